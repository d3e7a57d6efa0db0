"""`design weights`: better link weights, written as a scenario."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....estimator.jit.compiled import Floats
from ....estimator.optimum.solving import least_delay
from ....estimator.weights.search import Budget, Problem, Search
from ....nodes.blueprint import Blueprint
from ....protocol.registry import BASELINE_PROTOCOL, ROUTING, traits_of
from ...inputs.errors import InputError, suggest
from ...inputs.notes import caveat, note_fields
from ...inputs.table import write_table
from ...inputs.units import TIME
from ...inputs.writing import claiming_whole
from ...report.weights import Change, Figures, WeightDesign
from ...results.folder import write_json
from ...results.record import answer_head, strict
from ...scenario.experiment import Experiment
from ...scenario.routing.routers import refuse_routers
from ...scenario.saving import save
from ...system.interrupts import deferred_interrupts
from ...system.pools import cores
from ...system.progress import stage
from ...wording import counted, quote
from .loads import describe_link
from .outages import Failure, Scope
from .planner import Planner, steady

GOALS = ("delay", "peak-load", "failures")
_LEAST_JUDGINGS = 20
"""The time must allow for judging weights on every failure this often."""
_FEW_MOVES = 50
"""For each link, in one chain."""
_MOST_WORK = 20_000_000
"""Links times destinations, of which each chain keeps several copies."""


@dataclass(frozen=True)
class WeightRequest:
    goal: str = "delay"
    time_s: float = 10.0
    moves: int | None = None
    of: str | Sequence[str] | None = None
    symmetric: bool = False
    jobs: int | None = None

    def __post_init__(self) -> None:
        if self.goal not in GOALS:
            raise InputError(f"{quote(self.goal)} is not known", suggest(self.goal, GOALS), "--for")
        if self.of is not None and self.goal != "failures":
            raise InputError("chooses the failures to design for", "Add --for failures.", "--of")
        for key, value in (("time", self.time_s), ("moves", self.moves), ("jobs", self.jobs)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{quote(value)} is out of range", "Use more than 0.", f"--{key}")


class Designer:
    def __init__(self, experiment: Experiment, request: WeightRequest) -> None:
        """Refuses what cannot be designed for."""
        self._given, self._request = _by_weights(experiment), request
        self.experiment = steady(self._given)
        self._planner = planner = Planner(self.experiment.blueprint)
        carried = planner.model_after(())
        self._model = dataclasses.replace(
            planner.model, destinations=carried.destinations, demand_pps=carried.demand_pps
        )
        self._failures: list[Failure] = []
        if not len(self._model.destinations):
            raise InputError("no traffic has a path", "Check the links' `loss`.", experiment.name)
        if len(planner.links) * len(self._model.destinations) > _MOST_WORK:
            cause = f"links times destinations come to more than {_MOST_WORK:,}"
            raise InputError(cause, "Send to fewer nodes.", experiment.name)
        if request.goal == "failures":
            self._failures = Scope(experiment.blueprint.network, request.of, 1, ()).failures()
        least_s = _LEAST_JUDGINGS * (len(self._failures) + 1) * planner.loads_s
        if request.moves is None and least_s > max(request.time_s, 1):
            cause = f"{TIME.show(request.time_s)} is too short for a network of this size"
            cure = f"Allow {math.ceil(least_s):,}s or more"
            if self._failures:
                cause += f" and {counted(len(self._failures), 'failure')}"
                cure += ", or narrow --of"
            raise InputError(cause, f"{cure}.", "--time")

    def run(self, out: Callable[[], Path] | None) -> tuple[WeightDesign, Experiment]:
        """The summary and the design. `out` names the folder, if there is to be one."""
        blueprint, request, links = self.experiment.blueprint, self._request, self._planner.links
        with stage("Starting (the first search compiles)"):
            search = Search(self._problem())
        folder = out() if out else None
        with (
            deferred_interrupts() as should_stop,
            claiming_whole(folder, "design.json") if folder else contextlib.nullcontext() as draft,
        ):
            with stage("Searching for weights") as advance:
                budget, chains = Budget(request.time_s, request.moves), request.jobs or cores()
                found, tried = search.run(budget, chains, blueprint.seed, should_stop, advance)
            status = "interrupted" if should_stop() else "completed"
            weight = blueprint.weights.copy()
            weight[links] = found
            with stage("Judging the weights"):
                before = self._judge(blueprint)[0]
                after, worst = self._judge(_with(blueprint, weight))
                best = self._best(worst)
            changes: list[Change] = [
                {
                    **describe_link(blueprint.network, link),
                    "before": float(blueprint.weights[link]),
                    "after": float(weight[link]),
                }
                for link in np.flatnonzero(weight != blueprint.weights).tolist()
            ]
            warnings = [*self.experiment.warnings, *_cautions(before, after, best)]
            if tried < _FEW_MOVES * chains * len(links):
                warnings.append(
                    f"The search was short: {counted(tried, 'move')} for {len(links):,} weights. "
                    "A longer one may well do better (--time)."
                )
            summary: WeightDesign = {
                **answer_head(self.experiment),
                "status": status,
                "goal": request.goal,
                "protocol": blueprint.settings.protocol,
                "before": strict(before),
                "after": strict(after),
                "best": strict(best),
                "moves": tried,
                "links": len(links),
                "changes": changes,
                "scenario": str(folder / "scenario.yaml") if folder else None,
                "warnings": warnings,
                **note_fields(self.experiment.notes),
            }
            # The design keeps all that the model left out.
            design = _with(self._given.blueprint, weight)
            designed = dataclasses.replace(self._given, blueprint=design)
            if draft is not None:
                save(designed, draft)
                write_json(draft / "design.json", summary)
                rows = ([*change.values()] for change in changes)
                write_table(draft / "weights.csv", list(Change.__annotations__), rows)
        return summary, designed

    def _problem(self) -> Problem:
        blueprint, links = self.experiment.blueprint, self._planner.links
        place, own = np.full(len(blueprint.weights), -1), np.arange(len(links))
        place[links] = own
        back = place[blueprint.network.reverse[links]]
        cases = [place[failure.down] for failure in self._failures]
        faults = [[], *(failure.faults for failure in self._failures)]
        return Problem(
            self._model,
            traits_of(blueprint.settings.protocol).splits_ties,
            blueprint.weights[links],
            np.where((back >= 0) & self._request.symmetric, back, own),
            self._request.goal == "delay",
            [own[:0], *(down[down >= 0] for down in cases)],
            functools.cache(lambda case: self._planner.best(faults[case])[0]),
        )

    def _judge(self, blueprint: Blueprint) -> tuple[Figures, Failure | None]:
        """Its figures, and its worst failure."""
        planner, worst = Planner(blueprint), None
        whole = planner.loads()
        found: Figures = {"mean_delay_s": whole.mean_delay_s, "peak_load": float(whole.load.max())}
        if self._failures:
            peaks = np.array([planner.loads(each.faults).load.max() for each in self._failures])
            worst = self._failures[int(peaks.argmax())]
            found["worst_peak_load"] = float(peaks.max())
            found["worst_failure"] = {"kind": worst.kind, "name": worst.name}
            found["overloading_failures"] = int((peaks > 1 + 1e-9).sum())
        return found, worst

    def _best(self, worst: Failure | None) -> Figures:
        """Lower bounds for any routing at all."""
        delay_s = least_delay(dataclasses.replace(self._model, losses=None)).lower_bound_s
        found: Figures = {"mean_delay_s": delay_s, "peak_load": float(self._planner.best()[0])}
        if worst is not None:
            found["worst_peak_load"] = float(self._planner.best(worst.faults)[0])
        return found


def _by_weights(experiment: Experiment) -> Experiment:
    """Minimum-delay routing has no use for weights, so ECMP takes its place."""
    blueprint = experiment.blueprint
    if not ROUTING[blueprint.settings.protocol].follows_weights(blueprint.settings):
        refuse_routers(blueprint, "a search for weights", "BGP counts hops. Use OSPF or IS-IS.")
    if not traits_of(name := blueprint.settings.protocol).reaches_optimum:
        return experiment
    settings = dataclasses.replace(blueprint.settings, protocol=BASELINE_PROTOCOL, options={})
    text = f"{name.capitalize()}'s routing uses no weights, so these are for {BASELINE_PROTOCOL}."
    note = caveat(text, "routing.protocol")
    return dataclasses.replace(
        experiment,
        blueprint=dataclasses.replace(blueprint, settings=settings, initial=None),
        notes=[*experiment.notes, note],
    )


def _with(blueprint: Blueprint, weight: Floats) -> Blueprint:
    return dataclasses.replace(
        blueprint,
        network=dataclasses.replace(blueprint.network, weight=weight),
        settings=dataclasses.replace(blueprint.settings, weights="stated"),
    )


def _cautions(before: Figures, after: Figures, best: Figures) -> list[str]:
    peak = after["peak_load"]
    if best["peak_load"] >= 1:
        return ["No routing can carry the traffic, so no weights can."]
    if peak >= 1:
        return [f"With these weights a link is overloaded even with no failure, at {peak:.1%}."]
    if peak > max(before["peak_load"] + 0.05, 0.8):
        was = f"{before['peak_load']:.1%}"
        return [f"The busiest link's load rises from {was} to {peak:.1%}. See --for peak-load."]
    return []
