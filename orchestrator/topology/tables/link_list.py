"""A table with a link, or one direction of a link, on each row."""

import re
from collections import Counter

from ...wording import counted, quote, some
from ..attribute_names import Heading, meaning_of, quantity_of, squeezed, unit_in_title
from ..draft import Draft
from . import ends
from .header_row import Header
from .link_columns import LinkColumns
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
    columns = LinkColumns(draft, header, records)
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
    if found := [row for row in rows if any(_NO_DATA.fullmatch(row[3][kind]) for kind in kinds)]:
        note = (
            f"Power or console cables are on {counted(len(found), 'row')}, the first on line "
            f"{found[0][0]}. They will carry data like the rest, unless you remove them."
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
    if any(role.is_seen for role in roles):
        draft.entries = "neighbours"
    elif any(re.match("circuit|cid|ckt", squeezed(name)) for name in names) or not {
        "provider",
        "carrier",
        "supplier",
    }.isdisjoint(map(squeezed, records.columns)):
        draft.entries = "circuits"
    if not names and "name" not in draft.hints.columns:
        for heading in records.columns:
            if squeezed(heading) == "id":
                draft.values.take(heading, "name")
    if headings != ["from", "to"] and not header.notes and len(header.headings) > 3:
        draft.raw.notes.add(
            f"The two ends are {' and '.join(map(quote, headings))}.", "topology.columns"
        )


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
        split = {name: _split_port(name) or ("", "") for name in names}
        return [
            (
                line,
                split[a][0],
                split[b][0],
                values | {ports[0]: split[a][1], ports[1]: split[b][1]},
            )
            for line, a, b, values in rows
        ]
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
    return [(line, a, same.get(b, b), values) for line, a, b, values in rows]


def _are_ports(rows: list[Record], names: set[str]) -> bool:
    """`dc1:s1` may as well be a switch. A port has one cable, so one with more peers is none."""
    if not all(map(_split_port, names)):
        return False
    peers = Counter(end for pair in {frozenset(row[1:3]) for row in rows} for end in pair)
    ports = (split[1] for split in map(_split_port, names) if split)
    return max(peers.values()) == 1 or all(map(ends.is_plain_port, ports))


def _split_port(name: str) -> tuple[str, str] | None:
    match = _WITH_PORT.fullmatch(name[:300])
    is_port = match and ends.port_key(match[2]) and (":" in name or ends.is_plain_port(match[2]))
    return (match[1], match[2]) if match and is_port else None
