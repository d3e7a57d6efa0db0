"""A table with a link, or one direction of a link, on each row."""

import re
from collections import Counter

from ...inputs.notes import Note, caveat
from ...wording import counted, quote, some
from ..attribute_names import Heading, is_heading, meaning_of, quantity_of, squeezed, unit_in_title
from ..draft import Draft
from ..link_values import UNSTATED
from ..raw import naturally
from . import ends
from .header_row import Header
from .records import Record, Records

_DIRECTIONS = {"directed": True, "undirected": False, "mutual": False}
_FLAGS = dict.fromkeys(("1", "true", "yes", "y"), True)
_FLAGS |= dict.fromkeys(("0", "false", "no", "n"), False)
_IN_SERVICE = re.compile(
    "|up|upup|active|in(service|use)|live|connected|enabled|online|operational|ok|true|yes|1"
)
_NO_DATA = re.compile(r"(dcim\.)?(power|console)(server)?(port|outlet|feed| cable)?", re.I)
_NOWHERE = ("-", "--", "?", "n/a", "#n/a", "#ref!")
_WITH_PORT = re.compile(r"(.+?)[: ]+(\S+)")
MOST_IN_A_ROW = 1000
_ARROW = r"\s*(?:[-_>/→\N{EN DASH}]*|_?to_?)\s*"
_WAYS = [
    re.compile(rf"(?<![a-z])(?:{words})(?![a-z])", re.IGNORECASE)
    for words in (f"a{_ARROW}[zb]|forward|fwd", f"[zb]{_ARROW}a|reverse|rev|backward|return")
]
_SIDES = [
    re.compile(rf"(?<![a-z])(?:side[ _])?{side}(?:[ _-](?:end|side))?(?![a-z])", re.IGNORECASE)
    for side in ("a", "[zb]")
]
_DIRECTED = ("capacity", "delay", "weight", "loss")
_NUMBERED_GROUP = re.compile(r"(.+?)\W*\d+")
_YES, _NO = {"x", "y", "yes", "true", "✓", "✔"}, UNSTATED | {"n", "no", "false"}
_COUNTS = ("qty", "quantity", "circuits", "links", "members", "linkcount", "circuitcount")


def read(draft: Draft, header: Header, records: Records) -> None:
    named = {squeezed(heading): heading for heading in reversed(records.columns)}
    kind, flag, status = (
        next((named[word] for word in words if word in named), "")
        for words in (("type",), ("directed",), ("status", "state", "operstatus", "adminstatus"))
    )
    by_position = {position: heading for heading, position in records.columns.items()}
    ports = [
        by_position[i] for i in ends.ports_of(header.headings, header.ends) if i in by_position
    ]
    ports = [heading for heading in ports if not draft.values.meaning_of(heading)]
    _tell_entries(draft, header, records)
    if "commitrate" in named and meaning_of(named["commitrate"]) == _best_capacity(records):
        draft.values.usual_units["capacity"] = "kbps"  # as NetBox keeps it
    for quantity in ("capacity", "delay"):
        if unit := unit_in_title(quantity, records.title):
            draft.values.usual_units[quantity] = unit
    columns = _LinkColumns(draft, header, records)
    rows = _with_plain_ends(draft, list(records.read(draft.values.meaning_of)), ports)
    columns.take_from(rows)
    _warn_of_other_cables(draft, rows, [name for name in records.columns if "type" in name.lower()])
    sources: dict[str, int] = {}
    mentions: dict[str, int] = {}
    cables, repeats, idle = set(), 0, Counter[str]()
    draft.says_directions = False
    for line, a, b, values in rows:
        if a and not b and values.get(kind, "").lower() == "node":
            sources.setdefault(a, mentions.setdefault(a, line))
            continue
        is_typed = values.get(kind) != "directed"  # in an export, any text is a name
        check_ends(draft, line, *("" if is_typed and e.lower() in _NOWHERE else e for e in (a, b)))
        sources.setdefault(a, mentions.setdefault(a, line))
        mentions.setdefault(b, line)
        if ports and (own := _port_keys([values.pop(heading) for heading in ports])):
            if (a, b, own) in cables:
                repeats += 1
                continue
            cables.add((a, b, own))
            draft.ports[len(draft.raw.edges)] = own
        directed = _DIRECTIONS.get(values.get(kind, "").lower())
        if values.get(flag, "").lower() in _FLAGS:  # any other word is noted as not used
            directed = _FLAGS[values.pop(flag).lower()]
        draft.says_directions |= directed is not None
        if status and not _IN_SERVICE.fullmatch(squeezed(state := values.pop(status))):
            idle[state] += 1
        columns.link(line, a, b, bool(directed), values)
    # A list that starts from every node, as an export does, has given their order.
    for name, line in (sources if len(sources) == len(mentions) else mentions).items():
        draft.node(line, name)
    if repeats:
        draft.raw.notes.add(f"Rows that repeat a link's two ports are left out: {repeats:,}.")
    if idle:
        note = (
            f"{quote(status)} is {some(idle)} on {counted(idle.total(), 'link')}, which will carry "
            "data like the rest. Remove the rows of links that do not."
        )
        draft.raw.notes.caveat(note)


