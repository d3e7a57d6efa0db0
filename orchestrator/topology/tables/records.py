"""The rows of a list under their headings, with their numbers plain and their units attached."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ...inputs.errors import InputError
from ...inputs.table import Table
from ...wording import quote
from ..attribute_names import (
    MEASURED,
    Heading,
    is_total,
    meaning_of,
    quantity_of,
    squeezed,
    unit_named,
)
from ..link_values import UNSTATED
from .header_row import Header
from .matrices import is_numeral

_WORDED = ("name", "srlg", "label", "time")
_NO_UNIT = ("", "-", "n/a")
"""In a row of units, under the ends. `NA` and `none` could be nodes."""
_LIKE_UNIT = re.compile(r"/|bit|byte|packet|sec|erl|^[kmgt][bipse]{1,4}$", re.IGNORECASE)


class Record(NamedTuple):
    line: int
    a: str
    b: str
    values: dict[str, str]
    """The cells but the two ends, by heading."""


class Records:
    def __init__(self, table: Table, header: Header) -> None:
        self._table, self._header = table, header
        self.columns: dict[str, int] = {}
        """The positions of all but the ends. A repeated heading gets its column's number."""
        for position, heading in enumerate(header.headings):
            if heading and position not in header.ends:
                if heading in self.columns and meaning_of(heading):
                    cause = f"two columns have one name, {quote(heading)}"
                    raise table.error(header.line, cause, "Keep one.")
                name = f"{heading} {position + 1}" if heading in self.columns else heading
                self.columns[name] = position
        self.title = table.title(header.line)
        self._rows = table.rows[header.first :]
        self._units = self._take_units_row()
        self._unit_columns = {
            heading: self.columns.pop(heading)
            for heading in list(self.columns)
            if self._holds_units(heading)
        }
        if not self._rows:
            raise table.error(table.rows[-1][0], "has a header and no rows", "List one to a line.")
        if table.ends_abruptly and not self._is_total(self._rows[-1][1], True):
            cure = "The file seems truncated. Complete the row, or remove it."
            raise table.error(table.rows[-1][0], "the last row is shorter than the others", cure)

    def _holds_units(self, heading: str) -> bool:
        """A `Business unit` does not, nor does a `Unit` whose cells are nothing like one."""
        stem, found = re.subn("(units?|uom)$", "", squeezed(heading))
        if not found or stem:
            return bool(found and (meaning_of(stem) or stem in map(squeezed, self.columns)))
        at = self.columns[heading]
        cells = {cell for _, row in self._rows for cell in row[at : at + 1]} - {""}
        return not cells or any(
            _LIKE_UNIT.search(cell) or any(unit_named(quantity, cell) for quantity in MEASURED)
            for cell in cells
        )

    def _take_units_row(self) -> dict[int, str]:
        cells = self._rows[0][1] if self._rows else []
        units = {i: cell for i, cell in enumerate(cells) if cell.lower() not in UNSTATED}
        others = [unit for i, unit in units.items() if i not in self._header.ends]
        a, b = self._ends_in(cells)
        has_ends = all(end.lower() not in _NO_UNIT and end[0] not in "([" for end in (a, b))
        has_units = any(unit_named(quantity, unit) for quantity in MEASURED for unit in others)
        is_blank = a == b and not others
        if has_ends or any(unit[0].isdigit() for unit in others) or not (has_units or is_blank):
            return {}
        self._rows = self._rows[1:]
        return units

    def _ends_in(self, cells: list[str]) -> list[str]:
        return [cells[i] if i < len(cells) else "" for i in self._header.ends]

    def _is_total(self, cells: list[str], is_last: bool) -> bool:
        a, b = self._ends_in(cells)
        if a and b:  # the nodes' numbers may have been added up too
            is_new = not any(a in row for _, row in self._rows[:-1])
            return is_last and is_new and a.lower() in ("total", "totals", "grand total")
        words = [cell for cell in cells if cell and not cell[0].isdigit()]
        return any(map(is_total, words)) or (is_last and not (a or b or words))

    def read(self, meaning: Callable[[str], Heading | None]) -> Iterator[Record]:
        table, width, (a, b) = self._table, len(self._header.headings), self._header.ends
        quantities = {name: known.quantity for name in self.columns if (known := meaning(name))}
        numeric = [name for name, quantity in quantities.items() if quantity not in _WORDED]
        unit_at = self._unit_positions([name for name in numeric if quantities[name] in MEASURED])
        worded = {self.columns[name] for name in quantities.keys() - numeric}
        plain = table.marks(without={a, b, *worded}).plain
        columns, last = list(self.columns.items()), self._rows[-1][0]
        for line, cells in self._rows:
            if len(cells) > width:
                cause = f"this row has {len(cells)} cells, where {width} are expected"
                cure = "Head every column, and put in quotes any cell that holds the separator."
                raise table.error(line, cause, cure)
            if cells == self._header.headings and self._header.first and line > self._header.line:
                continue  # one listing after another, each with its header
            cells = cells + [""] * (width - len(cells))
            is_last = line == last
            if (is_last or not (cells[a] and cells[b])) and self._is_total(cells, is_last):
                continue
            values = {name: cells[position] for name, position in columns}
            try:
                for name in numeric:
                    text = values[name] = plain(values[name])
                    unit = cells[unit_at[name]] if name in unit_at else ""
                    if unit := unit or self._units.get(self.columns[name], ""):
                        values[name] = _with_unit(quantities[name], text, unit)
            except InputError as error:
                raise table.error(line, f"{name[:60]}: {error.cause}", error.cure) from None
            yield Record(line, cells[a], cells[b], values)

    def _unit_positions(self, measured: list[str]) -> dict[str, int]:
        """`Speed unit` goes with `Speed`, and a plain `Unit` with the nearest column before it."""
        positions: dict[str, int] = {}
        for heading, position in self._unit_columns.items():
            stem = re.sub("(units?|uom)$", "", squeezed(heading))
            if stem:
                meant = quantity_of(stem) or stem
                own = [n for n in measured if meant in (squeezed(n), quantity_of(n))]
            else:
                own = [n for n in measured if self.columns[n] < position][-1:] or measured[:1]
            positions |= dict.fromkeys(own, position)
        return positions


def _with_unit(quantity: str, text: str, unit: str) -> str:
    if quantity not in MEASURED or not is_numeral(text):
        return text
    if known := unit_named(quantity, unit):
        return f"{text} {known}"
    if unit.lower() in UNSTATED or quantity == "loss":
        return text
    raise InputError(f"{quote(unit)} is not a unit of {quantity}", "Write one such as Gbps or ms.")
