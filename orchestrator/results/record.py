"""What is kept of a run or an answer, as plain data."""

import math
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from ..inputs.notes import note_fields
from ..scenario.experiment import Experiment
from .listings import Columns
from .summary import AnswerHead

RESULTS_VERSION = 1
_Data = TypeVar("_Data")


@dataclass(frozen=True)
class Record:
    """All the results of a run. Series are columns by name."""

    summary: Any
    tables: dict[str, dict[str, dict[str, float]]]
    rounds: Columns
    links: Columns
    pairs: Columns
    charts: Any
    """What the report draws beside the summary."""


def strict(value: _Data) -> _Data:
    """The value with null for every number that JSON cannot hold."""
    return cast(_Data, _strict(value))


def _strict(value: object) -> object:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    return [_strict(item) for item in value] if isinstance(value, list) else value


def answer_head(experiment: Experiment) -> AnswerHead:
    """An `Answer` starts with these fields, and ends with `note_fields`."""
    return {"version": RESULTS_VERSION, "name": experiment.name}


def answer_of(experiment: Experiment, **parts: object) -> dict[str, Any]:
    """What a model or a design says of a scenario, in the frame that all such answers share."""
    return strict({**answer_head(experiment), **parts, **note_fields(experiment.notes)})
