"""Numbers as spreadsheets write them: 1,234.5 or 1.234,5 or 1 234,5."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from ..wording import quote
from .errors import InputError

_MARKED = re.compile(r"([-+]?\d+(?:[.,]\d+)++)([^.,]*)", re.DOTALL)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"[1-9]\d{0,2}(?:[ '\u2019]\d{3})+(?!\d)")
_OTHER = {".": ",", ",": "."}


class Marks(NamedTuple):
    """What a table's other numbers show about one such as 1.500, which could be either."""

    decimal: str
    """The marks that are seen to be decimal."""
    separator: str

    def plain(self, cell: str) -> str:
        """With no grouping, and with a decimal point."""
        if not cell.isascii():
            cell = unicodedata.normalize("NFKC", cell)  # full-width digits, and no-break spaces
        if cell.isdigit():
            return cell
        if spaced := _SPACED.match(cell):
            cell = re.sub(r"\D", "", spaced[0]) + cell[spaced.end() :]
        if not (match := _MARKED.fullmatch(cell)):
            return cell
        figure, rest = match.groups()
        if not (mark := _decimal_mark(figure, rest)):
            mark = self._settle(cell, figure[-4])
        whole, _, fraction = figure.partition(mark)
        if not (whole.lstrip("+-").isdigit() or _GROUPED[_OTHER[mark]].fullmatch(whole)):
            return cell
        whole = whole.replace(_OTHER[mark], "")
        return f"{whole}.{fraction}{rest}" if fraction else whole + rest

    def _settle(self, cell: str, mark: str) -> str:
        """Semicolons go with decimal commas, and other separators with points."""
        usual = "," if self.separator == ";" else "."
        if (mark, self.separator) == (".", ","):
            return mark
        if len(self.decimal) == 1:
            return self.decimal
        if mark == usual:
            return mark
        name = "comma" if mark == "," else "point"
        cause = f"{quote(cell)} has a {name}, which could be for decimals or for thousands"
        raise InputError(cause, "Write no grouping, or a decimal with one more digit.")


def _decimal_mark(figure: str, rest: str) -> str:
    """The decimal mark of whoever wrote this, or nothing if the figure does not show it."""
    mark = figure[max(figure.rfind("."), figure.rfind(","))]
    if figure.count(mark) > 1:
        return _OTHER[mark]
    has_exponent = rest[:1] in ("e", "E") and rest[-1].isdigit()
    return "" if _GROUPED[mark].fullmatch(figure) and not has_exponent else mark


def marks_of(cells: Iterable[str], separator: str) -> Marks:
    seen, likely = set(), set()
    for match in filter(None, map(_MARKED.fullmatch, cells)):
        figure, rest = match.groups()
        if figure.count(".") > 1 and "," not in figure:
            continue  # as likely an address or a date
        if figure.count(",") > 1 and "." not in figure and not _GROUPED[","].fullmatch(figure):
            continue  # a list
        if mark := _decimal_mark(figure, rest):
            seen.add(mark)
        elif figure[-4] == "," and separator == ";":
            likely.add(",")
        elif figure.endswith(",000") and separator == ",":
            likely.add(".")
    return Marks("".join(sorted(seen or likely)), separator)
