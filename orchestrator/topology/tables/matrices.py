"""Matrices: how to know one, the unit of its cells, and whether it holds links or traffic."""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....estimator.jit.compiled import Floats
from ...inputs.errors import InputError
from ...inputs.table import HEADER_WITHIN, Row, Table
from ...inputs.units import BIT_RATE, LARGEST, RATE, SMALLEST, TIME
from ...wording import counted, quote
from ..attribute_names import (
    FIGURE,
    KM,
    is_total,
    quantity_in,
    split_unit,
    unit_in_title,
    unit_named,
    unit_within,
)
from ..draft import Draft
from ..link_values import UNSTATED, number
from ..raw import check_size

_NOTHING = UNSTATED | {"x", "--", "\N{EN DASH}", "\N{EM DASH}", "nan"}
_NO_LINK = ("inf", "+inf", "infinity", "∞", "-1", "-1.0")
_SCALES = (BIT_RATE.units, RATE.units, TIME.units, KM)
_SAYS = {
    "demand": "traffic|demand",
    "weight": "cost|weight|metric|adjacen",
    "capacity": "capacit|bandwidth|speed",
    "delay": "delay|latenc",
    "length": "dist|length",
}
_LARGEST_METRICS = (2**16 - 1, 2**24 - 1, 2**31 - 1, 2**32 - 1)
_TO_FROM = re.compile(r"(to|dst|dest\w*|target|sink)\W*[\\/|]\W*(from|src|source|orig)", re.I)
_FLOAT = re.compile(r"\d+(\.\d+)?([eE]\+?\d+)?")
_BETWEEN = (r"\s*(?:-+>|→|>)\s*", r"\s+(?:to|-)\s+", "_", "-")


def is_numeral(cell: str) -> bool:
    return bool(FIGURE.fullmatch(cell))


def is_entry(cell: str) -> bool:
    return is_numeral(cell) or cell.lower() in _NOTHING or cell.lower() in _NO_LINK


class _CellReader:
    """Puts all the cells in one unit: the corner's, the title's, or the first that a cell has."""

    def __init__(self, table: Table, line: int, corner: str) -> None:
        title = table.title(line)
        self.title = f"{corner} {title}"[:1000]
        units = [unit_within(quantity, corner) for quantity in ("delay", "length", "demand")]
        units += [unit_in_title(quantity, title) for quantity in ("delay", "demand")]
        self.unit = next(filter(None, units), None)
        self._table, self._is_headed, self._has_bare = table, self.unit is not None, False

    def row(self, line: int, row: list[str], width: int) -> list[float]:
        """Zero where a cell is empty, and infinite where it says that there is no link."""
        table = self._table
        if len(row) > width or table.empty_ends.get(line, 0) + len(row) < width:
            cause = f"the matrix is not square: this row has {len(row):,} values, not {width:,}"
            cure = "Give one for each node, and check that the file is whole."
            raise table.error(line, cause, cure)
        with table.at(line):
            values = [self._value(table.number(cell)) for cell in row]
        if self._has_bare and self.unit and not self._is_headed:
            cure = "Write a unit in every cell, or one for all in the corner."
            raise table.error(line, "some cells have a unit, and some have none", cure)
        return values + [0.0] * (width - len(row))

    def _value(self, cell: str) -> float:
        if cell == "0" or (word := cell.lower()) in _NOTHING:
            return 0.0
        if word in _NO_LINK:
            return math.inf
        if cell[-1].isdigit() or (quantity := quantity_in(cell)) in (None, "loss"):
            value = number(cell)
            self._has_bare |= value > 0
            return value
        figure, spelling = split_unit(cell)
        unit = unit_named(quantity, spelling) or spelling
        self.unit = self.unit or unit
        for scales in _SCALES:
            if unit in scales and self.unit in scales:
                return number(figure) * float(scales[unit]) / float(scales[self.unit])
        raise InputError(f"{quote(cell)} is not in {self.unit}, as the rest are", "Use one unit.")


@dataclass(frozen=True)
class Matrix:
    cells: Floats
    """Zero where a cell is empty, and infinite where it says that there is no link."""
    places: Sequence[Any]
    """Where each row stands."""
    names: list[str] | None = None
    corner: str = ""
    """With any title."""
    unit: str | None = None
    is_turned: bool = False
    """Whether the file has the destinations down its side. `cells` never has."""


