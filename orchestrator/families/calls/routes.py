"""Which demands have a route, and how long after each fault all the connected ones had one."""

from typing import NamedTuple, TypeAlias

import numpy as np

from ....estimator.jit.compiled import Ints
from ....estimator.queueing import shortest_paths
from ....protocol.adjacency import DEAD_AFTER_HELLOS
from ....protocol.calls.state import DatabaseChanged
from ...engine.fault import Fault
from ...scenario.family.observer import Scene
from .database_copies import DatabaseCopies
from .networks import usable_bps
from .offer import Offer

Pair: TypeAlias = tuple[int, int]
_PATIENCE_HELLOS = 2 * DEAD_AFTER_HELLOS
"""Time enough to find a silent fault and to route round it."""


class Outage(NamedTuple):
    from_s: float
    until_s: float | None
    """None if it lasts."""


class Outages:
    """The times at which pairs had no route, for one cause."""

    def __init__(self) -> None:
        self.open: dict[Pair, float] = {}
        """Since when."""
        self._longest: dict[Pair, tuple[float, float]] = {}
        """Of those that are over."""

    def set(self, now: float, pairs: list[Pair]) -> None:
        """These, and no others, have no route from now on."""
        before, self.open = self.open, {pair: self.open.get(pair, now) for pair in pairs}
        for pair, from_s in before.items():
            if pair not in self.open:
                self.add(pair, from_s, now)

    def add(self, pair: Pair, from_s: float, until_s: float) -> None:
        start_s, end_s = self._longest.get(pair, (0.0, 0.0))
        if until_s - from_s > end_s - start_s:
            self._longest[pair] = from_s, until_s

    def by_pair(self) -> dict[Pair, Outage]:
        """The one that lasts, or else the longest."""
        over = {pair: Outage(*times_s) for pair, times_s in self._longest.items()}
        return over | {pair: Outage(from_s, None) for pair, from_s in self.open.items()}


class Routes:
    """While a fault waits for its reroute, one pair with no route is proof enough. The others are
    looked at only once that one has a route again.

    Demands that no route could carry even before any fault are left out.
    """

    def __init__(self, scene: Scene, offer: Offer) -> None:
        self._conditions, self._duplex = scene.conditions, offer.rules.duplex
        self._patience_s = _PATIENCE_HELLOS * scene.blueprint.settings.hello_s
        self._databases = DatabaseCopies(offer.rules)
        wanted = (d for d in offer.demands if d.rate > 0 and d.number not in offer.hopeless)
        self._pairs = sorted({(demand.source, demand.sink) for demand in wanted})
        self._connected = self._pairs
        self._watched = 0
        """That pair's place among the connected ones."""
        self._fault_s = self._watched_since_s = 0.0
        self._waiting: dict[int, float] = {}
        self.times_s: list[float | None] = []
        """For each fault so far."""
        self.cut_off, self.stranded = Outages(), Outages()
        """Pairs that no path joined, and those that one did, yet went long without a route."""
        self._find_working()

    def database_changed(self, now: float, node: int, record: DatabaseChanged) -> None:
        if self._databases.update(node, record) and self._waiting:
            self._check(now)

    def fault_happened(self, fault: Fault) -> None:
        now = fault.time_s
        watched = self._connected[self._watched] if self._waiting else None
        if watched and self._is_overdue(now):
            self.review()
        self._fault_s = self._waiting[len(self.times_s)] = now
        self.times_s.append(None)
        if fault.kind.wipes_node:
            self._databases.wipe(fault.nodes[0])
        self._find_connected(now)
        if watched in self._connected:
            self._watched = self._connected.index(watched)
        else:
            self._watched, self._watched_since_s = 0, now
        self._check(now)

    def unrouted(self) -> list[Pair]:
        """The connected pairs that have no route at present."""
        return [pair for pair in self._connected if not self._databases.is_routed(*pair)]

    def review(self) -> None:
        """Count every pair that has no route now as stranded, since the last fault or longer."""
        self.stranded.set(self._fault_s, self.unrouted())

    def _is_overdue(self, now: float) -> bool:
        return now - self._watched_since_s > self._patience_s

    def _check(self, now: float) -> None:
        pairs, is_routed = self._connected, self._databases.is_routed
        count = len(pairs)
        places = (place % count for place in range(self._watched, self._watched + count))
        watched = next((place for place in places if not is_routed(*pairs[place])), None)
        if watched != self._watched and self._is_overdue(now):
            self.stranded.add(pairs[self._watched], self._watched_since_s, now)
        if watched is None:
            for index, since_s in self._waiting.items():
                self.times_s[index] = now - since_s
            self._waiting.clear()
            self.stranded.set(now, [])
        elif watched != self._watched:
            self._watched, self._watched_since_s = watched, now
            self._databases.forget_verdicts()  # only news of this pair calls for another look
            is_routed(*pairs[watched])

    def _find_working(self) -> tuple[Ints, Ints]:
        network = self._conditions.network()
        works = usable_bps(network, self._duplex) > 0
        tail, head = network.tail[works], network.head[works]
        self._databases.set_working(set(zip(tail.tolist(), head.tolist(), strict=True)))
        return tail, head

    def _find_connected(self, now: float) -> None:
        tail, head = self._find_working()
        source, sink = np.array(self._pairs, np.int64).reshape(-1, 2).T
        sinks, row = np.unique(sink, return_inverse=True)
        count = len(self._conditions.running)
        hops = shortest_paths(tail, head, np.ones(len(tail)), count, sinks)[0][row, source]
        joined = list(zip(self._pairs, np.isfinite(hops).tolist(), strict=True))
        self._connected = [pair for pair, has_path in joined if has_path]
        self.cut_off.set(now, [pair for pair, has_path in joined if not has_path])
