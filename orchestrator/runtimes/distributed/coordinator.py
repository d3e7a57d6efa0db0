"""The coordinator: sets the workers up, passes their reports to the observers, and ends the run.

It takes no part in routing, and no packet or control frame passes through it.
"""

import dataclasses
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import anyio
import numpy as np

from ...engine.fault import Fault
from ...engine.pace import Pace, just_after
from ...engine.wires import add_digests
from ...inputs.errors import InputError
from ...results.ending import Ending
from ...results.summary import Fidelity
from ...wording import some
from ..ctl import control_server
from ..session import Session, Status, WorkerStatus
from ..steering import Steering, until
from ..transport.connection import Connection, TransportError
from .fleet import Fleet
from .merging import Merger
from .messages import (
    Failure,
    Forget,
    Held,
    Hold,
    News,
    Order,
    Plan,
    Ready,
    Report,
    Resume,
    Seen,
    Setup,
    Start,
)
from .planning import lookahead_s

TOLERATED_LAG_S = 1.0
STARTING_S = 600.0
SILENT_S = 20.0
"""A worker that reports nothing for this long, frozen perhaps, is taken to be lost."""
_TICK_S, _HELD_TICK_S = 0.05, 0.002
_Answer = TypeVar("_Answer")


def coordinate(session: Session, fleet: Fleet, plan: Plan, backend: str) -> Ending:
    # In a thread of its own, so that the caller may have an event loop and keeps its signals.
    coordinator = Coordinator(session, fleet, plan)
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(lambda: anyio.run(coordinator.run, backend=backend)).result()


