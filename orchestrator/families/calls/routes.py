"""Which demands have a route, and how long after each fault all the connected ones had one."""

import itertools
import math
from enum import Flag
from typing import TypeAlias

import numpy as np

from ....estimator.blocking.routes import Route
from ....estimator.jit.compiled import Ints
from ....estimator.queueing import shortest_paths
from ....protocol.adjacency import DEAD_AFTER_HELLOS
from ....protocol.calls.config import CallRules
from ....protocol.calls.database import CallDatabase
from ....protocol.calls.planner import Planner
from ....protocol.calls.state import AggregateLsa, ClusterLsa, DatabaseChanged
from ...engine.fault import Fault
from ...inputs.units import TIME
from ...scenario.family.observer import Scene, Trouble
from ...wording import counted
from .networks import usable_bps
from .schema import Offer

Pair: TypeAlias = tuple[int, int]
_PATIENCE_HELLOS = 2 * DEAD_AFTER_HELLOS
"""Time enough to find a silent fault and to route round it."""


class _Outcome(Flag):
    """Of all the routes by which a call may be sent."""

    BARRED = 0
    """By `max_hops`."""
    ARRIVES = 1
    STRAYS = 2
    """Into a dead link or a dead end."""


class _Copy:
    """One node's database. What it notes is only filed, until someone asks for a route."""

    def __init__(self, node: int, rules: CallRules) -> None:
        self.database = CallDatabase(node, rules)
        self.planner = Planner(node, rules, self.database)
        self.neighbours: tuple[int, ...] = ()
        self._lsas: dict[int, ClusterLsa] = {}
        self._aggregates: dict[int, AggregateLsa] = {}

    def file(self, record: DatabaseChanged) -> None:
        self.neighbours = record.neighbours
        self._lsas.update((lsa.origin, lsa) for lsa in record.adverts)
        self._aggregates.update((lsa.origin, lsa) for lsa in record.aggregates)

    def catch_up(self) -> None:
        while self._lsas:
            self.database.learn(self._lsas.popitem()[1])
        while self._aggregates:
            self.database.learn_aggregate(self._aggregates.popitem()[1])


