"""A routing by clusters that keeps the busiest link low, for networks too large for `optimum`.

This is the flow deviation method of Fratta, Gerla and Kleinrock, a cluster at a time, on the sum of
a high power of the loads. What it finds is a true routing, so its peak is an upper bound on the
least that there is, with or without clusters.
"""

import heapq
from collections.abc import Callable, Sequence

import numpy as np

from ..jit.compiled import Floats, Ints, Records, kernel
from ..queueing import inward_links
from .layers import Gravity, Layers, Listed

_POWERS = (1, 4, 4, 8, 8, 16, 16, 32)
"""For each pass. A flat curve finds short paths, and a steep one then levels the busiest links."""
_STEPS = np.array([0.0, 0.02, 0.06, 0.15, 0.35, 0.65, 1.0])
_LEAST_LENGTH = 1e-6
"""Against that of the busiest link, so that paths over idle links stay short."""


def levelled_peak_load(
    tail: Ints,
    head: Ints,
    transmission_s: Floats,
    places: Records,
    clusters: Sequence[Ints],
    demand: Listed | Gravity,
    on_progress: Callable[[float], object] = float,
) -> float:
    """The links are sorted by tail, and `places` is as in `Layers`."""
    graph = *inward_links(head, len(places)), tail
    first_link = np.searchsorted(tail, np.arange(len(places) + 1))
    places = places.copy()
    places["outer"] = outer = max(map(len, clusters))
    layers = Layers(first_link, head, places, np.zeros((outer + 1, len(tail))))
    loads, load = np.zeros((len(clusters), len(tail))), np.zeros(len(tail))
    least = np.inf
    for done, power in enumerate(_POWERS):
        for own, members in zip(loads, clusters, strict=True):
            if not (weights := demand.received_pps[members]).any():
                continue
            peak = load.max() or 1.0
            steepness = (load / peak) ** (power - 1)
            length = transmission_s * np.maximum(steepness, _LEAST_LENGTH)
            _route(layers, *graph, length, members, weights / weights.sum())
            flow_pps = np.zeros(len(tail))
            demand.push(layers, members, True, flow_pps)
            way = flow_pps * transmission_s - own
            moved = np.flatnonzero(way)
            tried = np.abs(load[moved] + _STEPS[:, None] * way[moved]) / peak
            way *= _STEPS[(tried**power).sum(axis=1).argmin()] if done else 1.0
            own += way
            load += way
        least = min(least, load.max())
        on_progress((done + 1) / len(_POWERS))
    return float(least)


@kernel
def _route(
    layers: Layers,
    first_inward: Ints,
    inward: Ints,
    tail: Ints,
    length: Floats,
    members: Ints,
    weights: Floats,
) -> None:
    """Shortest paths to each member within the cluster, and to the cluster by their means."""
    graph = first_inward, inward, tail, length
    distance, mean = np.full(len(layers.places), np.inf), np.zeros(len(members))
    for rank, sink in enumerate(members):
        distance[members] = np.inf
        distance[sink] = 0.0
        _grow(layers, *graph, members[rank : rank + 1], True, distance, layers.shares[rank])
        mean += weights[rank] * distance[members]
    distance[members] = mean
    _grow(layers, *graph, members, False, distance, layers.shares[-1])


@kernel
def _grow(
    layers: Layers,
    first_inward: Ints,
    inward: Ints,
    tail: Ints,
    length: Floats,
    roots: Ints,
    is_inside: bool,
    distance: Floats,
    shares: Floats,
) -> None:
    """Dijkstra's search backwards from the roots, within their cluster or outside it."""
    cluster = layers.places[roots[0]].cluster
    heap = [(distance[root], root, -1) for root in roots]
    heapq.heapify(heap)
    while heap:
        so_far, node, way = heapq.heappop(heap)
        if so_far > distance[node]:
            continue
        for link in range(layers.first_link[node], layers.first_link[node + 1]):
            shares[link] = link == way
        for link in inward[first_inward[node] : first_inward[node + 1]]:
            near, through = tail[link], so_far + length[link]
            if (layers.places[near].cluster == cluster) == is_inside and through < distance[near]:
                distance[near] = through
                heapq.heappush(heap, (through, near, link))
