"""The exact clock: a worker runs only as far as nothing from another can still arrive.

Workers go window by window. After each, every one sends each neighbour what has crossed to it, and
a promise to send nothing more before some time. It may then run up to the earliest of the promises
that it gets, plus the least delay of the links between them. Where nothing is due anywhere, the
`GlobalVirtualTime` (GVT) lets all skip ahead.

A worker takes an item of the agenda only when global virtual time has reached it, and so all do in
the same window. A fault thus finds every packet and frame where one partition would have it, and no
promise outlives a change to a link's delay.
"""

import contextlib
import math
from itertools import repeat
from time import perf_counter, process_time

import anyio
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from ....estimator.jit.compiled import Ints
from ....protocol.codec import MalformedError
from ...engine.pace import LEAD_S
from ..transport.connection import Connection, TransportError
from .messages import Timekeeping, Window
from .worker import Worker

_GIVE_WAY_EVERY_S = 0.02
_PATIENCE_S = 0.05
"""How long the thread waits for a neighbour, before it leaves that to the event loop."""
_LONGEST_STEP_S = 0.2
"""Wall time after which a worker breaks off a window, to show that it is alive."""
_REST_S = 0.02
"""Between the windows of a pause."""


class GlobalVirtualTime:
    """How workers that hear only their neighbours learn when the next event anywhere is due.

    In each window a worker tells its neighbours a list. The first entry is its own earliest event,
    and entry d is the earliest that any worker within d hops told of d windows ago. The entry as
    deep as the workers' graph is wide covers them all, and every worker gets the same one in the
    same window.

    When a connection breaks, the graph may get wider. That news travels with the lists, and so
    reaches each worker no later than the first entry that the break has left incomplete.
    """

    def __init__(self, me: int, senders: Ints, receivers: Ints, start_s: float) -> None:
        """The workers at the two ends of each link."""
        self._me, self._count = me, int(senders.max(initial=me)) + 1
        self._pairs = set(zip(senders.tolist(), receivers.tolist(), strict=True))
        self.broken: list[tuple[int, int]] = []
        self.time_s = start_s
        """No worker has an event before this, or will ever be sent one."""
        self._depth = self._width()
        self._earliest_s: list[float] = []

    def advertise(self, earliest_s: float) -> list[float]:
        """This window's list, given the earliest event that is due here or has just been sent."""
        self._earliest_s = [earliest_s, *self._earliest_s[: self._depth - 1]]
        return self._earliest_s

    def receive(self, lists: list[list[float]], limit_s: float) -> None:
        """Take the neighbours' lists. The limit is the agenda's next time, which those who began
        the lists may not have known."""
        merged = self._earliest_s = list(map(min, self._earliest_s, repeat(limit_s), *lists))
        if len(merged) >= self._depth and merged[self._depth - 1] > self.time_s:
            self.time_s = merged[self._depth - 1]

    def note_broken(self, pairs: list[tuple[int, int]]) -> None:
        if news := self._pairs.intersection(pairs):
            self._pairs -= news | {(b, a) for a, b in news}
            self.broken = [*self.broken, *news]
            self._depth = self._width() + 1  # for the last words of a worker that is now cut off

    def _width(self) -> int:
        """The most hops between two workers that this one can reach, and at least 1."""
        ends = np.array(list(self._pairs), np.int32).reshape(-1, 2).T
        graph = csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(self._count, self._count))
        hops = shortest_path(graph, unweighted=True)
        near = np.isfinite(hops[self._me])
        return max(int(hops[np.ix_(near, near)].max()), 1)


