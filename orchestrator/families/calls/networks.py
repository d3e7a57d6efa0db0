"""A scenario's calls as the models see them, flat or in layers, on the nodes' own routes."""

import itertools
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from ....estimator.blocking.layers import NOWHERE, Layers
from ....estimator.blocking.network import Classes, LossNetwork, RouteLists
from ....estimator.blocking.routes import Route, RouteFinder, upper_routes, worthwhile_borders
from ....estimator.jit.compiled import Floats, Ints
from ....nodes.blueprint import Network
from ....protocol.calls.config import CallRules
from ....protocol.parts import members_to_say, part_around, region_of
from .schema import Offer

Segment: TypeAlias = tuple[Route, ...]
"""The routes that a call can take between two nodes of one cluster."""
_Exit: TypeAlias = tuple[Segment, Hashable, list[list[Segment]], list[Segment]]
"""A first segment, a name for a list of upper routes, those routes, and each one's last segment."""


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
        self.pairs = sorted({(d.source, d.sink) for d in offer.demands}, key=lambda p: p[::-1])
        index = {pair: i for i, pair in enumerate(self.pairs)}
        self.cells = tuple(np.array([(index[d.source, d.sink], d.kind) for d in offer.demands]).T)
        """Each demand's pair and class."""
        self.rate = np.zeros((len(self.pairs), len(rules.classes)))
        np.add.at(self.rate, self.cells, [demand.rate for demand in offer.demands])
        self.classes = Classes(*(np.array(column) for column in zip(*rules.classes, strict=True)))

    @property
    def is_flat(self) -> bool:
        """Whether each call chooses from a list of whole routes."""
        rules = self._rules
        has_choices = rules.routing == "hierarchical" or any(rules.adaptive)
        return not (rules.is_hierarchical and has_choices)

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

        def links_of(route: Route) -> list[int]:
            arcs = map(self.resource, itertools.pairwise(route))
            return [links.setdefault(arc, len(links)) for arc in arcs]

        numbered = RouteLists.of([list(map(links_of, routes)) for routes in lists])
        return LossNetwork(self.capacities(list(links)), self.classes, numbered, rate)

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


def layers_of(calls: CallNetwork, cluster_of: Sequence[int], is_hierarchical: bool) -> Layers:
    """Hierarchical routing has its own segments. Flat fixed routes are cut where they cross."""
    segments: dict[Segment, int] = {}
    uppers: dict[Hashable, tuple[int, int]] = {}
    upper_lists: list[list[list[Segment]]] = []
    choices: dict[tuple[int, Hashable], int] = {}
    decisions: dict[tuple[int, int], int] = {}
    choice_rows, rows, route_count = [], [], 0

    def home(segment: Segment) -> int:
        return cluster_of[segment[0][0]]

    def number(segment: Segment) -> int:
        return NOWHERE if len(segment[0]) == 1 else segments.setdefault(segment, len(segments))

    for pair, (source, sink) in enumerate(calls.pairs):
        exits = list(
            _own_exits(calls, source, sink)
            if is_hierarchical
            else _cut(calls, source, sink, cluster_of)
        )
        for first, name, routes, lasts in exits:
            if not routes:
                rows += [(pair, NOWHERE, NOWHERE, number(first), NOWHERE)] if first else []
                continue
            if name not in uppers:
                uppers[name] = len(upper_lists), route_count
                upper_lists.append(routes)
                route_count += len(routes)
            if len(exits) > 1 and (source, name) not in choices:
                choices[source, name] = len(choices)
                decision = decisions.setdefault((source, cluster_of[sink]), len(decisions))
                choice_rows.append((decision, uppers[name][0]))
            choice = choices.get((source, name), NOWHERE)
            rows += [
                (pair, choice, route, number(first), number(last))
                for route, last in enumerate(lasts, uppers[name][1])
                if last
            ]
    steps = dict.fromkeys(step for routes in upper_lists for route in routes for step in route)
    logical = [step for step in steps if home(step) == cluster_of[step[0][-1]]]
    behind = [number(step) for step in logical]
    # The model wants each cluster's segments together.
    order = sorted(segments, key=home)
    places = np.argsort([segments[segment] for segment in order])
    renumbered = np.append(places, NOWHERE).astype(np.int64)
    table = np.array(rows, np.int64).reshape(-1, 5)
    table[:, 3:] = renumbered[table[:, 3:]]
    groups = [list(group) for _, group in itertools.groupby(order, home)]
    return Layers(
        clusters=[
            calls.loss_network(group, np.zeros((len(group), calls.rate.shape[1])))
            for group in groups
        ],
        upper=_upper_network(calls, upper_lists, logical),
        logical=renumbered[np.array(behind, np.int64)],
        ways=table,
        choices=np.array(choice_rows, np.int64).reshape(-1, 2),
        rate=calls.rate,
    )


def _own_exits(calls: CallNetwork, source: int, sink: int) -> Iterator[_Exit]:
    for first, upper in calls.exits(source, sink):
        lasts = [calls.segment(route[-1], sink) for route in upper]
        yield first, tuple(upper), [calls.steps(route) for route in upper], lasts


def _cut(calls: CallNetwork, source: int, sink: int, cluster_of: Sequence[int]) -> Iterator[_Exit]:
    for route in calls.whole_routes(source, sink):
        runs = [tuple(run) for _, run in itertools.groupby(route, cluster_of.__getitem__)]
        steps: list[Segment] = []
        for before, run in itertools.pairwise(runs):
            steps.append(((before[-1], run[0]),))
            if len(run) > 1 and run is not runs[-1]:
                steps.append((run,))
        yield (runs[0],), tuple(steps), [steps] if steps else [], [(runs[-1],)]


def _upper_network(
    calls: CallNetwork, lists: list[list[list[Segment]]], logical: list[Segment]
) -> LossNetwork:
    gateways: dict[tuple[int, int], int] = {}
    link: dict[Segment, int] = dict.fromkeys(logical, 0)
    for step in (step for routes in lists for route in routes for step in route):
        if step not in link:
            arc = calls.resource((step[0][0], step[0][1]))
            link[step] = gateways.setdefault(arc, len(gateways))
    link |= {step: number for number, step in enumerate(logical, len(gateways))}
    widths = [calls.capacities(list(itertools.pairwise(step[0]))).min() for step in logical]
    return LossNetwork(
        np.array([*calls.capacities(list(gateways)), *widths], np.int64),
        calls.classes,
        RouteLists.of([[[link[step] for step in route] for route in routes] for routes in lists]),
        np.zeros((len(lists), calls.rate.shape[1])),
    )
