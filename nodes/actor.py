"""The node actor: one coroutine with a mailbox, the same in every runtime."""

import math
import typing
from collections.abc import Awaitable, Callable, Sequence
from enum import Enum
from typing import TypeAlias

from ..estimator.jit.compiled import Floats, Ints
from ..protocol.adjacency import Adjacency, Change
from ..protocol.base import (
    Actions,
    Install,
    Measurement,
    NodeView,
    Note,
    Order,
    Port,
    Protocol,
    Send,
    SendOnce,
    SetTimer,
)
from ..protocol.codec import MalformedError, Message, codec_for
from .failure import NodeError
from .vetting import Watchdog, is_plugin, sealed, vet


class Carrier(Enum):
    """What a port's hardware reports."""

    LOST = "lost"
    FOUND = "found"


Mail: TypeAlias = tuple[int, bytes | Carrier | Port]
"""A port, and the frame, the signal or the new values that it has for the node."""
_Timer: TypeAlias = tuple[Protocol, str]


class Surroundings(typing.Protocol):
    """All that an actor can reach: its mailbox, its wires and its own part of the plane."""

    def receive(self, deadline_s: float) -> Awaitable[tuple[float, Sequence[Mail]]]:
        """Wait for mail or for the deadline. Gives the time, and all the mail there is."""

    def transmitter(self, port: int) -> Callable[[bytes], None]:
        """The function that puts a frame on the port's wire."""

    def install(self, addresses: Ints, shares: Floats) -> None: ...

    def perform(self, order: Order) -> None: ...

    def note(self, record: Message) -> None: ...

    def admit(self, port: int, admitted: bool) -> None:
        """Let data packets in through a port, or drop them."""

    def measure(self) -> Measurement:
        """Read and clear the links' counters."""


