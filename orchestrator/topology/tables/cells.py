"""The cells of a matrix: numbers, marks for nothing, and the unit that they are in."""

import math

from ...inputs.errors import InputError
from ...inputs.table import Table
from ...inputs.units import BIT_RATE, RATE, TIME
from ...wording import quote
from ..attribute_names import (
    FIGURE,
    KM,
    quantity_in,
    split_unit,
    unit_in_title,
    unit_named,
    unit_within,
)
from ..link_values import UNSTATED, number

_NOTHING = UNSTATED | {"x", "--", "\N{EN DASH}", "\N{EM DASH}", "nan"}
_NO_LINK = ("inf", "+inf", "infinity", "∞", "-1", "-1.0")
_SCALES = (BIT_RATE.units, RATE.units, TIME.units, KM)


def is_numeral(cell: str) -> bool:
    return bool(FIGURE.fullmatch(cell))


def is_entry(cell: str) -> bool:
    return is_numeral(cell) or cell.lower() in _NOTHING or cell.lower() in _NO_LINK


class CellReader:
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
