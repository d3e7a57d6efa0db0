"""Which two columns of a table are the ends of its links: by their headings, or by their values."""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..attribute_names import meaning_of, squeezed
from ..tidying import part_sizes

_SIDES = {
    # The words for each family and side. Any of side 0 pairs with any of its family's side 1.
    "from source src origin orig start tail headend ingress local": (0, 0),
    "to target destination dest dst sink end head tailend egress": (0, 1),
    "remote neighbor neighbour nbr neigh peer rem connected": (0, 1),
    "a 1 u i near left": (1, 0),
    "b 2 v j z far right": (1, 1),
}
_SIDE_OF = {word: side for words, side in _SIDES.items() for word in words.split()}
_SEEN = ("remote", "neighbor", "neighbour", "nbr", "neigh", "peer", "rem", "connected")
_KINDS = {
    "port": "port interface intf intrfce int iface if ifname termination",
    "device": "node router switch device dev host hostname system sys sysname endpoint vertex",
    "place": "site city pop location loc",
    "name": "name id code",
    "": "side end point lldp cdp",
}
"""A heading with words of several kinds is of the first."""
_KIND_OF = {word: kind for kind, words in _KINDS.items() for word in words.split()}
_WORDS = re.compile("|".join(sorted(_SIDE_OF | _KIND_OF, key=len, reverse=True)))
_PORT = re.compile(
    r"(?:(e(?:t|th|thernet|n[ops]|m|ns)?|[xgm]e|fe|ae|swp|po|port|port-channel|p|s(?:e|erial)?|mgmt"
    r"|(?:g|gi|gig|gigabit|te|ten|tw|fo|fa|fast|hu|hundred|forty|twentyfive)"
    r"(?:gig|gige|gigabit)?(?:ethernet)?|bundle-ether|\d+ge)[- ]?)(\d+(?:[/.:s]\d+)*)"
    r"|()(\d+(?:/\d+)+)",
    re.IGNORECASE,
)
_NOT_ENDS = re.compile(
    "|id|index|no|unnamed0|lat|latitude|long?|longitude|status|state|owner|unit|notes|comments?"
    "|description|year|utili[sz]ation|vlan"
)
_LIKELY_ENDS = (
    "sender receiver, first second, parent child, s t, s d, o d, n1 n2, r1 r2, v1 v2, x y, "
    "von nach, quelle ziel, origen destino, origem destino, origine destinazione, van naar"
)
"""Headings that have other uses too, so that the values must bear them out."""
_DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?\b|\d\d?[-/.]\d\d?[-/.]\d{4}\b|\d\d?:\d\d\b(?!:\w\w:)"
)
_CLOCK = re.compile(r"\d\d?:\d\d")
_NUMBER = re.compile(r"-|[-+]?\d+([.,]\d+)?")
_FRACTION = re.compile(r"[-+]?\d*[.,]\d*[1-9]\d*(e-?\d+)?", re.IGNORECASE)


class Role(NamedTuple):
    """What a heading such as `side_a_device` or `Remote Port` says."""

    family: int
    """0 for words such as `from` and `to`, and 1 for marks such as `A` and `Z`."""
    side: int | None
    """0 for the first end, and 1 for the second."""
    kind: str
    is_seen: bool
    """Whether it is what a device sees across a link."""


@functools.lru_cache(maxsize=4096)
def role_of(heading: str) -> Role | None:
    text = squeezed(heading[:60])
    for words in (_WORDS.findall(text), re.findall(r"[a-z]+|\d+", heading[:60].lower())):
        if words and "".join(words) == text and all(map(_WORDS.fullmatch, words)):
            break
    else:
        return None
    sides = [word for word in words if word in _SIDE_OF]
    sides = [word for word in sides if word != "end"] or sides
    if text.isdecimal() or len({_SIDE_OF[word] for word in sides}) > 1:
        return None
    kinds = {_KIND_OF.get(word) for word in words}
    kind = next((kind for kind in _KINDS if kind in kinds), "")
    family, side = _SIDE_OF[sides[0]] if sides else (0, None)
    return Role(family, side, kind, any(word in _SEEN for word in sides))