class Node:
    """Keeps the adjacencies and the timers, and carries out what the protocols decide."""

    def __init__(
        self, view: NodeView, protocols: Sequence[Protocol], world: Surroundings, now: float
    ) -> None:
        self._view, self._protocols = view, protocols
        self._plugins = [protocol for protocol in protocols if is_plugin(type(protocol))]
        self._watchdog = Watchdog(view) if self._plugins else None
        self._event: str | Message | _Timer = "starting"
        """What the protocols are being notified of, should one of them fail."""
        self._port = 0
        self._with_on_idle = [
            protocol
            for protocol in protocols
            if getattr(protocol.on_idle, "__func__", None) is not Protocol.on_idle
        ]
        is_shared = any(protocol.shares_state for protocol in self._with_on_idle)
        self._wants_idle = set(protocols if is_shared else self._with_on_idle)
        """Those whose events call for any `on_idle`."""
        self._owner = {kind: protocol for protocol in protocols for kind in protocol.messages}
        codec = codec_for(tuple(self._owner))
        self._world = world
        self._now = now
        self._period_s = view.settings.period_s
        self._periods_ended = max(math.floor(now / self._period_s), 0)
        self._adjacencies = [
            Adjacency(codec, world.transmitter(i), view.settings.hello_s, port.delay_s, now)
            for i, port in enumerate(view.ports)
        ]
        self._poll_s = now
        self._timers: dict[_Timer, float] = {}
        self._timer_s = now
        self._notified: set[Protocol] = set()
        """The protocols that have had an event since the node was last idle."""

    async def run(self) -> None:
        """Serve until cancelled."""
        receive, watchdog, notified = self._world.receive, self._watchdog, self._notified
        adjacencies, owners, wants_idle = self._adjacencies, self._owner, self._wants_idle
        try:
            self._notify_all("starting", lambda protocol: protocol.on_start(self._now))
            while True:  # every message of a run takes this loop, so its usual path has few calls
                poll_s, timer_s = self._poll_s, self._timer_s
                now, mail = await receive(poll_s if poll_s < timer_s else timer_s)
                self._now = now
                if watchdog is not None:
                    watchdog.woken(now, mail)
                if now >= timer_s:
                    self._fire_timers()
                for port, item in mail:
                    if type(item) is not bytes:
                        self._on_signal(port, item)  # type: ignore[arg-type]
                        continue
                    adjacency = adjacencies[port]
                    try:
                        for event in adjacency.receive(now, item):
                            if type(event) is Change:
                                self._announce(port, event)
                                continue
                            self._event, self._port = event, port
                            if (owner := owners[type(event)]) in wants_idle:
                                notified.add(owner)
                            if actions := owner.on_message(now, port, event):
                                self._carry_out(owner, actions)
                    except MalformedError:
                        self._restart(port)
                    if adjacency.reply_s < self._poll_s:
                        self._poll_s = adjacency.reply_s
                if now >= self._poll_s:
                    self._poll()
                if notified:
                    self._become_idle()
        except MemoryError:  # the plane's, as it caught up, and no fault of the protocol
            raise
        except (Exception, SystemExit) as error:
            sender = self._view.ports[self._port].neighbour if self._view.ports else None
            cause = self._event
            cause = f"the timer {cause[1]!r}" if isinstance(cause, tuple) else cause
            raise NodeError(self._view.node, self._now, cause, sender) from error

    def timers_due(self, protocol: Protocol, now: float) -> list[str]:
        """The names of those that a waking at this time will fire."""
        timers = self._timers.items()
        return [name for (owner, name), at_s in timers if owner is protocol and at_s <= now]

    def _become_idle(self) -> None:
        self._event, notified = "becoming idle", self._notified
        for protocol in self._with_on_idle:
            if (protocol.shares_state or protocol in notified) and (
                actions := protocol.on_idle(self._now)
            ):
                self._carry_out(protocol, actions)
        notified.clear()

    def _on_signal(self, port: int, signal: Carrier | Port) -> None:
        if isinstance(signal, Port):
            self._adjacencies[port].expect_delay(signal.delay_s)
            self._notify_all(
                "a link's change",
                lambda protocol: protocol.on_port_changed(self._now, port, signal),
            )
        else:
            self._restart(port)

    def _restart(self, port: int) -> None:
        for change in self._adjacencies[port].restart(self._now):
            self._announce(port, change)
        self._poll_s = self._now

    def _poll(self) -> None:
        now, soonest_s = self._now, math.inf
        for adjacency in self._adjacencies:
            if adjacency.is_lost(now):
                self._restart(self._adjacencies.index(adjacency))
        for adjacency in self._adjacencies:
            if (next_s := adjacency.poll(now)) < soonest_s:
                soonest_s = next_s
        self._poll_s = soonest_s

    def _announce(self, port: int, change: Change) -> None:
        self._world.admit(port, change is Change.UP)
        if change is Change.UP:
            self._notify_all(
                "a neighbour coming up", lambda protocol: protocol.on_neighbour_up(self._now, port)
            )
        else:
            self._notify_all(
                "a neighbour going down",
                lambda protocol: protocol.on_neighbour_down(self._now, port),
            )

    def _fire_timers(self) -> None:
        now = self._now
        if now >= (self._periods_ended + 1) * self._period_s:
            self._periods_ended = max(self._periods_ended + 1, math.floor(now / self._period_s))
            measurement = self._world.measure()
            self._notify_all(
                "a measurement", lambda protocol: protocol.on_measurement(now, measurement)
            )
        timers, due, next_s = self._timers, [], (self._periods_ended + 1) * self._period_s
        for timer, at_s in timers.items():
            if at_s <= now:
                due.append(timer)
            elif at_s < next_s:
                next_s = at_s
        self._timer_s = next_s
        for timer in due:
            if timers[timer] <= now:  # an earlier one may have put it off
                del timers[timer]
                protocol, name = self._event = timer
                if protocol in self._wants_idle:
                    self._notified.add(protocol)
                self._carry_out(protocol, protocol.on_timer(now, name))

    def _notify_all(self, event: str, notify: Callable[[Protocol], Actions]) -> None:
        self._event = event
        self._notified.update(self._protocols)
        for protocol in self._protocols:
            self._carry_out(protocol, notify(protocol))

    def _carry_out(self, protocol: Protocol, actions: Actions) -> None:
        if self._watchdog is not None and protocol in self._plugins:
            actions = vet(actions or (), protocol, self._view)
            self._watchdog.check(self._now, actions)
            actions = [sealed(action) for action in actions]
        for action in actions:
            if type(action) is Note:
                self._world.note(action.record)
            elif type(action) is Send:
                if (port := action.port) is None:
                    self._send_to_all(action.message)
                elif (adjacency := self._adjacencies[port]).up:
                    adjacency.send(self._now, action.message)
                    if adjacency.resend_s < self._poll_s:
                        self._poll_s = adjacency.resend_s
            elif type(action) is SetTimer:
                self._timers[protocol, action.name] = at_s = action.at_s
                if at_s < self._timer_s:
                    self._timer_s = at_s
            elif type(action) is Install:
                self._world.install(action.addresses, action.shares)
            elif type(action) is SendOnce and action.port is not None:
                self._adjacencies[action.port].send_once(self._now, action.message)
            else:
                self._world.perform(action)  # type: ignore[arg-type]

    def _send_to_all(self, message: Message) -> None:
        for adjacency in self._adjacencies:
            if adjacency.up:
                adjacency.send(self._now, message)
                if adjacency.resend_s < self._poll_s:
                    self._poll_s = adjacency.resend_s
