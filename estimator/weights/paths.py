"""Where traffic goes when every node sends it along the paths of least weight.

The steps here are plain functions that are compiled into their callers. So a small question can be
answered by the interpreter, in less time than it takes to compile them or even to load them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numba.extending import register_jitable

from ..jit.compiled import Floats, Ints, vectorised
from ..queueing import Model, inward_links
from ..ties import WEIGHT_TIE

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Graph(NamedTuple):
    """A model's links and traffic, and room to work on one destination. One thread may use it."""

    tail: Ints
    head: Ints
    first_link: Ints
    first_inward: Ints
    inward: Ints
    destinations: Ints
    demand_pps: Floats
    splits: bool
    """Whether a node splits evenly over all its tied links, or takes the first."""
    heap_distance: Floats
    heap_node: Ints
    order: Ints
    """The nodes that have a path, nearest first."""
    rank: Ints
    through_pps: Floats

    @classmethod
    def of(cls, model: Model, splits: bool) -> "Graph":
        nodes, links = model.node_count, len(model.tail)
        return cls(
            model.tail,
            model.head,
            model.first_link,
            *inward_links(model.head, nodes),
            model.destinations,
            model.demand_pps,
            splits,
            heap_distance=np.zeros(links + 2),
            heap_node=np.zeros(links + 2, np.int64),
            order=np.zeros(nodes, np.int64),
            rank=np.zeros(nodes, np.int64),
            through_pps=np.zeros(nodes),
        )


def flows_pps(graph: Graph, weight: Floats, interpreted: bool = False) -> tuple[Floats, float]:
    """Each link's flow, and the traffic that has no path. A link of infinite weight is down."""
    flow_pps, distance = np.zeros(len(weight)), np.zeros(len(graph.order))
    route_all = getattr(_route_all, "py_func", _route_all) if interpreted else _route_all
    return flow_pps, float(route_all(graph, weight, distance, flow_pps))


def _plain(function: _Function) -> _Function:
    return cast(_Function, register_jitable(_nrt=False, error_model="numpy")(function))


@vectorised
def _route_all(graph: Graph, weight: Floats, distance: Floats, flow_pps: Floats) -> float:
    cut_off_pps = 0.0
    for slot in range(len(graph.destinations)):
        cut_off_pps += route(graph, weight, slot, distance, flow_pps)
    return cut_off_pps


@_plain
def route(graph: Graph, weight: Floats, slot: int, distance: Floats, flow_pps: Floats) -> float:
    """Find the distances to one destination, and add its traffic to the flows. Returns the traffic
    that has no path."""
    reached = _search(graph, weight, graph.destinations[slot], distance)
    through_pps, cut_off_pps = graph.through_pps, 0.0
    for node in range(len(distance)):
        through_pps[node] = graph.demand_pps[slot, node]
        if distance[node] == np.inf:
            cut_off_pps += through_pps[node]
    for rank in range(reached - 1, 0, -1):
        node, ways = graph.order[rank], 0
        if through_pps[node] == 0:
            continue
        tied, chosen = distance[node] * WEIGHT_TIE, graph.heap_node
        for link in range(graph.first_link[node], graph.first_link[node + 1]):
            far, chosen[ways] = graph.head[link], link
            ways += int((weight[link] + distance[far] <= tied) & (graph.rank[far] < rank))
        ways = ways if graph.splits else 1
        share_pps = through_pps[node] / ways
        for way in range(ways):
            flow_pps[chosen[way]] += share_pps
            through_pps[graph.head[chosen[way]]] += share_pps
    return cut_off_pps


@_plain
def _search(graph: Graph, weight: Floats, destination: int, distance: Floats) -> int:
    """Dijkstra's, backwards. Returns how many nodes it has put in order."""
    keys, nodes = graph.heap_distance, graph.heap_node
    for node in range(len(distance)):
        distance[node] = np.inf
    distance[destination] = keys[0] = 0.0
    nodes[0], size, reached = destination, 1, 0
    while size:
        least, node, size = keys[0], nodes[0], size - 1
        _sink(keys, nodes, size)
        if least > distance[node]:
            continue
        graph.order[reached], graph.rank[node] = node, reached
        reached += 1
        for place in range(graph.first_inward[node], graph.first_inward[node + 1]):
            link = graph.inward[place]
            near, offered = graph.tail[link], least + weight[link]
            if offered < distance[near]:
                distance[near] = offered
                _rise(keys, nodes, size, offered, near)
                size += 1
    return reached


@_plain
def _sink(keys: Floats, nodes: Ints, size: int) -> None:
    """Fill the heap's root with the entry just past its end."""
    key, node, hole, child = keys[size], nodes[size], 0, 1
    while child < size:
        child += int(keys[child + 1] < keys[child])
        if keys[child] >= key:
            break
        keys[hole], nodes[hole] = keys[child], nodes[child]
        hole, child = child, 2 * child + 1
    keys[hole], nodes[hole] = key, node


@_plain
def _rise(keys: Floats, nodes: Ints, hole: int, key: float, node: int) -> None:
    while hole and keys[(hole - 1) >> 1] > key:
        parent = (hole - 1) >> 1
        keys[hole], nodes[hole] = keys[parent], nodes[parent]
        hole = parent
    keys[hole], nodes[hole] = key, node
