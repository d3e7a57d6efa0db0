"""Demand matrices that come apart from their topology: one, or a series."""

import glob
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...estimator.jit.compiled import Floats
from ..inputs.errors import InputError
from ..wording import counted, quote
from .draft import Draft
from .file import File
from .raw import Hints, RawTopology, naturally, unknown_node
from .reading import read_draft
from .tables import matrices
from .tables.demand_list import base_of

MAX_MATRICES = 50_000
MAX_SERIES_VALUES = 10_000_000
"""Matrices times the pairs that have traffic in any of them."""


def add_demands(raw: RawTopology, sources: list[Any], folder: Path, hints: Hints) -> None:
    """Replace a topology's demands with those of files, folders, patterns or arrays."""
    if raw.demands:
        raw.notes.add(
            f"The demands given replace the topology's own {len(raw.demands):,}.",
            "topology.demands",
        )
    finder, series, units, values = _Finder(raw), list[Floats](), list[str | None](), 0
    for draft in _drafts(sources, folder, hints._replace(demands_among=len(raw.names))):
        raw.notes += draft.raw.notes
        for rows in finder.matrices_of(draft):
            series.append(rows)
            units.append(draft.raw.demand_unit)
            check_series(len(series), values := values + len(rows))
    raw.demand_unit = _common_unit(series, units)
    first = next((rows for rows in series if len(rows)), series[0])
    raw.demands = [(int(a), int(b), volume) for a, b, volume in first.tolist()]
    raw.series = series if len(series) > 1 else []
    if not len(first):
        raw.notes.caveat("The demand matrix is empty, and is not used.", "topology.demands")


def check_series(matrix_count: int, values: int) -> None:
    if matrix_count > MAX_MATRICES or values > MAX_SERIES_VALUES:
        cause = f"there are more than {MAX_MATRICES:,} matrices, or {MAX_SERIES_VALUES:,} demands"
        raise InputError(cause, "Use fewer.")


def _common_unit(series: list[Floats], units: list[str | None]) -> str | None:
    """Matrices in different units are all put in bit/s, or in packets a second."""
    used = {unit for unit, rows in zip(units, series, strict=True) if rows[:, 2].any()}
    if series and len(used) <= 1:
        return next(iter(used), None)
    if len(bases := {base_of(unit)[1] for unit in used}) != 1:
        cause = "the matrices are in different kinds of unit" if series else "names no matrix"
        raise InputError(cause, "Give one or more, all with plain numbers.")
    for rows, unit in zip(series, units, strict=True):
        rows[:, 2] *= base_of(unit)[0]
    return bases.pop()


