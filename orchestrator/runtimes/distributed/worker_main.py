"""A worker's life on any transport: it is set up, meets its neighbours, and runs under a clock."""

import contextlib
from collections.abc import Awaitable, Callable

import anyio

from ....nodes.failure import NodeError
from ...engine.warmup import warm_up
from ...scenario import plugins
from ..footprint import OUT_OF_MEMORY
from ..transport.connection import Connection, TransportError
from .exact import ExactClock
from .messages import Failure, Held, Hold, Order, Ready, Setup, Start
from .wall import WallClock
from .worker import Worker, WorkerClock

Meeting = Callable[[int, list[int]], Awaitable[dict[int, Connection]]]
"""Given a worker's number and those of its neighbours, it connects the worker to each of them."""
_CLOCKS: dict[str, Callable[[Worker], WorkerClock]] = {"exact": ExactClock, "wall": WallClock}


async def work(coordinator: Connection, meet: Meeting) -> None:
    """Serve one run, until the coordinator hangs up. A failure is reported to it, not raised."""
    with contextlib.suppress(TransportError):
        setup = await coordinator.receive(Setup)
        if reason := await _run(setup, coordinator, meet):
            await coordinator.send(Failure(reason))
            while True:  # stay, or the others would see a crash
                if isinstance(await coordinator.receive(Order), Hold):
                    await coordinator.send(Held(0.0))


async def _run(setup: Setup, coordinator: Connection, meet: Meeting) -> str | None:
    """Returns what went wrong, if anything did."""

    async def get_ready() -> None:
        worker.peers = dict(sorted((await meet(setup.worker, worker.neighbours)).items()))
        await coordinator.send(Ready())

    async def keep_time() -> None:
        try:
            await clock.run()
        except NodeError:
            await worker.report(clock)
            raise

    reason = None
    try:
        plugins.find(setup.blueprint.settings.protocol)
        warm_up(setup.blueprint)
        worker = Worker(setup, coordinator)
        with contextlib.closing(worker.partition):
            clock = _CLOCKS[setup.plan.clock](worker)
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(get_ready)
                await coordinator.receive(Start)
                worker.start()
                tasks.start_soon(keep_time)
                tasks.start_soon(worker.keep_reporting, clock)
                await worker.obey(clock)
    except* TransportError:
        pass
    except* Exception as errors:
        error = errors.exceptions[0]
        while isinstance(error, ExceptionGroup):
            error = error.exceptions[0]
        reason = f"Worker {setup.worker} raised {error!r}."
        if isinstance(error, NodeError):
            reason = error.explain(setup.blueprint.network.names)
        elif isinstance(error, MemoryError):
            reason = OUT_OF_MEMORY
    return reason