class Coordinator:
    def __init__(self, session: Session, fleet: Fleet, plan: Plan) -> None:
        self.session, self._fleet, self.plan = session, fleet, plan
        blueprint = session.experiment.blueprint
        if plan.clock == "wall":  # first routes take longer when messages wait for a real network
            boot_s = blueprint.boot_s + blueprint.settings.period_s
            settings = dataclasses.replace(blueprint.settings, transit_s=plan.allowance_s)
            blueprint = dataclasses.replace(blueprint, boot_s=boot_s, settings=settings)
        if plan.note:
            session.note(plan.note)
        self._blueprint = blueprint
        self.merger = Merger(session, plan, -blueprint.boot_s)
        self._ending = Ending(fleet.runtime)
        self._connections: dict[int, Connection] = {}
        self._silent_s = [0.0] * plan.workers
        self._ready: set[int] = set()
        self._held_at_s: dict[int, float] = {}
        self._last_refusal = "one did not get ready"
        self.is_running = False
        speed = session.viewer.speed if session.viewer else plan.speed
        self.steering = Steering(self, speed, session.experiment)

    @property
    def now(self) -> float:
        return self.merger.now

    async def run(self) -> Ending:
        self._scheduling = anyio.Lock()
        try:
            async with (
                control_server.serve_control(self, self._fleet.secret),
                anyio.create_task_group() as tasks,
            ):
                for worker in range(self.plan.workers):
                    tasks.start_soon(self._receive_from, worker)
                if await self._wait_for_workers():
                    self.is_running = True
                    await self._broadcast(Start())
                    tasks.start_soon(self._stop_when_asked)
                    await self._watch()
                    if self._ending.failures:
                        await self._receive_last_reports()
                self.is_running = False
                tasks.cancel_scope.cancel()
        finally:
            for connection in list(self._connections.values()):
                await connection.close()
        return self._conclude()

    async def status(self) -> Status:
        kept, now = self._fidelity(), self.now
        return control_server.status_of(self.session, self.is_running, now, kept, self.workers())

    async def inject(self, fault: Fault) -> Fault | None:
        """Schedule a fault as soon as can be. None if the run ends first."""
        self._check_live(fault)
        await until(lambda: self.is_running, _TICK_S)
        async with self._scheduling:
            fault = dataclasses.replace(fault, time_s=await self._hold())
            self.merger.agenda.add(fault)
            await self._resume([fault])
        self._save_scenario()
        return fault if fault.time_s < self.merger.agenda.end_s else None

    async def set_pace(self, pace_from: Callable[[float], Pace]) -> None:
        await until(lambda: self.is_running, _TICK_S)
        async with self._scheduling:
            pace = pace_from(await self._hold())
            await self._resume([], None if self.session.should_stop() else pace)

    async def between_events(self, command: Callable[[], _Answer]) -> _Answer:
        return command()

    def _check_live(self, fault: Fault) -> None:
        worker_of = self.plan.worker_of
        if fault.kind.wipes_node and worker_of[fault.nodes[0]] in self.merger.lost_at_s:
            cure = "It stays down for the rest of the run."
            raise InputError("that node's worker was lost", cure)
        with_it = dataclasses.replace(self.session.experiment, faults=[fault])
        if self.plan.clock == "exact" and lookahead_s(with_it, worker_of) == 0:
            cause = "that link joins two workers, so the exact clock needs its delay"
            cure = "Leave it some delay, put the fault in the scenario, or run with --clock wall."
            raise InputError(cause, cure)

    def fail(self, reason: str) -> None:
        """End the run with the results so far."""
        self._ending.fail(reason)

    def workers(self) -> list[WorkerStatus]:
        names, lost_at_s = self._blueprint.network.names, self.merger.lost_at_s
        return [
            {
                **self._fleet.label(worker),
                "nodes": [names[node] for node in np.flatnonzero(self.plan.worker_of == worker)],
                "lost_at_s": max(lost_at_s[worker], 0.0) if worker in lost_at_s else None,
            }
            for worker in range(self.plan.workers)
        ]

    async def _receive_from(self, worker: int) -> None:
        """Receive from one worker, until its connection ends."""
        experiment = self.session.experiment
        connection = self._connections[worker] = await self._fleet.connect(
            worker, self._note_refusal
        )
        schedule = experiment.sample_times_s(), experiment.faults, bool(self.session.viewer)
        try:
            await connection.send(Setup(worker, self.plan, self._blueprint, *schedule))
            while True:
                news = await connection.receive(News)
                self._silent_s[worker] = 0.0
                if isinstance(news, Report):
                    self.merger.take(worker, news)
                    self._show(worker, news)
                    await connection.offer(Seen())
                elif isinstance(news, Held):
                    self._held_at_s[worker] = news.time_s
                elif isinstance(news, Ready):
                    self._ready.add(worker)
                elif isinstance(news, Failure):
                    self._ending.fail(news.reason)
        except TransportError:
            await self._connections.pop(worker).close()
            await self._lose(worker)

    def _show(self, worker: int, report: Report) -> None:
        if (viewer := self.session.viewer) and report.snapshot:
            for sample in (*report.samples, report.latest):
                viewer.counted(worker, sample)
            viewer.snapshot_taken(report.snapshot, self.now)
            self.steering.snapshot_taken(report.snapshot)

    def _note_refusal(self, error: TransportError) -> None:
        self._last_refusal = str(error)

    async def _lose(self, worker: int) -> None:
        if not self.is_running:
            self._ending.fail(f"Worker {worker} was lost before the run began.")
            return
        if self.merger.is_done:
            return
        self.merger.lose(worker)
        lost = self.workers()[worker]
        nodes = some(lost["nodes"], 8)
        self.session.recorder.warn(
            f"Worker {worker} was lost at {lost['lost_at_s']:.4g} s. Its nodes ({nodes}) count as "
            "crashed from then on."
        )
        if not self.merger.live:
            self._ending.fail("Every worker was lost.")
        await self._broadcast(Forget(worker))
        self._save_scenario()

    async def _wait_for_workers(self) -> bool:
        deadline = anyio.current_time() + STARTING_S
        while len(self._ready) < self.plan.workers and not self._ending.failures:
            if self.session.should_stop():
                self._ending.status = "interrupted"
                return False
            if fault := self._fleet.find_fault():
                self._ending.fail(fault)
            elif anyio.current_time() > deadline:
                self._ending.fail(f"The workers did not start: {self._last_refusal}.")
            await anyio.sleep(_TICK_S)
        return not self._ending.failures

    async def _watch(self) -> None:
        while not (self.merger.is_done or self._ending.failures):
            await anyio.sleep(_TICK_S)
            # Counted in ticks, so that a pause of the coordinator's own is held against nobody.
            for worker, connection in list(self._connections.items()):
                self._silent_s[worker] += _TICK_S
                if self._silent_s[worker] > SILENT_S:
                    await connection.close()

    async def _receive_last_reports(self) -> None:
        """Or a failed run would lack what the workers have done since they last reported."""
        with anyio.move_on_after(SILENT_S):
            async with self._scheduling:
                await self._hold()

    async def _stop_when_asked(self) -> None:
        """All workers stop at one emulated time, so that their counts add up."""
        await until(self.session.should_stop, _TICK_S)
        async with self._scheduling:
            if (end_s := await self._hold()) < self.merger.agenda.end_s:
                self._ending.status = "interrupted"
                self.merger.agenda.end_at(end_s)
            await self._resume([], Pace(end_s))

    async def _hold(self) -> float:
        """Stop every clock, and have it report. Returns a time that none has reached."""
        self._held_at_s.clear()
        await self._broadcast(Hold())
        await until(lambda: set(self._connections) <= set(self._held_at_s), _HELD_TICK_S)
        return just_after(max(self._held_at_s.values(), default=0.0))

    async def _resume(self, faults: list[Fault], pace: Pace | None = None) -> None:
        await self._broadcast(Resume(faults, self.merger.agenda.end_s, pace))

    async def _broadcast(self, order: Order) -> None:
        for connection in list(self._connections.values()):
            await connection.offer(order)

    def _save_scenario(self) -> None:
        self.session.save_with(self.session.recorder.observers.faults + self.merger.agenda.faults())

    def _lookahead_s(self) -> float | None:
        """The least that it has been."""
        faults = self.session.recorder.observers.faults
        as_run = dataclasses.replace(self.session.experiment, faults=faults)
        least_s = lookahead_s(as_run, self.plan.worker_of)
        return least_s if self.plan.clock == "exact" and least_s < math.inf else None

    def _fidelity(self) -> Fidelity:
        """How well the workers have kept time, from their latest reports."""
        plan, kept = self.plan, [report.timekeeping for report in self.merger.reports]
        run_s, is_exact = max(each.run_s for each in kept), plan.clock == "exact"
        reached = max(self.now, 0.0) / run_s if run_s else 0.0
        waiting = sum(each.waited_s for each in kept) / (sum(each.run_s for each in kept) or 1)
        return {
            "max_lag_s": max(each.max_lag_s for each in kept),
            "speed": plan.speed or float(f"{reached:.3g}"),
            "allowance_s": plan.allowance_s,
            "clock": plan.clock,
            "windows": max(each.windows for each in kept) if is_exact else None,
            "waiting_share": min(waiting, 1.0) if is_exact else None,
            "processor_s": sum(each.processor_s for each in kept) if is_exact else None,
        }

    def _check_timekeeping(self) -> None:
        plan, merger, recorder = self.plan, self.merger, self.session.recorder
        lag_s, late = self._fidelity()["max_lag_s"] or 0.0, recorder.latest.packets.late
        if plan.clock == "wall" and (lag_s > TOLERATED_LAG_S or late):
            recorder.warn(
                f"The machine was overloaded: the run fell {lag_s:.1f} s behind the wall "
                f"clock at speed {plan.speed:g}, with {late:,} packets late. Control messages "
                "were held up, so reroute times are too long. Lower --speed or --workers."
            )
        for worker in merger.live:
            for peer in set(merger.reports[worker].silent_peers) & set(merger.live):
                pair = " and ".join(map(str, sorted((worker, peer))))
                recorder.warn(f"The connection between workers {pair} broke, cutting their links.")
        late += sum(report.late_frames for report in merger.reports)
        if plan.clock == "exact" and late:
            self.fail(f"The exact clock let {late:,} packets or messages arrive after their time.")

    def _conclude(self) -> Ending:
        ending, merger = self._ending, self.merger
        if not merger.is_done:
            merger.take_last_sample()
        self._check_timekeeping()
        ending.run_s = max(report.timekeeping.run_s for report in merger.reports)
        ending.frames_digest = add_digests(report.frames_digest for report in merger.reports)
        ending.fidelity = self._fidelity() | {
            "lookahead_s": self._lookahead_s(),
            "workers": [
                {"nodes": worker["nodes"], "lost_at_s": worker["lost_at_s"]}
                for worker in self.workers()
            ],
        }
        return ending
