"""Asking along routes how much room each has.

Routes that start alike share a probe, which forks where they part. A node answers once all that it
asked have. A route is given up at its first link with too little room to beat the best so far, and
its last link is known to the node before it, so neither is crossed.

One good answer saves many questions, but an answer that waits goes stale. So a node asks one
neighbour at a time, the roomiest first, only while answers come soon, and else all at once.
"""

import math
from collections.abc import Callable

import msgspec

from ...estimator.blocking.routes import Route
from ..base import Action, Send
from .config import CallRules
from .database import CallDatabase
from .planner import Planner
from .state import Probe, Rides, Verdict
from .trunks import Trunks

NO_RIDE = -1
PATIENCE_HOLDINGS, PATIENCE_HELLOS = 0.01, 0.125
_FORKS_KEPT = 20_000


def patience(calling: CallRules, hello_s: float) -> float:
    """How long a question may be held up: links change little in that time, and no call expires."""
    holding_s = min(kind.holding_s for kind in calling.classes)
    return min(PATIENCE_HOLDINGS * holding_s, PATIENCE_HELLOS * hello_s)


class _Branch(msgspec.Struct, order=True):
    """The rides that share their next node."""

    neighbour: int
    ends_there: int
    rides: Rides
    """Those that go on."""
    rank: int
    """Minus the number of the first of those."""
    took_s: float = math.inf
    """The last answer about them."""


class _Question(msgspec.Struct):
    port: int | None
    token: int
    """That of whoever asked: a neighbour's, or (port None) a call at this node."""
    need: int
    room: int
    ride: int
    unasked: list[tuple[int, int, _Branch]]
    """With their room so far and their rank. The most promising is last."""
    waiting: dict[int, _Branch]
    """By port."""
    patient_until_s: float
    asked_s: float = 0.0


class Prober:
    def __init__(
        self,
        trunks: Trunks,
        database: CallDatabase,
        planner: Planner,
        patience_s: float,
        actions: list[Action],
        on_verdict: Callable[[float, int, int], None],
    ) -> None:
        """`on_verdict` is given the time, the call and the best ride."""
        self._trunks, self._database, self._planner = trunks, database, planner
        self._patience_s = patience_s
        self._actions, self._on_verdict = actions, on_verdict
        self._questions: dict[int, _Question] = {}
        self._last_token = self._version = 0
        self._forks: dict[Rides, list[_Branch]] = {}

    def ask(self, now: float, port: int | None, probe: Probe) -> None:
        if self._version != self._database.version:
            self._version, self._forks = self._database.version, {}
        trunks, need, at_most = self._trunks, probe.need, probe.room
        best, ride, unasked = -1, NO_RIDE, []
        for branch in self._forks.get(probe.rides) or self._fork(probe.rides):
            onward = trunks.port_to.get(branch.neighbour)
            if onward is None or (room := trunks.free(onward)) < need:
                continue
            if room > at_most:
                room = at_most
            ending = branch.ends_there
            if ending != NO_RIDE and (room > best or (room == best and ending < ride)):
                best, ride = room, ending
            if branch.rides and room >= best:
                unasked.append((room, branch.rank, branch))
        if unasked:
            unasked.sort()
            self._last_token += 1
            question = self._questions[self._last_token] = _Question(
                port, probe.token, need, best, ride, unasked, {}, now + self._patience_s
            )
            self._ask_on(now, self._last_token, question)
        elif port is None:
            self._on_verdict(now, probe.token, ride)
        else:
            self._actions.append(Send(port, Verdict(probe.token, best, ride)))

    def receive(self, now: float, port: int, verdict: Verdict) -> None:
        question = self._questions.get(verdict.token)
        if question is None or (branch := question.waiting.pop(port, None)) is None:
            return
        branch.took_s, room = now - question.asked_s, verdict.room
        if room > question.room or (room == question.room and verdict.ride < question.ride):
            question.room, question.ride = room, verdict.ride
        if not question.waiting:
            self._ask_on(now, verdict.token, question)

    def lose(self, now: float, port: int) -> None:
        for token, question in list(self._questions.items()):
            if question.port == port:
                del self._questions[token]
            else:
                self.receive(now, port, Verdict(token, -1, NO_RIDE))

    def _ask_on(self, now: float, token: int, question: _Question) -> None:
        """Ask those that may yet beat the best ride. If there are none, answer."""
        unasked, waiting, question.asked_s = question.unasked, question.waiting, now
        while unasked:
            room, rank, branch = unasked.pop()
            need = question.room + (-rank > question.ride)  # the earlier ride wins a tie
            if room < need or (port := self._trunks.port_to.get(branch.neighbour)) is None:
                continue
            if need < question.need:
                need = question.need
            waiting[port] = branch
            self._actions.append(Send(port, Probe(token, need, room, branch.rides)))
            if len(waiting) == 1 and now + branch.took_s < question.patient_until_s:
                return
        if waiting:
            return
        del self._questions[token]
        if question.port is None:
            self._on_verdict(now, question.token, question.ride)
        else:
            verdict = Verdict(question.token, question.room, question.ride)
            self._actions.append(Send(question.port, verdict))

    def _fork(self, rides: Rides) -> list[_Branch]:
        if len(self._forks) > _FORKS_KEPT:
            self._forks = {}
        groups: dict[int, list[tuple[int, Route, Route]]] = {}
        for number, strict, loose in rides:
            if not strict and loose and (options := self._planner.options(loose[0], loose).rides):
                strict, loose = options[0][1], loose[1:]
            if strict:
                groups.setdefault(strict[0], []).append((number, strict[1:], loose))
        forks = self._forks[rides] = []
        for neighbour, group in groups.items():
            ending = next((ride[0] for ride in group if not (ride[1] or ride[2])), NO_RIDE)
            onward = tuple(ride for ride in group if ride[1] or ride[2])
            forks.append(_Branch(neighbour, ending, onward, -onward[0][0] if onward else 0))
        return forks