def _loose(name: str) -> str:
    """A spreadsheet may spell a row's name and its column's differently: 1.0 and 1, U and u."""
    return str(float(name)) if _FLOAT.fullmatch(name) else name.casefold()


def named_matrix(table: Table) -> Matrix | None:
    """A table whose header's names come again down its first column."""
    for index, (line, header) in enumerate(table.rows[:HEADER_WITHIN]):
        header, body = _trimmed(*_with_names_first(header, table.rows[index + 1 :]))
        if not (body and header[1:]):
            continue
        if (unit := _row_of_units(body[0][1])) and body[1:]:
            header, body = [f"{header[0]} ({unit})", *header[1:]], body[1:]
        corner, names, top = header[0], header[1:], body[0][1]
        down = {_loose(cells[0]) for _, cells in body[: 2 * len(header)]}
        again = sum(_loose(name) in down for name in names)
        if not (all(is_entry(c) or quantity_in(c) for c in top[1:3]) or again == len(names) > 2):
            continue
        if _loose(corner) == _loose(top[0]) and len(top) - 1 == len(body) == len(header):
            return _parse(table, line, header, body, "")  # R leaves out the corner
        if _is_first_row(header, body) or (corner and _loose(corner) in down):
            continue
        fits = len(names) > 2 or again == 2 == len(body) or not corner
        is_chain = any(map(quantity_in, names)) or (top[1:2] == ["x"] and "x" in down)
        if fits and (2 * again > len(names) or (_loose(names[0]) in down and not is_chain)):
            return _parse(table, line, names, body, corner)
    return None


def _with_names_first(header: list[str], body: list[Row]) -> tuple[list[str], list[Row]]:
    """The rows' names may stand last, as in a sheet that runs from right to left."""
    if not 2 < len(body) < len(header) + 1 or any(is_numeral(name) for name in header):
        return header, body
    if sorted(cells[-1] for _, cells in body) != sorted(header[: len(body)]):
        return header, body
    corner = "".join(header[len(body) :])
    return [corner, *header[: len(body)]], [(at, cells[-1:] + cells[:-1]) for at, cells in body]


def _trimmed(header: list[str], body: list[Row]) -> tuple[list[str], list[Row]]:
    """Without a last row of totals, and a last column of totals or of remarks."""
    if not 3 <= len(body) + 1 <= len(header) + 2:
        return header, body
    last = [cells[-1] for _, cells in body if len(cells) == len(header)]
    are_remarks = last and not any(is_numeral(cell) or quantity_in(cell) for cell in last)
    has_row = header[-1] in (cells[0] for _, cells in body)
    if len(header) > 3 and (is_total(header[-1]) or (are_remarks and not has_row)):
        header, body = header[:-1], [(at, cells[: len(header) - 1]) for at, cells in body]
    if len(body) == len(header) > 2 and is_total(body[-1][1][0]):
        body = body[:-1]
    return header, body


def _row_of_units(cells: list[str]) -> str | None:
    units = set(filter(None, cells[1:]))
    unit = units.pop() if len(units) == 1 and not cells[0] and cells[2:] else ""
    return unit if unit == "-" or unit_named("demand", unit) or unit_named("delay", unit) else None


def _is_first_row(header: list[str], body: list[Row]) -> bool:
    """The first row of a symmetric matrix with no names comes again down its first column too."""
    corner, names = header[0], header[1:]
    if is_numeral(corner) or not all(map(is_entry, names)):
        return is_numeral(corner)
    if _counts_up(names):
        return False
    if len(set(names)) < len(names) or not all(map(str.isdecimal, names)):
        return True
    diagonal = [cells[i] if cells[i:] else "" for i, (_, cells) in enumerate(body, 1)]
    return set(diagonal) == {corner}


