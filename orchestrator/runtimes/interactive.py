"""Virtual time at a speed that a person can follow, and which can be paused and stepped."""

from collections.abc import Callable
from contextlib import ExitStack
from time import perf_counter

from ...nodes.sample import Sample
from ..engine.pace import LEAD_S, Pace, just_after
from ..results.summary import Fidelity
from .ctl.controlled import ControlledClock, taking_commands
from .session import Session, Status
from .steering import Steering

_TURN_S = 0.02
"""Wall time for which the nodes run before the commands have their turn."""
_SNAPSHOT_EVERY_S = 0.1


class InteractiveClock(ControlledClock):
    def __init__(self, session: Session, stack: ExitStack) -> None:
        super().__init__(session, stack)
        self._viewer = viewer = session.viewer
        self.now = self._reached_s = -session.experiment.blueprint.boot_s
        """As of the last snapshot."""
        self.steering = Steering(self, viewer.speed if viewer else None, session.experiment)
        self._snapshot_taken_at = self._max_lag_s = 0.0
        self._is_shown = False
        if not viewer:
            self.limiter.keep(Pace(0.0))
        stack.enter_context(taking_commands(self))

    def reach(self, until_s: float) -> bool:
        limiter, agenda = self.limiter, self.agenda
        patience_s = 0.0
        while not self.session.should_stop():
            is_due = perf_counter() > self._snapshot_taken_at + _SNAPSHOT_EVERY_S
            is_paused = limiter.until_s <= self._reached_s < agenda.next_s
            if not self._is_shown and (is_due or is_paused):
                self._snapshot()
            self.run_commands(patience_s)
            if (target_s := min(agenda.next_s, limiter.allowed_s())) > self._reached_s:
                self._run_towards(target_s)
            if self._reached_s >= agenda.next_s:
                self._is_shown = False
                return True
            patience_s = LEAD_S if self._reached_s >= target_s else 0.0
        return False

    def take_sample(self, now: float) -> Sample:
        sample = super().take_sample(now)
        if self._viewer:
            self._viewer.counted(0, sample)
        if now >= self.agenda.end_s:
            self._snapshot()
        return sample

    def describe(self) -> Status:
        speed = max(self.now, 0.0) / self.run_s if self.run_s else 0.0
        fidelity = Fidelity(clock="exact", speed=speed, max_lag_s=self._max_lag_s)
        return self.status_at(self.now, fidelity)

    def soonest_fault_s(self) -> float:
        self.limiter.let_through(time_s := just_after(self._reached_s))
        return time_s

    async def set_pace(self, pace_from: Callable[[float], Pace]) -> None:
        def take_up() -> None:
            self._snapshot()
            self.limiter.keep(pace_from(max(self._reached_s, 0.0)))

        await self.between_events(take_up)

    def _run_towards(self, target_s: float) -> None:
        limiter, started = self.limiter, perf_counter()
        self._reached_s = self.partition.run_until(
            target_s, lambda: limiter.until_s < target_s or perf_counter() > started + _TURN_S
        )
        self.run_s += perf_counter() - started
        self._max_lag_s = max(self._max_lag_s, -limiter.early_s(self._reached_s))
        self._is_shown = False

    def _snapshot(self) -> None:
        if snapshot := self.show(self._reached_s):
            self.steering.snapshot_taken(snapshot)
        self.now, self._snapshot_taken_at, self._is_shown = self._reached_s, perf_counter(), True
