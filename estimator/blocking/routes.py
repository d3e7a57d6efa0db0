"""Bounded lists of routes. The nodes and the models use the same ones."""

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

Route: TypeAlias = tuple[int, ...]

EXTRA_HOPS = 2
"""With no limit on hops, how much longer than the shortest a route may be."""
UPPER_DETOUR = 3
"""The same, for routes between clusters and for the choice of a border."""
UPPER_ROUTES = 4
_DISTANCES_KEPT = 5_000
_MOST_STEPS = 50_000
"""Of one search, however dense the network."""


class RouteFinder:
    """Simple paths, fewest hops first, and then in order of their nodes' ranks."""

    def __init__(
        self, graph: Mapping[int, Sequence[int]], ranks: Sequence[int], max_hops: int | None
    ) -> None:
        self._onward = {node: sorted(far, key=ranks.__getitem__) for node, far in graph.items()}
        self._inward: dict[int, list[int]] = {}
        for node, neighbours in graph.items():
            for far in neighbours:
                self._inward.setdefault(far, []).append(node)
        self._max_hops = max_hops
        self._hops_to: dict[int, dict[int, int]] = {}
        self._found: dict[tuple[int, int, int], list[Route]] = {}

    def routes(self, source: int, sink: int, most: int) -> list[Route]:
        if (source, sink, most) not in self._found:
            found: list[Route] = []
            for step, route in enumerate(self._search(source, sink)):
                if route[-1] == sink:
                    found.append(route)
                if len(found) == most or step > _MOST_STEPS:
                    break
            self._found[source, sink, most] = found
        return self._found[source, sink, most]

    def _search(self, source: int, sink: int) -> Iterator[Route]:
        """Depth first for each length in turn. Gives every partial route that it looks at."""
        hops_to = self._distances(sink)
        if source not in hops_to:
            return
        longest = min(self._max_hops or hops_to[source] + EXTRA_HOPS, len(hops_to) - 1)
        for length in range(hops_to[source], longest + 1):
            stack: list[Route] = [(source,)]
            while stack:
                yield (route := stack.pop())
                left = length - len(route)
                for far in reversed(self._onward.get(route[-1], ()) if left >= 0 else ()):
                    fits = hops_to.get(far, math.inf) <= left and (far == sink) == (left == 0)
                    if fits and far not in route:
                        stack.append((*route, far))

    def _distances(self, sink: int) -> dict[int, int]:
        if sink not in self._hops_to:
            if len(self._hops_to) * len(self._onward) > _DISTANCES_KEPT:
                self._hops_to.clear()
            hops_to, queue = {sink: 0}, [sink]
            for node in queue:
                for near in self._inward.get(node, ()):
                    if near not in hops_to:
                        hops_to[near] = hops_to[node] + 1
                        queue.append(near)
            self._hops_to[sink] = hops_to
        return self._hops_to[sink]


def upper_routes(
    costs: Mapping[int, Mapping[int, int]], cluster_of: Sequence[int], border: int
) -> dict[int, list[tuple[int, Route]]]:
    """For each other cluster, the cheapest few routes from a border, each with its cost in hops.

    A route lists borders. It leaves the first cluster at once, crosses each other cluster by at
    most one logical link, visits no cluster twice, and ends where it enters the last.
    """
    found: dict[int, list[tuple[int, Route]]] = {}
    visits: dict[tuple[int, bool], int] = {}
    frontier: list[tuple[int, Route, bool]] = [(0, (border,), False)]
    while frontier:
        cost, route, has_entered = heapq.heappop(frontier)
        here, cluster = route[-1], cluster_of[route[-1]]
        visits[here, has_entered] = visits.get((here, has_entered), 0) + 1
        if visits[here, has_entered] > UPPER_ROUTES:
            continue
        if has_entered:
            routes = found.setdefault(cluster, [])
            if not routes or (len(routes) < UPPER_ROUTES and cost <= routes[0][0] + UPPER_DETOUR):
                routes.append((cost, route))
        seen = {cluster_of[node] for node in route}
        for far, hops in costs.get(here, {}).items():
            leaves = cluster_of[far] != cluster
            if cluster_of[far] not in seen if leaves else has_entered:
                heapq.heappush(frontier, (cost + hops, (*route, far), leaves))
    return found


def worthwhile_borders(costs: Mapping[int, int]) -> list[int]:
    """Of the borders, by what it costs to go through each: the cheapest first, and no long
    detour."""
    least = min(costs.values(), default=0)
    return sorted(
        (b for b in costs if costs[b] <= least + UPPER_DETOUR), key=lambda b: (costs[b], b)
    )
