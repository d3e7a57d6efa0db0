"""Excel workbooks as tables. A formula gives the value that was saved with it, and nothing is run.

calamine does the reading. It lays a sheet out whole in memory, so it is given a copy that holds
only the cells' XML, and only once that has been measured.
"""

import functools
import io
import re
import unicodedata
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat

from ..wording import quote
from .document import MAX_XML_DEPTH
from .errors import InputError
from .notes import Note, caveat
from .table import Table, table_of
from .text import MAX_FILE_BYTES, MAX_PARTS

_NEEDED = re.compile(
    r"_rels/\.rels|xl/(_rels/)?(workbook|sharedStrings|styles|worksheets/[^/]+)\.xml(\.rels)?", re.I
)
_MOST_SHEETS = 1000
_ERROR_CELL = re.compile(rb'(<(?:\w+:)?c [^<>]*?\bt=)"e"')
_UNSAVED_FORMULA = re.compile(
    rb'<c (?![^<>]*t="str")(r="\w+")[^<>]*><f\b[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_NUMBER_CELL = re.compile(
    rb'<c (?P<place>r="\w+") s="(?P<style>\d+)"(?: t="n")?>(?:<f\b[^<>]*(?:/>|>[^<]*</f>))?'
    rb"<v>(?P<value>[^<]+)</v></c>"
)
_BUILT_IN_PERCENT_FORMATS = {"9", "10"}
_UNIT_IN_FORMAT = re.compile(
    rb'formatCode="[^"]{0,80}?(?:&quot;|\\)\s?\\?([kMGT]\\?b|[mu]\\?s|k\\?m)[^"]{0,80}"'
)
_BAD_XML = (expat.ExpatError, ElementTree.ParseError)
_DAMAGE = (zipfile.BadZipFile, zlib.error, *_BAD_XML, EOFError, OSError, RuntimeError)


class Sheet(NamedTuple):
    name: str
    table: Table
    is_hidden: bool


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


def read_workbook(data: bytes, path: Path, notes: list[Note]) -> list[Sheet]:
    import python_calamine as calamine

    try:
        book = calamine.CalamineWorkbook.from_filelike(_checked_copy(data, notes))
        if len(book.sheet_names) > _MOST_SHEETS:
            raise InputError(f"has more than {_MOST_SHEETS:,} sheets", "Use a smaller workbook.")
        sheets, cells = [], 0
        for about in book.sheets_metadata:
            if about.typ == calamine.SheetTypeEnum.WorkSheet:
                sheet = book.get_sheet_by_name(about.name)
                _check_count(cells := cells + (sheet.total_height + 1) * (sheet.total_width + 1))
                is_hidden = about.visible != calamine.SheetVisibleEnum.Visible
                sheets.append(Sheet(about.name, _table(path, sheet), is_hidden))
        return sheets
    except InputError as error:
        raise InputError(error.cause, error.cure, str(path)) from None
    except (*_DAMAGE, LookupError, ValueError, calamine.CalamineError) as error:
        cause = f"is a damaged or truncated workbook ({quote(error)})"
        raise InputError(cause, "Save it again as .xlsx, or as CSV.", str(path)) from None


def _check_count(count: int) -> None:
    if count > MAX_PARTS:
        cause = f"spans more than {MAX_PARTS:,} cells or XML tags"
        raise InputError(cause, "Delete stray cells, or use a smaller workbook.")


def _check_bytes(count: int) -> None:
    if count > MAX_FILE_BYTES:
        cause = f"is larger than {MAX_FILE_BYTES >> 20} MiB when unpacked"
        raise InputError(cause, "Use a smaller workbook.")


def _checked_copy(data: bytes, notes: list[Note]) -> io.BytesIO:
    """Errors, and formulas saved with no value, become text. They would come out as empty cells."""
    copy, gauge, size, tags = io.BytesIO(), _Gauge(), 0, 0
    percent_styles: set[int] = set()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(copy, "w") as target:
        names = {name for name in source.namelist() if _NEEDED.fullmatch(name)}
        for name in sorted(names, key=str.lower):  # so strings and styles come before the sheets
            if source.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile("an unusual compression")
            _check_bytes(size := size + source.getinfo(name).file_size)
            with source.open(name) as member:
                part = member.read(source.getinfo(name).file_size)
            _check_count(tags := tags + part.count(b"<"))
            gauge.measure(part)
            if name.endswith("styles.xml") and _UNIT_IN_FORMAT.search(part):
                note = "A unit that only a cell's format shows is not read. Put it in the heading."
                notes.append(caveat(note))
            if name.endswith("styles.xml"):
                percent_styles = _percent_styles(part)
            elif percent_styles:
                part = _NUMBER_CELL.sub(functools.partial(_as_shown, percent_styles), part)
            if b't="e"' in part:
                part = _ERROR_CELL.sub(rb'\1"str"', part)
            part = _UNSAVED_FORMULA.sub(rb'<c \1 t="str"><v>=(no saved value)</v></c>', part)
            target.writestr(name, part)
    copy.seek(0)
    return copy


