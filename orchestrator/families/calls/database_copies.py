"""Whether calls would be routed, by copies of the nodes' databases laid over the real network."""

import itertools
from enum import Flag

from ....estimator.blocking.routes import Route
from ....protocol.calls.config import CallRules
from ....protocol.calls.database import CallDatabase
from ....protocol.calls.planner import Planner
from ....protocol.calls.state import AggregateLsa, ClusterLsa, DatabaseChanged


class _Outcome(Flag):
    """Of all the routes by which a call may be sent."""

    BARRED = 0
    """By `max_hops`."""
    ARRIVES = 1
    STRAYS = 2
    """Into a dead link or a dead end."""


class _Copy:
    """One node's database. What it notes is only filed, until someone asks for a route."""

    def __init__(self, node: int, calling: CallRules) -> None:
        self.database = CallDatabase(node, calling)
        self.planner = Planner(node, calling, self.database)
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
    """A pair is routed if some route that the nodes may choose for it arrives, and none strays."""

    def __init__(self, calling: CallRules) -> None:
        self._calling = calling
        self._copies = [_Copy(node, calling) for node in range(len(calling.cluster_of))]
        self._working: set[tuple[int, int]] = set()
        self._consulted: set[int] = set()
        self._hops: dict[int, dict[int, int] | None] = {}
        self._exits: dict[tuple[int, int], list[int]] = {}
        self._outcomes: dict[tuple[int, int], _Outcome] = {}

    def set_working(self, links: set[tuple[int, int]]) -> None:
        self._working = links
        self.forget_verdicts()

    def wipe(self, node: int) -> None:
        self._copies[node] = _Copy(node, self._calling)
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
            outcome = self._segment(node, end)
            return (
                (_Outcome.BARRED, [(end, loose[1:])])
                if outcome is _Outcome.ARRIVES
                else (outcome, [])
            )
        rides, then = copy.planner.options(sink, loose)
        if not rides or not all(self._works(node, strict[0]) for _, strict, _ in rides):
            return _Outcome.STRAYS, []
        return _Outcome.BARRED, [(strict[0], rest + then) for _, strict, rest in rides]

    def _segment(self, node: int, end: int) -> _Outcome:
        if node not in self._hops:
            self._hops[node] = self._sound_hops(node)
        if (hops := self._hops[node]) is not None:  # no need to list the routes
            fits = end in hops and hops[end] <= (self._calling.max_hops or len(hops))
            return _Outcome.ARRIVES if fits else _Outcome.BARRED
        routes = [(node, *ride[1]) for ride in self._copies[node].planner.segment(end)]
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
