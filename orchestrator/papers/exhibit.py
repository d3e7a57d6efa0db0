"""One of a paper's figures or tables, with what it printed beside what we measure."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..report.figures import COLOURS, Figure

REPRODUCED, DIFFERING, RECONSTRUCTION = MARKS = "reproduced", "differing", "reconstruction"
Trace: TypeAlias = dict[str, Any]
"""As Plotly takes it."""


@dataclass(frozen=True)
class Row:
    subject: str
    printed: str
    measured: str
    mark: str
    reason: str = ""
    agrees: bool | None = None
    """Whether the measurement bears the paper out. None where there is nothing to judge: the paper
    is silent, or its digits belong to inputs that are lost."""


@dataclass(frozen=True)
class Exhibit:
    title: str
    method: str
    rows: list[Row]
    figures: list[Figure] = field(default_factory=list)
    carried: float | None = None
    """A figure for the paper's `conclude`."""


Job: TypeAlias = Callable[[bool], list[Exhibit]]
"""Runs some experiments, in their quick form if told to."""


@dataclass(frozen=True)
class Paper:
    title: str
    source: str
    jobs: Sequence[Job]
    conclude: Callable[[list[Exhibit]], Row] | None = None
    """A last row, for a trend across jobs."""


def claim(
    subject: str, printed: str, measured: str, holds: object, reason: str = "", guessed: str = ""
) -> Row:
    """A row of the paper's own experiment. `reason` is for a difference whose cause is known.

    `guessed` names an input that the paper leaves out. A guess never earns the mark `reproduced`,
    and never excuses a difference.
    """
    if holds:
        mark = RECONSTRUCTION if guessed else REPRODUCED
        return Row(subject, printed, measured, mark, guessed, True)
    reason = reason or guessed or "Outside the tolerance, perhaps by chance: no cause is known."
    return Row(subject, printed, measured, DIFFERING, reason, False)


def rebuilt(subject: str, printed: str, measured: str, lost: str, agrees: object = None) -> Row:
    """A row whose inputs are `lost`, so that only a trend can agree or not."""
    verdict = None if agrees is None else bool(agrees)
    return Row(subject, printed, measured, RECONSTRUCTION, lost, verdict)


def closeness(printed: ArrayLike, measured: ArrayLike, lost: str) -> Row:
    """How near a model comes to a simulation. Each argument holds both's blocking, by demand."""
    theirs, ours = (np.abs(np.subtract(*np.asarray(each))) for each in (printed, measured))
    texts = [f"{off.max():.3f}, of {len(off)} demands" for off in (theirs, ours)]
    agrees = ours.max() <= max(theirs.max(), 0.05)
    return rebuilt("Largest difference", texts[0], texts[1], lost, agrees)


def curve(
    name: str, x: Iterable[float], y: Iterable[float], colour: int, dash: str = "solid"
) -> Trace:
    """With the dash `markers`, points that are not joined."""
    style = {"color": COLOURS[colour % len(COLOURS)]}
    trace = {"name": name, "x": list(map(float, x)), "y": list(map(float, y))}
    if dash == "markers":
        return trace | {"mode": "markers", "marker": style}
    return trace | {"mode": "lines", "line": style | {"dash": dash, "width": 1.5}}
