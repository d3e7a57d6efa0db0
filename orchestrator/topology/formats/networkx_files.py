"""networkx's edge lists, and its node-link JSON of any version, so also D3's and topohub's."""

import json
import re
from typing import Any

from ...inputs.document import MAX_DEPTH, RawMapping
from ...inputs.errors import InputError
from ...wording import quote
from ..draft import Draft, is_true
from ..file import File
from ..raw import Hints

_LINE = re.compile(r"\s*[^\s{'\"][^{]*[\s,;]\{(\}|'[^']*': )")
_NODE = r"\([^()]*+\)|[^\s(]\S*+"
_ENDS = re.compile(rf"({_NODE})[\s,;]++({_NODE})")
_TEXT = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ITEM = re.compile(
    rf"""\s*+ ({_TEXT}|\d++) \s*+ : \s*+
    (?: ({_TEXT}) | (?:np|numpy)\.\w++\( ([^()]*+) \) | [\[({{] ([^\[\]{{}}()]*+) [\])}}]
      | ([\w.+-]++) ) \s*+ (?:,|\Z)""",
    re.VERBOSE,
)
_PUNCTUATION = re.compile(r'"(?:[^"\\]|\\.)*+"|[\[\]{},]')


def is_edge_list(file: File) -> bool:
    return file.mostly(_LINE)


def read_edge_list(file: File, hints: Hints) -> Draft:
    """Two nodes and a Python dictionary on each line. Nothing is evaluated."""
    file.check_parts("\n:")
    draft = file.draft("networkx edge list", hints)
    draft.says_directions = False
    for line, text in file.lines():
        start, _, rest = text.partition("{")
        items, brace, after = rest.rpartition("}")
        ends, values = _ends(start), _values(items)
        if not ends or values is None or (rest and not brace) or after.strip()[:1] not in ("", "#"):
            cure = "Write `a b {'weight': 2}`, with plain values. Is the file truncated?"
            raise file.error(line, f"{quote(text)} is not a link", cure)
        draft.ensure_nodes(line, *ends)
        draft.link(line, ends[0], ends[1], False, values)
    return draft


def _ends(text: str) -> list[str]:
    """They are followed by their delimiter. A tuple, such as a grid's node, holds spaces."""
    delimiter = text[-1:] if text[-1:] in ("\t", ",", ";") else " "
    if delimiter != " " and len(ends := text[:-1].split(delimiter)) == 2:
        return [end.strip() for end in ends]
    match = _ENDS.fullmatch(text.removesuffix(delimiter).strip())
    return list(match.groups()) if match else []


def _values(text: str) -> dict[str, str] | None:
    values, position = {}, 0
    while position < len(text):
        if not (item := _ITEM.match(text, position)):
            return None
        key, *forms = item.groups()
        value = next(form for form in forms if form is not None)
        values[key.strip("'\"")] = value[1:-1] if item[2] else re.sub("['\"]", "", value)
        position = item.end()
    return values


def is_node_link(file: File) -> bool:
    if file.head[0] != "{":
        return False
    if not re.search(r'"(nodes|links|edges|multigraph)"\s{0,80}:', file.text):
        return False
    if not re.search(r"""topology["']?\s{0,80}:""", file.text):
        return True
    try:
        return "topology" not in file.json
    except InputError:  # a lab may be YAML, but a graph's `topology` is only a word
        return not re.search(r"""topology["']?\s{0,80}:\s{0,80}[{&]""", file.text)


def read_node_link(file: File, hints: Hints) -> Draft:
    data = file.json
    draft = Draft("node-link JSON", lambda at: _place(file, at), hints)
    links_key = "edges" if "edges" in data else "links"
    for key in ("nodes", links_key):
        if not isinstance(data.get(key), list):
            cure = "Write it with networkx's node_link_data. A scenario needs the key `topology`."
            raise file.error(1, f"has no list of {key}", cure)
    _check_depth(file, data)
    for position, node in enumerate(data["nodes"]):
        values = node if isinstance(node, dict) else {"id": node}
        draft.node(
            ("nodes", position), _name(values.get("id", values.get("name", position))), values
        )
    directed = is_true(data.get("directed"))
    draft.says_directions = directed or (
        data.get("directed") is not None and data.get("multigraph") is not False
    )
    links = [_link(draft, (links_key, i), link) for i, link in enumerate(data[links_key])]
    ids = _ids_by_position(draft, data, {end for a, b, _ in links for end in (a, b)})
    for position, (a, b, values) in enumerate(links):
        draft.link((links_key, position), ids.get(a, a), ids.get(b, b), directed, values)
    if isinstance(graph := data.get("graph"), dict):
        draft.declare_units(graph)
        rows = graph.get("demands")
        for source, row in rows.items() if isinstance(rows, dict) else ():
            for sink, volume in row.items() if isinstance(row, dict) else ():
                draft.demand(("graph", 0), source, sink, volume)
    return draft


def _link(draft: Draft, at: tuple[str, int], link: Any) -> tuple[str, str, RawMapping]:
    columns = draft.hints.columns
    given = columns.get("from", "source"), columns.get("to", "target")
    for ends in (given, ("from", "to")) if isinstance(link, dict) else ():
        if ends[0] in link and ends[1] in link:
            values = {key: value for key, value in link.items() if key not in ends}
            return _name(link[ends[0]]), _name(link[ends[1]]), values
    cure = "Give it both, or name its ends in `topology.columns`."
    raise draft.error(at, f"this link has no `{given[0]}` and `{given[1]}`", cure)


def _ids_by_position(draft: Draft, data: RawMapping, ends: set[str]) -> dict[str, str]:
    """networkx 1 and D3 name a link's ends by their positions. The first's `graph` is a list."""
    ids = {str(position): node_id for position, node_id in enumerate(draft.index)}
    if not any(map(str.isdecimal, draft.index)):
        return ids
    are_ids = ends <= draft.index.keys() and not isinstance(data.get("graph"), list)
    if are_ids or not ends <= ids.keys() or list(ids) == list(draft.index):
        return {}
    note = "Links name their ends by position in the list of nodes, from 0, and not by id."
    draft.raw.notes.caveat(note)
    return ids


def _name(node_id: Any) -> str:
    """A tuple, such as a grid's node, arrives as a list. D3 puts the whole node in a link."""
    if isinstance(node_id, dict):
        node_id = node_id.get("id", node_id.get("name", node_id.get("index")))
    return f"({', '.join(map(_name, node_id))})" if isinstance(node_id, list) else str(node_id)


def _check_depth(file: File, data: Any) -> None:
    level = [data]
    for _ in range(MAX_DEPTH):
        inner = (part.values() if isinstance(part, dict) else part for part in level)
        level = [part for parts in inner for part in parts if isinstance(part, dict | list)]
    if level:
        raise file.error(1, f"nested more than {MAX_DEPTH} deep", "Flatten it.")


def _place(file: File, at: tuple[str, int] | None) -> str:
    """The JSON parser keeps no lines, so an item's line is sought only when it is wrong."""
    if at is None:
        return file.place(None)
    depth, item, inside = 0, 0, False
    for match in _PUNCTUATION.finditer(file.text):
        mark = match[0]
        if inside and depth == 2 and item == at[1]:
            line = file.text.count("\n", 0, match.start()) + 1
            return f"{file.place(line)}: {at[0]}[{at[1]}]"
        depth += (mark in "[{") - (mark in "]}")
        if depth == 1 and mark[0] == '"':
            inside, item = json.loads(mark) == at[0], 0
        item += depth == 2 and mark == ","
    return f"{file.path}: {at[0]}[{at[1]}]"