def mirror_demands(raw: RawTopology, is_wanted: bool) -> None:
    """Make each demand run both ways, or else point out a matrix that has only one of them."""
    rows = np.concatenate(raw.matrices())
    a, b = rows[(rows[:, 0] != rows[:, 1]) & (rows[:, 2] > 0), :2].astype(np.int64).T
    count = len(raw.names)
    pairs = np.unique(a * count + b)
    both_ways = int(np.isin(pairs % count * count + pairs // count, pairs).sum()) // 2
    if is_wanted:
        raw.demands += [(b, a, volume) for a, b, volume in raw.demands if a != b]
        raw.series = [
            np.concatenate([rows, rows[rows[:, 0] != rows[:, 1]][:, [1, 0, 2]]])
            for rows in raw.series
        ]
        if both_ways:
            note = (
                f"Demands are listed both ways for {counted(both_ways, 'pair')} already, so each "
                "way now carries the sum of the two."
            )
            raw.notes.caveat(note, "topology.mirror_demands")
    elif len(pairs) > 1 and not both_ways:
        note = (
            "The matrix is triangular: no pair has a demand in both directions, so traffic runs "
            "one way only."
        )
        raw.notes.caveat(note, "topology.mirror_demands")


def _drafts(sources: list[Any], folder: Path, hints: Hints) -> Iterator[Draft]:
    for source in sources:
        if isinstance(source, File):
            yield read_draft(source, hints)
        elif isinstance(source, str | os.PathLike):
            for path in _paths(folder, os.fspath(source)):
                file = File.read(path)
                draft = read_draft(file, hints)
                if not (draft.only_demands or draft.demands):
                    cure = "Give an SNDlib or REPETITA demand file, or a CSV matrix or list."
                    raise file.error(1, "is a topology with no demands", cure)
                if not draft.only_demands:  # they are about its links, which are not used
                    draft.raw.notes.clear()
                draft.raw.notes[:0] = file.notes
                yield draft
        else:
            for array in source if source.ndim == 3 else [source]:
                draft = Draft("numpy", lambda _: "", Hints())
                matrices.add_demands(draft, matrices.array_matrix(array))
                yield draft


def _paths(folder: Path, name: str) -> list[Path]:
    """A folder's files or a pattern's matches come in natural order: 9 before 10."""
    path = folder / name
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on an overlong name)
        found = [inner for inner in path.iterdir() if not inner.name.startswith(".")]
    elif re.search(r"[*?[]", name) and not os.path.exists(path):  # noqa: PTH110
        found = [folder / match for match in glob.glob(name, root_dir=folder)]  # noqa: PTH207
    else:
        return [path]
    if not (found := [inner for inner in found if inner.is_file()]):
        raise InputError(f"there are no files at {quote(name)}", "Check the path.")
    check_series(len(found), 0)
    return sorted(found, key=naturally)


def _split_by_time(rows: Floats, times: list[str]) -> list[Floats]:
    """In the order of the times if they are numbers or start with a year, else as they come."""
    groups: dict[str, list[int]] = {}
    for row, time in enumerate(times):
        groups.setdefault(time, []).append(row)
    check_series(len(groups), len(rows))
    try:
        order = sorted(groups, key=float)
    except ValueError:
        is_dated = all(re.match(r"\d{4}[-/]", time) and "M" not in time for time in groups)
        order = sorted(groups, key=naturally) if is_dated else list(groups)
    return [rows[groups[time]] for time in order]


class _Finder:
    """Finds the topology's nodes by what a demand file calls them."""

    def __init__(self, raw: RawTopology) -> None:
        self._raw, count = raw, len(raw.names)
        self._by_name = {name: node for node, name in enumerate(raw.names)}
        self._by_position = {str(node): node for node in range(count)}
        folded = {name.casefold(): node for name, node in self._by_name.items()}
        self._folded = folded if len(folded) == count else {}

    def matrices_of(self, draft: Draft) -> Iterator[Floats]:
        """For each, its rows of source, sink and volume."""
        if draft.series is None:
            rows = self._rows_of(draft)
            yield from _split_by_time(rows, draft.times) if draft.times else [rows]
            return
        index = self._positions(draft)
        nodes = np.array([index[name] for name in draft.index])
        for matrix in draft.series:
            a, b = np.nonzero(matrix)
            yield np.column_stack([nodes[a], nodes[b], matrix[a, b]])

    def _rows_of(self, draft: Draft) -> Floats:
        used: dict[str, object] = {}
        for at, a, b, _ in draft.demands:
            used.setdefault(a, at)
            used.setdefault(b, at)
        index = self._positions(draft) if draft.by_position else self._names(used)
        for name, at in used.items():
            if name not in index:
                raise unknown_node(name, index, draft.place(at))
        rows = [(index[a], index[b], volume) for _, a, b, volume in draft.demands]
        return np.array(rows, float).reshape(-1, 3)

    def _positions(self, draft: Draft) -> dict[str, int]:
        names, size = self._raw.names, len(draft.index)
        if size and size != len(names):
            cause = f"the matrix has {counted(size, 'row')}, and the topology {len(names):,} nodes"
            raise draft.error(1, cause, "Give each node a row and a column, or name them.")
        if size and draft.raw.format != "numpy":  # an array follows `Scenario.nodes`
            for start in (0, 1):
                if all(str(start + row) in self._by_name for row in range(size)):
                    return {str(row): self._by_name[str(start + row)] for row in range(size)}
            self._raw.notes.caveat(
                "The matrix has no names, so its rows are taken in the order of the topology's "
                "nodes. Name its rows and columns if that is wrong."
            )
        return self._by_position

    def _names(self, used: dict[str, object]) -> dict[str, int]:
        if used.keys() <= self._by_name.keys():
            return self._by_name
        by_id = {node_id: node for node, node_id in enumerate(self._raw.ids)}
        if used.keys() <= by_id.keys():
            self._raw.notes.add("The demands name nodes by their ids, not by their labels.")
            return by_id
        if all(name.casefold() in self._folded for name in used):
            self._raw.notes.add("The demands' names are matched without regard to case.")
            return {name: self._folded[name.casefold()] for name in used}
        return self._by_name
