"""Follows a chaos run round by round, and says when there is no more to learn from it."""

import math
from typing import NamedTuple

from ...results.recorder import Recorder
from ...scenario.experiment import Experiment
from ...wording import counted
from .schedules import Schedule

NEAR = 0.05
_UNSTEADY_ROUNDS = 3


class Failure(NamedTuple):
    check: str
    reason: str


class ChaosChecker:
    """Of the families it knows only what their observers say."""

    def __init__(self, experiment: Experiment, schedule: Schedule) -> None:
        self._schedule, self._period_s = schedule, experiment.blueprint.settings.period_s
        repair_s = schedule.repair_round * self._period_s
        self.recorder = Recorder(experiment, gaps_from_s=repair_s + self._period_s / 2)
        self._observers = self.recorder.observers
        self._is_steady = all(each.is_steady for each in self._observers.families.values())
        self._has_packets = bool(experiment.blueprint.traffic.rate_pps.any())
        self._is_layered = experiment.blueprint.addressing is not None
        self._split_failures: list[Failure] = []
        self._unsteady_rounds = 0
        self.is_over = False

    def round_ended(self, *_: object) -> None:
        since_repairs = len(self.recorder.rounds) - self._schedule.repair_round
        if self.recorder.violations():
            self.is_over = True
        elif since_repairs > 0:
            self._unsteady_rounds += not self._is_steady and self._has_optimum_moved()
            self.is_over = not (self.awaits_delay or self._unrecovered())
        elif since_repairs >= -1 and self._schedule.is_held:
            # Twice, since a set-up may be under way at any one moment.
            if found := self._unserved("While a cluster was split"):
                self._split_failures.append(found._replace(check="split"))
            self.is_over = len(self._split_failures) > 1

    def failure(self) -> Failure | None:
        """As things stand, the delay aside."""
        if violations := self.recorder.violations():
            return Failure("safety", violations[0])
        return self._split_failures[1] if self._split_failures[1:] else self._unrecovered()

    @property
    def is_near(self) -> bool:
        """Whether the packets' delay is near its optimum."""
        return any(row["gap"] <= NEAR for row in self.recorder.rounds[-1:])

    @property
    def lacks_optimum(self) -> bool:
        """Whether a hierarchy, or traffic that comes and goes, leaves the packets none to reach."""
        return self._has_packets and (self._is_layered or self._unsteady_rounds >= _UNSTEADY_ROUNDS)

    @property
    def awaits_delay(self) -> bool:
        return self._has_packets and not (self.is_near or self.lacks_optimum)

    def _has_optimum_moved(self) -> bool:
        """True too if there is none. Before the repairs it was not sought."""
        before_s, now_s = (row["optimal_delay_s"] for row in self.recorder.rounds[-2:])
        return math.isinf(now_s) or abs(now_s - before_s) > NEAR / 2 * now_s

    def _unrecovered(self) -> Failure | None:
        return self._loop() or self._unserved("After the repairs") or self._leak()

    def _loop(self) -> Failure | None:
        """A protocol that may loop must still stop doing so."""
        if count := int(self._observers.tables.standing.is_looped.sum()):
            routes = f"the routes to {counted(count, 'destination')}"
            return Failure("loop", f"After the repairs, {routes} never stopped looping.")
        return None

    def _unserved(self, when: str) -> Failure | None:
        if pairs := self._observers.reroutes.survey(self._observers.conditions):
            return Failure("routes", f"{when}, {counted(pairs, 'pair')} never got a route.")
        for key, observer in self._observers.families.items():
            if text := observer.unrecovered():
                return Failure("recovery", f"{when}, the {key} did not recover. {text}")
        return None

    def _leak(self) -> Failure | None:
        """Where reservations keep ending, the last messages need a moment."""
        lately_s = self.recorder.latest.time_s - self._period_s / 2
        families = self._observers.families.values()
        found = (each.holdings(math.inf if each.is_steady else lately_s) for each in families)
        if left := sum(holdings.leaked for holdings in found if holdings):
            return Failure(
                "leak", f"After the repairs, the nodes still held {counted(left, 'reservation')}."
            )
        return None
