"""A partition joined to its neighbours and the coordinator. A clock decides when it runs."""

import math
import typing
from collections import deque
from collections.abc import Callable
from typing import Any

import anyio
import numpy as np

from ....estimator.jit.compiled import Floats, Ints
from ....nodes.sample import Sample
from ....protocol.codec import MalformedError
from ...engine.agenda import Agenda
from ...engine.fault import Fault
from ...engine.pace import Pace, RateLimiter
from ...engine.partition import Partition
from ...engine.probe import ProbedPartition
from ...engine.scheduler import Scheduler
from ..transport.connection import Connection
from .messages import (
    Change,
    Forget,
    Frames,
    GateChange,
    Held,
    Hold,
    Noted,
    Order,
    Report,
    Resume,
    Seen,
    Setup,
    TableChange,
    Timekeeping,
)

REPORT_EVERY_S = 0.1
_MOST_REPORTS_PS = 1000
"""From all workers together, since one coordinator reads them."""
_MOST_UNSEEN_S = 2.0
"""How far, in wall time, the observers may fall behind. Ctrl-C and `ctl` wait for them."""


class WorkerClock(typing.Protocol):
    timekeeping: Timekeeping

    async def run(self) -> None:
        """Take the worker to the end of its agenda, but not on while it `is_held`."""

    def committed_s(self) -> float:
        """Once the worker is held, anything later than this can still be put on its agenda."""


