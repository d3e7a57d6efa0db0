"""A run in this process that takes orders. They come from another thread, as errands."""

import contextlib
import dataclasses
import queue
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import anyio

from ...engine.agenda import Agenda
from ...engine.fault import Fault
from ..session import Controlled, Session
from ..steering import until
from ..transport.secret import temporary_secret
from .control_server import serve_control

_Answer = TypeVar("_Answer")
_LOOK_S = 0.003


class CommandQueue:
    """Only the thread that keeps time may touch the run."""

    def __init__(self) -> None:
        self._waiting: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()

    def run(self, patience_s: float = 0.0) -> None:
        """Those that are waiting, or else the first to come within some time."""
        with contextlib.suppress(queue.Empty):
            for _ in range(self._waiting.qsize() or patience_s > 0):
                self._waiting.get(timeout=patience_s)()

    async def ask(self, command: Callable[[], _Answer]) -> _Answer:
        """If the run ends first, this is cancelled."""
        answer: Future[_Answer] = Future()

        def do() -> None:
            try:
                answer.set_result(command())
            except Exception as error:  # the asker's to deal with
                answer.set_exception(error)

        self._waiting.put(do)
        await until(answer.done, _LOOK_S)
        return answer.result()

    async def inject(
        self, fault: Fault, session: Session, agenda: Agenda, soonest_s: Callable[[], float]
    ) -> Fault | None:
        """See `Controlled.inject`."""

        def schedule() -> tuple[Fault, list[Fault]]:
            timed = dataclasses.replace(fault, time_s=soonest_s())
            agenda.add(timed)
            return timed, session.recorder.observers.faults + agenda.faults()

        timed, faults = await self.ask(schedule)
        session.save_with(faults)
        return timed if timed.time_s < agenda.end_s else None


@contextlib.contextmanager
def controlled(run: Controlled) -> Iterator[None]:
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
