"""`anabranch design reservation`: the search, and the check of its winner."""

import bisect
import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NotRequired, TypedDict

import numpy as np

from ....estimator.blocking.design import Point, Score, distinct_reserves, search
from ....estimator.jit.compiled import Floats
from ...inputs.errors import InputError, suggest
from ...inputs.notes import note_fields
from ...results.record import answer_head, strict
from ...results.recorder import Recorder
from ...results.summary import Answer, family_field
from ...runtimes.session import Session
from ...runtimes.virtual import run_virtual
from ...scenario.experiment import Experiment
from ...wording import quote
from .answer import Blocking
from .family import Calls
from .networks import usable_bps

OBJECTIVES = ("blocking", "paper")
TRIAL_CALLS = 400_000
_LEAST_RANGE = 6


@dataclass(frozen=True)
class Brief:
    objective: str = "blocking"
    method: str | None = None
    max_reserve_bps: float | None = None
    trials: int = 200


class Trial(TypedDict):
    """One set of reservations. `excess` is by how much the bounds are missed, in all."""

    reserve_bps: dict[str, float]
    objective: float
    blocking: float
    classes: dict[str, float]
    worst_demand: float
    excess: float
    converged: NotRequired[bool]
    """Only in the search. The other two are only in a confirmation."""
    method: NotRequired[str]
    half_width: NotRequired[float | None]


class ReservationDesign(Answer):
    status: str
    objective: str
    method: str
    exhaustive: bool
    trials_ran_out: bool
    reserve_bps: dict[str, float]
    confirmed: dict[str, Trial]
    trials: list[Trial]
    warnings: list[str]


