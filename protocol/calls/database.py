"""What a node knows of the network: its own cluster in detail, and aggregates of the rest."""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

from ...estimator.blocking.routes import Route, RouteFinder, upper_routes
from ..parts import WHOLE, Directory, Members, part_around, region_of
from .config import CallRules
from .state import ANY_ROOM, AggregateLsa, ClusterLsa, Metric, Part

Layer: TypeAlias = dict[int, dict[int, Metric]]
_GONE = Metric(-1, 0, 0, 1000)
_Item = TypeVar("_Item")


class UpperView(NamedTuple):
    """What a border can reach of the upper layer."""

    routes: dict[int, list[tuple[int, Route]]]
    """To each other region, with their costs."""
    members: dict[int, Members]
    """Of each of those regions."""
    directory: Directory


class CallDatabase:
    """A link is known from its tail alone. When a node fails its neighbours withdraw their links
    to it, so no route reaches its last LSA."""

    def __init__(self, node: int, calling: CallRules) -> None:
        self._node, self._calling = node, calling
        self._is_flat = not calling.is_hierarchical
        self.links: Layer = {}
        self.exits: Layer = {}
        """By border of this cluster, and by region."""
        self.parts_out: dict[int, tuple[Members, ...]] = {}
        """By border of this cluster: the parts among its routes to other regions."""
        self.upper: Layer = {}
        """The upper layer, which only borders hold."""
        self.members: dict[int, Members] = {}
        """By border of the upper layer whose cluster is split."""
        self.version = 0
        """Grows whenever a route can have changed."""
        self.upper_version = 0
        """Likewise, for the upper layer."""
        self.new_lsas: dict[int, ClusterLsa] = {}
        self.new_aggregates: dict[int, AggregateLsa] = {}
        """By origin: those that have changed its shape since the observers were last told."""
        self._finder: RouteFinder | None = None
        self._part: set[int] | None = None
        self._directory: Directory | None = None
        self._upper_view: UpperView | None = None

    def learn(self, lsa: ClusterLsa) -> bool:
        """Returns whether the cluster's shape has changed."""
        origin, (exits, parts) = lsa.origin, unpack(lsa.clusters)
        if changed := _replace(self.links, origin, lsa.links):
            self._finder = self._part = None
        changed |= _replace(self.exits, origin, exits)
        changed |= _restate(self.parts_out, origin, parts)
        if changed:
            self.version += 1
            self._directory, self.new_lsas[origin] = None, lsa
        return changed

    def learn_aggregate(self, aggregate: AggregateLsa) -> bool:
        """Returns whether the upper layer's shape has changed."""
        changed = _replace(self.upper, aggregate.origin, aggregate.links)
        changed |= _restate(self.members, aggregate.origin, aggregate.members)
        if changed:
            self.upper_version += 1
            self._upper_view, self.new_aggregates[aggregate.origin] = None, aggregate
        return changed

    def part(self) -> set[int]:
        """The nodes of this node's region."""
        if self._part is None:
            self._part = part_around(self._node, self.links)
        return self._part

    def is_near(self, node: int) -> bool:
        """Whether calls to it are routed by this cluster's links alone."""
        return self._is_flat or node in self.part()

    def borders(self) -> list[int]:
        """Of this node's region."""
        return sorted(self.exits.keys() & self.part())

    def directory(self) -> Directory:
        """By what those borders advertise."""
        if self._directory is None:
            parts = (part for border in self.borders() for part in self.parts_out.get(border, ()))
            self._directory = Directory(self._calling.cluster_of, dict.fromkeys(parts))
        return self._directory

    def routes(self, sink: int, most: int) -> list[Route]:
        """Within the cluster, from this node."""
        return self._find().routes(self._node, sink, most)

    def tunnel_to(self, peer: int) -> Route:
        """The nodes after this one, on the way of aggregates to another border.

        The peer needs them if it can send calls here, even where `max_hops` bars the way there.
        Messages cross a link both ways, so they then follow its route backwards.
        """
        if routes := self.routes(peer, self._calling.routes_in(self._calling.cluster_of[peer])):
            return routes[0][1:]
        return next((back[-2::-1] for back in self._find().routes(peer, self._node, 1)), ())

    def upper_view(self) -> UpperView:
        if self._upper_view is None:
            cluster_of = self._calling.cluster_of
            costs = {a: {b: m.cost for b, m in links.items()} for a, links in self.upper.items()}
            routes = upper_routes(costs, self._regions(), self._node)
            routes.pop(cluster_of[self._node], None)  # by a border that has yet to see the split
            members = {
                region: self.members.get(best[0][1][-1], WHOLE) for region, best in routes.items()
            }
            self._upper_view = UpperView(routes, members, Directory(cluster_of, members.values()))
        return self._upper_view

    def entries(self) -> int:
        """The metrics and the members' names that it holds."""
        layers = self.links, self.exits, self.upper
        lists = itertools.chain(self.members.values(), *self.parts_out.values())
        return sum(len(row) for layer in layers for row in layer.values()) + sum(map(len, lists))

    def _find(self) -> RouteFinder:
        if self._finder is None:
            graph = {node: list(links) for node, links in self.links.items()}
            self._finder = RouteFinder(graph, self._calling.ranks, self._calling.max_hops)
        return self._finder

    def _regions(self) -> Sequence[int]:
        """Each border's, by its own LSA. Of its own cluster, this node knows better."""
        cluster_of = self._calling.cluster_of
        if not self.members:
            return cluster_of
        regions, cluster = list(cluster_of), cluster_of[self._node]
        own = self.members.get(self._node, WHOLE)
        for border, members in self.members.items():
            if own or cluster_of[border] != cluster:
                regions[border] = region_of(members, cluster_of[border])
        for node in own:
            regions[node] = region_of(own, cluster)
        return regions


def unpack(exits: Sequence[Metric | Part]) -> tuple[Sequence[Metric], tuple[Members, ...]]:
    """A border's routes to other regions, and the parts among them."""
    return (
        [each.way if isinstance(each, Part) else each for each in exits],
        tuple([each.members for each in exits if isinstance(each, Part)]),
    )


def room(layer: Layer, route: Route, at_most: int) -> int:
    for a, b in itertools.pairwise(route):
        if (free := layer[a].get(b, _GONE).free if a in layer else _GONE.free) < at_most:
            at_most = free
    return at_most


def summarise(layer: Layer, target: int, cost: int, routes: Iterable[Route]) -> Metric:
    """Some routes as one: the room of the roomiest, and their mean blocking."""
    rooms, passes = [], []
    for route in routes:
        rooms.append(room(layer, route, ANY_ROOM))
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


def _restate(held: dict[int, tuple[_Item, ...]], origin: int, items: tuple[_Item, ...]) -> bool:
    """Returns whether they have changed."""
    old = held.pop(origin, ())
    if items:
        held[origin] = items
    return old != items
