"""GML, as the Topology Zoo, yEd and networkx write it.

networkx's reader refuses repeated labels and undeclared parallel links, which most real files have.
"""

import html
import re
from collections.abc import Iterator
from typing import Any

from ..errors import quote
from ..scenario.document import MAX_DEPTH
from .draft import Draft, is_true
from .drawing import Hints
from .file import MAX_PARTS, File
from .graphml import flipped

_TOKEN = re.compile(r'"[^"]*"?|#.*|[\[\]]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.:-]*")
_ENTITY = re.compile(r"&#?\w{1,10};")  # a bare & stays as it is


def read(file: File, hints: Hints) -> Draft:
    draft, graphs = file.draft("GML", hints), 0
    for line, key, values in _blocks(file):
        if key == "node":
            node_id = _needed(file, line, values, "id")
            if isinstance(drawn := values.get("graphics"), dict):
                values = flipped(drawn.get("x"), drawn.get("y")) | values
            draft.node(line, node_id, values)
        elif key == "edge":
            a, b = _needed(file, line, values, "source"), _needed(file, line, values, "target")
            values.pop("graphics", None)
            values.pop("LabelGraphics", None)
            draft.link(line, a, b, False, values)
        elif key == "graph":
            if (graphs := graphs + 1) > 1:
                raise file.error(line, "holds a second graph", "Keep one to a file.")
            draft.declare_units(values)
            for edge in draft.drawing.edges:
                edge.directed = is_true(values.get("directed"))
        elif str(values.get("Creator")).startswith("yFiles"):
            draft.drawing.format, draft.drawing.both_ways = "yEd GML", True
    return draft


def _needed(file: File, line: int, values: dict[str, Any], key: str) -> str:
    if not isinstance(value := values.pop(key, None), str):
        raise file.error(line, f"this block has no {key}", "Give it one.")
    return value


def _blocks(file: File) -> Iterator[tuple[int, str, dict[str, Any]]]:
    """The line, key and values of each node, edge and graph as it closes, then of the file."""
    file.check_parts('\n["', 2 * MAX_PARTS)
    text, line, counted_to = file.text, 1, 0
    stack: list[tuple[int, str, dict[str, Any]]] = []
    values: dict[str, Any] = {}
    key = None

    def line_of(match: re.Match[str]) -> int:
        nonlocal line, counted_to
        line, counted_to = line + text.count("\n", counted_to, match.start()), match.start()
        return line

    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] == "#":
            continue
        if key is None and token == "]" and stack:
            opened, name, outer = stack.pop()
            block = name.lower()
            if (block, len(stack)) in (("graph", 0), ("node", 1), ("edge", 1)):
                yield opened, block, values
            else:
                outer[name] = values
            values = outer
        elif key is None:
            if not (token.isalpha() or _KEY.fullmatch(token)):
                cure = "Write `key value`, with text in double quotes and brackets in pairs."
                raise file.error(line_of(match), f"expected a key, but found {quote(token)}", cure)
            key = token
        elif token == "[":
            if len(stack) >= MAX_DEPTH:
                raise file.error(
                    line_of(match), f"nested more than {MAX_DEPTH} deep", "Flatten it."
                )
            stack.append((line_of(match), key, values))
            key, values = None, {}
        elif token == "]":
            raise file.error(line_of(match), f"{quote(key)} has no value", "Give it one.")
        else:
            if token[0] == '"':
                token = _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1])
            values[key], key = token, None
    if stack or key:
        opened, name = stack[-1][:2] if stack else (line, key or "")
        raise file.cut_short(f"inside the {quote(name)} of line {opened}")
    yield 1, "", values
