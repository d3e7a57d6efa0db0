"""`anabranch design reservation`: the search, the check of its winner, and what it writes."""

import bisect
import dataclasses
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Final, NotRequired, TypedDict

import numpy as np

from ....estimator.blocking.design import Point, Score, distinct_reserves, search
from ....estimator.jit.compiled import Floats
from ...inputs.errors import InputError, suggest
from ...inputs.notes import note_fields
from ...inputs.table import write_table
from ...inputs.units import BIT_RATE
from ...report.figures import COLOURS, Figure, label, write_figures
from ...results.folder import write_json
from ...results.record import answer_head, strict
from ...results.recorder import Recorder
from ...results.summary import Answer, family_field
from ...runtimes.session import Session
from ...runtimes.virtual import run_virtual
from ...scenario.experiment import Experiment
from ...scenario.saving import save
from ...wording import quote
from .answer import Blocking
from .family import Calls
from .networks import usable_bps

OBJECTIVES = ("blocking", "paper")
TRIAL_CALLS = 400_000
_LEAST_RANGE = 6
_BEST_SHOWN = 8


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
    def __init__(
        self,
        experiment: Experiment,
        objective: str = "blocking",
        method: str | None = None,
        max_reserve_bps: float | None = None,
        trials: int = 200,
    ) -> None:
        if objective not in OBJECTIVES:
            cure = suggest(objective, OBJECTIVES)
            raise InputError(f"{quote(objective)} is not known", cure, "--objective")
        self._experiment, self._objective, self._trials = experiment, objective, trials
        self._models = Blocking(experiment)
        self._offer = offer = self._models.offer
        classes = self._models.network.classes
        self._given: Point = tuple(classes.reserve.tolist())
        # One method must serve for every trial, and reservations rule out the product form.
        self._method = self._models.solve(method, 1000, np.ones_like(classes.reserve))[0]
        self._rates = np.array([demand.rate for demand in offer.demands])
        self._kinds = np.array([demand.kind for demand in offer.demands])
        self._choices = self._list_choices(max_reserve_bps)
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
        scores, finished = search(score, most, starts, self._trials, should_stop)
        ranked = [self._at(ranks) for ranks in sorted(scores, key=lambda r: (scores[r], sum(r)))]
        best, warnings = self._rows[ranked[0]], list(self._offer.warnings)
        checks = {"winner": ranked[0], "as_given": self._given}
        confirmed = {}
        if not should_stop():
            confirmed = {key: self._confirm(point, should_stop) for key, point in checks.items()}
        status, ran_out = "completed", not finished and len(scores) >= self._trials
        if ran_out:
            warnings.append(
                f"The trials ran out before the search ended, so there may be better reservations. "
                f"Raise --trials above {self._trials:,}."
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
            "objective": self._objective,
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

    def _list_choices(self, max_reserve_bps: float | None) -> list[Sequence[int]]:
        rules, widths = self._offer.rules, self._models.network.classes.width
        usable = np.unique(usable_bps(self._experiment.blueprint.network, rules.duplex))
        capacities = np.array([rules.units(bps) for bps in usable.tolist()])
        offered = widths[np.unique(self._kinds[self._rates > 0])] if self._rates.any() else widths
        most = max(2 * int(widths.max()), _LEAST_RANGE * math.gcd(*offered.tolist()), *self._given)
        if max_reserve_bps is not None:
            most = rules.units(max_reserve_bps)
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
        weights = rates * (1 - blocking) if self._objective == "paper" else rates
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


def _reserves(trial: Trial) -> str:
    return " / ".join(BIT_RATE.show(bps) if bps else "0" for bps in trial["reserve_bps"].values())


def rows(design: ReservationDesign) -> list[tuple[str, str]]:
    def show(trial: Trial) -> str:
        classes = " / ".join(f"{blocking:.2%}" for blocking in trial["classes"].values())
        width = f" ± {trial['half_width']:.3%}" if trial.get("half_width") else ""
        text = f"{_reserves(trial)}: blocking {trial['blocking']:.3%}{width} ({classes})"
        if design["objective"] == "paper":
            text += f"; objective {trial['objective']:.3%}"
        return f"{text}; misses a bound" if trial["excess"] > 0 else text

    tried = f"{len(design['trials']):,}, by the {design['method']} method"
    if design["exhaustive"]:
        tried += "; that is all that differ in effect and shut no class out"
    elif design["trials_ran_out"]:
        tried += "; the trials ran out before the search ended"
    names = {"winner": "Winner", "as_given": "As given"}
    found = [("Classes", " / ".join(design["reserve_bps"])), ("Reservations tried", tried)]
    for rank, trial in enumerate(design["trials"][:_BEST_SHOWN], 1):
        found.append((f"  {rank}", show(trial)))
    for key, trial in design["confirmed"].items():
        how = "simulation" if trial["method"] == "simulate" else "emulation"
        found.append((f"{names[key]}, by {how}", show(trial)))
    return found


def write_design(folder: Path, design: ReservationDesign, winner: Experiment) -> None:
    save(winner, folder)
    write_json(folder / "design.json", design)
    names, trials = list(design["reserve_bps"]), design["trials"]
    totals: Final = ("objective", "blocking", "worst_demand", "excess")
    header = [f"{figure}:{name}" for figure in ("reserve_bps", "blocking") for name in names]
    table = (
        [*t["reserve_bps"].values(), *t["classes"].values(), *(t[key] for key in totals)]
        for t in trials
    )
    write_table(folder / "trials.csv", [*header, *totals], table)
    hover = list(map(_reserves, trials))
    traces = [
        {
            "name": label(name),
            "x": [100 * trial["objective"] for trial in trials],
            "y": [100 * trial["classes"][name] for trial in trials],
            "hovertext": hover,
            "mode": "markers",
            "marker": {
                "color": COLOURS[i % len(COLOURS)],
                "size": [18] + [7] * (len(trials) - 1),
                "symbol": ["star"]
                + ["circle-open" if t["excess"] else "circle" for t in trials[1:]],
                "line": {"width": 1},
            },
        }
        for i, name in enumerate(names)
    ]
    is_papers = design["objective"] == "paper"
    x_title = "The paper's objective (%)" if is_papers else "Blocking of all calls (%)"
    aside = (
        "Each set of reservations has a point for each class. "
        "Stars mark the winner, and open circles miss a bound."
    )
    figure = Figure("The trade-off", aside, traces, x_title, "Blocking of the class (%)")
    write_figures(folder / "report.html", f"{design['name']}: reservations", rows(design), [figure])
