"""What a node knows of the network: its own cluster in detail, and aggregates of the rest."""

import itertools
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from ...estimator.loss.routes import Route, RouteFinder, upper_routes
from .state import Advert, Metric
from .terms import Calling

Layer: TypeAlias = dict[int, dict[int, Metric]]
_GONE = Metric(-1, 0, 0, 1000)


class Chart:
    """A link is known from its tail alone. When a node fails its neighbours withdraw their links
    to it, so no route reaches what it last said."""

    def __init__(self, node: int, calling: Calling) -> None:
        self._node, self._calling = node, calling
        self.links: Layer = {}
        self.ways_out: Layer = {}
        """By border of this cluster, and by cluster."""
        self.upper: Layer = {}
        """The upper layer, which only borders hold."""
        self.edition = 0
        """Grows whenever a route can have changed."""
        self._finder: RouteFinder | None = None
        self._upper_routes: dict[int, list[tuple[int, Route]]] | None = None

    def learn(self, advert: Advert) -> bool:
        """Returns whether the cluster's shape has changed."""
        relinked = _replace(self.links, advert.origin, advert.links)
        if relinked:
            self._finder = None
        changed = _replace(self.ways_out, advert.origin, advert.clusters) or relinked
        self.edition += changed
        return changed

    def learn_aggregate(self, origin: int, links: Sequence[Metric]) -> bool:
        if changed := _replace(self.upper, origin, links):
            self._upper_routes = None
        return changed

    def routes(self, sink: int, most: int) -> list[Route]:
        """Within the cluster, from this node."""
        if self._finder is None:
            graph = {node: list(links) for node, links in self.links.items()}
            self._finder = RouteFinder(graph, self._calling.ranks, self._calling.max_hops)
        return self._finder.routes(self._node, sink, most)

    def upper_routes(self) -> dict[int, list[tuple[int, Route]]]:
        if self._upper_routes is None:
            costs = {a: {b: m.cost for b, m in links.items()} for a, links in self.upper.items()}
            self._upper_routes = upper_routes(costs, self._calling.cluster_of, self._node)
        return self._upper_routes

    def entries(self) -> int:
        return sum(
            len(row) for layer in (self.links, self.ways_out, self.upper) for row in layer.values()
        )


def room(layer: Layer, route: Route, at_most: int) -> int:
    for a, b in itertools.pairwise(route):
        at_most = min(at_most, layer.get(a, {}).get(b, _GONE).free)
    return at_most


def summarise(layer: Layer, target: int, cost: int, routes: Iterable[Route]) -> Metric:
    """Some routes as one: the room of the roomiest, and their mean blocking."""
    rooms, passes = [], []
    for route in routes:
        rooms.append(room(layer, route, 2**62))
        passes.append(1.0)
        for a, b in itertools.pairwise(route):
            passes[-1] *= 1 - layer[a][b].blocking / 1000
    return Metric(target, cost, max(rooms), round(1000 * (1 - sum(passes) / len(passes))))


def _replace(layer: Layer, origin: int, metrics: Sequence[Metric]) -> bool:
    """Returns whether a target or a cost has changed."""
    old = layer.pop(origin, {})
    if metrics:
        layer[origin] = {metric.target: metric for metric in metrics}
    return len(old) != len(metrics) or any(old.get(m.target, _GONE).cost != m.cost for m in metrics)
