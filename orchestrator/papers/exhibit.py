"""One of a paper's figures or tables, with what it printed beside what we measure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from ..report.figures import COLOURS, Figure

REPRODUCED, DIFFERING, RECONSTRUCTION = MARKS = "reproduced", "differing", "reconstruction"


@dataclass(frozen=True)
class Row:
    subject: str
    printed: str
    measured: str
    mark: str
    reason: str = ""


@dataclass(frozen=True)
class Exhibit:
    title: str
    method: str
    rows: list[Row]
    figures: list[Figure] = field(default_factory=list)


Job: TypeAlias = Callable[[bool], list[Exhibit]]
"""Runs some experiments, in their quick form if told to."""


@dataclass(frozen=True)
class Paper:
    title: str
    source: str
    jobs: Sequence[Job]


def claim(subject: str, printed: str, measured: str, holds: Any, reason: str = "") -> Row:
    """A row whose inputs the paper gives. `reason` is for a difference whose cause is known."""
    if holds:
        return Row(subject, printed, measured, REPRODUCED)
    reason = reason or "Outside the tolerance, perhaps by chance: no other cause is known."
    return Row(subject, printed, measured, DIFFERING, reason)


def rebuilt(subject: str, printed: str, measured: str, lost: str) -> Row:
    """A row whose inputs are `lost`, so that its two values need not agree."""
    return Row(subject, printed, measured, RECONSTRUCTION, lost)


def curve(name: str, x: Any, y: Any, colour: int, dash: str = "solid") -> dict[str, Any]:
    """With the dash `markers`, points that are not joined."""
    style = {"color": COLOURS[colour % len(COLOURS)]}
    trace = {"name": name, "x": list(map(float, x)), "y": list(map(float, y))}
    if dash == "markers":
        return trace | {"mode": "markers", "marker": style}
    return trace | {"mode": "lines", "line": style | {"dash": dash, "width": 1.5}}