def bare_matrix(table: Table, expected: int | None = None) -> Matrix | None:
    """Numbers alone, or under a row of names. Narrow ones could as well be lists of links."""
    rows = table.rows
    first = next((i for i, (_, cells) in enumerate(rows) if all(map(is_entry, cells))), None)
    if first is None or first >= HEADER_WITHIN:
        return None
    body, (line, header) = rows[first:], rows[max(first - 1, 0)]
    width = max(len(cells) for _, cells in body)
    if len(body) == width + 1 and body[0][1] in ([str(width)], [str(width)] * 2) and width > 2:
        body = body[1:]  # its size
    if 3 < len(body) == width + 1 == len(body[0][1]) + table.empty_ends.get(body[0][0], 0):
        width += 1  # the last column is empty, as in half a matrix
    names = header if first and len(header) == width > 1 else None
    is_clear = width > 3 or (width == 3 and _is_hollow(body[1:4]))
    if not first and len(body) == width + 1 and is_clear and _counts_up(header):
        names, body = header, body[1:]  # as pandas writes it with no index
    if width <= 3:
        if len(body) != width or not (_is_hollow(body) or width == expected):
            return None
    elif names and len(body) != width and not all(len(name) <= 3 for name in names):
        return None
    if 2 * sum(all(map(is_entry, row[:20])) for _, row in body) <= len(body):
        return None
    if 2 * sum(len(row) + table.empty_ends.get(at, 0) >= width for at, row in body) < len(body):
        return None
    if names:
        down = itertools.chain(names, itertools.repeat(""))
        body = [(at, [next(down), *cells]) for at, cells in body]
        return _parse(table, line, names, body, "")
    _check_square(table, width, body)
    reader = _CellReader(table, body[0][0], "")
    cells = np.array([reader.row(at, row, width) for at, row in body])
    return Matrix(cells, [at for at, _ in body], None, reader.title, reader.unit)


def _is_hollow(body: list[Row]) -> bool:
    return all(cells[i : i + 1] in ([], ["0"], ["0.0"]) for i, (_, cells) in enumerate(body))


def _counts_up(cells: list[str]) -> bool:
    numbers = list(map(_loose, cells))
    return any(numbers == [f"{start + i}.0" for i in range(len(cells))] for start in (0, 1))


def _check_square(table: Table, width: int, body: list[Row]) -> None:
    if len(body) != width:
        cause = f"the matrix is not square: it has {width:,} columns and {len(body):,} rows"
        cure = "Give each node a row and a column. A list of links needs a header: from, to, ..."
        if math.isqrt(width) ** 2 == width > 4:
            cure += f" If each line is a matrix of demands, it needs {math.isqrt(width)} nodes."
        raise table.error(body[min(width, len(body) - 1)][0], cause, cure)


def _parse(table: Table, line: int, names: list[str], body: list[Row], corner: str) -> Matrix:
    _check_square(table, len(names), body)
    column = {name: i for i, name in enumerate(names)}
    if len(column) < len(names) or "" in column:
        raise table.error(line, "a name in the header is repeated or empty", "Name each node once.")
    loosely = {_loose(name): i for name, i in column.items()}
    cells, places, names = np.zeros((len(names), len(names))), [0] * len(names), list(names)
    reader = _CellReader(table, line, corner)
    for at, (name, *row) in body:
        node = column.get(name, loosely.get(_loose(name)))
        if node is None or places[node]:
            cause = f"the row {quote(name)} {'has no column' if node is None else 'is repeated'}"
            raise table.error(at, cause, "Give the rows the same names as the columns.")
        cells[node], places[node] = reader.row(at, row, len(names)), at
        names[node] = names[node] if is_numeral(name) else name
    is_turned = bool(_TO_FROM.match(corner))
    cells = cells.T if is_turned else cells
    return Matrix(cells, places, names, reader.title, reader.unit, is_turned)


def array_matrix(array: Any) -> Matrix:
    """From the Python API."""
    try:
        cells = np.array(array, float)
    except (TypeError, ValueError):
        raise InputError("the matrix does not hold numbers", "Give an array of them.") from None
    if cells.ndim != 2 or len(cells) != cells.shape[1]:
        cause = f"the matrix is not square: its shape is {cells.shape}"
        raise InputError(cause, "Give each node a row and a column.")
    usable = (cells == 0) | (cells == math.inf) | ((cells >= SMALLEST) & (cells <= LARGEST))
    for a, b in np.argwhere(~usable)[:1]:
        cause = f"the matrix has {cells[a, b]} at [{a}, {b}]"
        raise InputError(cause, "Use numbers from 0 to 1e18.")
    return Matrix(cells, range(len(cells)))