def _best_capacity(records: Records) -> Heading | None:
    known = filter(None, map(meaning_of, records.columns))
    return min((h for h in known if h.quantity == "capacity"), key=lambda h: h.rank, default=None)


def _warn_of_other_cables(draft: Draft, rows: list[Record], kinds: list[str]) -> None:
    if found := [
        row for row in rows if any(_NO_DATA.fullmatch(row.values[kind]) for kind in kinds)
    ]:
        note = (
            f"Power or console cables are on {counted(len(found), 'row')}, the first on line "
            f"{found[0].line}. They will carry data like the rest, unless you remove them."
        )
        draft.raw.notes.caveat(note)


def check_ends(draft: Draft, line: int, a: str, b: str) -> None:
    if not (a and b):
        cure = "Name two nodes on each row, and check that the file is not truncated."
        raise draft.error(line, "an end is missing", cure)


def _tell_entries(draft: Draft, header: Header, records: Records) -> None:
    headings = [header.headings[end] for end in header.ends]
    roles = [role for role in map(ends.role_of, headings) if role]
    names = [name for name in records.columns if quantity_of(name) == "name"]
    has_seller = any(squeezed(n) in ("provider", "carrier", "supplier") for n in records.columns)
    if any(role.is_seen for role in roles):
        draft.entries = "neighbours"
    elif has_seller or any(re.match("circuit|cid|ckt", squeezed(name)) for name in names):
        draft.entries = "circuits"
    if not names and "name" not in draft.hints.columns:
        for heading in records.columns:
            if squeezed(heading) == "id":
                draft.values.take(heading, "name")
    if headings != ["from", "to"] and not header.notes and len(header.headings) > 3:
        a, b = map(quote, headings)
        draft.raw.notes.add(f"The two ends are {a} and {b}.", "topology.columns")


def _port_keys(ports: list[str]) -> tuple[str, str] | None:
    """Only if both can be compared. A neighbour may give an address or a description instead."""
    if len(ports) != 2:
        return None
    a, b = ports if all(map(str.isdecimal, ports)) else map(ends.port_key, ports)
    return (a, b) if a and b else None


def _with_plain_ends(draft: Draft, rows: list[Record], ports: list[str]) -> list[Record]:
    """`r1:eth1` is r1. A neighbour announces itself as `r1.example.net` or `r1(FOX123)`."""
    names = {name for _, a, b, _ in rows for name in (a, b)}
    if rows and not ports and _are_ports(rows, names):
        ports += ["near port", "far port"]
        draft.raw.notes.add("Each end is a node and its port.")
        split = []
        for line, a, b, values in rows:
            (a, near), (b, far) = (_split_port(end) or ("", "") for end in (a, b))
            split.append(Record(line, a, b, values | {ports[0]: near, ports[1]: far}))
        return split
    if draft.entries != "neighbours":
        return rows
    local = {a.casefold(): a for _, a, _, _ in rows}
    short = {name: re.split(r"[.(]", name)[0].casefold() for name in names - set(local.values())}
    spellings = Counter(short.values())
    same = {n: local[s] for n, s in sorted(short.items()) if s in local and spellings[s] == 1}
    if same:
        name = next(iter(same))
        draft.raw.notes.caveat(
            f"Neighbours are matched to devices without regard to domain or case, as "
            f"{quote(name)} is to {quote(same[name])}."
        )
    return [row._replace(b=same.get(row.b, row.b)) for row in rows]


def _are_ports(rows: list[Record], names: set[str]) -> bool:
    """`dc1:s1` may as well be a switch. A port has one cable, so one with more peers is none."""
    if not all(map(_split_port, names)):
        return False
    peers = Counter(end for pair in {frozenset((row.a, row.b)) for row in rows} for end in pair)
    ports = (split[1] for split in map(_split_port, names) if split)
    return max(peers.values()) == 1 or all(map(ends.is_plain_port, ports))


def _split_port(name: str) -> tuple[str, str] | None:
    match = _WITH_PORT.fullmatch(name[:300])
    is_port = match and ends.port_key(match[2]) and (":" in name or ends.is_plain_port(match[2]))
    return (match[1], match[2]) if match and is_port else None


