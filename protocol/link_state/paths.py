"""Dijkstra's search over a node's LSDB, keeping every equally short route."""

import heapq
import math
from collections.abc import Mapping

import numpy as np

from ...estimator.jit.compiled import Bools, Floats, Ints, Records, call, kernel, step
from ...estimator.ties import WEIGHT_TIE
from ..base import NodeView
from .state import LINK, RouterLsa


def shortest_routes(
    view: NodeView, weights: Floats, lsdb: Mapping[int, RouterLsa]
) -> tuple[Bools, Floats]:
    """The next hops by address and port, and the distances by address. `weights` are the node's
    own, infinite where a port cannot be used."""
    origins = sorted(lsdb)
    lsas = [lsdb[origin] for origin in origins]
    packed = [lsa.links for lsa in lsas]
    hops, lengths = call(
        _search,
        np.array(origins, np.int64),
        np.cumsum([0, *map(len, packed)]) // LINK.itemsize,
        b"".join(packed),
        view.node,
        np.array([port.neighbour for port in view.ports], np.int64),
        weights,
    )
    addresses = np.array([-1 if each.address is None else each.address for each in lsas], int)
    table = np.zeros((view.address_count, len(view.ports)), bool)
    table[addresses[addresses >= 0]] = hops[addresses >= 0]
    distances = np.full(view.address_count, math.inf)
    distances[addresses[addresses >= 0]] = lengths[addresses >= 0]
    return table, distances


@kernel
def _search(
    origins: Ints, first: Ints, packed: bytes, me: int, neighbours: Ints, weights: Floats
) -> tuple[Bools, Floats]:
    """By origin and port. The links of `origins[i]` are those from `first[i]` to `first[i + 1]`."""
    links = np.frombuffer(packed, LINK)
    distance = np.full(len(origins), math.inf)
    hops = np.zeros((len(origins), len(neighbours)), np.bool_)
    is_done = origins == me
    frontier = [(0.0, 0) for _ in range(0)]
    for port in range(len(neighbours)):
        far = _far_end(origins, first, links, me, neighbours[port])
        if far >= 0 and _is_among_shortest(weights[port], far, distance, hops, frontier):
            hops[far, port] = True
    while frontier:
        near = heapq.heappop(frontier)[1]
        if is_done[near]:
            continue
        is_done[near] = True
        for link in links[first[near] : first[near + 1]]:
            far = _far_end(origins, first, links, origins[near], link.neighbour)
            if far < 0 or is_done[far] or not link.weight > 0:
                continue
            if _is_among_shortest(distance[near] + link.weight, far, distance, hops, frontier):
                for port in range(len(neighbours)):
                    hops[far, port] |= hops[near, port]
    return hops, distance


@kernel
def _is_among_shortest(
    length: float, far: int, distance: Floats, hops: Bools, frontier: list[tuple[float, int]]
) -> bool:
    """Take a route to `far`, and forget any that were longer."""
    if length * WEIGHT_TIE < distance[far]:
        distance[far], hops[far] = length, False
        heapq.heappush(frontier, (length, far))
    return bool(length < math.inf and length <= distance[far] * WEIGHT_TIE)


@step
def _far_end(origins: Ints, first: Ints, links: Records, node: int, neighbour: int) -> int:
    """The neighbour's position, or -1 unless its own LSA names the node too. That is how a
    crashed router, whose last LSA stays, drops out of every route."""
    far = int(np.searchsorted(origins, neighbour))
    if far == len(origins) or origins[far] != neighbour:
        return -1
    low, high = first[far], first[far + 1]
    while low < high:
        middle = (low + high) // 2
        if links[middle].neighbour == node:
            return far
        low, high = (middle + 1, high) if links[middle].neighbour < node else (low, middle)
    return -1
