"""The ranks' parts. Rank 0 coordinates each run, and sees to it that no other rank outlives it.
The others wait for it, and work in each run that calls them."""

import atexit
import contextlib
import dataclasses
import fcntl
import functools
import math
import os
import signal
import stat
import sys
import termios
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import anyio
from mpi4py import MPI

from ....nodes.vetting import is_plugin
from ....protocol.codec import Message
from ....protocol.registry import ROUTING
from ...engine.warmup import warm_up
from ...inputs.errors import InputError
from ...results.ending import Ending
from ...scenario import plugins
from ...system.garbage import seldom_collected
from ...wording import quote
from ..distributed.coordinator import SILENT_S, Coordinator
from ..distributed.messages import Plan
from ..distributed.worker_main import work
from ..session import Session, WorkerLabel
from ..transport.connection import Connection, TransportError
from ..transport.secret import SecretFile, temporary_secret
from .exchange import Exchange, Lane, wait_for

RANK_DIED = signal.SIGUSR1
"""What MPICH's launcher sends the others, if it was told not to kill them."""
MOST_RANKS_THAT_ALL_WORK = 4
"""With more, the observers would hold all workers up for longer than one more worker saves."""
_SETUPS_AT_ONCE = 16
"""Each is a copy of the whole scenario."""
_TICK_S, _PASSING_ON_S = 0.05, 0.2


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
    """Be a rank other than the first, until rank 0 hangs up."""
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


class World:
    def __init__(self, comm: MPI.Intracomm, labels: list[WorkerLabel]) -> None:
        self._comm, self.labels, self.size = comm, labels, comm.size
        control = Exchange(comm)
        self._others = {n: control.open(n, Lane.CONTROL, Lane.CONTROL) for n in range(1, self.size)}
        self._runs = 0
        self._exit_status = 1
        self.loss: str | None = None
        """How a rank was lost. MPI is then of no more use."""
        signal.signal(RANK_DIED, lambda *_: self.lose("MPI's launcher says that a rank has died."))
        atexit.register(self._dismiss)

    @property
    def usual_workers(self) -> int:
        return self.size - 1 if self.size > MOST_RANKS_THAT_ALL_WORK else self.size

    def lose(self, how: str) -> None:
        self.loss = self.loss or how

    def check_plugin(self, protocol: str) -> None:
        """Each rank loads its own copy, and a different one would give wrong results."""
        if not is_plugin(ROUTING[protocol]):
            return
        for other in self._others.values():
            other.post(Inquiry(protocol))
        wait_for(lambda: bool(self.loss) or self._have_all_answered(), math.inf)
        if self.loss:  # which `launch` reports
            return
        holdings = {rank: other.poll(Holding, 0) for rank, other in self._others.items()}
        mine = plugins.fingerprint(protocol)
        for rank, holding in holdings.items():
            if holding.fingerprint != mine:
                has = f"cannot load the plug-in ({holding.problem})"
                if holding.problem is None:
                    has = f"has another version of the plug-in {quote(protocol)}"
                cure = (
                    "Code is never sent, so put the same file on every host, or install it there."
                )
                raise InputError(f"{self.name(rank)} {has}", cure, "--plugin")

    def name(self, rank: int) -> str:
        return f"rank {rank} on {self.labels[rank]['host']}"

    def launch(self, session: Session, plan: Plan, backend: str) -> Ending:
        warm_up(session.experiment.blueprint)  # once for all the ranks that share this disk
        if self.loss or session.should_stop():
            unstarted = Ending("mpi", "interrupted")
            unstarted.fidelity["clock"] = plan.clock
            if self.loss:
                unstarted.fail(self.loss)
            return unstarted
        self._runs += 1
        first_rank = self.size - plan.workers
        exchange = Exchange(self._comm, self._runs)
        with temporary_secret() as secret, ThreadPoolExecutor(1) as thread:
            fleet = RankFleet(self, exchange, first_rank, secret)
            for other in self._others.values():
                other.post(Call(self._runs, backend, first_rank))
            try:
                # In a thread of its own, for the same reasons as `coordinate`.
                running = functools.partial(anyio.run, fleet.run, session, plan, backend=backend)
                ending: Ending = thread.submit(running).result()
            finally:
                if not (self.loss or exchange.settle(SILENT_S)):
                    self.lose("A rank did not answer when the run ended.")
        self._exit_status = 128 + signal.SIGINT if ending.status == "interrupted" else 1
        return ending

    def _have_all_answered(self) -> bool:
        return all(other.has_news() for other in self._others.values())

    def _dismiss(self) -> None:
        """However the program ends. MPI's own ending would wait for every rank."""
        if MPI.Is_finalized():
            return
        if not self.loss:
            for other in self._others.values():
                other.hang_up()
            connections = self._others.values()
            wait_for(lambda: bool(self.loss) or all(c.is_idle() for c in connections), SILENT_S)
        if self.loss:
            sys.stdout.flush()
            print(f"note: {self.loss} MPI is told to abort the rest.", file=sys.stderr, flush=True)
            # The launcher drops what it has not yet passed on.
            wait_for(lambda: not any(map(_has_unread, (1, 2))), SILENT_S)
            time.sleep(_PASSING_ON_S)
            self._comm.Abort(self._exit_status)


def _has_unread(descriptor: int) -> bool:
    """Whether it is a pipe, some of whose bytes have yet to be read."""
    try:
        is_pipe = stat.S_ISFIFO(os.fstat(descriptor).st_mode)
        return is_pipe and any(fcntl.ioctl(descriptor, termios.FIONREAD, bytes(4)))
    except OSError:
        return False


class RankFleet:
    runtime = "mpi"

    def __init__(
        self, world: World, exchange: Exchange, first_rank: int, secret: SecretFile
    ) -> None:
        self._world, self._exchange, self._first_rank = world, exchange, first_rank
        self.secret = secret
        ranks = range(first_rank, world.size)
        self._connections = [exchange.open(rank, Lane.ORDERS, Lane.NEWS) for rank in ranks]

    def label(self, worker: int) -> WorkerLabel:
        return self._world.labels[self._first_rank + worker]

    async def connect(
        self, worker: int, on_refusal: Callable[[TransportError], None]
    ) -> Connection:
        if worker >= _SETUPS_AT_ONCE:
            await self._exchange.until(self._connections[worker - _SETUPS_AT_ONCE].has_sent)
        return self._connections[worker]

    def find_fault(self) -> str | None:
        """`_end_on_loss` sees to that."""
        return None

    async def run(self, session: Session, plan: Plan) -> Ending:
        """A worker on rank 0 shares the coordinator's thread: two threads would only take turns."""

        def should_stop() -> bool:
            return session.should_stop() or self._exchange.has_mail(Lane.STOP)

        stoppable = dataclasses.replace(session, should_stop=should_stop)
        coordinator = Coordinator(stoppable, self, plan)
        async with self._exchange.attended() as tasks:
            if self._first_rank == 0:
                tasks.start_soon(work_on, self._exchange, 0)
            tasks.start_soon(self._end_on_loss, coordinator)
            ending = await coordinator.run()
            self._fail_if_lost(coordinator)
        return ending

    async def _end_on_loss(self, coordinator: Coordinator) -> None:
        while True:
            self._fail_if_lost(coordinator)
            await anyio.sleep(_TICK_S)

    def _fail_if_lost(self, coordinator: Coordinator) -> None:
        world = self._world
        for worker in coordinator.merger.lost_at_s:
            world.lose(f"Contact with {world.name(self._first_rank + worker)} was lost.")
        if world.loss:
            coordinator.fail(f"{world.loss} The results end there.")
