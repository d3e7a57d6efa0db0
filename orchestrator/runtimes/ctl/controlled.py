"""A run in this process that takes commands, from the thread that serves `ctl` and the page."""

import contextlib
import dataclasses
import queue
import threading
from abc import abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import anyio

from ...engine.fault import Fault
from ...engine.partition import Listener
from ...engine.probe import ProbedPartition, Snapshot
from ...results.summary import Fidelity
from ..driver import Clock
from ..session import Controlled, Session, Status
from ..steering import until
from ..transport.secret import temporary_secret
from .control_server import serve_control, status_of

_Answer = TypeVar("_Answer")
_POLL_S = 0.003


class ControlledClock(Clock):
    """Only the thread that keeps time may touch the run, so commands wait for it in a queue."""

    def __init__(
        self, session: Session, stack: contextlib.ExitStack, listener: Listener | None = None
    ) -> None:
        super().__init__(session, stack, listener)
        self._commands: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()

    @abstractmethod
    def describe(self) -> Status: ...

    @abstractmethod
    def soonest_fault_s(self) -> float:
        """The time to give a fault that must happen at once."""

    def status_at(self, now: float, fidelity: Fidelity) -> Status:
        status = status_of(self.session, now >= 0, now, fidelity, [])
        if self.lab:
            status["routers"] = self.lab.paths
        return status

    def show(self, now: float) -> Snapshot | None:
        """Bring the live page up to date, if there is one."""
        if not (self.session.viewer and isinstance(self.partition, ProbedPartition)):
            return None
        snapshot = self.partition.snapshot()
        self.session.viewer.counted(0, self.partition.sample(now))
        self.session.viewer.snapshot_taken(snapshot, now)
        return snapshot

    def run_commands(self, patience_s: float = 0.0) -> None:
        """Those that are waiting, or else the first to come within some time."""
        if self.lab and self.lab.serve_clients(self.partition.scheduler.now):
            patience_s = min(patience_s, _POLL_S)
        with contextlib.suppress(queue.Empty):
            for _ in range(self._commands.qsize() or (1 if patience_s else 0)):
                self._commands.get(timeout=patience_s)()

    async def between_events(self, command: Callable[[], _Answer]) -> _Answer:
        """If the run ends first, this is cancelled."""
        answer: Future[_Answer] = Future()

        def do() -> None:
            try:
                answer.set_result(command())
            except Exception as error:  # the asker's to deal with
                answer.set_exception(error)

        self._commands.put(do)
        await until(answer.done, _POLL_S)
        return answer.result()

    async def status(self) -> Status:
        return await self.between_events(self.describe)

    async def inject(self, fault: Fault) -> Fault | None:
        def schedule() -> tuple[Fault, list[Fault]]:
            timed = dataclasses.replace(fault, time_s=self.soonest_fault_s())
            self.agenda.add(timed)
            return timed, self.session.recorder.observers.faults + self.agenda.faults()

        timed, faults = await self.between_events(schedule)
        self.session.save_with(faults)
        return timed if timed.time_s < self.agenda.end_s else None


@contextlib.contextmanager
def taking_commands(run: Controlled) -> Iterator[None]:
    """Serve `ctl`, and the page if there is one, from another thread."""
    listening, is_over = threading.Event(), threading.Event()

    async def serve() -> None:
        with temporary_secret() as secret:
            async with serve_control(run, secret):
                listening.set()
                await anyio.to_thread.run_sync(is_over.wait)

    with ThreadPoolExecutor(1) as thread:
        served = thread.submit(anyio.run, serve)
        served.add_done_callback(lambda _: listening.set())
        try:
            listening.wait()
            if served.done():
                served.result()
            yield
        finally:
            is_over.set()
    if error := served.exception():  # raising it would cost the run's results
        run.session.recorder.warn(
            f"Serving `ctl` or the live page failed with {error!r}, so orders may have been missed."
        )
