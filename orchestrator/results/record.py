"""What is kept of a run or an answer, as plain data."""

import math
from dataclasses import dataclass
from typing import TypeVar, cast

from ..engine.fault import Fault
from ..scenario.experiment import Experiment
from ..scenario.faults import subject_of
from .listings import Columns
from .summary import AnswerHead, Charts, FaultDescription, MeasuredRound, Round, Summary

RESULTS_VERSION = 1
_Data = TypeVar("_Data")


@dataclass(frozen=True)
class Record:
    """All the results of a run. Series are columns by name."""

    summary: Summary
    tables: dict[str, dict[str, dict[str, float]]]
    rounds: Columns
    links: Columns
    pairs: Columns
    charts: Charts
    """What the report draws beside the summary."""


def strict(value: _Data) -> _Data:
    """The value with null for every number that JSON cannot hold."""
    return cast(_Data, _strict(value))


def saved_rounds(rounds: list[MeasuredRound]) -> list[Round]:
    return cast(list[Round], _strict(rounds))


def _strict(value: object) -> object:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    return [_strict(item) for item in value] if isinstance(value, list) else value


def describe_fault(fault: Fault, names: list[str]) -> FaultDescription:
    row: FaultDescription = {"time_s": fault.time_s, "kind": str(fault.kind)}
    subject = subject_of(fault, names)
    for place in ("link", "srlg", "flow", "nodes", "node"):
        if place in subject:
            row[place] = subject[place]
    for key in ("capacity_bps", "delay_s", "loss", "rate_pps"):
        if (value := getattr(fault, key)) is not None:
            row[key] = value
    if fault.name and fault.nodes:
        row["ends"] = [names[node] for node in fault.nodes]
    return row


def answer_head(experiment: Experiment) -> AnswerHead:
    """An `Answer` starts with these fields, and ends with `note_fields`."""
    return {"version": RESULTS_VERSION, "name": experiment.name}
