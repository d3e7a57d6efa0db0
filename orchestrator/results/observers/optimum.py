"""The optimum of a network, and how far a routing is from it under the same queueing model."""

import dataclasses
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....estimator.jit.compiled import Floats
from ....estimator.optimum.solving import Optimum, least_delay
from ....estimator.overflow import equivalent_size
from ....estimator.queueing import Losses, Model
from ....nodes.blueprint import Blueprint, Network
from ...scenario.models import demand_of, has_path, listed, model_of, sampled_model
from ...system.progress import stage
from ...wording import counted
from .layered import LayeredTables
from .tables import Tables

_STANDARD_ERRORS = 3


class Rating(NamedTuple):
    """What the model says of a routing."""

    delay_s: float
    """With the penalty for loss. Infinite if a link is overloaded or some traffic has no route."""
    loss: float = math.nan
    """For each packet sent."""


def _with_losses(model: Model, blueprint: Blueprint, network: Network) -> Model:
    carries = network.capacity_bps > 0
    sizes = equivalent_size(network.buffer[carries].astype(float), model.variability)
    losses = Losses(blueprint.settings.loss_penalty_s, network.loss[carries], sizes)
    return dataclasses.replace(model, losses=losses)


class ModelOptimum:
    """For the network as it stands: the links that work, and the flows that have a path."""

    def __init__(self, blueprint: Blueprint, network: Network, offered_pps: Floats) -> None:
        traffic = listed(network, dataclasses.replace(blueprint.traffic, rate_pps=offered_pps))
        rate_pps = traffic.rate_pps * has_path(network, traffic.source, traffic.sink)
        model = model_of(network, dataclasses.replace(traffic, rate_pps=rate_pps))
        self.model = _with_losses(model, blueprint, network)
        self._links = np.flatnonzero(network.capacity_bps > 0)
        self._addresses = blueprint.address_of[self.model.destinations]
        self._blueprint = blueprint

    @cached_property
    def solution(self) -> Optimum:
        if not len(self._addresses):
            return Optimum(math.nan, math.nan, np.zeros(len(self._links)))
        with stage("Finding the optimum") as advance:
            return least_delay(self.model, advance)

    @property
    def optimal_loss(self) -> float:
        is_found = math.isfinite(self.solution.delay_s)
        return self.model.loss(self.solution.flow_pps) if is_found else math.nan

    def rate(self, tables: Tables) -> Rating:
        if not len(self._addresses):
            return Rating(math.nan)
        shares = tables.towards(self._addresses).take(self._links, axis=1)
        return self._rate_flows(self.model.flows_pps(shares))

    def _rate_flows(self, flow_pps: Floats | None) -> Rating:
        if flow_pps is None:
            return Rating(math.inf)
        return Rating(self.model.mean_cost_s(flow_pps), self.model.loss(flow_pps))

    def warnings(self) -> list[str]:
        if not (count := len(self._blueprint.traffic.arrivals)):
            return self._doubts()
        poisson = (
            "The optimum and `gap` are a Poisson model's, and the arrivals of "
            f"{counted(count, 'flow')} are not Poisson. A routing with a smaller gap may have a "
            "longer delay, so compare measured delays. `anabranch model optimum SCENARIO "
            "--measured` seeks the best tables by emulation."
        )
        return [poisson, *self._doubts()]

    def _doubts(self) -> list[str]:
        found, bound = self.solution.delay_s, self.solution.lower_bound_s
        if bound == math.inf:
            return ["No routing can carry the traffic, so there is no optimum and queues grow."]
        if found == math.inf:
            return ["No routing that carries the traffic was found: it is at or near capacity."]
        if found > 1.001 * bound:
            return [
                f"The optimum is approximate: the true one is up to {1 - bound / found:.1%} lower."
            ]
        return []


class OptimumBound(ModelOptimum):
    """For a hierarchy whose flat optimum would take too long to find. A routing's own delay is
    exact, but the optimum has only a bound: none is quicker than the idle network's best paths."""

    def __init__(self, blueprint: Blueprint, network: Network, offered_pps: Floats) -> None:
        traffic = dataclasses.replace(blueprint.traffic, rate_pps=offered_pps)
        self._blueprint, self._demand = blueprint, demand_of(network, traffic)
        self.model = _with_losses(sampled_model(network, traffic, self._demand), blueprint, network)
        self._links = np.flatnonzero(network.capacity_bps > 0)

    @cached_property
    def solution(self) -> Optimum:
        """The bound is from a sample of the sinks, so it is lowered by its sampling error."""
        model, bound_s = self.model, math.nan
        if len(model.destinations):
            idle_s = model.shortest_paths(model.transmission_s + model.length_s)[0]
            idle_s[model.demand_pps == 0] = 0
            means_s = np.average(idle_s, axis=1, weights=model.demand_pps)
            error_s = means_s.std(ddof=1) / math.sqrt(len(means_s))
            bound_s = max(float(means_s.mean() - _STANDARD_ERRORS * error_s), 0.0)
        return Optimum(math.nan, bound_s, np.zeros(len(self._links)))

    def rate(self, tables: Tables) -> Rating:
        assert isinstance(tables, LayeredTables)
        if not (total_pps := self._demand.received_pps.sum()):
            return Rating(math.nan)
        rows, arrived_pps, flow_pps = tables.rows, 0.0, np.zeros(len(tables.admitted))
        for row, cluster in enumerate(rows.cluster_of.tolist(), rows.first_outer):
            group, is_sealed = rows.group(row), bool(tables.is_sealed[cluster])
            arrived_pps += self._demand.push(tables.layers, group, is_sealed, flow_pps)
        if arrived_pps < total_pps * (1 - 1e-9) or np.delete(flow_pps, self._links).any():
            return Rating(math.inf)
        return self._rate_flows(flow_pps[self._links])

    def _doubts(self) -> list[str]:
        return [
            "The flat optimum of so large a network could not be found in good time, so there is "
            "no `gap`. `gap_bound` is against the quickest paths of the idle network, which no "
            "routing can beat, so the true gap is smaller."
        ]
