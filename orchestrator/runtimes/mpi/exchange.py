"""Connections between ranks. A frame is one MPI message of bytes, and an empty one ends them.

No call to MPI blocks, since MPI spins while it waits and never gives up on a dead rank. Nor has it
anything for an event loop to watch, so one task looks for news on behalf of all that wait.
"""

import contextlib
import enum
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from typing import Any

import anyio
import anyio.abc
import anyio.lowlevel
from mpi4py import MPI

from ....protocol.codec import Message
from ..transport.connection import (
    MAX_FRAME_BYTES,
    Connection,
    Spinner,
    TransportError,
    decode,
    encode,
)

LEEWAY = 2
"""Frames of one connection that may be under way before their sender must wait."""
_SHORTEST_NAP_S, _LONGEST_NAP_S = 20e-6, 5e-3


class Lane(enum.IntEnum):
    """What a frame is for. With the run's number, it gives the tag."""

    CONTROL = 0
    ORDERS = 1
    NEWS = 2
    PEERS = 3
    STOP = 4


def _nap_s(waited_s: float) -> float:
    """Sleeping leaves the core to others, and lengthens a wait by an eighth at most."""
    return min(max(waited_s / 8, _SHORTEST_NAP_S), _LONGEST_NAP_S)


def wait_for(condition: Callable[[], bool], patience_s: float) -> bool:
    """Hold up the thread. False if patience ran out."""
    started = time.perf_counter()
    while not condition():
        if (waited_s := time.perf_counter() - started) >= patience_s:
            return False
        time.sleep(_nap_s(waited_s))
    return True


class Exchange:
    """One rank's connections in one run. Run 0 is for the time between runs."""

    def __init__(self, comm: MPI.Intracomm, run: int = 0) -> None:
        self.comm = comm
        self.active_at = time.perf_counter()
        # A rank can begin a run while another still clears up after the last, but no earlier one.
        self._first_tag = len(Lane) * (run % 2)
        self._connections: list[RankConnection] = []
        self._waiting: dict[anyio.Event, Callable[[], bool]] = {}

    def open(self, rank: int, sending: Lane, receiving: Lane) -> "RankConnection":
        # MPI buffers small messages without limit, and reports keep coming while rank 0 is busy.
        send = self.comm.Issend if sending is Lane.NEWS else self.comm.Isend
        tags = self._first_tag + sending, self._first_tag + receiving
        self._connections.append(RankConnection(self, rank, send, *tags, sending is Lane.PEERS))
        return self._connections[-1]

    def has_mail(self, lane: Lane) -> bool:
        return self.comm.Iprobe(MPI.ANY_SOURCE, self._first_tag + lane)

    async def until(self, condition: Callable[[], bool]) -> None:
        """Only within `attended`."""
        event = anyio.Event()
        self._waiting[event] = condition
        try:
            await event.wait()
        finally:
            del self._waiting[event]

    @contextlib.asynccontextmanager
    async def attended(self) -> AsyncIterator[anyio.abc.TaskGroup]:
        """Gives a group for tasks that are cancelled at the end."""

        async def attend() -> None:
            while True:
                for event, condition in self._waiting.items():
                    if condition():
                        event.set()
                await anyio.sleep(_nap_s(time.perf_counter() - self.active_at))

        async with anyio.create_task_group() as tasks:
            tasks.start_soon(attend)
            yield tasks
            tasks.cancel_scope.cancel()

    def settle(self, patience_s: float) -> bool:
        """End the run on every rank, with no frame left in MPI. False if some rank did not.

        Each discards what comes until its own last frames have been taken, and then until all
        others say the same.
        """
        for connection in self._connections:
            connection.hang_up()
        discarding: list[MPI.Request] = []
        status = MPI.Status()

        def is_clear() -> bool:
            for tag in range(self._first_tag + Lane.ORDERS, self._first_tag + len(Lane)):
                while self.comm.Iprobe(MPI.ANY_SOURCE, tag, status):
                    room = bytearray(min(status.Get_count(), MAX_FRAME_BYTES))
                    discarding.append(self.comm.Irecv(room, status.Get_source(), tag))
            return MPI.Request.Testall(discarding) and all(c.is_idle() for c in self._connections)

        try:
            if not wait_for(is_clear, patience_s):
                return False
            barrier = self.comm.Ibarrier()
            return wait_for(lambda: is_clear() and barrier.Test(), patience_s)
        except MPI.Exception:
            return False


