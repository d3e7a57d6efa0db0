"""A table of traffic between nodes that are already known, such as flows or stations' weights.

Every row counts as it stands. The files of `topology.demands` come from other tools, and so go
through `topology/tables/`, which also guesses at headings, times, totals and units.
"""

from collections.abc import Iterator

from ...inputs.errors import InputError
from ...inputs.notes import Note
from ...inputs.table import Table
from .section import Nodes

END_HEADINGS = {
    "from": ("from", "source", "src", "origin"),
    "to": ("to", "target", "destination", "dst", "dest", "sink"),
}


def read_demands(
    table: Table, names: list[str], headings: tuple[str, ...], notes: list[Note], default: str = ""
) -> Iterator[tuple[int, int, int, str]]:
    """The line, source, sink and value of each demand. Values are text, with plain numbers.

    It is a list whose values have one of the `headings`, or a square with the nodes' names along
    its edges. With a `default` value, a list may have only the two ends.
    """
    nodes, title = Nodes(names), headings[0]
    columns, first = table.columns({**END_HEADINGS, title: headings}, needed=2 if default else 3)
    sinks = table.rows[0][1][1:] if table.rows else []
    is_square = first == 0 and len(sinks) > 2 and sorted(sinks) == sorted(names)
    if title not in columns:
        line, header = table.rows[first - 1]
        if len(header) > 2:
            raise table.error(line, f"no column is headed `{title}`", "Head one so.")
        note = f"{table.path.name} has no {title}s, so each pair in it counts {default}."
        notes.append(Note(note))

    def demands_in(cells: list[str]) -> list[tuple[str, str, str]]:
        if is_square:
            if len(cells) > len(sinks) + 1:
                raise InputError("there are more cells than nodes", "Remove the extra ones.")
            return [(cells[0], b, cell or "0") for b, cell in zip(sinks, cells[1:], strict=False)]
        if len(cells) <= max(columns.values()):
            raise InputError("a cell is missing", f"Give `from`, `to` and `{title}`.")
        value = cells[columns[title]] if title in columns else default
        return [(cells[columns["from"]], cells[columns["to"]], value)]

    for line, cells in table.rows[1 if is_square else first :]:
        try:
            for source, sink, value in demands_in(cells):
                yield line, nodes.in_cell(source), nodes.in_cell(sink), table.number(value)
        except InputError as error:
            cure = error.cure
            if line == table.rows[0][0]:  # it may be a header in other words
                cure += f" If this is the header, call the columns `from`, `to` and `{title}`."
            raise table.error(line, error.cause, cure) from None
