"""The optimum of a network, and how far a routing is from it under the same queueing model."""

import math

import numpy as np

from ...estimator.compiled import Floats
from ...estimator.optimum import Optimum, least_delay
from ...nodes.blueprint import Blueprint
from ..models import model_of


class Yardstick:
    def __init__(self, blueprint: Blueprint) -> None:
        self.model = model_of(blueprint.network, blueprint.traffic)
        self.links = np.flatnonzero(blueprint.network.capacity_bps > 0)
        """The network's link for each of the model's."""
        self._addresses = blueprint.address_of[self.model.destinations]
        self.optimum = Optimum(math.nan, math.nan, np.zeros(len(self.links)))
        if len(self._addresses):
            self.optimum = least_delay(self.model)

    def delay_s(self, shares: Floats) -> float:
        """The model's mean delay under `shares[address, link]`. Infinite if a link is overloaded or
        some traffic has no route."""
        if not len(self._addresses):
            return math.nan
        flow_pps = self.model.flows_pps(shares[np.ix_(self._addresses, self.links)])
        return math.inf if flow_pps is None else self.model.mean_delay_s(flow_pps)

    def warnings(self) -> list[str]:
        found, bound = self.optimum.delay_s, self.optimum.lower_bound_s
        if bound == math.inf:
            return [
                "No routing can carry this traffic, so there is no optimum and buffers will fill."
            ]
        if found == math.inf:
            return ["No routing that carries this traffic was found: it is at or above capacity."]
        if found > 1.001 * bound:
            return [
                f"The optimum is approximate: the true one is up to {1 - bound / found:.1%} lower."
            ]
        return []
