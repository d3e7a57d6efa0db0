"""A scenario's routing as a steady fluid, on the whole network or on what a failure leaves, and
what a fluid leaves out."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....estimator.jit.compiled import Floats
from ....estimator.optimum.solving import least_delay, least_overload, quick_peak_load
from ....estimator.queueing import Model
from ....estimator.weights.paths import Graph, flows_pps
from ....nodes.blueprint import Blueprint
from ....protocol.registry import BASELINE_PROTOCOL, ROUTING, built_in_names, traits_of
from ...engine.conditions import Conditions
from ...engine.fault import Fault
from ...inputs.errors import InputError
from ...inputs.notes import Note, NoteKind, caveat
from ...results.observers.optimum import ModelOptimum
from ...scenario.experiment import Experiment
from ...scenario.models import model_of
from ...wording import counted, quote

_INTERPRETED_WORK = 40_000
"""Links times destinations times questions, up to which loading compiled code does not pay."""


class Loads(NamedTuple):
    load: Floats
    """Offered to each of the network's links, as a share of its capacity."""
    cut_off_share: float
    stranded_share: float
    """What is cut off between nodes that still run."""
    mean_delay_s: float
    """Of the traffic that has a path. Infinite if a link is overloaded."""
    has_optimum: bool = True
    """False if the routing seeks the least delay, and none was found that fits."""
    doubt: float = 0.0
    """The share by which the true least delay may be lower."""


class Planner:
    def __init__(self, blueprint: Blueprint, questions: float = math.inf) -> None:
        """`questions` is how many times it will be asked for loads, if that is known."""
        self.blueprint = blueprint
        network = Conditions(blueprint).network()
        self.links = np.flatnonzero(network.capacity_bps > 0)
        """Those of the network that its model has."""
        self.model = model_of(network, blueprint.traffic)
        self._total_pps = float(self.model.demand_pps.sum())
        self._size = len(self.links) * len(self.model.destinations)
        self._is_small = questions <= _INTERPRETED_WORK / max(self._size, 1)
        traits = traits_of(blueprint.settings.protocol)
        self._graph = Graph.of(self.model, traits.splits_ties) if traits.routes_by_weights else None

    @property
    def loads_s(self) -> float:
        """Roughly how long one core takes over `loads`. It is not measured, so that what a study
        does will not depend on the machine."""
        return 2e-4 + 3e-8 * self._size if self._graph else 5e-3 + 1.2e-6 * self._size

    @property
    def best_s(self) -> float:
        return 5e-3 + 2e-6 * self._size

    def loads(self, faults: Sequence[Fault] = ()) -> Loads:
        conditions, total_pps = self._after(faults), self._total_pps
        load = np.zeros(len(conditions.loss))
        works, has_optimum, doubt = conditions.passes()[self.links], True, 0.0
        if self._graph is not None:
            weight = np.where(works, self.blueprint.weights[self.links], np.inf)
            flow_pps, cut_off_pps = flows_pps(self._graph, weight, self._is_small)
            load[self.links] = flow_pps * self.model.transmission_s
        else:
            model = self.model_after(faults)
            cut_off_pps = total_pps - float(model.demand_pps.sum())
            if len(model.destinations):
                optimum = least_delay(model)
                if has_optimum := math.isfinite(optimum.delay_s):
                    doubt = 1 - optimum.lower_bound_s / optimum.delay_s
                flow_pps = optimum.flow_pps if has_optimum else least_overload(model)
                load[self.links[works]] = np.maximum(flow_pps, 0) * model.transmission_s
        runs, demand_pps = conditions.running, self.model.demand_pps
        hears = runs[self.model.destinations]
        own_pps = demand_pps[~hears].sum() + demand_pps[:, ~runs][hears].sum()
        shares = (round(pps / total_pps, 12) + 0.0 for pps in (cut_off_pps, cut_off_pps - own_pps))
        cut_off, stranded = map(float, shares)
        delay_s = self.model.mean_delay_s(load[self.links] / self.model.transmission_s)
        delay_s = delay_s / (1 - cut_off) if cut_off < 1 else math.nan
        return Loads(load, cut_off, stranded, delay_s, has_optimum, doubt)

    def best(self, faults: Sequence[Fault] = ()) -> tuple[float, float]:
        """Bounds on the least peak load of any routing, for the traffic that has a path."""
        model = self.model_after(faults)
        return quick_peak_load(model) if len(model.destinations) else (0.0, 0.0)

    def model_after(self, faults: Sequence[Fault]) -> Model:
        """The links that work, and the traffic that has a path."""
        conditions = self._after(faults)
        return ModelOptimum(self.blueprint, conditions.network(), conditions.offered_pps()).model

    def _after(self, faults: Sequence[Fault]) -> Conditions:
        conditions = Conditions(self.blueprint)
        for fault in faults:
            conditions.apply(fault)
        return conditions


