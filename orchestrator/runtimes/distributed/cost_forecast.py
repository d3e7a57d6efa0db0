"""A rough forecast of the processor time that each node and link will take."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ....estimator.jit.compiled import Floats
from ....nodes.blueprint import Blueprint
from ....nodes.plane_interface import step_s
from ...scenario.models import hops_of, rough_model

# Processor time on a slow machine, in seconds.
HOP_S, MESSAGE_S = 0.25e-6, 80e-6
_MESSAGES_PER_LINK = 20
"""In a period."""
_CROSSING_SHARE = 0.15
"""What a hop or a message costs each of two workers that it passes between, beside its own cost."""
_MOST_DESTINATIONS = 256


@dataclass(frozen=True)
class Workload:
    """For each emulated second."""

    node_s: Floats
    """By node and kind of work: data, and control."""
    crossing_s: Floats
    """By link, should it be cut."""

    @property
    def events_ps(self) -> float:
        return float((self.node_s.sum(axis=0) / (HOP_S, MESSAGE_S)).sum())


def forecast(blueprint: Blueprint) -> Workload:
    network, count = blueprint.network, len(blueprint.network.names)
    messages_ps = _MESSAGES_PER_LINK / blueprint.settings.period_s + 1 / blueprint.settings.hello_s
    messages_ps += sum(config.messages_ps for config in blueprint.config) / len(network.tail)
    data_s = HOP_S * _hops_ps(blueprint)
    control_s = np.full(len(data_s), MESSAGE_S * messages_ps)
    by_node = [np.bincount(network.tail, link_s, count) for link_s in (data_s, control_s)]
    by_node[1] += control_s[0]  # its own timers
    return Workload(np.column_stack(by_node), _CROSSING_SHARE * (data_s + control_s))


def _hops_ps(blueprint: Blueprint) -> Floats:
    """By link, were packets to take the quickest paths of the idle network."""
    network = blueprint.network
    if slot_s := step_s(blueprint):
        return (network.capacity_bps > 0) / slot_s
    model, hops_ps = rough_model(network, blueprint.traffic), np.zeros(len(network.tail))
    if not len(model.destinations):
        return hops_ps
    chosen = slice(None, None, -(-len(model.destinations) // _MOST_DESTINATIONS))
    some = dataclasses.replace(
        model,
        delay_s=model.delay_s + model.transmission_s,
        destinations=model.destinations[chosen],
        demand_pps=model.demand_pps[chosen],
    )
    rates_pps = some.demand_pps[some.demand_pps > 0]
    rates_pps *= model.demand_pps.sum() / rates_pps.sum()
    for flows, links in hops_of(some):
        hops_ps[network.capacity_bps > 0] += np.bincount(links, rates_pps[flows], len(model.tail))
    return hops_ps