def port_key(text: str) -> str | None:
    """What is the same in every spelling of a port, such as Gi0/1 and GigabitEthernet0/1."""
    match = _PORT.fullmatch(text)
    return match and (match[1] or "")[:1].lower() + (match[2] or match[4])


def is_time(text: str) -> bool:
    return bool(_DATE.match(text))


def by_headings(headings: Sequence[str]) -> Iterator[tuple[int, int]]:
    """The pairs that could be the ends, best first: devices come before their sites."""
    roles = [(i, role) for i, heading in enumerate(headings[:200]) if (role := role_of(heading))]
    ranked = []
    for (i, a), (j, b) in itertools.permutations(roles, 2):
        if a.side is None:  # `host` and `neighbour`, or `Device` twice
            fits = a.kind in ("device", "place") and (
                (b.family, b.side) == (0, 1) or (a == b and headings[i] == headings[j] and i < j)
            )
        else:
            fits = (a.family, a.side, b.side) == (b.family, 0, 1)
        if fits and "port" not in (a.kind, b.kind):
            vague = sum(role.kind in ("place", "name") for role in (a, b))
            mixed = (a.kind == "place") != (b.kind == "place")
            ranked.append((mixed, vague + 3 * (a.side is None), a.family, a.kind != b.kind, i, j))
    return ((i, j) for *_, i, j in sorted(ranked))


def likely_pair(headings: Sequence[str]) -> tuple[int, int] | None:
    words = [heading.lower() for heading in headings]
    pairs = (pair.split() for pair in _LIKELY_ENDS.split(","))
    return next(((words.index(a), words.index(b)) for a, b in pairs if {a, b} <= {*words}), None)


def by_terminations(
    headings: Sequence[str], rows: Sequence[Sequence[str]]
) -> tuple[int, int] | None:
    """In NetBox a circuit's terminations are sites, and a cable's are ports."""
    lowered = [heading.lower() for heading in headings]
    own = [h.replace("termination", "site") if "termination" in h else "" for h in lowered]
    for pair in itertools.islice(by_headings(own), 1):
        cells = [row[i] for row in rows for i in pair if i < len(row)]
        if not any(c.isdecimal() or port_key(c) or "termination" in c.lower() for c in cells):
            is_circuit = any(re.match("circuit|cid$", squeezed(heading)) for heading in headings)
            return pair if is_circuit or "z" in own[pair[1]] else None
    return None


def ports_of(headings: Sequence[str], ends: tuple[int, int]) -> list[int]:
    """The columns of the ports at the two ends, where there are both. Otherwise all there are."""
    roles = {i: role for i, heading in enumerate(headings) if (role := role_of(heading))}
    ports = [i for i, role in roles.items() if role.kind == "port" and i not in ends]
    if not ports and all(end in roles and roles[end].kind == "device" for end in ends):
        ports = [i for i, role in roles.items() if role.kind == "name" and role.side is not None]
    found = []
    for side, end in enumerate(ends):
        side = roles[end].side or 0 if end in roles and roles[end].side is not None else side
        own = [i for i in ports if roles[i].side == side]
        own = own or [i for i in ports if roles[i].side is None and i not in found]
        found += sorted(own, key=lambda i: (i < end, abs(i - end)))[:1]
    return found if len(found) == 2 else ports[:1]