def prepare(experiment: Experiment, is_emulated: bool = False) -> Experiment:
    """As `steady`, for a study of loads: with a note of the routing that gives them."""
    experiment = steady(experiment, is_emulated)
    protocol = experiment.blueprint.settings.protocol
    if traits_of(protocol).routes_by_weights:
        return experiment
    note = caveat(
        f"Loads are those of the minimum-delay optimum, which {protocol} tends to. For routing by "
        f"link weights, as in OSPF, use --set routing.protocol={BASELINE_PROTOCOL}."
    )
    return dataclasses.replace(experiment, notes=[*experiment.notes, note])


def steady(experiment: Experiment, is_emulated: bool = False) -> Experiment:
    """The experiment with no faults and one demand matrix, and with notes and warnings of what a
    fluid leaves out. It is refused if a fluid cannot stand for it."""
    blueprint, traffic = experiment.blueprint, experiment.blueprint.traffic
    _check(experiment)
    notes = [note for note in experiment.notes if is_emulated or not _is_of_runs(note, experiment)]
    warnings = list(experiment.warnings)
    if faults := sum(fault.matrix is None for fault in experiment.faults):
        notes.append(caveat(f"The scenario's own faults are left out: {faults:,}.", "faults"))
    if count := len(traffic.series_pps):
        heaviest = int(traffic.series_pps.sum(axis=1).argmax())
        rate_pps = traffic.series_pps[heaviest]
        traffic = dataclasses.replace(traffic, rate_pps=rate_pps, series_pps=np.zeros((0, 0)))
        warnings.append(
            f"Of the {count:,} demand matrices only the one with most traffic is used: number "
            f"{heaviest}, counting from 0. Another may load some links more."
        )
    if others := " and ".join(family.key for family in experiment.families):
        warnings.append(
            f"The {others} are left out of the model. Its loads are the packets' alone, against "
            "the links' whole capacity."
        )
    if bursty := sum(each.is_bursty for each in traffic.arrivals):
        flows = counted(bursty, "bursty flow")
        warnings.append(f"Loads are means. A link may overflow in the bursts of {flows}.")
    if ((blueprint.network.loss > 0) & (blueprint.network.loss < 1)).any():
        notes.append(caveat("Loads count the packets that lossy links would lose on the way."))
    if blueprint.hosts is not None:
        warnings.append("The hosts are left out, with whatever their programs would send.")
    blueprint = dataclasses.replace(blueprint, traffic=traffic, hosts=None)
    return dataclasses.replace(
        experiment, blueprint=blueprint, faults=[], notes=notes, warnings=tuple(warnings)
    )


def _is_of_runs(note: Note, experiment: Experiment) -> bool:
    if note.kind is NoteKind.ROUTINE:
        return note.key.partition(".")[0] in (family.key for family in experiment.families)
    return note.kind is NoteKind.RUN_ONLY


def _check(experiment: Experiment) -> None:
    settings, name = experiment.blueprint.settings, experiment.name
    emulate = "or measure it with `anabranch run`."
    for family in experiment.families:
        if family.exclusive:
            cause = f"has `{family.key}`, whose loads do not follow from routes alone"
            raise InputError(cause, f"Use `anabranch model {family.key}`.", name)
    if not experiment.blueprint.traffic.matrices_pps.any():
        cure = "Add `packets`. For calls and channels, see `model blocking` and `model bounds`."
        raise InputError("has no packets to load its links", cure, name)
    traits = traits_of(settings.protocol)
    if not (traits.routes_by_weights or traits.reaches_optimum):
        by_weights = ", ".join(built_in_names(lambda each: each.routes_by_weights))
        optimal = " or ".join(built_in_names(lambda each: each.reaches_optimum))
        cause = f"there is no model of where {quote(settings.protocol)} sends traffic"
        cure = f"Set routing.protocol to {by_weights} or {optimal}, {emulate}"
        raise InputError(cause, cure, name)
    if experiment.blueprint.addressing is not None:
        cause = "there is no model of where a hierarchy sends traffic"
        raise InputError(cause, f"Set routing.hierarchy to false, {emulate}", name)
    if traits.routes_by_weights and ROUTING[settings.protocol].follows_load(settings):
        cause = "weights that follow measured delay need not settle, so there is no model of them"
        raise InputError(cause, f"Remove routing.options.metric, {emulate}", name)
