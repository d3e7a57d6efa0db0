"""The `deflection.weights` key: a traffic matrix by name, as a list, or in a CSV file."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ....estimator.deflection.matrices import matrix
from ....estimator.jit.compiled import Floats
from ...inputs.document import Document
from ...inputs.errors import InputError
from ...inputs.notes import Note
from ...inputs.table import Table, read_table, write_table
from ...inputs.units import NUMBER
from ...scenario.network.section import Nodes
from ...wording import quote
from .schema import Weights

_KEY = ("deflection", "weights")
_COLUMNS = {
    "from": ("from", "source", "src", "origin"),
    "to": ("to", "target", "destination", "dst", "dest", "sink"),
    "weight": ("weight", "weights", "rate", "demand", "traffic", "volume", "value", "load"),
}


class _Matrix:
    def __init__(self, names: list[str]) -> None:
        self._nodes = Nodes(names)
        # A spreadsheet or a data frame may write station 7 as 7.0.
        self._plain = {f"{name}.0": name for name in names} | {name: name for name in names}
        self.weights = np.zeros((len(names), len(names)))
        self.repeats = 0

    def add(self, source: str, sink: str, weight: float) -> None:
        source, sink = self._plain.get(source, source), self._plain.get(sink, sink)
        pair = self._nodes[source], self._nodes[sink]
        if weight and source == sink:
            raise InputError(f"station {quote(source)} sends to itself", "Remove it, or write 0.")
        self.repeats += bool(weight and self.weights[pair])
        self.weights[pair] += weight


def resolve_weights(document: Document, section: Weights | None, names: list[str]) -> Floats:
    if section is None:
        document.notes.append(Note("Traffic is uniform.", "deflection.weights"))
        return matrix("uniform", len(names), 0)
    if section.kind is not None:
        return matrix(section.kind, len(names), section.seed)
    found = _Matrix(names)
    for position, pair in enumerate(section.pairs or []):
        with document.at(*_KEY, position):
            found.add(pair.source, pair.sink, pair.weight)
    if section.file is not None:
        with document.at(*_KEY):
            _read(
                read_table(_path_of(document, section.file), document.notes),
                names,
                found,
                document.notes,
            )
    if not found.weights.any():
        raise document.error(_KEY, "holds no traffic", "Give some pair a weight above zero.")
    if found.repeats:
        document.notes.append(
            Note(
                f"{found.repeats:,} weights are for pairs already listed, and are added to theirs.",
                "deflection.weights",
            )
        )
    return found.weights


def _path_of(document: Document, name: str) -> Path:
    """A file is found from the scenario, or, if it was named with --set, also from here."""
    beside, is_set = document.folder / name, any(key[:2] == _KEY for key in document.overridden)
    return Path(name) if is_set and not os.path.exists(beside) else beside  # noqa: PTH110


def _read(table: Table, names: list[str], found: _Matrix, notes: list[Note]) -> None:
    """Rows of from, to and weight; or a square table with the stations' names along its edges."""
    columns, first = table.columns(_COLUMNS, needed=2)
    sinks = table.rows[0][1][1:] if table.rows else []
    is_square = first == 0 and len(sinks) > 2 and sorted(sinks) == sorted(names)
    if first and "weight" not in columns:
        line, header = table.rows[first - 1]
        if len(header) > 2:
            raise table.error(line, "no column is headed `weight`", "Head one so.")
        notes.append(Note(f"{table.path.name} has no weights, so each pair in it counts 1."))
    for line, cells in table.rows[first + is_square :]:
        try:
            if is_square:
                if len(cells) > len(sinks) + 1:
                    raise InputError("there are more cells than stations", "Remove the extra ones.")
                for sink, cell in zip(sinks, cells[1:], strict=False):
                    found.add(cells[0], sink, NUMBER.parse(table.number(cell or "0")))
            elif len(cells) <= max(columns.values()):
                raise InputError("a cell is missing", "Give `from`, `to` and `weight`.")
            else:
                weight = table.number(cells[columns["weight"]]) if "weight" in columns else "1"
                found.add(cells[columns["from"]], cells[columns["to"]], NUMBER.parse(weight))
        except InputError as error:
            is_header = line == table.rows[0][0] and not first
            cure = "Head the columns `from`, `to` and `weight`." if is_header else error.cure
            raise table.error(line, error.cause, cure) from None


def write_weights(weights: Floats, names: list[str], folder: Path) -> Any:
    if np.array_equal(weights, matrix("uniform", len(names), 0)):
        return "uniform"
    pairs = zip(np.argwhere(weights).tolist(), weights[weights > 0].tolist(), strict=True)
    rows = ((names[source], names[sink], weight) for (source, sink), weight in pairs)
    write_table(folder / "weights.csv", list(_COLUMNS), rows)
    return "weights.csv"
