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
from ...scenario.models import has_path, listed, model_of
from ...system.progress import stage
from .tables import Tables


class Rating(NamedTuple):
    """What the model says of a routing."""

    delay_s: float
    """With the penalty for loss. Infinite if a link is overloaded or some traffic has no route."""
    loss: float = math.nan
    """For each packet sent."""


def with_losses(model: Model, blueprint: Blueprint, network: Network) -> Model:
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
        self.model = with_losses(model, blueprint, network)
        self._links = np.flatnonzero(network.capacity_bps > 0)
        self._addresses = blueprint.address_of[self.model.destinations]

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
