"""GML, as the Topology Zoo, yEd and networkx write it.

networkx's reader refuses repeated labels and undeclared parallel links, which most real files have.
"""

import html
import re
from collections.abc import Iterator

from ...inputs.document import MAX_DEPTH, RawMapping
from ...inputs.text import MAX_PARTS
from ...wording import quote
from ..draft import Draft, is_true
from ..file import File
from ..raw import Hints
from .graphml import flipped

_STEP = re.compile(
    r"""\s*+ (?: ( [^\W\d][\w.:-]*+ ) \s*+ (?: "([^"]*+)" | (\[) | ([^\s\[\]"]++) )
               | (\]) | \#.* | (\S++) | \Z )""",
    re.VERBOSE,
)
_TEXT, _OPEN, _WORD, _CLOSE = range(2, 6)
"""The last group that a step matches. The first is its key."""
_WANTED = {0: ("graph",), 1: ("node", "edge")}
"""The blocks that are read, by depth."""
_ENTITY = re.compile(r"&#?\w{1,10};")  # a bare & stays as it is


def recognises(file: File) -> bool:
    return file.has_line(r"^(?:[ \t]*|Creator .*)graph\s{0,80}\[") or (
        file.is_named(".gml") and file.is_no_table()
    )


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
            draft.says_directions = "directed" in values or is_true(values.get("multigraph"))
            for edge in draft.raw.edges:
                edge.directed = is_true(values.get("directed"))
        elif str(values.get("Creator")).startswith("yFiles"):
            draft.raw.format, draft.raw.both_ways = "yEd GML", True
    return draft


def _needed(file: File, line: int, values: RawMapping, key: str) -> str:
    if not isinstance(value := values.pop(key, None), str):
        raise file.error(line, f"this block has no {key}", "Give it one.")
    return value


def _blocks(file: File) -> Iterator[tuple[int, str, RawMapping]]:
    """The line, key and values of each node, edge and graph as it closes, then of the file."""
    file.check_parts('\n["', 2 * MAX_PARTS)
    text, line, counted_to = file.text, 1, 0
    stack: list[tuple[int, str, RawMapping]] = []
    values: RawMapping = {}

    def line_at(offset: int) -> int:
        nonlocal line, counted_to
        line, counted_to = line + text.count("\n", counted_to, offset), offset
        return line

    for step in _STEP.finditer(text):
        kind = step.lastindex
        if kind == _WORD:
            values[step[1]] = step[_WORD]
        elif kind == _TEXT:
            values[step[1]] = _ENTITY.sub(lambda entity: html.unescape(entity[0]), step[_TEXT])
        elif kind == _OPEN:
            stack.append((line_at(step.start(1)), step[1], values))
            values = {}
            if len(stack) > MAX_DEPTH:
                raise file.error(line, f"nested more than {MAX_DEPTH} deep", "Flatten it.")
        elif kind == _CLOSE and stack:
            opened, name, outer = stack.pop()
            if name.lower() in _WANTED.get(len(stack), ()):
                yield opened, name.lower(), values
            else:
                outer[name] = values
            values = outer
        elif kind is not None:
            cause = f"expected a key and its value, but found {quote(step[kind])}"
            cure = "Put text in double quotes and brackets in pairs. Is the file truncated?"
            raise file.error(line_at(step.start(kind)), cause, cure)
    if stack:
        raise file.cut_short(f"inside the {quote(stack[-1][1])} of line {stack[-1][0]}")
    yield 1, "", values
