"""Which worker runs which node: for lookahead first, and then for balance and for little crossing.

The ends of short links are joined into groups, as far as the groups can still be shared out evenly.
The groups are cut into runs of a bandwidth-reducing order, which single moves then improve.
"""

import dataclasses
import heapq
import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from ....estimator.jit.compiled import Bools, Floats, Ints
from ....nodes.blueprint import Blueprint, Network
from ....nodes.plane_interface import step_s
from ...scenario.models import hops_of, rough_model

# Processor time on a slow machine, in seconds.
HOP_S, MESSAGE_S = 0.25e-6, 80e-6
_MESSAGES_PER_LINK = 20
"""In a period."""
_CROSSING_SHARE = 0.15
"""What a hop or a message costs each of two workers that it passes between, beside its own cost."""
_MOST_DESTINATIONS = 256
_UNEVEN = 1.15
"""How much more than its share the busiest worker may get, for the sake of lookahead."""
_MOST_PASSES = 20


@dataclass(frozen=True)
class Workload:
    """A rough forecast of the processor time that each emulated second will take."""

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


def groups_of(network: Network, joined: Bools) -> Ints:
    """Each node's group, when the ends of these links stay together."""
    graph = _graph(network.tail[joined], network.head[joined], len(network.names))
    return np.asarray(connected_components(graph, directed=False)[1], np.int64)


def place(network: Network, delay_s: Floats, work: Workload, workers: int) -> Ints:
    """Each node's worker. A link whose delay here is zero is cut only if that cannot be helped."""
    if workers == len(network.names):
        return np.arange(workers)
    group_of = _coarsest(network, delay_s, work.node_s.sum(axis=1), workers)
    count = int(group_of.max()) + 1
    group_s = _sums(group_of, work.node_s)
    ends = group_of[network.tail], group_of[network.head]
    apart = ends[0] != ends[1]
    both_ways_s = (work.crossing_s + work.crossing_s[network.reverse])[apart]
    graph = _graph(ends[0][apart], ends[1][apart], count, both_ways_s)

    def cost_s(worker_of: Ints) -> float:
        busiest_s = _sums(worker_of, group_s).max(axis=0).sum()
        crosses = worker_of[ends[0]] != worker_of[ends[1]]
        return float(busiest_s + 2 * work.crossing_s[crosses].sum() / workers)

    starts = _in_runs(graph, group_s.sum(axis=1), workers), _deal(group_s.sum(axis=1), workers)
    return min((_improve(graph, group_s, start) for start in starts), key=cost_s)[group_of]


def _sums(owner: Ints, work_s: Floats) -> Floats:
    sums_s = np.zeros((owner.max() + 1, *work_s.shape[1:]))
    np.add.at(sums_s, owner, work_s)
    return sums_s


def _graph(tail: Ints, head: Ints, count: int, weights: Floats | None = None) -> csr_array:
    values = np.ones(len(tail)) if weights is None else weights
    return csr_array((values, (tail.astype(np.int32), head.astype(np.int32))), shape=(count, count))


def _coarsest(network: Network, delay_s: Floats, node_s: Floats, workers: int) -> Ints:
    """The groups that leave the longest links between them, and can still be shared out."""

    def busiest_s(group_of: Ints) -> float:
        group_s = _sums(group_of, node_s)
        if len(group_s) < workers:
            return math.inf
        return float(_sums(_deal(group_s, workers), group_s).max())

    best = groups_of(network, delay_s == 0)
    if (most_s := _UNEVEN * busiest_s(best)) == math.inf:
        return np.arange(len(network.names))
    delays_s = np.unique(delay_s[delay_s > 0])
    low, high = 0, len(delays_s)
    while low < high:
        middle = (low + high) // 2
        if busiest_s(group_of := groups_of(network, delay_s <= delays_s[middle])) <= most_s:
            best, low = group_of, middle + 1
        else:
            high = middle
    return best


def _deal(group_s: Floats, workers: int) -> Ints:
    """The largest group first, each to the worker that has least."""
    loads, worker_of = [(0.0, worker) for worker in range(workers)], np.empty(len(group_s), int)
    for group in np.argsort(-group_s, kind="stable").tolist():
        load_s, worker_of[group] = loads[0]
        heapq.heapreplace(loads, (load_s + group_s[group], loads[0][1]))
    return worker_of


def _in_runs(graph: csr_array, group_s: Floats, workers: int) -> Ints:
    """Runs of about equal work, none empty, in an order that keeps neighbours together."""
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    shares = (np.cumsum(group_s[order]) - group_s[order] / 2) / group_s.sum()
    worker_of, worker = np.empty(len(order), int), -1
    for position, group in enumerate(order.tolist()):
        must_move_on = position == 0 or len(order) - position < workers - worker
        if must_move_on or int(shares[position] * workers) > worker:
            worker += 1
        worker_of[group] = worker
    return worker_of


def _improve(graph: csr_array, group_s: Floats, start: Ints) -> Ints:
    """Move groups while that lowers the work of crossing plus the unevenness of each kind of work.
    Kinds come at different times, so each must be even by itself."""
    worker_of: list[int] = start.tolist()
    sizes = Counter(worker_of)
    loads_s = _sums(start, group_s)
    prices = 2 * len(sizes) * group_s / np.maximum(group_s.sum(axis=0), 1e-300)
    for _ in range(_MOST_PASSES):
        before = list(worker_of)
        for group, home in enumerate(before):
            if sizes[home] == 1:
                continue
            near = slice(*graph.indptr[group : group + 2])
            gains_s = (loads_s[home] - group_s[group] - loads_s) @ prices[group]
            gains_s[home] = 0
            for other, crossing_s in zip(graph.indices[near], graph.data[near], strict=True):
                gains_s[worker_of[other]] += crossing_s
            if gains_s[new := int(gains_s.argmax())] > gains_s[home]:
                worker_of[group] = new
                sizes.update({home: -1, new: 1})
                loads_s[home] -= group_s[group]
                loads_s[new] += group_s[group]
        if worker_of == before:
            break
    return np.array(worker_of, np.int64)
