"""What a node knows of the network: its own cluster in detail, and aggregates of the rest."""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

from ...estimator.blocking.routes import Route, RouteFinder, upper_routes
from ..parts import WHOLE, Directory, Members, part_around, region_of
from .config import CallRules
from .state import ANY_ROOM, Advert, Aggregate, Metric, Part

Layer: TypeAlias = dict[int, dict[int, Metric]]
_GONE = Metric(-1, 0, 0, 1000)
_Item = TypeVar("_Item")


class Outlook(NamedTuple):
    """What a border can reach of the upper layer."""

    routes: dict[int, list[tuple[int, Route]]]
    """To each other region, with their costs."""
    members: dict[int, Members]
    """Of each of those regions."""
    directory: Directory


class CallDatabase:
    """A link is known from its tail alone. When a node fails its neighbours withdraw their links
    to it, so no route reaches what it last said."""

    def __init__(self, node: int, calling: CallRules) -> None:
        self._node, self._calling = node, calling
        self._is_flat = not calling.is_hierarchical
        self.links: Layer = {}
        self.ways_out: Layer = {}
        """By border of this cluster, and by region."""
        self.parts_out: dict[int, tuple[Members, ...]] = {}
        """By border of this cluster: the parts among its ways out."""
        self.upper: Layer = {}
        """The upper layer, which only borders hold."""
        self.members: dict[int, Members] = {}
        """By border of the upper layer whose cluster is split."""
        self.edition = 0
        """Grows whenever a route can have changed."""
        self.upper_edition = 0
        """Likewise, for the upper layer."""
        self.new_adverts: dict[int, Advert] = {}
        self.new_aggregates: dict[int, Aggregate] = {}
        """By origin: those that have changed its shape since the observers were last told."""
        self._finder: RouteFinder | None = None
        self._part: set[int] | None = None
        self._directory: Directory | None = None
        self._outlook: Outlook | None = None

    def learn(self, advert: Advert) -> bool:
        """Returns whether the cluster's shape has changed."""
        origin, (ways, parts) = advert.origin, unpack(advert.clusters)
        if changed := _replace(self.links, origin, advert.links):
            self._finder = self._part = None
        changed |= _replace(self.ways_out, origin, ways)
        changed |= _restate(self.parts_out, origin, parts)
        if changed:
            self.edition += 1
            self._directory, self.new_adverts[origin] = None, advert
        return changed

    def learn_aggregate(self, aggregate: Aggregate) -> bool:
        """Returns whether the upper layer's shape has changed."""
        changed = _replace(self.upper, aggregate.origin, aggregate.links)
        changed |= _restate(self.members, aggregate.origin, aggregate.members)
        if changed:
            self.upper_edition += 1
            self._outlook, self.new_aggregates[aggregate.origin] = None, aggregate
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
        return sorted(self.ways_out.keys() & self.part())

    def directory(self) -> Directory:
        """By what those borders say."""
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

    def outlook(self) -> Outlook:
        if self._outlook is None:
            cluster_of = self._calling.cluster_of
            costs = {a: {b: m.cost for b, m in links.items()} for a, links in self.upper.items()}
            routes = upper_routes(costs, self._regions(), self._node)
            routes.pop(cluster_of[self._node], None)  # by a border that has yet to see the split
            members = {
                region: self.members.get(ways[0][1][-1], WHOLE) for region, ways in routes.items()
            }
            self._outlook = Outlook(routes, members, Directory(cluster_of, members.values()))
        return self._outlook

    def entries(self) -> int:
        """The metrics and the members' names that it holds."""
        layers = self.links, self.ways_out, self.upper
        lists = itertools.chain(self.members.values(), *self.parts_out.values())
        return sum(len(row) for layer in layers for row in layer.values()) + sum(map(len, lists))

    def _find(self) -> RouteFinder:
        if self._finder is None:
            graph = {node: list(links) for node, links in self.links.items()}
            self._finder = RouteFinder(graph, self._calling.ranks, self._calling.max_hops)
        return self._finder

    def _regions(self) -> Sequence[int]:
        """Each border's, by its own word. Of its own cluster, this node knows better."""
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


def unpack(ways: Sequence[Metric | Part]) -> tuple[Sequence[Metric], tuple[Members, ...]]:
    """A border's ways out, and the parts among them."""
    return (
        [way.way if isinstance(way, Part) else way for way in ways],
        tuple([way.members for way in ways if isinstance(way, Part)]),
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


def _restate(said: dict[int, tuple[_Item, ...]], origin: int, items: tuple[_Item, ...]) -> bool:
    """Returns whether they have changed."""
    old = said.pop(origin, ())
    if items:
        said[origin] = items
    return old != items