class DatabaseCopies:
    """Copies of the nodes' databases, laid over the real network. A pair is routed if some route
    that the nodes may choose for it arrives, and none strays."""

    def __init__(self, rules: CallRules) -> None:
        self._rules = rules
        self._copies = [_Copy(node, rules) for node in range(len(rules.cluster_of))]
        self._working: set[tuple[int, int]] = set()
        self._consulted: set[int] = set()
        self._hops: dict[int, dict[int, int] | None] = {}
        self._exits: dict[tuple[int, int], list[int]] = {}
        self._outcomes: dict[tuple[int, int], _Outcome] = {}

    def set_working(self, links: set[tuple[int, int]]) -> None:
        self._working = links
        self.forget_verdicts()

    def wipe(self, node: int) -> None:
        self._copies[node] = _Copy(node, self._rules)
        self.forget_verdicts()

    def update(self, node: int, record: DatabaseChanged) -> bool:
        """Returns whether a verdict given since they were last forgotten may have changed."""
        copy = self._copies[node]
        matters = node in self._consulted or record.neighbours != copy.neighbours
        copy.file(record)
        if matters:
            self.forget_verdicts()
        return matters

    def forget_verdicts(self) -> None:
        self._consulted, self._hops, self._exits, self._outcomes = set(), {}, {}, {}

    def is_routed(self, source: int, sink: int) -> bool:
        copy = self._consult(source)
        if copy.database.is_near(sink):
            return self._segment(source, sink) is _Outcome.ARRIVES
        key = source, copy.database.directory().region_holding(sink)
        if key not in self._exits:
            self._exits[key] = copy.planner.borders_to(key[1])
        outcome = _Outcome.BARRED
        for border in self._exits[key]:
            first = self._segment(source, border)
            outcome |= self._onward(border, sink) if first is _Outcome.ARRIVES else first
        return outcome is _Outcome.ARRIVES

    def _onward(self, border: int, sink: int) -> _Outcome:
        """Follows a set-up from each node that makes a plan to the next."""
        start: tuple[int, Route] = border, ()
        if (border, sink) not in self._outcomes:
            outcome, seen, queue = _Outcome.BARRED, {start}, [start]
            for node, loose in queue:
                ending, steps = self._steps(node, sink, loose)
                outcome |= ending
                queue += [step for step in steps if step not in seen]
                seen.update(steps)
            self._outcomes[border, sink] = outcome
        return self._outcomes[border, sink]

    def _steps(
        self, node: int, sink: int, loose: Route
    ) -> tuple[_Outcome, list[tuple[int, Route]]]:
        """What becomes of a set-up here, and where else it may next need a plan."""
        if node == sink:
            return _Outcome.ARRIVES, []
        copy, end = self._consult(node), loose[0] if loose else sink
        if copy.database.is_near(end):
            if (outcome := self._segment(node, end)) is _Outcome.ARRIVES:
                return _Outcome.BARRED, [(end, loose[1:])]
            return outcome, []
        options, then = copy.planner.options(sink, loose)
        if not options or not all(self._works(node, strict[0]) for _, strict, _ in options):
            return _Outcome.STRAYS, []
        return _Outcome.BARRED, [(strict[0], rest + then) for _, strict, rest in options]

    def _segment(self, node: int, end: int) -> _Outcome:
        if node not in self._hops:
            self._hops[node] = self._sound_hops(node)
        if (hops := self._hops[node]) is not None:  # no need to list the routes
            fits = end in hops and hops[end] <= (self._rules.max_hops or len(hops))
            return _Outcome.ARRIVES if fits else _Outcome.BARRED
        routes = [(node, *strict) for _, strict, _ in self._copies[node].planner.segment(end)]
        if all(self._works(*link) for route in routes for link in itertools.pairwise(route)):
            return _Outcome.ARRIVES if routes else _Outcome.BARRED
        return _Outcome.STRAYS

    def _sound_hops(self, node: int) -> dict[int, int] | None:
        """To each node that its database leads to. None if the database leads over a dead link."""
        links, hops, queue = self._copies[node].database.links, {node: 0}, [node]
        for near in queue:
            for far in links.get(near, ()):
                if not self._works(near, far):
                    return None
                if far not in hops:
                    hops[far] = hops[near] + 1
                    queue.append(far)
        return hops

    def _works(self, a: int, b: int) -> bool:
        copies = self._copies
        return (a, b) in self._working and b in copies[a].neighbours and a in copies[b].neighbours

    def _consult(self, node: int) -> _Copy:
        if node not in self._consulted:
            self._consulted.add(node)
            self._copies[node].catch_up()
        return self._copies[node]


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

    def trouble(self, offer: Offer, names: list[str], has_path: bool) -> Trouble | None:
        """It names an outage that lasts, the earliest of them, or else the longest."""
        spans = self._longest | {pair: (from_s, math.inf) for pair, from_s in self.open.items()}
        if not spans:
            return None
        a, b = min(spans, key=lambda pair: (spans[pair][0] - spans[pair][1], spans[pair][0], pair))
        from_s, until_s = spans[a, b]
        lack = "a path but no route" if has_path else "no path"
        calls, since = f"Calls from {names[a]} to {names[b]}", TIME.show(from_s)
        if until_s == math.inf:
            text = f"{calls} have had {lack} since {since}."
        else:
            text = f"{calls} had {lack} from {since} to {TIME.show(until_s)}."
        hit = [demand for demand in offer.demands if (demand.source, demand.sink) in spans]
        lasting = sum((demand.source, demand.sink) in self.open for demand in hit)
        if len(offer.demands) > 1:
            text += f" It happened to {len(hit):,} of {len(offer.demands):,} demands"
            text += f", and lasts for {lasting:,}." if 0 < lasting < len(hit) else "."
        began_s = min(start_s for start_s, _ in spans.values())
        if not has_path:
            return Trouble("calls-cut-off", "Calls cut off", text, began_s)
        if bound := offer.rules.max_hops:
            text += f" A route has at most {counted(bound, 'hop')} (calls.max_hops)."
        return Trouble("calls-unrouted", "Calls with no route", text, began_s)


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
