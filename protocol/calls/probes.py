"""Asking along routes how much room each has.

Routes that start alike share a probe, which forks where they part. A node answers once all that it
asked have. A route is given up at its first link without room, and its last link is known to the
node before it, so neither is crossed.
"""

from collections.abc import Callable
from dataclasses import dataclass

from ...estimator.loss.routes import Route
from ..base import Action, Send
from .chart import Chart
from .planner import Planner
from .state import Probe, Rides, Verdict
from .trunks import Trunks

NO_RIDE = -1
_FORKS_KEPT = 20_000


@dataclass(slots=True)
class _Question:
    port: int | None
    token: int
    """That of whoever asked: a neighbour's, or (port None) a call at this node."""
    room: int
    ride: int
    waiting: list[int]


class Prober:
    def __init__(
        self,
        trunks: Trunks,
        chart: Chart,
        planner: Planner,
        actions: list[Action],
        on_verdict: Callable[[float, int, int], None],
    ) -> None:
        """`on_verdict` is given the time, the call and the best ride."""
        self._trunks, self._chart, self._planner = trunks, chart, planner
        self._actions, self._on_verdict = actions, on_verdict
        self._questions: dict[int, _Question] = {}
        self._serial = self._edition = 0
        self._forks: dict[Rides, list[tuple[int, int, Rides]]] = {}

    def ask(self, now: float, port: int | None, probe: Probe) -> None:
        trunks, need = self._trunks, probe.need
        question = _Question(port, probe.token, -1, NO_RIDE, [])
        self._serial += 1
        for neighbour, ends_here, rides in self._fork(probe.rides):
            onward = trunks.port_to.get(neighbour)
            if onward is None or (room := min(probe.room, trunks.free(onward))) < need:
                continue
            if ends_here != NO_RIDE:
                _consider(question, room, ends_here)
            # Rides come in order, so these cannot win unless they may have more room.
            if rides and (
                room > question.room or (room == question.room and rides[0][0] < question.ride)
            ):
                question.waiting.append(onward)
                self._actions.append(Send(onward, Probe(self._serial, need, room, rides)))
        if question.waiting:
            self._questions[self._serial] = question
        else:
            self._answer(now, question)

    def hear(self, now: float, port: int, verdict: Verdict) -> None:
        if (question := self._questions.get(verdict.token)) and port in question.waiting:
            question.waiting.remove(port)
            _consider(question, verdict.room, verdict.ride)
            if not question.waiting:
                self._answer(now, self._questions.pop(verdict.token))

    def lose(self, now: float, port: int) -> None:
        for token, question in list(self._questions.items()):
            if question.port == port:
                del self._questions[token]
            else:
                self.hear(now, port, Verdict(token, -1, NO_RIDE))

    def _answer(self, now: float, question: _Question) -> None:
        if question.port is None:
            self._on_verdict(now, question.token, question.ride)
        else:
            verdict = Verdict(question.token, question.room, question.ride)
            self._actions.append(Send(question.port, verdict))

    def _fork(self, rides: Rides) -> list[tuple[int, int, Rides]]:
        """By next node: the ride that ends there, if any, and those that go on."""
        if self._edition != self._chart.edition or len(self._forks) > _FORKS_KEPT:
            self._edition, self._forks = self._chart.edition, {}
        if (forks := self._forks.get(rides)) is None:
            groups: dict[int, list[tuple[int, Route, Route]]] = {}
            for number, strict, loose in rides:
                if not strict and loose and (ways := self._planner.options(loose[0], loose).rides):
                    strict, loose = ways[0][1], loose[1:]
                if strict:
                    groups.setdefault(strict[0], []).append((number, strict[1:], loose))
            forks = self._forks[rides] = [
                (
                    neighbour,
                    next((ride[0] for ride in group if not (ride[1] or ride[2])), NO_RIDE),
                    tuple(ride for ride in group if ride[1] or ride[2]),
                )
                for neighbour, group in groups.items()
            ]
        return forks


def _consider(question: _Question, room: int, ride: int) -> None:
    if room > question.room or (room == question.room and ride < question.ride):
        question.room, question.ride = room, ride
