"""CSV, TSV, text in columns and Excel sheets: lists or matrices, of links or of demands."""

import re
from functools import cached_property

from ...inputs.errors import InputError, suggest
from ...inputs.table import Table, parse_table
from ...inputs.units import BIT_RATE
from ...inputs.workbook import Sheet
from ...wording import quote, some
from ..attribute_names import is_heading, meaning_of
from ..draft import Draft
from ..file import File, UnknownFormatError
from ..raw import MAX_LINKS, Hints
from . import demand_list, header_row, link_list, matrices
from .records import Records

MAX_ROWS = 4 * MAX_LINKS
_NAMES = {
    "links": re.compile("link|circuit|edge|topolog|cabl|lldp|neighbo|adjacen|trunk", re.IGNORECASE),
    "demands": re.compile(r"demand|traffic|flow|\btm\b", re.IGNORECASE),
}


def is_text_table(file: File) -> bool:
    """Any other text may be one. `read_text_table` refuses it unless it looks like one."""
    is_misnamed = file.is_named(".yaml", ".yml", ".json") and file.is_no_table()
    return file.xml_root is None and not is_misnamed


def read_text_table(file: File, hints: Hints) -> Draft:
    file.check_parts("\n", MAX_ROWS)
    file.check_parts(",;\t|" if any(mark in file.text for mark in ",;\t|") else " ")
    try:
        table = parse_table(file.path, file.text)
    except InputError:
        if file.mostly(re.compile(r"[^,;\t|]*[,;\t|]")):
            raise
        raise UnknownFormatError(file.place(1)) from None
    if not table.rows:
        raise file.error(1, "is empty", "List one link to a line: from, to.")
    return _read_table(table, hints)


def _read_table(table: Table, hints: Hints) -> Draft:
    draft, nodes = Draft("CSV edge list", table.place, hints), hints.demands_among
    is_mapped = nodes is None and bool(hints.columns.keys() & {"from", "to"})
    matrix = None if is_mapped else matrices.named_matrix(table)
    header = None if matrix else header_row.stated(table, hints)
    if nodes and not (matrix or header) and matrices.read_flattened(draft, table, nodes):
        return draft
    if not (matrix or is_mapped) and (not header or _could_be_nodes(header.headings)):
        matrix = matrices.bare_matrix(table, nodes)
    if matrix is None:
        _read_list(draft, table, header or header_row.guessed(table, hints))
    elif nodes is not None or (not hints.values and matrices.holds_traffic(matrix)):
        draft.raw.format, draft.only_demands = "CSV traffic matrix", True
        matrices.add_demands(draft, matrix)
    else:
        draft.raw.format = "CSV cost matrix"
        matrices.add_links(draft, matrix)
    return draft


def _could_be_nodes(headings: list[str]) -> bool:
    """`a,b,c` and `host1,host2,host3` may stand above a matrix."""
    stems = {heading.rstrip("0123456789") for heading in headings}
    return all(len(heading) == 1 for heading in headings) or (len(stems) == 1 < len(headings) - 1)


def _read_list(draft: Draft, table: Table, header: header_row.Header) -> None:
    draft.raw.notes += header.notes
    records, hints = Records(table, header), draft.hints
    if hints.values and len(records.columns) == 1:
        (heading,) = records.columns
        if not meaning_of(heading):
            draft.values.take(heading, hints.values)
    if hints.demands_among is not None or demand_list.holds_demands(draft, records):
        demand_list.read(draft, table, header, records)
    else:
        link_list.read(draft, header, records)