class Worker:
    def __init__(self, setup: Setup, coordinator: Connection) -> None:
        self.plan, self.number, self._coordinator = setup.plan, setup.worker, coordinator
        self.now = -setup.blueprint.boot_s
        self.agenda = Agenda(setup.sample_times_s, setup.faults)
        self.limiter = RateLimiter(Pace(self.now, self.plan.speed))
        self._first_until_s = 0.0 if setup.is_probed else math.inf
        self.is_held = False
        self.news = anyio.Event()
        """Set when an order comes. Whoever waits for it first renews it."""
        self._changes: list[Change] = []
        self._samples: list[Sample] = []
        self._unseen: deque[float] = deque()
        """When each report left that the coordinator has yet to deal with."""
        network, worker_of = setup.blueprint.network, self.plan.worker_of
        self.senders, self.receivers = worker_of[network.tail], worker_of[network.head]
        """The worker at each end of each link."""
        self._sender: list[int] = self.senders.tolist()
        self._receiver: list[int] = self.receivers.tolist()
        self._head: list[int] = network.head.tolist()
        near = set(self.receivers[self.senders == self.number].tolist())
        self.neighbours: list[int] = sorted(near - {self.number})
        self.peers: dict[int, Connection] = {}
        """The neighbours that are still there."""
        self._scheduler = Scheduler(self.now)  # for what the nodes do as the partition makes them
        parts = setup.blueprint, np.flatnonzero(worker_of == self.number).tolist(), self
        self.partition = (
            ProbedPartition(*parts, self.limiter) if setup.is_probed else Partition(*parts)
        )
        self._scheduler = self.partition.scheduler

    def start(self) -> None:
        """Wall time counts from now."""
        self.limiter.keep(Pace(self.now, self.plan.speed, self._first_until_s))

    def table_changed(self, now: float, node: int, addresses: Ints, shares: Floats) -> None:
        packed = bytearray(np.ascontiguousarray(addresses, "<i8").data)
        rows = bytearray(np.ascontiguousarray(shares, "<f8").data)
        self._changes.append(TableChange(now, self._scheduler.turn, node, packed, rows))

    def gate_changed(self, now: float, link: int, admitted: bool) -> None:
        turn = self._scheduler.turn
        self._changes.append(GateChange(now, turn, self._head[link], link, admitted))

    def noted(self, now: float, node: int, record: Any) -> None:
        self._changes.append(Noted(now, self._scheduler.turn, node, record))

    def run_until(self, until_s: float, should_stop: Callable[[], bool] = bool) -> None:
        if self.now < until_s:
            self.now = self.partition.run_until(until_s, should_stop)

    def follow_agenda(self) -> bool:
        """Take the samples and the faults that are due now. True if there was a fault."""
        faults: list[Fault] = []

        def apply(fault: Fault) -> None:
            faults.append(fault)
            self.partition.apply(fault)

        def sample(at_s: float) -> None:
            self._samples.append(self.partition.sample(self.now, final=at_s >= self.agenda.end_s))

        self.agenda.follow(lambda time_s: time_s <= self.now, apply, sample)
        return bool(faults)

    def take_frames(self) -> dict[int, Frames]:
        """Those sent since the last call, by the worker that they are for."""
        frames: dict[int, Frames] = {}
        for item in self.partition.wires.outgoing:
            frames.setdefault(self._receiver[item[0]], []).append(item)
        self.partition.wires.outgoing.clear()
        return frames

    def take_packets(self) -> tuple[dict[int, bytes], float]:
        """Likewise, packed; and when the plane next has anything to do."""
        rows, next_s = self.partition.plane.take_outgoing()
        if not len(rows):
            return {}, next_s
        if len(self.neighbours) == 1:
            return {self.neighbours[0]: rows.tobytes()}, next_s
        receivers = self.receivers.take(rows["link"])
        packed, size = rows.take(receivers.argsort(kind="stable")).tobytes(), rows.itemsize
        counts, packets, start = np.bincount(receivers).tolist(), {}, 0
        for peer in self.neighbours:
            if peer < len(counts) and counts[peer]:
                packets[peer] = packed[start : (start := start + counts[peer] * size)]
        return packets, next_s

    def take_in(self, peer: int, frames: Frames, packets: bytes) -> None:
        """Raises `MalformedError`."""
        for link, at_s, frame in frames:
            is_theirs = 0 <= link < len(self._sender) and self._sender[link] == peer
            if not (is_theirs and at_s < math.inf):
                raise MalformedError("a frame for a link that is not the sender's")
            self.partition.wires.take_in(link, at_s, frame)
        if packets:
            self.partition.plane.take_in(packets, self.plan.allowance_s)

    async def part_from(self, peer: int) -> None:
        """Its links fall silent, as in a crash."""
        await self.peers.pop(peer).close()

    async def give_way(self) -> None:
        """Let orders in and reports out. Wait while held, or while the coordinator is behind."""
        await anyio.lowlevel.checkpoint()
        while self.is_held or (
            self._unseen and anyio.current_time() > self._unseen[0] + _MOST_UNSEEN_S
        ):
            self.news = anyio.Event()
            await self.news.wait()

    async def keep_reporting(self, clock: WorkerClock) -> None:
        while True:
            await self.report(clock)
            await anyio.sleep(max(REPORT_EVERY_S, self.plan.workers / _MOST_REPORTS_PS))

    async def report(self, clock: WorkerClock) -> None:
        wires = self.partition.wires
        changes, samples, self._changes, self._samples = self._changes, self._samples, [], []
        progress = self.partition.sample(self.now), self.agenda.next_s, clock.timekeeping
        silent = [peer for peer in self.neighbours if peer not in self.peers]
        snapshot = (
            self.partition.snapshot() if isinstance(self.partition, ProbedPartition) else None
        )
        self._unseen.append(anyio.current_time())
        await self._coordinator.send(
            Report(changes, samples, *progress, wires.digest(), wires.late, silent, snapshot)
        )

    async def obey(self, clock: WorkerClock) -> None:
        """Follow the coordinator's orders, until it hangs up."""
        while True:
            order = await self._coordinator.receive(Order)
            if isinstance(order, Hold):
                self.is_held = True
                await self.report(clock)
                await self._coordinator.send(Held(clock.committed_s()))
            elif isinstance(order, Resume):
                self._resume(order)
            elif isinstance(order, Seen) and self._unseen:
                self._unseen.popleft()
            elif isinstance(order, Forget) and order.worker in self.peers:
                await self.peers[order.worker].close()
            self.news.set()

    def _resume(self, order: Resume) -> None:
        if order.pace is not None:
            self.limiter.keep(order.pace)
        for fault in order.faults:
            self.agenda.add(fault)
            self.limiter.let_through(fault.time_s)
        self.agenda.end_at(order.end_s)
        self.is_held = False