def _percent_styles(styles: bytes) -> set[int]:
    """The positions of the cell styles that show 0.02 as 2%. A % in quotes is only a suffix."""
    root = ElementTree.fromstring(styles)
    formats = _BUILT_IN_PERCENT_FORMATS | {
        own.get("numFmtId", "")
        for own in root.iterfind("{*}numFmts/*")
        if "%" in re.sub(r'"[^"]*"|[\\_*].', "", own.get("formatCode", ""))
    }
    listed = enumerate(root.iterfind("{*}cellXfs/*"))
    return {position for position, style in listed if style.get("numFmtId") in formats}


def _as_shown(percent_styles: set[int], cell: re.Match[bytes]) -> bytes:
    """Under `Loss (%)`, the 0.02 that is saved for 2% would be read as 0.02%."""
    if int(cell["style"]) not in percent_styles:
        return cell[0]
    return b'<c %s t="str"><v>%.12g%%</v></c>' % (cell["place"], 100 * float(cell["value"]))


class _Gauge:
    """Checks how deep each part is, how far its cells spread, and how much text they stand for."""

    def __init__(self) -> None:
        self._string_lengths: list[int] = []
        self._text_bytes = self._depth = self._row = self._column = self._rows = self._columns = 0
        self._inside, self._cell = "", (0, 0)

    def measure(self, part: bytes) -> None:
        def refuse(*_: object) -> None:
            raise InputError("has a DOCTYPE, which is never expanded", "Save it again as .xlsx.")

        self._row = self._column = self._rows = self._columns = 0
        self._inside = ""
        parser = expat.ParserCreate()
        parser.buffer_text, parser.StartDoctypeDeclHandler = True, refuse
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        parser.Parse(part, True)
        _check_count(self._rows * self._columns)
        _check_bytes(self._text_bytes)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > MAX_XML_DEPTH:
            raise InputError(f"nested more than {MAX_XML_DEPTH} deep", "Save it again as .xlsx.")
        tag = tag.rpartition(":")[2]
        if tag == "c":
            self._inside, self._column, row = attributes.get("t", ""), self._column + 1, self._row
            if reference := attributes.get("r"):
                letters = reference.rstrip("0123456789")
                self._column, row = _column_number(letters), int(reference[len(letters) :])
            self._cell = row, self._column
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif tag == "si":
            self._inside = tag
            self._string_lengths.append(0)
        elif tag in ("v", "is"):  # a cell that is only coloured takes no room
            self._rows = max(self._rows, self._cell[0])
            self._columns = max(self._columns, self._cell[1])

    def _end(self, _: str) -> None:
        self._depth -= 1

    def _text(self, text: str) -> None:
        if self._inside == "si":
            self._string_lengths[-1] += len(text)
        elif self._inside == "s" and not text.isspace():
            self._text_bytes += self._string_lengths[int(text)]


@functools.lru_cache(maxsize=1024)
def _column_number(letters: str) -> int:
    if not re.fullmatch("[A-Z]{1,3}", letters):
        raise ValueError("a cell's reference")
    return sum(26**place * (ord(letter) - 64) for place, letter in enumerate(reversed(letters)))


def _table(path: Path, sheet: Any) -> Table:
    rows = [list(map(_text_of, row)) for row in sheet.to_python(skip_empty_area=False)]
    filled = 0
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        below = rows[top + 1 : bottom + 1]
        _check_count(filled := filled + len(below))
        for row in below if below and left < len(rows[top]) else ():
            row[left] = rows[top][left]
    return replace(table_of(path, enumerate(rows, 1), "\t"), sheet=sheet.name)


def _text_of(value: object) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 is no 1234
    return unicodedata.normalize("NFC", str(value))