class _LinkColumns:
    """Columns that are more than one value of one link: `Metric Z-A`, `SRLG 2` and `Qty`."""

    def __init__(self, draft: Draft, header: Header, records: Records) -> None:
        self._draft, self._header, self._names = draft, header, list(records.columns)
        self._ways = self._find_ways()
        """Each heading from a row's first end to its second, and the heading back."""
        self._counts: dict[int, int] = {}

    def _columns_of(self, quantity: str) -> list[str]:
        meaning = self._draft.values.meaning_of
        return [n for n in self._names if (known := meaning(n)) and known.quantity == quantity]

    def _find_ways(self) -> dict[str, str]:
        values = self._draft.values
        roles = [ends.role_of(self._header.headings[end]) for end in self._header.ends]
        sides = [role and role.side for role in roles]
        ways: dict[str, str] = {}
        # A metric belongs to the port that sends. A port's speed is not one direction's.
        for marks, quantities in ((_WAYS, _DIRECTED), (_SIDES, ("weight",))):
            forth, back = (
                {
                    meaning: name
                    for name in self._names
                    if mark.search(name) and (meaning := meaning_of(mark.sub(" ", name, 1)))
                }
                for mark in marks
            )
            for meaning, name in forth.items() if sides in ([0, 1], [1, 0]) else ():
                others = (known.quantity for known in map(values.meaning_of, self._names) if known)
                is_free = meaning.quantity not in (*others, *self._draft.hints.columns)
                if meaning in back and meaning.quantity in quantities and is_free:
                    pair = (back[meaning], name) if sides[0] else (name, back[meaning])
                    ways[pair[0]] = pair[1]
                    for each in pair:
                        values.take(each, meaning.quantity, meaning.unit)
        return ways

    def take_from(self, rows: list[Record]) -> None:
        """Leave each row with the values of one link, from its first end to its second."""
        self._gather_groups(rows)
        self._counts = self._take_counts(rows)
        for forth, back in self._ways.items():
            a, b = (quote(self._header.headings[end]) for end in self._header.ends)
            self._draft.raw.notes.add(
                f"{quote(forth)} holds from {a} to {b}, and {quote(back)} the other way. Where "
                "one is empty, the other holds both ways."
            )

    def link(self, line: int, a: str, b: str, directed: bool, values: dict[str, str]) -> None:
        other_way = {}
        for forth, back in self._ways.items():
            text = values.pop(back)
            if values[forth].lower() in UNSTATED:
                values[forth] = text
            elif text.lower() not in UNSTATED:
                other_way[forth] = text
        self._draft.link(line, a, b, directed, values)
        if other_way and not directed:
            self._draft.link_back(line, values | other_way)
        if self._counts.get(line, 1) > 1:
            self._draft.counts[len(self._draft.raw.edges) - 1] = self._counts[line]

    def _gather_groups(self, rows: list[Record]) -> None:
        """The cells of `SRLG 1` and `SRLG 2` name groups, or else tick the heading's own."""
        known = self._draft.values.meaning_of
        numbered = [
            name
            for name in sorted(self._names, key=naturally)
            if (match := _NUMBERED_GROUP.fullmatch(name[:100]))
            and quantity_of(match[1]) == "srlg"
            and not known(name)
        ]
        if not numbered or "srlg" in self._draft.hints.columns:
            return
        cells = {row.values[name].lower() for row in rows for name in numbered}
        are_ticks = cells <= _YES | _NO | {"0", "1"}
        plain = self._columns_of("srlg")[:1]
        self._draft.values.take(numbered[0], "srlg")
        for *_, values in rows:
            groups = [values.pop(name) for name in plain]
            for name in numbered:
                text = values.pop(name)
                if not are_ticks:
                    groups.append(text)
                elif text.lower() in _YES or text == "1":
                    groups.append(name)
            values[numbered[0]] = ";".join(g for g in groups if g.lower() not in UNSTATED)

    def _take_counts(self, rows: list[Record]) -> dict[int, int]:
        """By line, how many parallel links a row stands for."""
        draft, given = self._draft, self._draft.hints.columns.get("count")
        found = [
            name
            for name in self._names
            if (is_heading(given, name) if given else squeezed(name) in _COUNTS)
            and (given or not draft.values.meaning_of(name))
        ]
        if not found:
            return {}
        name, counts = found[0], dict[int, int]()
        for line, _, _, values in rows:
            text = "1" if values[name].lower() in UNSTATED else values[name]
            match = re.fullmatch(r"([1-9]\d{0,3})(?:[.,]0{1,2}| ?[x×])?", text)
            if match and int(match[1]) <= MOST_IN_A_ROW:
                counts[line] = int(match[1])
            elif given:
                cause = f"{name[:60]}: {quote(text)} is not a number of links"
                raise draft.error(line, cause, f"Write one from 1 to {MOST_IN_A_ROW:,}.")
            else:
                return {}
        for *_, values in rows:
            del values[name]
        if set(counts.values()) <= {1}:
            return {}
        if not (given or self._counts_whole_links(name, rows)):
            note = (
                f"{quote(name)} is not used, since a row's capacity may be that of all its links. "
                "If it is that of each, name the column in topology.columns.count."
            )
            draft.raw.notes.caveat(note)
            return {}
        note = f"Each row is {quote(name)} parallel links, each with the row's values."
        draft.raw.notes.append(Note(note) if given else caveat(note))
        return counts

    def _counts_whole_links(self, name: str, rows: list[Record]) -> bool:
        """So many at a speed are so many links. A `capacity` or a LAG's speed may be their sum."""
        rates = self._columns_of("capacity")
        is_each = all(
            re.search("speed|rate", n.lower()) and "total" not in n.lower() for n in rates
        )
        has_sums = any(re.search("[xX×*+]", row.values[n]) for row in rows for n in rates)
        return is_each and not has_sums and squeezed(name) in ("qty", "quantity")
