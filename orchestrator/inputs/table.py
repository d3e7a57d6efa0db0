"""CSV files: reading them as people save them, and writing them so that text stays text."""

import csv
import functools
import io
import re
import unicodedata
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, TypeAlias

from ..wording import quote
from .errors import InputError
from .notes import Note
from .text import read_text
from .writing import drafting

_MARKED = re.compile(r"([-+]?\d+(?:[.,]\d+)++)([^.,]*)", re.DOTALL)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"[1-9]\d{0,2}(?:[ '\u2019]\d{3})+(?!\d)")
_OTHER = {".": ",", ",": "."}
HEADER_WITHIN = 20
"""Rows, since a title and notes may stand above it."""

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #N/A or #DIV/0!
_RULE = re.compile(r"(?=.{3})[-=+: ]+|```\w*")
"""A cell of a line drawn under a header, or a code fence."""
_GAP = re.compile(r"[ \t]{2,}|\t")
_TYPED_LINK = re.compile(r"\S+ +\S+\t[\d.]+[a-zA-Z/]*|\S+\t\S+(  +[\d.]+| +[\d.]+[a-zA-Z/]{2,})")
"""Two ends and a value, with a tab in one gap and spaces in the other."""
_ALIGNED = "\x1f"
"""Stands for the gaps between columns whose cells may hold single spaces."""

Row: TypeAlias = tuple[int, list[str]]


class Marks(NamedTuple):
    """How a table writes numbers: 1,234.5 or 1.234,5 or 1 234,5. Its others settle 1.500."""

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


def _marks_of(cells: Iterable[str], separator: str) -> Marks:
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


@dataclass(frozen=True)
class Table:
    path: Path
    rows: list[Row]
    """Line numbers and trimmed cells. Empty rows and comments are left out."""
    separator: str
    empty_ends: dict[int, int] = field(default_factory=dict)
    """By line, how many empty cells were trimmed from the end of a row."""
    ends_abruptly: bool = False
    """Whether the last row has no line end, and fewer cells than the one before."""
    comments: list[Row] = field(default_factory=list)
    """The last few above the first row. One may be the header."""
    sheet: str | None = None
    """Its name, in a workbook."""

    def marks(self, without: Container[int] = ()) -> Marks:
        """How it writes numbers, going by all its columns but these."""
        cells = {c for _, row in self.rows for i, c in enumerate(row) if i not in without}
        return _marks_of(cells, self.separator)

    @cached_property
    def _marks(self) -> Marks:
        return self.marks()

    def number(self, cell: str) -> str:
        """The cell with a decimal point, and with no grouping of thousands."""
        return self._marks.plain(cell)

    def title(self, line: int) -> str:
        """The words above a line, in rows and comments."""
        above = [cells for at, cells in self.comments + self.rows[:HEADER_WITHIN] if at < line]
        return " ".join(cell for cells in above for cell in cells[:20])

    def place(self, line: int | None) -> str:
        if self.sheet is None:
            return str(self.path) if line is None else f"{self.path}, line {line}"
        return f"{self.path}, sheet {quote(self.sheet)}{'' if line is None else f', row {line}'}"

    def error(self, line: int, cause: str, cure: str) -> InputError:
        return InputError(cause, cure, self.place(line))

    @contextmanager
    def at(self, line: int) -> Iterator[None]:
        """Place any error at this line."""
        try:
            yield
        except InputError as error:
            raise self.error(line, error.cause, error.cure) from None

    def columns(self, names: dict[str, tuple[str, ...]], needed: int) -> tuple[dict[str, int], int]:
        """Find the header: the first row that names the first `needed` columns, each by any of its
        names. Returns the columns' positions and the index of the first row of data. With no
        header, the columns stand in order."""
        for index, (_, cells) in enumerate(self.rows[:HEADER_WITHIN]):
            words = [re.sub(r"[^a-z0-9]", "", cell.lower()) for cell in cells]
            found = {
                key: next(i for i, word in enumerate(words) if word in aliases)
                for key, aliases in names.items()
                if set(aliases) & set(words)
            }
            if all(key in found for key in list(names)[:needed]):
                return found, index + 1
        return {key: i for i, key in enumerate(names)}, 0


def read_table(path: Path, notes: list[Note]) -> Table:
    return parse_table(path, read_text(path, notes))


