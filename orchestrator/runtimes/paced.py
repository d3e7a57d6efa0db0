"""The virtual runtime at a pace that a person can follow, and taking orders."""

from collections.abc import Callable
from time import perf_counter
from typing import Any, TypeVar

from ...nodes.sample import Sample
from ..engine.agenda import Agenda
from ..engine.fault import Fault
from ..engine.pace import LEAD_S, Pace, RateLimiter, just_after
from ..engine.probe import ProbedPartition
from .ctl.command_queue import CommandQueue
from .ctl.control_server import status_of
from .session import Session, Viewer
from .steering import Steering

_Answer = TypeVar("_Answer")
_TURN_S = 0.02
"""Wall time for which the nodes run before the errands have their turn."""
_GLANCE_EVERY_S = 0.1


class PacedRun:
    def __init__(self, session: Session, viewer: Viewer, agenda: Agenda) -> None:
        blueprint = session.experiment.blueprint
        self.session, self._viewer, self._agenda = session, viewer, agenda
        self.now = self._reached_s = -blueprint.boot_s
        """As of the last glance."""
        self._limiter = RateLimiter(Pace(self.now, until_s=0.0))
        nodes, observers = range(len(blueprint.network.names)), session.recorder.observers
        self.host = ProbedPartition(blueprint, nodes, observers, self._limiter)
        self.steering = Steering(self, viewer.speed, session.experiment)
        self._commands = CommandQueue()
        self._snapshot_taken_at = self._max_lag_s = 0.0
        self._is_seen = False
        self.run_s = 0.0

    def reach(self) -> bool:
        """Run up to the agenda's next item, which an errand may bring forward. False if stopped."""
        limiter, agenda = self._limiter, self._agenda
        patience_s = 0.0
        while not self.session.should_stop():
            is_due = perf_counter() > self._snapshot_taken_at + _GLANCE_EVERY_S
            if not self._is_seen and (is_due or limiter.until_s <= self._reached_s < agenda.next_s):
                self._snapshot()
            self._commands.run(patience_s)
            if (target_s := min(agenda.next_s, limiter.allowed_s())) > self._reached_s:
                self._run_towards(target_s)
            if self._reached_s >= agenda.next_s:
                self._is_seen = False
                return True
            patience_s = LEAD_S if self._reached_s >= target_s else 0.0
        return False

    def sampled(self, sample: Sample) -> None:
        self._viewer.counted(0, sample)
        if sample.time_s >= self._agenda.end_s:
            self._snapshot()

    async def status(self) -> dict[str, Any]:
        def look() -> dict[str, Any]:
            reached = max(self.now, 0.0) / self.run_s if self.run_s else 0.0
            kept = {"clock": "exact", "speed": reached, "max_lag_s": self._max_lag_s}
            return status_of(self.session, self.now >= 0, self.now, kept, [])

        return await self.between_events(look)

    async def inject(self, fault: Fault) -> Fault | None:
        def soonest_s() -> float:
            self._limiter.let_through(time_s := just_after(self._reached_s))
            return time_s

        return await self._commands.inject(fault, self.session, self._agenda, soonest_s)

    async def keep(self, pace_from: Callable[[float], Pace]) -> None:
        def take_up() -> None:
            self._snapshot()
            self._limiter.keep(pace_from(max(self._reached_s, 0.0)))

        await self.between_events(take_up)

    async def between_events(self, command: Callable[[], _Answer]) -> _Answer:
        return await self._commands.ask(command)

    def _run_towards(self, target_s: float) -> None:
        limiter, started = self._limiter, perf_counter()
        self._reached_s = self.host.run_until(
            target_s, lambda: limiter.until_s < target_s or perf_counter() > started + _TURN_S
        )
        self.run_s += perf_counter() - started
        self._max_lag_s = max(self._max_lag_s, -limiter.early_s(self._reached_s))
        self._is_seen = False

    def _snapshot(self) -> None:
        snapshot = self.host.snapshot()
        self._viewer.counted(0, self.host.sample(self._reached_s))
        self._viewer.snapshot_taken(snapshot, self._reached_s)
        self.steering.snapshot_taken(snapshot)
        self.now, self._snapshot_taken_at, self._is_seen = self._reached_s, perf_counter(), True