def by_values(
    headings: Sequence[str], columns: Sequence[Sequence[str]], are_known: bool
) -> tuple[int, int] | None:
    """The two columns that share their values, or the only two that could hold names.

    If the nodes `are_known` already, a wrong choice shows later, and so need not be feared.
    """
    possible = [i for i, column in enumerate(columns) if _may_be_end(headings[i], column)]
    likely = likely_pair(headings)
    if likely and {*likely} <= {*possible} and _mostly_differ(*(columns[i] for i in likely)):
        pairs = _pairs(columns, likely)
        # Numbers under `x` and `y`, or `s` and `t`, may as well be points or readings.
        are_names = headings[likely[0]][1:] or not any(_NUMBER.fullmatch(a) for a, _ in pairs)
        has_values = any(known.is_sure for known in map(meaning_of, headings) if known)
        is_alone = len(possible) == 2 and has_values
        if are_known or (are_names and (is_alone or like_links(pairs))):
            return likely
        if headings[likely[0]].lower() != "x" and like_links(pairs):
            return likely
    worded = [i for i in possible if not all(map(_NUMBER.fullmatch, filter(None, columns[i])))]
    possible = worded if worded[1:] else possible
    devices = [i for i in possible if (role := role_of(headings[i])) and role.kind == "device"]
    if len(devices) == 2 and _mostly_differ(*(columns[i] for i in devices)):
        return devices[0], devices[1]
    values = {i: set(columns[i]) - {""} for i in possible}
    overlaps = {
        (i, j): len(values[i] & values[j]) / len(values[i] | values[j])
        for i, j in itertools.combinations(possible, 2)
        if not values[i].isdisjoint(values[j]) and _mostly_differ(columns[i], columns[j])
    }
    if worded[1:] and overlaps:
        return next(iter(overlaps)) if len(overlaps) == 1 else None
    if len(possible) < 2:
        return None
    # Small numbers meet by chance, so among them the order must agree.
    i, j = max(overlaps, key=overlaps.__getitem__) if overlaps else possible[:2]
    stems = [{cell.rstrip("0123456789") for cell in values[end]} for end in (i, j)]
    is_likely = stems[0] == stems[1] or all(len(values[end]) < len(columns[end]) for end in (i, j))
    if possible[2:] and not ((i, j) == (0, 1) and (is_likely or overlaps or are_known)):
        return None
    if not (overlaps or all(_holds_ports(headings[k], columns[k]) for k in range(i + 1, j))):
        return None
    pairs, has_values = _pairs(columns, (i, j)), any(map(meaning_of, headings))
    is_likely = is_likely or bool(overlaps) or has_values
    is_network = (is_likely and like_links(pairs)) or (has_values and are_one_series(pairs))
    return (i, j) if are_known or is_network else None


def despite_looks(
    headings: Sequence[str], columns: Sequence[Sequence[str]], are_known: bool
) -> tuple[int, int] | None:
    """Ends whose nodes are named like times or ports, where no other columns could be the ends."""
    headed = next(by_headings(headings), None)
    pair = headed or (0, 1)
    possible = [i for i, column in enumerate(columns) if _may_be_end(headings[i], column)]
    others = [i for i in possible if i not in pair]
    worded = [i for i in others if not all(map(_NUMBER.fullmatch, filter(None, columns[i])))]
    pairs = _pairs(columns, pair)
    words = [squeezed(headings[i]) for i in pair]
    if not pairs or {*pair} <= {*possible} or worded[1:] or "start" in words[0]:
        return None
    has_times = any(is_time(name) for both in pairs for name in both)
    if headed and has_times:
        is_mixed = 2 * sum(is_time(name) for both in pairs for name in both) <= len(pairs)
        is_clear = words[0] != "from" or is_mixed or are_known
        return pair if is_clear or like_links_of_times(pairs) else None
    roles = filter(None, (role_of(headings[i]) for i in pair))
    if worded or others[1:] or any(role.kind == "port" for role in roles):
        return None
    if any(meaning_of(headings[i]) or _NOT_ENDS.fullmatch(squeezed(headings[i])) for i in pair):
        return None
    if has_times:
        return pair if like_links_of_times(pairs) else None
    are_ports = all(_holds_ports("", columns[i]) for i in pair)
    return pair if are_ports and like_links(pairs) else None


