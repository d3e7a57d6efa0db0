"""The node actor: one coroutine with a mailbox, the same in every runtime."""

import math
import typing
from collections.abc import Awaitable, Callable, Sequence
from enum import Enum
from typing import TypeAlias

from ..estimator.compiled import Floats, Ints
from ..protocol.adjacency import Adjacency, Change
from ..protocol.base import Actions, Install, Measurement, NodeView, Protocol, Send
from ..protocol.codec import Codec, MalformedError, Message


class Carrier(Enum):
    """What a port's hardware reports."""

    LOST = "lost"
    FOUND = "found"


Mail: TypeAlias = tuple[int, bytes | Carrier]
"""A port, and the frame or the signal that came in on it."""


class Surroundings(typing.Protocol):
    """All that an actor can reach: its mailbox, its wires and its own part of the plane."""

    def receive(self, deadline_s: float) -> Awaitable[tuple[float, Sequence[Mail]]]:
        """Wait for mail or for the deadline. Gives the time, and all the mail there is."""

    def transmitter(self, port: int) -> Callable[[bytes], None]:
        """The function that puts a frame on the port's wire."""

    def install(self, addresses: Ints, shares: Floats) -> None: ...

    def admit(self, port: int, admitted: bool) -> None:
        """Let data packets in through a port, or drop them."""

    def measure(self) -> Measurement:
        """Read and clear the links' counters."""


class Node:
    """Keeps the adjacencies and the timers, and carries out what the protocol decides."""

    def __init__(
        self, view: NodeView, protocol: Protocol, codec: Codec, world: Surroundings, now: float
    ) -> None:
        self._protocol = protocol
        self._world = world
        self._now = now
        self._period_s = view.settings.period_s
        self._periods_ended = max(math.floor(now / self._period_s), 0)
        self._adjacencies = [
            Adjacency(codec, world.transmitter(i), view.settings.hello_s, port.delay_s, now)
            for i, port in enumerate(view.ports)
        ]
        self._slack_s = min((a.slack_s for a in self._adjacencies), default=math.inf)
        self._poll_s = now
        self._timers: dict[str, float] = {}
        self._timer_s = now
        self._protocol_has_news = True

    async def run(self) -> None:
        """Serve until cancelled."""
        self._carry_out(self._protocol.on_start(self._now))
        while True:
            now, mail = await self._world.receive(min(self._poll_s, self._timer_s))
            self._now = now
            if now >= self._timer_s:
                self._fire_timers()
            for port, item in mail:
                self._open(port, item)
            if now >= self._poll_s:
                self._poll()
            if self._protocol_has_news:
                self._protocol_has_news = False
                self._carry_out(self._protocol.on_idle(now))

    def _open(self, port: int, item: bytes | Carrier) -> None:
        adjacency, now = self._adjacencies[port], self._now
        if not isinstance(item, bytes):
            self._restart(port)
            return
        try:
            for news in adjacency.receive(now, item):
                if isinstance(news, Message):
                    self._protocol_has_news = True
                    if actions := self._protocol.on_message(now, port, news):
                        self._carry_out(actions)
                else:
                    self._announce(port, news)
        except MalformedError:
            self._restart(port)
        if adjacency.reply_s < self._poll_s:
            self._poll_s = adjacency.reply_s

    def _restart(self, port: int) -> None:
        for change in self._adjacencies[port].restart(self._now):
            self._announce(port, change)
        self._poll_s = self._now

    def _poll(self) -> None:
        for port, adjacency in enumerate(self._adjacencies):
            if adjacency.is_lost(self._now):
                self._restart(port)
        self._poll_s = min([a.poll(self._now) for a in self._adjacencies], default=math.inf)

    def _announce(self, port: int, change: Change) -> None:
        self._protocol_has_news = True
        self._world.admit(port, change is Change.UP)
        if change is Change.UP:
            self._carry_out(self._protocol.on_neighbour_up(self._now, port))
        else:
            self._carry_out(self._protocol.on_neighbour_down(self._now, port))

    def _fire_timers(self) -> None:
        now = self._now
        if now >= (self._periods_ended + 1) * self._period_s:
            self._periods_ended = max(self._periods_ended + 1, math.floor(now / self._period_s))
            self._protocol_has_news = True
            self._carry_out(self._protocol.on_measurement(now, self._world.measure()))
        for name in list(self._timers):
            if self._timers[name] <= now:
                del self._timers[name]
                self._protocol_has_news = True
                self._carry_out(self._protocol.on_timer(now, name))
        self._timer_s = min([(self._periods_ended + 1) * self._period_s, *self._timers.values()])

    def _carry_out(self, actions: Actions) -> None:
        for action in actions:
            if isinstance(action, Send):
                self._send(action)
            elif isinstance(action, Install):
                self._world.install(action.addresses, action.shares)
            else:
                self._timers[action.name] = action.at_s
                self._timer_s = min(self._timer_s, action.at_s)

    def _send(self, send: Send) -> None:
        now, message = self._now, send.message
        for adjacency in self._adjacencies if send.port is None else [self._adjacencies[send.port]]:
            if adjacency.up:
                adjacency.send(now, message)
        if now + self._slack_s < self._poll_s:
            self._poll_s = now + self._slack_s
