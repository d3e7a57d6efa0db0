"""The yardstick of a hierarchy whose flat optimum would take too long to find."""

import dataclasses
import math
from functools import cached_property

import numpy as np

from ....estimator.jit.compiled import Floats
from ....estimator.optimum.solving import Optimum
from ....nodes.blueprint import Blueprint, Network
from ...scenario.models import demand_of, sampled_model
from .layered import LayeredTables
from .optimum import ModelOptimum, Rating, with_losses
from .tables import Tables

_STANDARD_ERRORS = 3


class Unsolved(ModelOptimum):
    """A routing's own delay is worked out exactly. The optimum has only a bound: no routing is
    quicker than the best paths of the idle network."""

    def __init__(self, blueprint: Blueprint, network: Network, offered_pps: Floats) -> None:
        traffic = dataclasses.replace(blueprint.traffic, rate_pps=offered_pps)
        self._demand = demand_of(network, traffic)
        self.model = with_losses(sampled_model(network, traffic, self._demand), blueprint, network)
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

    def warnings(self) -> list[str]:
        return [
            "The flat optimum of so large a network could not be found in good time, so there is "
            "no `gap`. `gap_bound` is against the quickest paths of the idle network, which no "
            "routing can beat, so the true gap is smaller."
        ]
