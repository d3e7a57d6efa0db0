"""A series of traffic matrices, one to a line, each with its rows laid end to end."""

import re

import numpy as np

from ....estimator.jit.compiled import Floats
from ...inputs.table import HEADER_WITHIN, Row, Table
from ...wording import counted
from ..attribute_names import unit_in_title
from ..draft import Draft
from ..link_values import number
from .cells import is_numeral

_BETWEEN = (r"\s*(?:-+>|→|>)\s*", r"\s+(?:to|-)\s+", "_", "-")


def read(draft: Draft, table: Table, nodes: int) -> bool:
    """Returns whether the table is such a series. A line may start with its time, and may leave
    out the diagonal. A header may name each column's pair, as in `Leeds-York`."""
    rows = table.rows
    starts = (i for i, (_, cells) in enumerate(rows[:HEADER_WITHIN]) if _is_numbers(cells))
    if (first := next(starts, None)) is None:
        return False
    body, width = rows[first:], len(rows[first][1])
    sizes = [size for size in (nodes**2, nodes**2 - nodes) if size > 3 and width - size in (0, 1)]
    if len(body) == width == nodes and all(c[i : i + 1] == ["0"] for i, (_, c) in enumerate(body)):
        return False  # one matrix, whose nodes may have names such as 1-2
    if first and len(rows[first - 1][1]) == width and (pairs := _pairs(rows[first - 1][1])):
        for (line, _), volumes in zip(body, _values(table, body, len(pairs)).tolist(), strict=True):
            draft.demands += [(line, *pair, v) for pair, v in zip(pairs, volumes, strict=True)]
            draft.times += [str(line)] * len(pairs)
    elif sizes:
        if body[1:] and body[0][1][-sizes[0] :] == list(map(str, range(sizes[0]))):
            body = body[1:]  # pandas' header
        draft.series, draft.by_position = np.zeros((len(body), nodes, nodes)), True
        listed = ~np.eye(nodes, dtype=bool) | (sizes[0] == nodes**2)
        draft.series[:, listed] = _values(table, body, sizes[0])
        for node in range(nodes):
            draft.node(body[0][0], str(node))
        draft.raw.notes.add(
            f"Each line is a whole matrix of {counted(nodes, 'node')}, row after row"
            f"{', after its time' if width > sizes[0] else ''}."
        )
    else:
        return False
    draft.raw.format, draft.only_demands = "flattened matrices", True
    draft.raw.demand_unit = unit_in_title("demand", table.title(body[0][0]))
    return True


def _is_numbers(cells: list[str]) -> bool:
    return len(cells) > 2 and 2 * sum(map(is_numeral, cells[:50])) > len(cells[:50])


def _pairs(headings: list[str]) -> list[tuple[str, str]]:
    """Nodes such as `lon-1` and `lon-2` head a matrix, and none of their parts is at both ends."""
    for between in _BETWEEN:
        parts = [re.split(between, heading[:600]) for heading in headings]
        parts = parts[len(parts[0]) != 2 or "time" in headings[0].lower() :]
        if all(len(ends) == 2 and all(ends) for ends in parts):
            is_shared = not {a for a, _ in parts}.isdisjoint(b for _, b in parts)
            return [(a, b) for a, b in parts] if is_shared or ">" in between else []
    return []


def _values(table: Table, body: list[Row], count: int) -> Floats:
    """The last so many of each line."""
    values, width = np.zeros((len(body), count)), len(body[0][1])
    for row, (line, cells) in zip(values, body, strict=True):
        if len(cells) != width:
            cause = f"this line has {len(cells):,} values, where the first has {width:,}"
            raise table.error(line, cause, "Check that the file is whole.")
        with table.at(line):
            row[:] = [number(table.number(cell)) for cell in cells[-count:]]
    return values
