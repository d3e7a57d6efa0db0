"""The wall clock: emulated time follows it, and what crosses between workers is a little late.

A packet that crosses to another worker arrives one allowance late, and the allowance is taken out
of its measured delay. A worker never runs more than an allowance ahead of what its neighbours have
sent. So on a busy machine the whole run falls behind the wall clock together: packets are not late,
and no hello times out for want of a processor.

Control frames get no allowance. So that the transport's latency does not stretch them, a worker
that has just exchanged some lets its clock linger for a moment, and catches up afterwards.
"""

import math

import anyio

from ....protocol.codec import MalformedError
from ...engine.pace import Pace, RateLimiter
from ..transport.connection import TransportError
from .messages import Batch, Timekeeping
from .worker import Worker

BATCHES_PER_ALLOWANCE = 2
_SHORTEST_SLEEP_S = 0.0005
_LINGER_S = 0.015
_LINGER_UP_TO_LAG_S = 0.4
_LONGEST_STEP_S = 0.5
"""Wall time after which a worker breaks off, to show that it is alive."""


class WallClock:
    def __init__(self, worker: Worker) -> None:
        self._worker, self._allowance_s = worker, worker.plan.allowance_s
        self.timekeeping = Timekeeping()
        self._sent_up_to_s = worker.now
        self._heard_up_to_s = dict.fromkeys(worker.neighbours, worker.now)
        mean_delay_s = float(worker.partition.blueprint.network.delay_s.mean())
        self._reach_s = 2 * mean_delay_s + 1e-4 * self._allowance_s
        self._linger_at_s, self._linger_until = worker.now, -math.inf

    def committed_s(self) -> float:
        return self._worker.now

    async def run(self) -> None:
        async with anyio.create_task_group() as tasks:
            for peer in self._worker.peers:
                tasks.start_soon(self._listen_to, peer)
            await self._keep_pace()

    async def _keep_pace(self) -> None:
        worker, allowance_s, kept = self._worker, self._allowance_s, self.timekeeping
        agenda, limiter, fastest = worker.agenda, worker.limiter, worker.plan.speed
        assert fastest is not None
        batch_s, started = allowance_s / BATCHES_PER_ALLOWANCE, anyio.current_time()
        pace, real_time = None, RateLimiter(limiter.pace)
        while agenda.next_s < math.inf:
            worker.news = anyio.Event()
            wall = anyio.current_time()
            if pace is not limiter.pace or worker.now >= limiter.until_s:  # a pause is no lag
                pace, speed = limiter.pace, min(limiter.pace.speed or fastest, fastest)
                real_time.keep(Pace(max(pace.from_s, worker.now), speed))
            lag_s = -real_time.early_s(worker.now + batch_s)
            kept.max_lag_s = max(kept.max_lag_s, lag_s)
            limit_s = min(self._heard_up_to_s.values(), default=math.inf) + allowance_s
            limit_s, limit_lifts = min(limit_s, limiter.until_s), math.inf
            if worker.is_held:
                limit_s = worker.now
            elif wall < self._linger_until and lag_s < _LINGER_UP_TO_LAG_S:
                limit_s, limit_lifts = min(limit_s, self._linger_at_s), self._linger_until
            self._advance(min(real_time.now_s(), limit_s, worker.now + allowance_s))
            kept.run_s = anyio.current_time() - started
            is_over = agenda.next_s == math.inf
            await self._send_batches(is_over or worker.now >= self._sent_up_to_s + batch_s * 0.999)
            due_s = min(
                self._sent_up_to_s + batch_s, worker.partition.scheduler.next_s, agenda.next_s
            )
            sleep_s = real_time.early_s(min(due_s, limiter.until_s))
            if worker.now >= limit_s:
                sleep_s = limit_lifts - anyio.current_time()
            if sleep_s > 0:
                with anyio.move_on_after(max(sleep_s, _SHORTEST_SLEEP_S)):
                    await worker.news.wait()
            else:
                await anyio.lowlevel.checkpoint()

    async def _listen_to(self, peer: int) -> None:
        worker = self._worker
        try:
            while True:
                batch = await worker.peers[peer].receive(Batch)
                holds_us_up = self._heard_up_to_s[peer] + self._allowance_s <= worker.now
                worker.take_in(peer, batch.frames, batch.packets)
                if batch.frames:
                    self._linger(max(at_s for _, at_s, _ in batch.frames))
                self._heard_up_to_s[peer] = max(self._heard_up_to_s[peer], batch.sent_up_to_s)
                if batch.frames or holds_us_up:
                    worker.news.set()
        except (TransportError, MalformedError):
            del self._heard_up_to_s[peer]
            worker.news.set()
            await worker.part_from(peer)

    def _linger(self, time_s: float) -> None:
        self._linger_at_s = max(self._linger_at_s, max(time_s, self._worker.now) + self._reach_s)
        self._linger_until = anyio.current_time() + _LINGER_S

    def _advance(self, target_s: float) -> None:
        """Run towards a time, but no further than the next frame to send or item on the agenda."""
        worker, deadline = self._worker, anyio.current_time() + _LONGEST_STEP_S
        outgoing, limiter = worker.partition.wires.outgoing, worker.limiter
        worker.run_until(
            min(target_s, worker.agenda.next_s),
            lambda: bool(outgoing) or limiter.until_s < target_s or anyio.current_time() > deadline,
        )
        if worker.follow_agenda() or outgoing:
            self._linger(worker.now)

    async def _send_batches(self, with_packets: bool) -> None:
        """Control frames go at once. Packets wait for a batch."""
        worker = self._worker
        frames, packets = worker.take_frames(), worker.take_packets()[0] if with_packets else {}
        if with_packets:
            self._sent_up_to_s = worker.now
        for peer, connection in list(worker.peers.items()):
            if with_packets or peer in frames:
                await connection.offer(
                    Batch(frames.get(peer, []), packets.get(peer, b""), self._sent_up_to_s)
                )
