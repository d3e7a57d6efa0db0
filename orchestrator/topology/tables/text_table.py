"""CSV, TSV and text in columns: lists of links or of demands, and matrices of either."""

import re

from ...inputs.errors import InputError
from ...inputs.table import Table, parse_table
from ..attribute_names import meaning_of
from ..draft import Draft
from ..file import File, UnknownFormatError
from ..raw import MAX_LINKS, Hints
from . import demand_list, flat_matrices, header_row, link_list, matrices
from .records import Records

MAX_ROWS = 4 * MAX_LINKS


def recognises(file: File) -> bool:
    """Any other text may be one. `read` refuses it unless it looks like one."""
    is_misnamed = file.is_named(".yaml", ".yml", ".json") and file.is_no_table()
    return file.xml_root is None and not is_misnamed


def read(file: File, hints: Hints) -> Draft:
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
    return read_table(table, hints)


def read_table(table: Table, hints: Hints) -> Draft:
    draft, nodes = Draft("CSV edge list", table.place, hints), hints.demands_among
    is_mapped = nodes is None and bool(hints.columns.keys() & {"from", "to"})
    matrix = None if is_mapped else matrices.named_matrix(table)
    header = None if matrix else header_row.stated(table, hints)
    if nodes and not (matrix or header) and flat_matrices.read(draft, table, nodes):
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
