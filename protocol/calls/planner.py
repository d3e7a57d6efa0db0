"""The ways that a node can send a call on, from its own chart."""

import bisect
import itertools
from typing import NamedTuple

import numpy as np

from ...estimator.loss.routes import Route, worthwhile_borders
from ...estimator.loss.shares import next_shares
from .chart import Chart, room
from .state import Rides
from .terms import Calling
from .trunks import Trunks

MEDIAN_STEP_PER_HOLDING = 0.01
"""How fast the `median` rule moves a share."""


class Options(NamedTuple):
    rides: Rides
    """To choose among by their room, the earliest on a tie."""
    then: Route
    """The borders that come after any of them."""


class _Exits(NamedTuple):
    borders: list[int]
    shares: list[float]
    period: int


class Planner:
    def __init__(self, node: int, calling: Calling, trunks: Trunks, chart: Chart) -> None:
        self._node, self._calling, self._trunks, self._chart = node, calling, trunks, chart
        self._cluster = calling.cluster_of[node]
        self._edition = -1
        self._segments: dict[int, Rides] = {}
        self._exits: dict[int, _Exits] = {}

    def options(self, sink: int, loose: Route) -> Options:
        """To the next border or to the destination, or else from this border to another cluster."""
        cluster_of = self._calling.cluster_of
        if loose and cluster_of[loose[0]] != self._cluster:
            return Options(((0, loose[:1], ()),), loose[1:])
        if loose or cluster_of[sink] == self._cluster:
            return Options(self.segment(loose[0] if loose else sink), loose[1:])
        routes = self._chart.upper_routes().get(cluster_of[sink], [])
        routes = routes if self._calling.routing == "hierarchical" else routes[:1]
        return Options(tuple((i, r[1:2], r[2:]) for i, (_, r) in enumerate(routes)), ())

    def segment(self, end: int) -> Rides:
        self._catch_up()
        if end not in self._segments:
            routes = self._chart.routes(end, self._calling.routes_in(self._cluster))
            self._segments[end] = tuple((i, route[1:], ()) for i, route in enumerate(routes))
        return self._segments[end]

    def first_options(self, now: float, sink: int, draw: float) -> list[Options]:
        """At the source: through the border that it picks and, with crankback, through the
        others."""
        if (cluster := self._calling.cluster_of[sink]) == self._cluster:
            return [self.options(sink, ())]
        borders, shares, _ = self._exits_to(now, cluster)
        picked = min(bisect.bisect(list(itertools.accumulate(shares)), draw), len(borders) - 1)
        order = [picked, *(i for i in range(len(borders)) if i != picked)] if borders else []
        return [
            self.options(sink, () if borders[i] == self._node else (borders[i],))
            for i in order[: None if self._calling.crankback else 1]
        ]

    def rooms(self, rides: Rides) -> list[int]:
        """By the node's own ledger for the first link, and by adverts for the rest."""
        trunks, chart, rooms = self._trunks, self._chart, []
        for _, strict, loose in rides:
            free = trunks.free(trunks.port_to[strict[0]]) if strict[0] in trunks.port_to else -1
            rooms.append(
                room(chart.upper, strict + loose, free)
                if loose
                else room(chart.links, strict, free)
            )
        return rooms

    def _exits_to(self, now: float, cluster: int) -> _Exits:
        self._catch_up()
        calling, ways_out = self._calling, self._chart.ways_out
        period, exits = int(now / calling.advertise_s), self._exits.get(cluster)
        if exits is None:
            costs = {
                border: ways[cluster].cost + len(routes[0]) - 1
                for border, ways in ways_out.items()
                if cluster in ways and (routes := self._chart.routes(border, 1))
            }
            borders = worthwhile_borders(costs)[: None if calling.routing == "hierarchical" else 1]
            exits = _Exits(borders, [1 / len(borders) for _ in borders], period - 1)
        if exits.period != period and len(exits.borders) > 1:
            blocking = np.array(
                [ways_out[border][cluster].blocking / 1000 for border in exits.borders]
            )
            holdings = (
                (period - exits.period)
                * calling.advertise_s
                / max(kind.holding_s for kind in calling.classes)
            )
            step = min(MEDIAN_STEP_PER_HOLDING * holdings, 0.1)
            shares = next_shares(calling.border_shares, np.array(exits.shares), blocking, step)
            exits = _Exits(exits.borders, shares.tolist(), period)
        self._exits[cluster] = exits
        return exits

    def _catch_up(self) -> None:
        if self._edition != self._chart.edition:
            self._edition = self._chart.edition
            self._segments.clear()
            self._exits.clear()