def read_sheet(file: File, hints: Hints) -> Draft:
    """The sheet of links, or with `hints.demands_among` the sheet of demands."""
    sheets = [sheet for sheet in file.sheets or [] if sheet.table.rows]
    if not sheets:
        raise file.error(None, "is empty", "Check that it was saved or copied whole.")
    book = _Book(file, sheets, hints)
    role = "links" if hints.demands_among is None else "demands"
    found = book.sheets_of(role)
    if role == "demands" and len(book.shown) == 1:
        found = found or book.shown
    if len(found) > 1:
        cause = f"several sheets could hold the {role}: {some((s.name for s in found), 20)}"
        raise file.error(None, cause, f"Name one in `topology.sheets.{role}`.")
    if not found:
        raise book.none_found(role)
    sheet = found[0]
    draft = _read_table(sheet.table, hints) if role == "demands" else book.draft_of(sheet)
    note = f"The {role} are on the sheet {quote(sheet.name)}."
    draft.raw.notes.add(note, f"topology.sheets.{role}")
    if role == "links" and not draft.only_demands:
        draft.raw.format = "Excel workbook"
        demands = [other for other in book.sheets_of("demands") if other is not sheet]
        draft.raw.own_demands = [file] if demands else []
        if unused := [s.name for s in sheets if not any(s is used for used in [sheet, *demands])]:
            note = f"These sheets are not used: {some(unused, 20)}."
            reasons = "".join(f" {mistake}" for mistake in book.mistakes()[:3])
            draft.raw.notes.caveat(note + reasons, "topology.sheets")
    return draft


class _Book:
    """Finds sheets by `topology.sheets`, then by their names, then by what they hold."""

    def __init__(self, file: File, sheets: list[Sheet], hints: Hints) -> None:
        self._file, self._sheets, self._hints = file, sheets, hints._replace(demands_among=None)
        self._tried: dict[str, Draft | InputError] = {}
        self.shown = [sheet for sheet in sheets if not sheet.is_hidden]

    def sheets_of(self, role: str) -> list[Sheet]:
        if given := self._hints.sheets.get(role):
            if found := [sheet for sheet in self._sheets if is_heading(given, sheet.name)]:
                return found
            cause = f"no sheet with cells is named {quote(given)} (topology.sheets.{role})"
            raise self._file.error(None, cause, suggest(given, (s.name for s in self._sheets)))
        named = [sheet for sheet in self.shown if self._role_by_name(sheet) == role]
        unnamed = [sheet for sheet in self.shown if not self._role_by_name(sheet)]
        found = named or [sheet for sheet in unnamed if self._role_by_cells(sheet) == role]
        lists = [sheet for sheet in found if not matrices.named_matrix(sheet.table)]
        return lists if role == "links" and lists else found

    def _role_by_name(self, sheet: Sheet) -> str | None:
        given = [role for role, name in self._hints.sheets.items() if is_heading(name, sheet.name)]
        roles = given or [role for role, words in _NAMES.items() if words.search(sheet.name)]
        return roles[0] if len(roles) == 1 else None

    def _role_by_cells(self, sheet: Sheet) -> str | None:
        """Beside a list of links, a matrix of bit rates is traffic, even if it is symmetric."""
        try:
            if self.draft_of(sheet).only_demands:
                return "demands"
            matrix = matrices.named_matrix(sheet.table)
        except InputError:
            return None
        is_rates = matrix and matrix.unit in BIT_RATE.units and not matrices.said_of(matrix)
        return "demands" if is_rates and self.shown[1:] and self._has_list else "links"

    @cached_property
    def _has_list(self) -> bool:
        return any(header_row.stated(sheet.table, self._hints) for sheet in self.shown)

    def mistakes(self) -> list[InputError]:
        """In the sheets that were tried, and came near to being tables of links or demands."""
        errors = [tried for tried in self._tried.values() if isinstance(tried, InputError)]
        return [e for e in errors if len(self.shown) == 1 or not isinstance(e, UnknownFormatError)]

    def draft_of(self, sheet: Sheet) -> Draft:
        if sheet.name not in self._tried:
            try:
                self._tried[sheet.name] = _read_table(sheet.table, self._hints)
            except InputError as error:
                self._tried[sheet.name] = error
        if isinstance(tried := self._tried[sheet.name], InputError):
            raise tried
        return tried

    def none_found(self, role: str) -> InputError:
        if mistakes := self.mistakes():
            return mistakes[0]
        names = some((sheet.name for sheet in self._sheets), 20)
        cure = f"Name one in `topology.sheets.{role}`, and its ends in `topology.columns`."
        return self._file.error(None, f"no sheet seems to hold {role}: they are {names}", cure)
