"""A scenario's network and traffic, as the queueing model sees them."""

from collections.abc import Iterator

import numpy as np

from ...estimator.jit.compiled import Bools, Floats, Ints
from ...estimator.optimum.layers import Gravity, Listed
from ...estimator.queueing import Model, shortest_paths, strong_parts
from ...nodes.blueprint import Network
from ...nodes.traffic import Traffic
from ..inputs.errors import InputError

MAX_TABLE_ENTRIES = 40_000_000
"""Links times destinations, or in a hierarchy times entries."""
MOST_SOLVED = 5_000_000
"""Links times sinks up to which a hierarchy's load and gap are those of the flat optimum."""
_SINKS_SAMPLED = 256


def model_of(network: Network, traffic: Traffic) -> Model:
    """The links that have capacity, and the flows that have a rate."""
    traffic = listed(network, traffic)
    offered = traffic.rate_pps > 0
    sinks, node_count = traffic.sink[offered], len(network.names)
    is_sink = np.bincount(sinks, minlength=node_count) > 0
    destinations, slots = np.flatnonzero(is_sink), (np.cumsum(is_sink) - 1)[sinks]
    _check_size(network, len(destinations))
    demand_pps = np.zeros((len(destinations), node_count))
    np.add.at(
        demand_pps.ravel(), slots * node_count + traffic.source[offered], traffic.rate_pps[offered]
    )
    return _model(network, traffic, destinations, demand_pps)


def listed(network: Network, traffic: Traffic) -> Traffic:
    """With a flow for each pair, or an error if there are too many."""
    if not traffic.is_listed:
        _check_size(network, len(traffic.sinks))
    return traffic.listed()


def is_beyond_solving(network: Network, traffic: Traffic) -> bool:
    return len(traffic.sinks) * len(network.tail) > MOST_SOLVED


def demand_of(network: Network, traffic: Traffic) -> Listed | Gravity:
    """The traffic that has a path, in no more space than it takes already."""
    part, reaches = reach_of(network)
    if not traffic.is_listed:
        return Gravity(traffic.send, traffic.pull, part, reaches)
    order = np.argsort(traffic.sink, kind="stable")
    source, sink = traffic.source[order], traffic.sink[order]
    rate_pps = traffic.rate_pps[order] * reaches[part[sink], part[source]]
    return Listed(source, sink, rate_pps, len(network.names))


def sampled_model(network: Network, traffic: Traffic, demand: Listed | Gravity) -> Model:
    """All the traffic, sent to a few of its sinks. They are drawn by what they receive, so means
    over packets are about right, though the loads near those sinks are not."""
    received_pps, count = demand.received_pps, len(network.names)
    if not (total_pps := received_pps.sum()):
        return _model(network, traffic, np.zeros(0, np.int64), np.zeros((0, count)))
    sinks = np.sort(
        np.random.default_rng(0).choice(count, _SINKS_SAMPLED, p=received_pps / total_pps)
    )
    demand_pps = np.array([demand.towards(sink) for sink in sinks])
    demand_pps *= total_pps / len(sinks) / demand_pps.sum(axis=1, keepdims=True)
    return _model(network, traffic, sinks, demand_pps)


def is_sampled(network: Network, traffic: Traffic) -> bool:
    """Whether forecasts make do with a sample of the sinks."""
    return not traffic.is_listed or len(traffic.sinks) * len(network.names) > MOST_SOLVED


def rough_model(network: Network, traffic: Traffic) -> Model:
    """For forecasts."""
    if is_sampled(network, traffic):
        return sampled_model(network, traffic, demand_of(network, traffic))
    return model_of(network, traffic)


def longest_delay_s(network: Network, sinks: Ints) -> float:
    """Of the quickest paths to the sinks, or in a very large network to an even sample of them."""
    if len(sinks) * len(network.names) > MOST_SOLVED:
        sinks = sinks[:: -(-len(sinks) // _SINKS_SAMPLED)]
    delays_s = least_delays_s(network, sinks)
    return float(delays_s[np.isfinite(delays_s)].max(initial=0))


def reach_of(network: Network) -> tuple[Ints, Bools]:
    """Each node's strongly connected part, and whether a path leads to a part (rows) from each."""
    carries = network.capacity_bps > 0
    part = strong_parts(network.tail[carries], network.head[carries], len(network.names))
    tail, head, count = part[network.tail[carries]], part[network.head[carries]], part.max() + 1
    reaches, joins = np.eye(count, dtype=bool), tail != head
    if len(entered := np.unique(head[joins])):
        ends = tail[joins], head[joins]
        reaches[entered] = np.isfinite(
            shortest_paths(*ends, np.ones(joins.sum()), count, entered)[0]
        )
    return part, reaches


def _check_size(network: Network, sink_count: int) -> None:
    if sink_count * len(network.tail) > MAX_TABLE_ENTRIES:
        cause = f"links times destinations come to more than {MAX_TABLE_ENTRIES:,}"
        cure = "Send to fewer nodes. A `run` with `routing.hierarchy: true` has no such limit."
        raise InputError(cause, cure, "topology")


def _model(network: Network, traffic: Traffic, destinations: Ints, demand_pps: Floats) -> Model:
    carries = network.capacity_bps > 0
    return Model(
        tail=network.tail[carries],
        head=network.head[carries],
        transmission_s=traffic.sizes.mean_bits / network.capacity_bps[carries],
        delay_s=network.delay_s[carries],
        variability=traffic.sizes.variability,
        destinations=destinations,
        demand_pps=demand_pps,
    )


def hops_of(model: Model) -> Iterator[tuple[Ints, Ints]]:
    """For each hop in turn, the demands that are still on their way, and the links they take."""
    slots, at = np.nonzero(model.demand_pps > 0)
    flows, keys = np.arange(len(at)), model.tail * model.node_count + model.head
    towards = model.shortest_paths(model.delay_s)[1] if len(at) else np.zeros((0, 0), np.int64)
    while (goes_on := towards[slots, at] >= 0).any():
        flows, slots, here = flows[goes_on], slots[goes_on], at[goes_on]
        at = towards[slots, here].astype(np.int64)
        yield flows, np.searchsorted(keys, here * model.node_count + at)


def least_delays_s(network: Network, destinations: Ints) -> Floats:
    """The least propagation delay to each destination (rows) from each node, over links that carry
    data. Infinite where there is no path."""
    carries = network.capacity_bps > 0
    ends = network.tail[carries], network.head[carries]
    return shortest_paths(*ends, network.delay_s[carries], len(network.names), destinations)[0]


def has_path(network: Network, source: Ints, sink: Ints) -> Bools:
    carries = network.capacity_bps > 0
    part = strong_parts(network.tail[carries], network.head[carries], len(network.names))
    found: Bools = part[source] == part[sink]
    if len(others := np.flatnonzero(~found)):
        _, first, slots = np.unique(part[sink[others]], return_index=True, return_inverse=True)
        sinks = sink[others[first]]  # one speaks for its whole part
        found[others] = np.isfinite(least_delays_s(network, sinks)[slots, source[others]])
    return found