class Designer:
    def __init__(self, experiment: Experiment, brief: Brief) -> None:
        if brief.objective not in OBJECTIVES:
            cure = suggest(brief.objective, OBJECTIVES)
            raise InputError(f"{quote(brief.objective)} is not known", cure, "--objective")
        self._experiment, self._brief, self._models = experiment, brief, Blocking(experiment)
        self._offer = offer = self._models.offer
        classes = self._models.network.classes
        self._given: Point = tuple(classes.reserve.tolist())
        # One method must serve for every trial, and reservations rule out the product form.
        self._method = self._models.solve(brief.method, 1000, np.ones_like(classes.reserve))[0]
        self._rates = np.array([demand.rate for demand in offer.demands])
        self._kinds = np.array([demand.kind for demand in offer.demands])
        self._choices = self._list_choices()
        """For each class, the reservations to choose from. The search sees only their ranks."""
        self._rows: dict[Point, Trial] = {}

    def run(
        self, should_stop: Callable[[], bool], on_trial: Callable[[], None]
    ) -> tuple[ReservationDesign, Experiment]:
        """Returns the answer, and the scenario with the winning reservations."""

        def score(ranks: Point) -> Score:
            point = self._at(ranks)
            solution = self._models.solve(self._method, TRIAL_CALLS, np.array(point))[1]
            blocking = solution.blocking[self._models.network.cells]
            row = self._rows[point] = self._assess(point, blocking)
            row["converged"] = solution.converged
            on_trial()
            return row["excess"] if solution.converged else np.inf, row["objective"]

        widths = self._models.network.classes.width
        equalising = tuple((widths.max() - widths).tolist())
        starts = [self._ranks(point) for point in (self._given, (0,) * len(widths), equalising)]
        most = tuple(len(choices) - 1 for choices in self._choices)
        scores, finished = search(score, most, starts, self._brief.trials, should_stop)
        ranked = [self._at(ranks) for ranks in sorted(scores, key=lambda r: (scores[r], sum(r)))]
        best, warnings = self._rows[ranked[0]], list(self._offer.warnings)
        checks = {"winner": ranked[0], "as_given": self._given}
        confirmed = (
            {}
            if should_stop()
            else {key: self._confirm(point, should_stop) for key, point in checks.items()}
        )
        status, ran_out = "completed", not finished and len(scores) >= self._brief.trials
        if ran_out:
            warnings.append(
                f"The trials ran out before the search ended, so there may be better reservations. "
                f"Raise --trials above {self._brief.trials:,}."
            )
        if best["excess"] > 0 or not best["converged"]:
            status = "failed"
            warnings.append(
                "No reservations that were tried meet the bounds. The winner misses them least."
                if best["converged"]
                else f"The {self._method} method never converged."
            )
        elif confirmed and confirmed["winner"]["excess"] > 0:
            warnings.append("In the confirmation the winner misses a bound. Leave more margin.")
        answer: ReservationDesign = {
            **answer_head(self._experiment),
            "status": "interrupted" if should_stop() else status,
            "objective": self._brief.objective,
            "method": self._method,
            "exhaustive": len(scores) == math.prod(map(len, self._choices)),
            "trials_ran_out": ran_out,
            "reserve_bps": best["reserve_bps"],
            "confirmed": {} if should_stop() else confirmed,
            "trials": [self._rows[point] for point in ranked],
            "warnings": warnings,
            **note_fields(self._experiment.notes),
        }
        return strict(answer), self._with_reserves(ranked[0])

    def _list_choices(self) -> list[Sequence[int]]:
        rules, widths = self._offer.rules, self._models.network.classes.width
        usable = np.unique(usable_bps(self._experiment.blueprint.network, rules.duplex))
        capacities = np.array([rules.units(bps) for bps in usable.tolist()])
        offered = widths[np.unique(self._kinds[self._rates > 0])] if self._rates.any() else widths
        most = max(2 * int(widths.max()), _LEAST_RANGE * math.gcd(*offered.tolist()), *self._given)
        if self._brief.max_reserve_bps is not None:
            most = rules.units(self._brief.max_reserve_bps)
        widest = int(capacities.max())
        return [
            distinct_reserves(width, max(min(most, widest - width), 0), capacities, offered)
            if kind in self._kinds
            else [min(self._given[kind], most)]  # no call of this class is ever made
            for kind, width in enumerate(widths.tolist())
        ]

    def _at(self, ranks: Point) -> Point:
        return tuple(choices[rank] for choices, rank in zip(self._choices, ranks, strict=True))

    def _ranks(self, point: Point) -> Point:
        """Of the nearest choices that are no greater."""
        pairs = zip(self._choices, point, strict=True)
        return tuple(max(bisect.bisect_right(choices, units) - 1, 0) for choices, units in pairs)

    def _assess(self, point: Point, blocking: Floats) -> Trial:
        """From each demand's blocking."""
        offer, rates = self._offer, self._rates
        count = len(offer.class_names)
        by_class = np.bincount(self._kinds, rates * blocking, count) / np.maximum(
            np.bincount(self._kinds, rates, count), 1e-300
        )
        excess = sum(max(blocking[i] - bound, 0.0) for i, bound in offer.demand_bounds.items())
        excess += sum(
            max(b - bound, 0.0)
            for b, bound in zip(by_class, offer.class_bounds, strict=True)
            if bound is not None
        )
        weights = rates * (1 - blocking) if self._brief.objective == "paper" else rates
        return {
            "reserve_bps": {
                name: units * offer.rules.unit_bps
                for name, units in zip(offer.class_names, point, strict=True)
            },
            "objective": float(weights @ blocking / weights.sum()) if weights.any() else 1.0,
            "blocking": float(rates @ blocking / rates.sum()),
            "classes": dict(zip(offer.class_names, by_class.tolist(), strict=True)),
            "worst_demand": float(blocking.max()),
            "excess": float(excess),
        }

    def _confirm(self, point: Point, should_stop: Callable[[], bool]) -> Trial:
        """On fresh arrivals, by simulation or, where that has no model, by emulation."""
        if self._models.network.is_flat:
            seed = self._experiment.blueprint.seed + 1
            method, solution = self._models.solve("simulate", reserve=np.array(point), seed=seed)
            calls = self._models.describe(solution)
        else:
            experiment = dataclasses.replace(self._with_reserves(point), faults=[])
            recorder = Recorder(experiment)
            ending = run_virtual(Session(experiment, recorder, None, should_stop))
            method, calls = "emulation", family_field(recorder.finish(ending).summary, "calls")
        blocking = np.array([demand["blocking"] or 0.0 for demand in calls["demands"]])
        return {
            **self._assess(point, blocking),
            "method": method,
            "half_width": calls["half_width"],
        }

    def _with_reserves(self, point: Point) -> Experiment:
        experiment, rules = self._experiment, self._offer.rules
        classes = tuple(
            kind._replace(reserve=r) for kind, r in zip(rules.classes, point, strict=True)
        )
        rules = dataclasses.replace(rules, classes=classes)
        return experiment.with_family(Calls(dataclasses.replace(self._offer, rules=rules)))
