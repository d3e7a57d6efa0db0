"""A scenario's calls as the models see them, with the routes that the nodes would find."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from ....estimator.blocking.network import Classes, LossNetwork, RouteLists
from ....estimator.blocking.routes import Route, RouteFinder, upper_routes, worthwhile_borders
from ....estimator.jit.compiled import Floats, Ints
from ....nodes.blueprint import Network
from ....protocol.calls.config import CallRules
from ....protocol.parts import members_to_say, part_around, region_of
from .offer import Offer

Segment: TypeAlias = tuple[Route, ...]
"""The routes that a call can take between two nodes of one cluster."""


def usable_bps(network: Network, duplex: bool) -> Floats:
    """What each link has for calls."""
    capacity_bps = network.capacity_bps
    return np.minimum(capacity_bps, capacity_bps[network.reverse]) if duplex else capacity_bps


def _regions(arcs: Iterable[tuple[int, int]], rules: CallRules) -> Sequence[int]:
    """By node. For duplex calls, a cluster that needs a one-way link is split from the start."""
    cluster_of = rules.cluster_of
    if not rules.is_hierarchical:
        return cluster_of
    links: dict[int, list[int]] = {}
    for a, b in arcs:
        if cluster_of[a] == cluster_of[b]:
            links.setdefault(a, []).append(b)
    regions: dict[int, int] = {}
    for node, cluster in enumerate(cluster_of):
        if node not in regions:
            members = members_to_say(part := part_around(node, links), cluster_of.count(cluster))
            regions |= dict.fromkeys(part, region_of(members, cluster))
    return [regions[node] for node in range(len(cluster_of))]


class CallNetwork:
    def __init__(self, network: Network, offer: Offer) -> None:
        self._rules = rules = offer.rules
        usable = usable_bps(network, rules.duplex)
        arcs = zip(network.tail.tolist(), network.head.tolist(), usable.tolist(), strict=True)
        self._units = {(a, b): rules.units(bps) for a, b, bps in arcs if bps > 0}
        self.region_of = _regions(self._units, rules)
        graphs: dict[int, dict[int, list[int]]] = {region: {} for region in self.region_of}
        self._gateways: dict[int, dict[int, int]] = {}
        for a, b in self._units:
            if self.region_of[a] == self.region_of[b]:
                graphs[self.region_of[a]].setdefault(a, []).append(b)
            else:
                self._gateways.setdefault(a, {})[b] = 1
                self._gateways.setdefault(b, {})
        self._finders = {
            region: RouteFinder(graph, rules.ranks, rules.max_hops)
            for region, graph in graphs.items()
        }
        self._borders: dict[int, list[int]] = {}
        for border in sorted(self._gateways):
            self._borders.setdefault(self.region_of[border], []).append(border)
        self._upper: dict[int, dict[int, list[tuple[int, Route]]]] = {}
        self._costs: dict[int, dict[int, int]] = {}
        self._exits: dict[tuple[int, int], list[tuple[int, list[Route]]]] = {}
        # By destination, since a finder keeps the distances to its last few.
        self.pairs = sorted(
            {(d.source, d.sink) for d in offer.demands}, key=lambda pair: pair[::-1]
        )
        index = {pair: i for i, pair in enumerate(self.pairs)}
        self.cells = tuple(np.array([(index[d.source, d.sink], d.kind) for d in offer.demands]).T)
        """Each demand's pair and class."""
        self.rate = np.zeros((len(self.pairs), len(rules.classes)))
        np.add.at(self.rate, self.cells, [demand.rate for demand in offer.demands])
        width, reserve, holding_s = (
            np.array(column) for column in zip(*rules.classes, strict=True)
        )
        self.classes = Classes(width, reserve, holding_s)

    @property
    def is_flat(self) -> bool:
        """Whether each call chooses from a list of whole routes."""
        rules = self._rules
        return not rules.is_hierarchical or not (
            rules.routing == "hierarchical" or any(rules.adaptive)
        )

    def flat(self) -> LossNetwork:
        return self.loss_network([self.whole_routes(*pair) for pair in self.pairs], self.rate)

    def exits(self, source: int, sink: int) -> Iterator[tuple[Segment, list[Route]]]:
        """Each border that the source may pick: the segment to it, and its upper routes. Within a
        cluster there is one segment and no upper route."""
        rules = self._rules
        home, target = self.region_of[source], self.region_of[sink]
        if home == target:
            yield self.segment(source, sink), []
            return
        if (source, target) not in self._exits:
            found = {b: self._upper_routes(b).get(target) for b in self._borders.get(home, ())}
            costs = {
                b: routes[0][0] + len(there[0]) - 1
                for b, routes in found.items()
                if routes and (there := self.segment(source, b))
            }
            most = None if rules.routing == "hierarchical" else 1
            self._exits[source, target] = [
                (border, [route for _, route in found[border] or ()][:most])
                for border in worthwhile_borders(costs)[:most]
            ]
        for border, upper in self._exits[source, target]:
            yield self.segment(source, border), upper

    def segment(self, a: int, b: int) -> Segment:
        most = self._rules.routes_in(self._rules.cluster_of[a])
        return tuple(self._finders[self.region_of[a]].routes(a, b, most))

    def steps(self, upper: Route) -> list[Segment]:
        """The links and logical links of an upper route."""
        return [
            ((a, b),) if b in self._gateways[a] else self.segment(a, b)
            for a, b in itertools.pairwise(upper)
        ]

    def whole_routes(self, source: int, sink: int) -> list[Route]:
        for first, upper in self.exits(source, sink):
            if not upper:
                return list(first)
            parts = [first, *self.steps(upper[0]), self.segment(upper[0][-1], sink)]
            if all(parts):
                return [(source, *itertools.chain.from_iterable(part[0][1:] for part in parts))]
        return []

    def has_route(self, source: int, sink: int) -> bool:
        return any(
            any(self.segment(route[-1], sink) for route in upper) if upper else bool(first)
            for first, upper in self.exits(source, sink)
        )

    def loss_network(self, lists: Sequence[Sequence[Route]], rate: Floats) -> LossNetwork:
        """With just the links that these routes use."""
        links: dict[tuple[int, int], int] = {}
        numbered = [
            [
                [
                    links.setdefault(self.resource(arc), len(links))
                    for arc in itertools.pairwise(route)
                ]
                for route in routes
            ]
            for routes in lists
        ]
        return LossNetwork(
            self.capacities(list(links)), self.classes, RouteLists.of(numbered), rate
        )

    def resource(self, arc: tuple[int, int]) -> tuple[int, int]:
        """Duplex calls load a link's two directions alike, so the two are one."""
        return (arc[1], arc[0]) if self._rules.duplex and arc[0] > arc[1] else arc

    def capacities(self, arcs: Sequence[tuple[int, int]]) -> Ints:
        return np.array([self._units[arc] for arc in arcs], np.int64)

    def _upper_routes(self, border: int) -> dict[int, list[tuple[int, Route]]]:
        self._costs = self._costs or {
            a: outward
            | {
                b: len(routes[0]) - 1
                for b in self._borders[self.region_of[a]]
                if b != a and (routes := self.segment(a, b))
            }
            for a, outward in self._gateways.items()
        }
        if border not in self._upper:
            self._upper[border] = upper_routes(self._costs, self.region_of, border)
        return self._upper[border]
