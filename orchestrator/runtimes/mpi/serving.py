"""A rank other than the first: it waits for rank 0, and works in each run that calls it."""

import contextlib
import math
import os
import signal
import sys
import threading
from collections.abc import Sequence
from pathlib import Path

import anyio
from mpi4py import MPI

from ....protocol.codec import Message
from ...inputs.errors import InputError
from ...scenario import plugins
from ...system.garbage import seldom_collected
from ..distributed.worker_main import work
from ..transport.connection import Connection, TransportError
from .exchange import Exchange, Lane, wait_for

RANK_DIED = signal.SIGUSR1
"""What MPICH's launcher sends the others, if it was told not to kill them."""


class Inquiry(Message, frozen=True):
    """Which plug-in a rank has under a name. Neither code nor a path is ever sent."""

    protocol: str


class Holding(Message, frozen=True):
    fingerprint: str
    problem: str | None = None


class Call(Message, frozen=True):
    """To a run. Its workers are the last ranks, so that rank 0 is the first to be left free."""

    run: int
    backend: str
    first_rank: int


def serve(comm: MPI.Intracomm, plugin_files: Sequence[Path]) -> None:
    """Until rank 0 hangs up."""
    stop = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    signal.signal(RANK_DIED, lambda *_: os._exit(1))  # it may be rank 0 that died
    control = Exchange(comm).open(0, Lane.CONTROL, Lane.CONTROL)
    # What a plug-in prints is not part of the answer.
    with contextlib.redirect_stdout(sys.stderr), contextlib.suppress(TransportError):
        while True:
            request = control.poll(Inquiry | Call, math.inf)
            if isinstance(request, Inquiry):
                control.post(_holding(request.protocol, plugin_files))
                wait_for(control.is_idle, math.inf)
                continue
            exchange = Exchange(comm, request.run)
            with seldom_collected():
                anyio.run(_take_part, exchange, request, stop, backend=request.backend)
            if not exchange.settle(math.inf):
                control.poll(Call, math.inf)  # rank 0 writes its results, and then aborts


async def work_on(exchange: Exchange, first_rank: int) -> None:
    """Be this rank's worker."""

    async def meet(_: int, neighbours: list[int]) -> dict[int, Connection]:
        return {n: exchange.open(first_rank + n, Lane.PEERS, Lane.PEERS) for n in neighbours}

    coordinator = exchange.open(0, Lane.NEWS, Lane.ORDERS)
    await work(coordinator, meet)
    await coordinator.close()


async def _take_part(exchange: Exchange, call: Call, stop: threading.Event) -> None:
    async def ask_to_stop() -> None:
        await exchange.until(stop.is_set)
        exchange.open(0, Lane.STOP, Lane.STOP).hang_up()

    if exchange.comm.rank >= call.first_rank:
        async with exchange.attended() as tasks:
            tasks.start_soon(ask_to_stop)
            await work_on(exchange, call.first_rank)


def _holding(protocol: str, files: Sequence[Path]) -> Holding:
    try:
        for file in files:
            plugins.register(file)
        return Holding(plugins.fingerprint(plugins.find(protocol)))
    except InputError as error:
        return Holding("", f"{error.where or protocol}: {error.cause}")