def parse_table(path: Path, text: str) -> Table:
    if declared := re.match(r'"?sep=([^\n"])"?\n', text):  # Excel's way to name the separator
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _find_separator(text)
    table = table_of(path, _split(path, text, separator), separator)
    widths = [len(cells) + table.empty_ends.get(line, 0) for line, cells in table.rows[-2:]]
    is_cut = len(widths) == 2 and widths[1] < widths[0] and table.rows[-1][0] > text.count("\n")
    return replace(table, ends_abruptly=is_cut)


def table_of(path: Path, lines: Iterable[Row], separator: str) -> Table:
    rows: list[Row] = []
    comments: list[Row] = []
    empty_ends = {}
    for line, row in lines:
        cells = [cell.strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if not cells or (cells[-1][0] in "-=+:`" and _is_rule(cells)):
            continue
        is_remark = not rows and re.match("%($|%| )", cells[0])
        if is_remark or (cells[0][:1] == "#" and _COMMENT.match(cells[0])):
            comments = comments if rows else [*comments[-HEADER_WITHIN:], (line, cells)]
            continue
        rows.append((line, [_unguard(cell) if cell[:1] == "'" else cell for cell in cells]))
        if len(cells) < len(row):
            empty_ends[line] = len(row) - len(cells)
    return Table(path, _without_margin(rows), separator, empty_ends, comments=comments)


def _is_rule(cells: list[str]) -> bool:
    return all(map(_RULE.fullmatch, filter(None, cells)))


def _without_margin(rows: list[Row]) -> list[Row]:
    """Empty columns on the left. Among bare numbers, one may be a part of half a matrix."""
    if not rows or any(cells[0] for _, cells in rows):
        return rows
    margin = min(next(i for i, cell in enumerate(cells) if cell) for _, cells in rows)
    if not any(cell[:1].isalpha() for _, cells in rows for cell in cells):
        return rows
    return [(line, cells[margin:]) for line, cells in rows]


def _split(path: Path, text: str, separator: str) -> Iterator[Row]:
    if separator == " ":
        text = text.replace("\t", " ")
    elif separator == _ALIGNED:
        text = "\n".join(_GAP.sub(_ALIGNED, line.strip()) for line in text.split("\n"))
    # Text never holds a NUL, so this last line comes out by itself unless a quote is left open.
    reader = csv.reader(io.StringIO(text + "\n\0"), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if row == ["\0"]:
                return
            if row and row[-1].endswith("\0"):
                raise csv.Error("a quote is never closed")
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        cure = "Check its quotes, and that the file is not truncated."
        raise InputError(f"not valid CSV: {error}", cure, f"{path}, line {line}") from None


def _find_separator(text: str) -> str:
    """The first of tab, semicolon, bar, comma and space that most lines hold outside quotes."""
    lines = [re.sub(r'"[^"]*"', "q", line).strip(" ") for line in text[:65536].split("\n")]
    lines = [line for line in lines if line.strip() and not line.startswith("#")][:200]
    columns = {line.count(",") + 1 for line in lines}
    if len(columns) == 1 and max(columns) > 2 and not re.search("[\t;|]", lines[0]):
        return ","  # whatever the names hold
    for separator in "\t;|, ":
        if 2 * sum(separator in line for line in lines) > len(lines):
            return _find_gaps(lines, separator) if separator.isspace() else separator
    return ","


def _find_gaps(lines: list[str], usual: str) -> str:
    """Text typed into columns mixes tabs and spaces. Take the way that makes its rows alike."""
    if all(map(_TYPED_LINK.fullmatch, lines[1:] or lines)):
        return " "
    ways: dict[str, Callable[[str], list[str]]] = {"\t": lambda line: line.split("\t")}
    is_typed = any("  " in line or "\t" not in line for line in lines)
    if is_typed or all(line[-1].isdigit() for line in lines):
        ways |= {" ": str.split, _ALIGNED: lambda line: _GAP.split(line.strip())}
    for separator, split in ways.items():
        for rows in (lines, lines[1:]):  # the first may be a title
            widths = {len(split(line)) for line in rows}
            if len(rows) > 1 and len(widths) == 1 and widths != {1}:
                return separator
    return usual


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a CSV file. A spreadsheet would run text that starts like a formula, so such text gets
    a leading apostrophe, which `read_table` takes off again."""
    with drafting(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        guard = functools.lru_cache(2**14)(_guard)  # names recur
        writer.writerows([guard(c) if isinstance(c, str) else c for c in row] for row in rows)


def _guard(text: str) -> str:
    needs_guard = text.startswith((*_FORMULA_STARTS, "#", " "))
    return "'" + text if needs_guard else text


def _unguard(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and _guard(cell[1:]) == cell else cell