def like_links_of_times(pairs: Sequence[tuple[str, str]]) -> bool:
    """Nodes may be named 1:01 and 1:02, by rack and slot. A timetable keeps to round minutes, or
    has periods that do not meet."""
    clocks = [
        {name for name in side if _CLOCK.fullmatch(name)} for side in zip(*pairs, strict=True)
    ]
    named = clocks[0] | clocks[1]
    if not all(clocks) or all(name[-1] in "05" for name in named):
        return False
    plain = {name: name.replace(":", "x") for name in named}
    return like_links([(plain.get(a, a), plain.get(b, b)) for a, b in pairs])


def are_one_series(pairs: Sequence[tuple[str, str]]) -> bool:
    """Whether both columns name things of one kind, so that even links that share no node are
    links: single letters, r1 to r9, or numbers that count from 0 or 1 with none missing."""
    names = {name for pair in pairs for name in pair}
    if all(len(name) == 1 and name.isalpha() for name in names):
        return len({name.islower() for name in names}) == 1
    if any(names == set(map(str, range(start, start + len(names)))) for start in (0, 1)):
        return True
    stems = {name.rstrip("0123456789") for name in names}
    is_numbered = len(stems) == 1 and stems.isdisjoint(names) and min(stems)[:1].isalpha()
    return is_numbered and all(_is_name(name) and not is_plain_port(name) for name in names)


def _pairs(columns: Sequence[Sequence[str]], ends: tuple[int, int]) -> list[tuple[str, str]]:
    return [(a, b) for a, b in zip(columns[ends[0]], columns[ends[1]], strict=True) if a and b]


def _may_be_end(heading: str, column: Sequence[str]) -> bool:
    if meaning_of(heading) or _NOT_ENDS.fullmatch(squeezed(heading)):
        return False
    not_names = sum(not cell or is_time(cell) for cell in column)
    return 2 * not_names < len(column) and not _holds_ports(heading, column)


def _holds_ports(heading: str, column: Sequence[str]) -> bool:
    role = role_of(heading)
    return bool(role and role.kind == "port") or 2 * sum(map(is_plain_port, column)) >= len(column)


def is_plain_port(cell: str) -> bool:
    """Nodes may well be named s1, e2 or P3."""
    return bool(port_key(cell)) and bool(re.match(r"[a-z]{3}|.*/", cell, re.IGNORECASE))


def _mostly_differ(first: Sequence[str], second: Sequence[str]) -> bool:
    return 2 * sum(map(str.__ne__, first, second)) > len(first)


def like_links(pairs: Sequence[tuple[str, str]]) -> bool:
    """Whether pairs of words look like a network, and not like prose, settings or readings."""
    firsts, seconds = ({pair[side] for pair in pairs} for side in (0, 1))
    names = firsts | seconds
    not_names = sum(not _is_name(name) for name in names)
    if 4 * not_names > len(names) or not any(map(_is_name, seconds)):
        return False
    mentions = Counter(name for pair in set(pairs) for name in pair)
    joined = sum(mentions[a] > 1 or mentions[b] > 1 for a, b in pairs)
    if len(set(pairs)) > 1 and 2 * joined < len(pairs):
        return False
    if not firsts.isdisjoint(seconds):
        return True

    # No node is on both sides, as between leaves and spines. Readings and settings are like that
    # too, but they seldom hang together, and a setting has one value.
    def are_alike(test: Callable[[str], bool]) -> bool:
        first, second = (sum(map(test, side)) / len(side) for side in (firsts, seconds))
        return abs(first - second) < 0.5

    if not are_alike(is_plain_port):
        return False
    if not are_alike(lambda name: name[0].isdigit()):
        return len(firsts) < len(set(pairs)) and _is_connected(pairs)
    return not any(map(_FRACTION.fullmatch, names)) or _is_connected(pairs)


def _is_connected(pairs: Sequence[tuple[str, str]]) -> bool:
    names, ends = np.unique(np.array(pairs, object), return_inverse=True)
    return len(part_sizes(len(names), *ends.reshape(-1, 2).T)) == 1


def _is_name(text: str) -> bool:
    is_code = re.search(r"[={}<>$\\]|[:;!?]$|^[(\[]\D", text)
    return bool(re.search(r"\w", text)) and not is_code and not is_time(text)