def _no_link_value(cells: Floats) -> float | None:
    """A largest value such as 9999, which stands for infinity."""
    values = np.unique(cells[np.isfinite(cells)])
    if len(values) < 2 or (top := float(values[-1])) % 1:
        return None
    nines = set(str(int(top))) == {"9"} and (top >= 999 or (top == 99 and values[-2] < 33))
    return top if nines or top in _LARGEST_METRICS else None


def said_of(matrix: Matrix) -> str | None:
    """What its corner, its title or its unit says that the cells are. A bit rate does not say."""
    found = {
        match.start(): quantity
        for quantity, words in _SAYS.items()
        if (match := re.search(words, matrix.corner, re.IGNORECASE))
    }
    by_unit = quantity_in(f"1{matrix.unit}")
    return found[min(found)] if found else None if by_unit == "capacity" else by_unit


def holds_traffic(matrix: Matrix) -> bool:
    """Links are mostly few and go both ways. Traffic is dense, uneven, and may stay at home."""
    if said := said_of(matrix):
        return said == "demand"
    cells = matrix.cells
    if np.isinf(cells).any() or _no_link_value(cells) or np.isin(cells, (0, 1)).all():
        return False
    if cells.diagonal().any():
        return True
    present, pairs = cells > 0, len(cells) * (len(cells) - 1)
    if (cells == cells.T).all() or (present.sum() < pairs and (present == present.T).all()):
        return False
    return bool(2 * present.sum() > pairs)


def _add_nodes(draft: Draft, matrix: Matrix) -> list[str]:
    names = matrix.names or [str(node) for node in range(len(matrix.cells))]
    for at, name in zip(matrix.places, names, strict=True):
        draft.node(at, name)
    if matrix.is_turned:
        note = "The matrix's corner puts the destination first, so its rows are taken for those."
        draft.raw.notes.caveat(note)
    return names


def add_links(draft: Draft, matrix: Matrix) -> None:
    names, unit = _add_nodes(draft, matrix), matrix.unit
    quantity = draft.hints.values or quantity_in(f"1{unit}") or said_of(matrix) or "weight"
    key = f"{quantity} ({unit})" if unit and unit_named(quantity, unit) else quantity
    cells, no_link = matrix.cells, _no_link_value(matrix.cells)
    present = (cells > 0) & np.isfinite(cells) & (cells != no_link)
    with draft.at(None):
        check_size(len(names), int(present.sum()))
    # Half a matrix is a short way to write a symmetric one.
    half = not (np.triu(present, 1).any() and np.tril(present, -1).any())
    for a, b in np.argwhere(present).tolist():
        draft.link(matrix.places[a], names[a], names[b], True, {key: cells[a, b]})
    draft.raw.both_ways = half
    way = "from its column to its row" if matrix.is_turned else "from its row to its column"
    draft.raw.notes.add(
        f"Each cell is the {quantity} of a link {way} (topology.values). "
        f"{f'{no_link:.0f}, ' if no_link else ''}0, inf and an empty cell mean no link "
        "(topology.links). If this is traffic, give it as topology.demands."
    )


def add_demands(draft: Draft, matrix: Matrix) -> None:
    names, cells = _add_nodes(draft, matrix), matrix.cells
    for a, _ in np.argwhere(np.isinf(cells))[:1]:
        cure = "Write 0 where there is no traffic. A cost matrix is a topology."
        raise draft.error(matrix.places[a], "a demand is negative or infinite", cure)
    rows, columns = (ends.tolist() for ends in np.nonzero(cells))
    volumes = zip(rows, columns, cells[rows, columns].tolist(), strict=True)
    draft.demands += [(matrix.places[a], names[a], names[b], volume) for a, b, volume in volumes]
    draft.by_position = matrix.names is None
    draft.raw.demand_unit = matrix.unit and unit_named("demand", matrix.unit)


def read_flattened(draft: Draft, table: Table, nodes: int) -> bool:
    """Returns whether the table is a series of traffic matrices, one to a line, each with its rows
    laid end to end. A line may start with its time, and may leave out the diagonal. A header may
    name each column's pair, as in `Leeds-York`."""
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
