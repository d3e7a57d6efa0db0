"""REPETITA's graphs and demands, whose links are directed and name their nodes by position."""

import re
from collections.abc import Iterator

from ...wording import quote
from ..draft import Draft
from ..file import File
from ..raw import Hints

_COLUMNS = {
    "NODES": ("label", "x", "y"),
    "EDGES": ("label", "src", "dest", "weight", "bw", "delay"),
    "DEMANDS": ("label", "src", "dest", "bw"),
}
_SECTION = re.compile(r"(NODES|EDGES|DEMANDS)\s+(\d{1,12})", re.IGNORECASE | re.ASCII)
_MILLISECONDS_BELOW = 200
"""Delays are in microseconds, except in the sets with no coordinates that come from Rocketfuel.
No long link of a real network takes under 200 of those."""


def recognises(file: File) -> bool:
    return file.has_line(r"^[ \t]*(NODES|DEMANDS)[ \t]+\d+[ \t]*$")


def read(file: File, hints: Hints) -> Draft:
    draft, longest = file.draft("REPETITA", hints), 0.0
    for line, section, cells in _rows(file):
        if section == "NODES":
            values = dict(zip(_COLUMNS[section], cells, strict=True))
            draft.node(line, str(len(draft.index)), values)
        elif section == "EDGES":
            values = dict(zip(_COLUMNS[section][3:], cells[3:], strict=True))
            draft.link(line, cells[1], cells[2], True, values)
            longest = max(longest, draft.number(line, cells[5]))
        else:
            draft.demand(line, *cells[1:])
    unplaced = set(draft.raw.positions.values()) <= {(0, 0)}
    if unplaced:
        draft.raw.positions.clear()
    in_ms = unplaced and longest < _MILLISECONDS_BELOW
    draft.values.usual_units = {"capacity": "kbps", "delay": "ms" if in_ms else "us"}
    draft.by_position = True
    draft.only_demands = not draft.raw.edges and (bool(draft.demands) or not draft.index)
    return draft


def _rows(file: File) -> Iterator[tuple[int, str, list[str]]]:
    section, promised, left = "", 0, 0
    for line, text in file.lines():
        cells = text.split()
        if opening := _SECTION.fullmatch(text):
            if left:
                cause = f"{section} promises {promised:,} rows, but has {promised - left:,}"
                raise file.error(line, cause, "Add the rows, or correct the count.")
            section, promised, left = opening[1].upper(), int(opening[2]), int(opening[2])
        elif not section or (left == promised and cells[0].lower() == "label"):
            continue  # a title, or the names of the columns
        elif not left:
            cause = f"{section} promises {promised:,} rows, but has more"
            raise file.error(line, cause, "Correct the count.")
        else:
            if section == "NODES" and len(cells) > 3:
                cells = text.rsplit(None, 2)
            if len(cells) != len(_COLUMNS[section]):
                columns = " ".join(_COLUMNS[section])
                cure = f"Write `{columns}`, and check that the file is not truncated."
                raise file.error(line, f"{quote(text)} does not belong among the {section}", cure)
            left -= 1
            yield line, section, cells
    if left:
        raise file.cut_short(f"after {promised - left:,} of its {promised:,} {section}")
    if section == "NODES":
        raise file.cut_short("before its EDGES")
