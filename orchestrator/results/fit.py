"""Whether the queueing model describes a run, so that its optimum and its gap mean something."""

import math
import statistics
from collections.abc import Mapping
from typing import NamedTuple

from ..scenario.experiment import Experiment
from . import text_of
from .observers.observers import Observers
from .summary import MeasuredRound, ModelFit

MOST_RATIO, MOST_LOSS = 1.3, 0.01
_RUINOUS_LOSS = 0.2
_ENOUGH_PACKETS = 2_000
_NEARLY_FULL = 0.9
_SMOOTH = {"constant", "uniform"}
_CUT_OFF = (
    "The optimum and `gap` are those of the traffic that still has a path. They leave out the "
    "packets of the pairs that are cut off."
)
_START = "The model does not describe this run:"


class Stranded(NamedTuple):
    """How many of a round's dropped packets were those of pairs that are cut off."""

    surely: int = 0
    at_most: int = 0


class Causes(NamedTuple):
    """What a run has and the model lacks, by what it may do to the delay."""

    longer: list[str]
    shorter: list[str]


def causes_of(experiment: Experiment, observers: Observers, rounds: list[MeasuredRound]) -> Causes:
    traffic, late = experiment.blueprint.traffic, _later_half(rounds)
    kinds = {arrivals.kind for arrivals in traffic.arrivals}
    since_s = late[0]["time_s"] - experiment.blueprint.settings.period_s if late else math.inf
    others = " and ".join(family.key for family in experiment.families)
    either = {
        "traffic follows a trace": "trace" in kinds,
        "the network or its traffic changed in those rounds": any(
            fault.time_s >= since_s for fault in observers.faults
        ),
    }
    longer = {
        "an overload left long queues": observers.loads.worst_overload.any(),
        "traffic is burstier than Poisson arrivals": kinds - _SMOOTH - {"trace"},
        f"the {others} take a varying share of the links": others,
    }
    shorter = {
        "traffic is smoother than Poisson arrivals": kinds & _SMOOTH,
        "full buffers cut the queues short": (
            observers.loads.latest.sample.packets.link_overflows.any()
        ),
        "the queue of a nearly full link takes long to reach its mean": any(
            row["busiest_link_load"] > _NEARLY_FULL for row in late
        ),
    }
    found = ([text for text, holds in (own | either).items() if holds] for own in (longer, shorter))
    return Causes(*found)


def judge_model(
    rounds: list[MeasuredRound],
    penalty_s: float,
    stranded: Mapping[float, Stranded],
    causes: Causes,
) -> tuple[ModelFit, list[str]]:
    """Fields of `routing`, and warnings, from the later half of the rounds. The median passes over
    the few rounds that a fault disturbs. The model is of the traffic that has a path, so the
    `stranded` packets, by the end of their round, are not held against it."""
    late = [
        row
        for row in _later_half(rounds)
        if math.isfinite(row["model_delay_s"]) and row["delivered"] + row["dropped"]
    ]
    if sum(row["delivered"] + row["dropped"] for row in late) < _ENOUGH_PACKETS:
        return {"model_fits": None, "measured_over_model": None}, []
    ratios = [
        row["mean_delay_s"] / (row["model_delay_s"] - penalty_s * row["model_loss"])
        for row in late
        if row["delivered"]
    ]
    ratio = statistics.median(ratios or [math.nan])
    expected = statistics.median(row["model_loss"] for row in late)
    cut = [stranded.get(row["time_s"], Stranded()) for row in late]
    most = _loss(late, [each.surely for each in cut])
    least = _loss(late, [each.at_most for each in cut])
    loss = min(max(expected, least), most)
    is_partial = 2 * sum(each.at_most > 0 for each in cut) > len(late)
    misfit = _of_loss(loss, expected, penalty_s) or _of_delay(ratio, loss, causes)
    is_unsure = _of_loss(most, expected, penalty_s) or (
        is_partial and sum(row["delivered"] for row in late) < _ENOUGH_PACKETS
    )
    fits = False if misfit else None if is_unsure else True
    warnings = [_CUT_OFF] if is_partial else []
    if misfit:
        warnings.append(misfit)
    return {"model_fits": fits, "measured_over_model": ratio}, warnings


def _later_half(rounds: list[MeasuredRound]) -> list[MeasuredRound]:
    return rounds[len(rounds) // 2 :]


def _loss(rounds: list[MeasuredRound], left_out: list[int]) -> float:
    counts = (
        (row["dropped"] - n, row["delivered"]) for row, n in zip(rounds, left_out, strict=True)
    )
    return float(statistics.median(lost / max(lost + kept, 1) for lost, kept in counts))


def _of_loss(loss: float, expected: float, penalty_s: float) -> str | None:
    lost = f"{text_of.share(loss, 1)} are lost in the later rounds"
    if not penalty_s and loss > MOST_LOSS:
        return (
            f"{_START} it leaves out lost packets (routing.loss_penalty is 0), and {lost}. "
            "A small `gap` does not mean that the routing is good."
        )
    if loss > _RUINOUS_LOSS:
        return (
            f"{_START} it lets lost packets travel on, and {lost}. "
            "A small `gap` does not mean that the network is well."
        )
    lower, higher = sorted((loss, expected))
    if penalty_s and higher > max(lower + MOST_LOSS, lower * MOST_RATIO):
        return (
            f"{_START} it counts on losing {text_of.share(expected, 1)} of the packets, and "
            f"{lost}. Compare runs by their loss and `mean_delay_s`, and not by `gap` or the "
            "optimum."
        )
    return None


def _of_delay(ratio: float, loss: float, causes: Causes) -> str | None:
    if math.isnan(ratio) or 1 / MOST_RATIO <= ratio <= MOST_RATIO:
        return None
    lossy = ["lost packets shorten the queues"] if loss > MOST_LOSS else []
    found = causes.longer if ratio > 1 else lossy + causes.shorter
    why = f" It may be because {', or '.join(found)}." if found else ""
    return (
        f"{_START} in the later rounds the measured delay is {float(f'{ratio:.2g}'):,g} times the "
        f"model's.{why} Compare runs by `mean_delay_s`, and not by `gap` or the optimum."
    )
