"""Pausing, resuming and stepping a run, whichever runtime it is on."""

import math
import typing
from collections.abc import Callable
from typing import Literal

import anyio

from ..engine.pace import Pace
from ..engine.probe import Revision, Snapshot
from ..scenario.experiment import Experiment

_STEP_PERIODS, _STEP_SHARE = 10, 0.9
"""A step that finds no change gives up after so long, or after so much of the time that is left."""
_POLL_S = 0.005


class Steerable(typing.Protocol):
    @property
    def now(self) -> float:
        """Every node has got this far, and the observers have seen it."""

    async def set_pace(self, pace_from: Callable[[float], Pace]) -> None:
        """Take up the pace that is made for the soonest time at which that can be done."""


class Steering:
    def __init__(self, run: Steerable, speed: float | None, experiment: Experiment) -> None:
        self._run, self.speed, self._end_s = run, speed, experiment.duration_s
        self._reach_s = _STEP_PERIODS * experiment.blueprint.settings.period_s
        self.state: Literal["running", "paused", "stepping"] = "running"
        self.revisions: list[Revision] = []
        """Those of the last step."""
        self.revision_count = 0
        self.stepped_s: tuple[float, float] | None = None
        """From when until when the last step went, if nothing has been ordered since."""
        self._orders = 0
        self._until_s = 0.0

    async def begin(self, is_paused: bool) -> None:
        """For a run that stands still at time 0, once its nodes have found their first routes."""
        if is_paused and not self._orders:
            self.state = "paused"
        await until(lambda: self._run.now >= 0, _POLL_S)
        if not (is_paused or self._orders):
            await self.resume()

    async def pause(self) -> None:
        """Returns once the run stands still."""
        if self.state != "paused":
            self._order("paused")
            await self._go(None, 0.0)
        await self._come_to_rest(self._orders)

    async def resume(self) -> None:
        self._order("running")
        await self._go(self.speed, math.inf)

    async def set_speed(self, speed: float | None) -> None:
        self.speed = speed
        if self.state == "running":
            await self.resume()

    async def step(self, watched: int) -> None:
        """Run to the next change of a route towards an address, and pause."""
        if self.state == "stepping":
            return
        order, from_s = self._order("stepping"), max(self._run.now, 0.0)
        await until(lambda: self._run.now >= 0, _POLL_S)  # the first routes are no change
        if order == self._orders:
            reach_s = min(self._reach_s, _STEP_SHARE * (self._end_s - from_s))
            await self._go(None, reach_s, watched, True)
        await self._come_to_rest(order, lambda: self.revision_count > 0)
        if order == self._orders:  # each worker stops at its own first change; bring them level
            await self._go(None, 0.0, watched)
            await self._come_to_rest(order)
        if order == self._orders:
            self.state, self.stepped_s = "paused", (from_s, self._run.now)

    def snapshot_taken(self, snapshot: Snapshot) -> None:
        if self.state == "stepping":
            self.revisions += snapshot.revisions
            self.revision_count += snapshot.revision_count

    def _order(self, state: Literal["running", "paused", "stepping"]) -> int:
        self.state, self.stepped_s, self.revisions, self.revision_count = state, None, [], 0
        self._orders += 1
        return self._orders

    async def _go(
        self, speed: float | None, ahead_s: float, watched: int | None = None, stops: bool = False
    ) -> None:
        def pace_from(from_s: float) -> Pace:
            self._until_s = from_s + ahead_s
            return Pace(from_s, speed, self._until_s, watched, stops)

        await self._run.set_pace(pace_from)

    async def _come_to_rest(self, order: int, has_stopped: Callable[[], bool] = bool) -> None:
        await until(
            lambda: order != self._orders or self._run.now >= self._until_s or has_stopped(),
            _POLL_S,
        )


async def until(condition: Callable[[], bool], every_s: float) -> None:
    while not condition():
        await anyio.sleep(every_s)
