"""The `deflection.weights` key: a traffic matrix by name, as a list, or in a CSV file."""

import os
from pathlib import Path

import numpy as np

from ....estimator.deflection.matrices import matrix
from ....estimator.jit.compiled import Floats
from ...inputs.document import Document
from ...inputs.errors import InputError
from ...inputs.table import read_table, write_table
from ...inputs.units import NUMBER
from ...scenario.network.demand_table import read_demands
from ...scenario.network.section import Nodes
from ...wording import quote
from .schema import Weights

_KEY = ("deflection", "weights")
_HEADINGS = ("weight", "weights", "rate", "demand", "traffic", "volume", "value", "load")


def resolve_weights(document: Document, section: Weights | None, names: list[str]) -> Floats:
    if section is None:
        document.notes.add("Traffic is uniform.", "deflection.weights")
        return matrix("uniform", len(names), 0)
    if section.kind is not None:
        return matrix(section.kind, len(names), section.seed)
    weights, nodes, repeats = np.zeros((len(names), len(names))), Nodes(names), 0

    def add(source: int, sink: int, weight: float) -> None:
        nonlocal repeats
        if weight and source == sink:
            cause = f"station {quote(names[source])} sends to itself"
            raise InputError(cause, "Remove it, or write 0.")
        if weight and weights[source, sink]:
            repeats += 1
        weights[source, sink] += weight

    for position, pair in enumerate(section.pairs or []):
        with document.at(*_KEY, position):
            add(nodes.in_cell(pair.source), nodes.in_cell(pair.sink), pair.weight)
    if section.file is not None:
        with document.at(*_KEY):
            table = read_table(_path_of(document, section.file), document.notes)
            rows = read_demands(table, names, _HEADINGS, document.notes, default="1")
            for line, source, sink, value in rows:
                with table.at(line):
                    add(source, sink, NUMBER.parse(value))
    if not weights.any():
        raise document.error(_KEY, "holds no traffic", "Give some pair a weight above zero.")
    if repeats:
        text = f"{repeats:,} weights are for pairs already listed, and are added to theirs."
        document.notes.add(text, "deflection.weights")
    return weights


def _path_of(document: Document, name: str) -> Path:
    """A file is found from the scenario, or, if it was named with --set, also from here."""
    beside, is_set = document.folder / name, any(key[:2] == _KEY for key in document.overridden)
    return Path(name) if is_set and not os.path.exists(beside) else beside  # noqa: PTH110


def write_weights(weights: Floats, names: list[str], folder: Path) -> str:
    if np.array_equal(weights, matrix("uniform", len(names), 0)):
        return "uniform"
    pairs = zip(np.argwhere(weights).tolist(), weights[weights > 0].tolist(), strict=True)
    rows = ((names[source], names[sink], weight) for (source, sink), weight in pairs)
    write_table(folder / "weights.csv", ["from", "to", "weight"], rows)
    return "weights.csv"
