"""The routes by which a node can send a call on, from its own database."""

import bisect
import itertools
import math
from typing import NamedTuple

import numpy as np

from ...estimator.blocking.routes import Route, worthwhile_borders
from ...estimator.blocking.shares import next_shares
from .config import CallRules
from .database import CallDatabase, room
from .state import Rides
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
    bounds: list[float]
    """The draws at which each border after the first takes over."""


def _exits(borders: list[int], shares: list[float], period: int) -> _Exits:
    return _Exits(borders, shares, period, list(itertools.accumulate(shares[:-1])))


class Planner:
    def __init__(self, node: int, calling: CallRules, database: CallDatabase) -> None:
        self._node, self._calling, self._database = node, calling, database
        self._cluster = calling.cluster_of[node]
        self._most = None if calling.routing == "hierarchical" else 1
        """Of the borders and of the upper routes to choose among."""
        self._version = self._upper_version = -1
        self._options: dict[int | Route, Options] = {}
        """By the borders to pass, or with none by the destination."""
        self._segments: dict[int, Rides] = {}
        self._exits: dict[int, _Exits] = {}

    def options(self, sink: int, loose: Route) -> Options:
        """To the next border or to the destination, or else from this border to another region."""
        self._catch_up()
        key = loose or sink
        if (options := self._options.get(key)) is None:
            options = self._options[key] = self._find_options(sink, loose)
        return options

    def segment(self, end: int) -> Rides:
        self._catch_up()
        if end not in self._segments:
            routes = self._database.routes(end, self._calling.routes_in(self._cluster))
            self._segments[end] = tuple((i, route[1:], ()) for i, route in enumerate(routes))
        return self._segments[end]

    def first_options(self, now: float, sink: int, draw: float) -> tuple[Options, ...]:
        """At the source: through the border that it picks and, with crankback, through the
        others."""
        if self._database.is_near(sink):
            return (self.options(sink, ()),)
        exits = self._exits_to(now, self._database.directory().region_holding(sink))
        if not (borders := exits.borders):
            return ()
        picked = borders[bisect.bisect(exits.bounds, draw)]
        first = self.through(picked, sink)
        if not self._calling.crankback:
            return (first,)
        return first, *(self.through(border, sink) for border in borders if border != picked)

    def through(self, border: int, sink: int) -> Options:
        return self.options(sink, () if border == self._node else (border,))

    def borders_to(self, region: int) -> list[int]:
        """Those that a source picks among."""
        database = self._database
        costs = {
            border: metric.cost + len(routes[0]) - 1
            for border in (database.borders() if region != self._cluster else ())
            if (metric := database.exits[border].get(region))
            and (routes := database.routes(border, 1))
        }
        return worthwhile_borders(costs)[: self._most]

    def roomiest(self, trunks: Trunks, rides: Rides) -> int:
        """By the node's own ledger for the first link, and by adverts for the rest."""
        database, most, best = self._database, -math.inf, rides[0][0]
        for number, strict, loose in rides:
            port = trunks.port_to.get(strict[0])
            if (free := -1 if port is None else trunks.free(port)) > most:
                free = room(database.upper if loose else database.links, strict + loose, free)
                if free > most:
                    most, best = free, number
        return best

    def _find_options(self, sink: int, loose: Route) -> Options:
        if self._database.is_near(end := loose[0] if loose else sink):
            return Options(self.segment(end), loose[1:])
        if loose:
            return Options(((0, loose[:1], ()),), loose[1:])
        upper_view = self._database.upper_view()
        routes = upper_view.routes.get(upper_view.directory.region_holding(sink), [])[: self._most]
        return Options(tuple((i, r[1:2], r[2:]) for i, (_, r) in enumerate(routes)), ())

    def _exits_to(self, now: float, region: int) -> _Exits:
        self._catch_up()
        calling, advertised = self._calling, self._database.exits
        period, exits = int(now / calling.advertise_s), self._exits.get(region)
        if exits is None:
            borders = self.borders_to(region)
            exits = _exits(borders, [1 / len(borders) for _ in borders], period - 1)
        if exits.period != period and len(exits.borders) > 1:
            blocking = np.array(
                [advertised[border][region].blocking / 1000 for border in exits.borders]
            )
            holdings = (
                (period - exits.period)
                * calling.advertise_s
                / max(kind.holding_s for kind in calling.classes)
            )
            step = min(MEDIAN_STEP_PER_HOLDING * holdings, 0.1)
            shares = next_shares(calling.border_shares, np.array(exits.shares), blocking, step)
            exits = _exits(exits.borders, shares.tolist(), period)
        self._exits[region] = exits
        return exits

    def _catch_up(self) -> None:
        if self._version != self._database.version:
            self._version = self._database.version
            self._segments.clear()
            self._exits.clear()
            self._options.clear()
        if self._upper_version != self._database.upper_version:
            self._upper_version = self._database.upper_version
            self._options.clear()