class ExactClock:
    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self.timekeeping = Timekeeping()
        self._gvt = GlobalVirtualTime(worker.number, worker.senders, worker.receivers, worker.now)
        self._horizon_s = worker.now
        """All that arrives before this has been taken in."""
        self._quiet_until_s = worker.now
        """As last promised."""
        self._soonest_s = worker.now
        """Nothing sent in this window arrives before this."""
        self._paced_s = math.inf
        """As far as the pace allows."""
        self._deadline = math.inf

    def committed_s(self) -> float:
        return max(self._horizon_s, self._gvt.time_s)

    async def run(self) -> None:
        worker, kept, limiter = self._worker, self.timekeeping, self._worker.limiter
        started = gave_way = perf_counter()
        used_s = process_time()
        while worker.agenda.next_s < math.inf:
            if min(worker.now, self._gvt.time_s) >= limiter.until_s:
                started += await self._rest()
            elif limiter.pace.speed is not None:
                await self._keep_pace()
            self._paced_s = limiter.allowed_s()
            is_sent = self._post()
            posted = perf_counter()
            windows = await (self._gather(True) if is_sent else self._gather_while_sending())
            wall = perf_counter()
            kept.waited_s += wall - posted
            if worker.is_held or wall > gave_way + _GIVE_WAY_EVERY_S:
                kept.run_s, kept.processor_s = wall - started, process_time() - used_s
                await worker.give_way()
                wall = gave_way = perf_counter()
            self._deadline = wall + _LONGEST_STEP_S
            self._advance(windows)
            kept.windows += 1
        kept.run_s, kept.processor_s = perf_counter() - started, process_time() - used_s
        for connection in list(worker.peers.values()):
            await connection.offer(Window([], b"", math.inf, [], []))

    async def _keep_pace(self) -> None:
        early_s = self._worker.limiter.early_s(self._worker.now)
        self.timekeeping.max_lag_s = max(self.timekeeping.max_lag_s, -early_s)
        if early_s > LEAD_S / 2:
            await anyio.sleep(min(early_s, _REST_S))

    async def _rest(self) -> float:
        """Returns the wall time that it took."""
        self._worker.news, started = anyio.Event(), perf_counter()
        with anyio.move_on_after(_REST_S):
            await self._worker.news.wait()
        return perf_counter() - started

    def _post(self) -> bool:
        """Tell each neighbour of the last window. False if some of that has yet to leave."""
        worker, partition, gvt = self._worker, self._worker.partition, self._gvt
        frames, (packets, next_s) = worker.take_frames(), worker.take_packets()
        next_s = min(partition.scheduler.next_s, next_s)
        self._quiet_until_s = quiet_s = min(next_s, self._horizon_s)
        earliest_s = gvt.advertise(
            min(next_s, self._paced_s, self._soonest_s if frames or packets else math.inf)
        )
        is_sent = True
        for peer, connection in worker.peers.items():
            sent = frames.get(peer, []), packets.get(peer, b"")
            is_sent &= connection.post(Window(*sent, quiet_s, earliest_s, gvt.broken))
        return is_sent

    async def _gather(self, may_block: bool) -> list[Window]:
        """Take in a window from each neighbour. One that is gone is waited for no longer."""
        worker, windows = self._worker, []
        for peer, connection in list(worker.peers.items()):
            try:
                window = connection.poll(Window, _PATIENCE_S) if may_block else None
                if window is None:
                    window = await connection.receive(Window)
                worker.take_in(peer, window.frames, window.packets)
            except (TransportError, MalformedError):
                self._gvt.note_broken([(worker.number, peer)])
                await worker.part_from(peer)
            else:
                windows.append(window)
        return windows

    async def _gather_while_sending(self) -> list[Window]:
        """Or workers whose buffers are full would wait for each other."""

        async def flush(connection: Connection) -> None:
            with contextlib.suppress(TransportError):  # its reader will notice
                await connection.flush()

        windows: list[Window] = []
        async with anyio.create_task_group() as tasks:
            for connection in self._worker.peers.values():
                tasks.start_soon(flush, connection)
            windows += await self._gather(False)
        return windows

    def _advance(self, windows: list[Window]) -> None:
        worker, partition, gvt = self._worker, self._worker.partition, self._gvt
        item_s, quiet_s = worker.agenda.next_s, math.inf
        for window in windows:
            if window.quiet_until_s < quiet_s:
                quiet_s = window.quiet_until_s
            if window.quiet_until_s == math.inf:  # after a break, it may learn of the end first
                gvt.time_s = worker.agenda.end_s
            if window.broken:
                gvt.note_broken(window.broken)
        gvt.receive([window.earliest_s for window in windows], item_s)
        if gvt.time_s >= item_s:
            self._horizon_s = self._soonest_s = item_s
            worker.run_until(item_s)
            worker.follow_agenda()
            return
        self._soonest_s = partition.safe_until_s(max(gvt.time_s, self._quiet_until_s))
        safe_s = partition.safe_until_s(max(gvt.time_s, quiet_s)) if windows else math.inf
        paced_s = min(self._paced_s, worker.limiter.until_s)
        self._horizon_s = max(min(safe_s, item_s, paced_s), self._horizon_s)
        worker.run_until(self._horizon_s, self._is_overdue)
        if not windows:  # it has promised nobody anything
            self._horizon_s = worker.now

    def _is_overdue(self) -> bool:
        """Or else a step has found its change."""
        return perf_counter() > self._deadline or self._worker.limiter.until_s < self._horizon_s