class RankConnection(Connection):
    def __init__(
        self,
        exchange: Exchange,
        rank: int,
        send: Callable[[bytes, int, int], MPI.Request],
        send_tag: int,
        receive_tag: int,
        carries_windows: bool,
    ) -> None:
        self._exchange, self._comm, self._rank = exchange, exchange.comm, rank
        self._send, self._send_tag, self._receive_tag = send, send_tag, receive_tag
        self._carries_windows = carries_windows
        self._leaving: deque[MPI.Request] = deque()
        """A request keeps its buffer alive."""
        self._arriving = MPI.Request()
        self._body: bytearray | None = None
        self._status, self._spinner = MPI.Status(), Spinner()
        self._has_posted = self._has_hung_up = False
        self._ended: str | None = None
        """Why nothing more can be received."""

    def post(self, message: Message) -> bool:
        if self._ended:
            return False
        self._has_posted = True
        try:
            self._leaving.append(self._send(encode(message), self._rank, self._send_tag))
        except MPI.Exception as error:
            self._break(error)
        self._exchange.active_at = time.perf_counter()
        return self.backlog() <= LEEWAY and not self._ended

    async def flush(self) -> None:
        await self._exchange.until(lambda: self.backlog() <= LEEWAY or bool(self._ended))
        if self._ended:
            raise TransportError(self._ended)

    def poll(self, kinds: Any, patience_s: float) -> Any:
        """Between workers, it also waits for what was posted to leave. MPI moves a large frame only
        while its sender calls MPI, so the neighbour would stand idle through the next window."""

        def is_done() -> bool:
            is_sending = self._carries_windows and self.backlog() and not self._ended
            return self.has_news() and not is_sending

        if not (is_done() or self._spinner.spin(is_done)):
            wait_for(is_done, patience_s)
        return self._take(kinds) if self.has_news() else None

    async def receive(self, kinds: Any) -> Any:
        if self.has_news():
            await anyio.lowlevel.checkpoint()
        else:
            await self._exchange.until(self.has_news)
        return self._take(kinds)

    async def close(self) -> None:
        self.hang_up()

    def hang_up(self) -> None:
        self._ended = self._ended or "the connection closed"
        if not self._has_hung_up:
            self._has_hung_up = True
            with contextlib.suppress(MPI.Exception):
                self._leaving.append(self._comm.Issend(b"", self._rank, self._send_tag))

    def backlog(self) -> int:
        """Frames that have yet to leave."""
        leaving = self._leaving
        try:
            while leaving and leaving[0].Test():
                leaving.popleft()
        except MPI.Exception as error:
            leaving.popleft()
            self._break(error)
        return len(leaving)

    def has_sent(self) -> bool:
        """Whether something was posted, and all of it has left."""
        return self._has_posted and not self.backlog()

    def is_idle(self) -> bool:
        return not self.backlog() and self._arriving.Test()

    def has_news(self) -> bool:
        """Whether a whole frame has come, or the end."""
        if self._ended:
            return True
        try:
            if self._body is None:
                if not self._comm.Iprobe(self._rank, self._receive_tag, self._status):
                    return False
                if not 0 <= (length := self._status.Get_count()) <= MAX_FRAME_BYTES:
                    self._ended = f"a frame of {length:,} bytes is too large"
                    return True
                self._body = bytearray(length)
                self._arriving = self._comm.Irecv(self._body, self._rank, self._receive_tag)
                self._exchange.active_at = time.perf_counter()
            return self._arriving.Test()
        except MPI.Exception as error:
            self._break(error)
            return True

    def _take(self, kinds: Any) -> Any:
        if self._ended or not self._body:
            self._ended = self._ended or "the connection closed"
            raise TransportError(self._ended)
        body, self._body = self._body, None
        return decode(body, kinds)

    def _break(self, error: MPI.Exception) -> None:
        self._ended = self._ended or f"MPI failed: {error}"
