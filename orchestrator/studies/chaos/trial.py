"""One chaos run: safety during the faults, progress after them, and shrinking if either fails."""

import dataclasses
import math
import statistics
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ...engine.agenda import CLOSE_UPS
from ...engine.fault import Fault
from ...results.observers.optimum import ModelOptimum
from ...results.recorder import Recorder
from ...runtimes.session import Session
from ...runtimes.virtual import run_virtual
from ...scenario.experiment import Experiment
from ...wording import counted
from . import routers
from .schedules import Schedule, with_repairs

RECOVERY_ROUNDS = 100
CLOSE_UP_EVERY = 5
"""Close samples after each fault show a brief overrun of a link, but add a third to the cost."""
_UNDISTURBED_TAIL = 20
NEAR = 0.05
_UNSTEADY_ROUNDS = 3


@dataclass(frozen=True)
class Verdict:
    experiment: Experiment
    """Exactly what was run."""
    check: str | None
    """The one that failed: `safety`, `split`, `loop`, `routes`, `recovery`, `leak`, `paths` or
    `delay`."""
    reason: str
    recovery_rounds: int | None
    """From the last repairs until all that is judged was well, if it ever was."""
    near_optimum: bool
    delay_unjudged: bool
    """True if there were packets, and no one optimum for them to reach."""
    held_a_split: bool
    digest: str


def attempt(base: Experiment, faults: list[Fault]) -> Verdict:
    """Run the faults and their repairs, and go on until the network has recovered or time is up.

    A protocol that does not come near the optimum even when left alone, as ECMP does not, need only
    get back near to what it does reach.
    """
    schedule, period_s = with_repairs(base.blueprint, faults), base.blueprint.settings.period_s
    patience, close_ups = RECOVERY_ROUNDS, 0 if base.blueprint.seed % CLOSE_UP_EVERY else CLOSE_UPS
    if base.blueprint.router:
        patience, close_ups = routers.recovery_rounds(period_s), 0
    experiment = dataclasses.replace(
        base,
        faults=schedule.faults,
        duration_s=(schedule.repair_round + patience) * period_s,
        warmup_s=0.0,
    )
    checker = _Checker(experiment, schedule)
    recorder = checker.recorder
    ending = run_virtual(
        Session(experiment, recorder, None, lambda: checker.is_over, checker.round_ended, close_ups)
    )
    rounds = recorder.rounds
    failure = Failure("safety", ending.failures[0]) if ending.failures else checker.failure()
    if not failure and checker.awaits_delay:
        best_s = min(row["model_delay_s"] for row in rounds[schedule.repair_round :])
        if best_s > (1 + NEAR) * _undisturbed_delay_s(experiment, recorder.observers.optimum):
            reason = "After the repairs, the delay never came back near its best."
            failure = Failure("delay", reason)
    end_s = (len(rounds) + bool(ending.failures)) * period_s
    applied = [fault for fault in experiment.faults if fault.time_s < end_s]
    return Verdict(
        dataclasses.replace(experiment, faults=applied, duration_s=end_s),
        check=failure.check if failure else None,
        reason=failure.reason if failure else "",
        recovery_rounds=len(rounds) - schedule.repair_round if checker.is_over else None,
        near_optimum=checker.is_near,
        delay_unjudged=checker.lacks_optimum and not checker.is_near,
        held_a_split=schedule.is_held and len(rounds) >= schedule.repair_round,
        digest=recorder.finish(ending).summary["digest"],
    )


def _undisturbed_delay_s(experiment: Experiment, optimum: ModelOptimum) -> float:
    """Of the tables that a run without faults ends with, on the capacity that is left now. A
    channel that a fault has moved stays on its new route."""
    undisturbed = dataclasses.replace(experiment, faults=[])
    tail_s: deque[float] = deque(maxlen=_UNDISTURBED_TAIL)

    def note(_: float, recorder: Recorder) -> None:
        tail_s.append(optimum.rate(recorder.observers.tables).delay_s)

    run_virtual(Session(undisturbed, Recorder(undisturbed, gaps_from_s=math.inf), on_progress=note))
    return statistics.median_high(tail_s)


def shrink(
    base: Experiment, faults: list[Fault], failure: Verdict, should_stop: Callable[[], bool]
) -> Verdict:
    """Leave out faults, in ever smaller runs of them, for as long as the same check fails."""
    size = len(faults)
    while size >= 1:
        start = 0
        while start < len(faults) and not should_stop():
            fewer = faults[:start] + faults[start + size :]
            if (verdict := attempt(base, fewer)).check == failure.check:
                faults, failure = fewer, verdict
            else:
                start += size
        size //= 2
    return failure


class Failure(NamedTuple):
    check: str
    reason: str


class _Checker:
    """Follows a run round by round, and says when there is no more to learn from it. Of the
    families it knows only what their observers say."""

    def __init__(self, experiment: Experiment, schedule: Schedule) -> None:
        self._schedule, self._period_s = schedule, experiment.blueprint.settings.period_s
        repair_s = schedule.repair_round * self._period_s
        self._is_bursty = any(each.is_bursty for each in experiment.blueprint.traffic.arrivals)
        # The gap is a Poisson model's. Under bursts a better routing may have a larger one.
        gaps_from_s = math.inf if self._is_bursty else repair_s + self._period_s / 2
        self.recorder = Recorder(experiment, gaps_from_s)
        self._observers = self.recorder.observers
        self._is_steady = all(each.is_steady for each in self._observers.families.values())
        self._blueprint = experiment.blueprint
        self._has_packets = bool(experiment.blueprint.traffic.rate_pps.any())
        if experiment.blueprint.router:  # their paths are judged, which says more than their delay
            self._has_packets = False
            self.recorder.withhold_optimum()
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
        """Whether a hierarchy, bursts or traffic that comes and goes leave the packets none."""
        is_unsteady = self._unsteady_rounds >= _UNSTEADY_ROUNDS
        return self._has_packets and (self._is_layered or self._is_bursty or is_unsteady)

    @property
    def awaits_delay(self) -> bool:
        return self._has_packets and not (self.is_near or self.lacks_optimum)

    def _has_optimum_moved(self) -> bool:
        """True too if there is none. Before the repairs it was not sought."""
        before_s, now_s = (row["optimal_delay_s"] for row in self.recorder.rounds[-2:])
        return math.isinf(now_s) or abs(now_s - before_s) > NEAR / 2 * now_s

    def _unrecovered(self) -> Failure | None:
        return self._loop() or self._unserved("After the repairs") or self._leak() or self._paths()

    def _paths(self) -> Failure | None:
        if not self._blueprint.router:
            return None
        network, shares = self._observers.conditions.network(), self._observers.tables.shares
        text = routers.wrong_paths(self._blueprint, network, shares)
        return Failure("paths", f"After the repairs, {text}") if text else None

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
            held = counted(left, "reservation")
            return Failure("leak", f"After the repairs, the nodes still held {held}.")
        return None
