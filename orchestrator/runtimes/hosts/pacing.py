"""Running one process's nodes on the wall clock, with the hosts' packets passing in and out.

The plane stands for the routers' hardware, and keeps to the wall clock. The actors stand for their
processors: when many are due at once, packets pass between one and the next, and a table takes
effect when it is ready. Channels and calls give the plane orders that hold for an exact time, so
with them the plane waits for the actors.
"""

import select
import time
from collections.abc import Callable

from ....estimator.jit.compiled import Floats, Ints
from ....nodes.plane.real_plane import RealPlane
from ....protocol.codec import Message
from ...engine.agenda import Agenda
from ...engine.partition import Listener, Partition
from ..ctl.command_queue import CommandQueue
from .capture import Captures
from .gateway import Gateway

_LONGEST_SLEEP_S = 0.002
"""So that the synthetic traffic never leaves much to catch up on."""
_GATHERING_S = 0.0001
"""Packets that fall due within this of the last are passed together, at far less cost."""
_VIGIL_S, _BETWEEN_VIGILS_S = 0.0002, 0.002
"""A sleeping core wakes late and with cold caches, which is most of a lone packet's lateness."""
_STRIDE_S = 0.005
"""The most emulated time that is made up in one go."""
_ACTORS_TURN_S = 0.0001


class Pacer:
    def __init__(
        self, host: Partition, agenda: Agenda, gateway: Gateway, captures: Captures, wire: int
    ) -> None:
        assert isinstance(host.plane, RealPlane)
        self._scheduler, self._plane, self._agenda = host.scheduler, host.plane, agenda
        self._gateway, self._captures, self._wire = gateway, captures, [wire]
        self._is_in_step = bool(host.blueprint.config)
        self.commands = CommandQueue()
        self.max_lag_s = self.max_routing_lag_s = 0.0
        self._origin = self._awake_until_s = 0.0

    def start(self) -> None:
        """It is now time 0."""
        self._origin = time.monotonic()
        self._plane.set_epoch(time.time())

    def reach(self, should_stop: Callable[[], bool]) -> bool:
        """Run up to the agenda's next item, which an errand may bring forward. False if stopped."""
        scheduler, plane, agenda = self._scheduler, self._plane, self._agenda
        while not should_stop():
            self.commands.run()
            now = self._gateway.read(self._origin)
            until_s = min(now, agenda.next_s, plane.now + _STRIDE_S)
            self.max_lag_s = max(self.max_lag_s, now - plane.now - _LONGEST_SLEEP_S)
            plane.advance(min(until_s, scheduler.next_s) if self._is_in_step else until_s)
            due_s, is_sure = self._gateway.write(self._origin)
            self._captures.write()
            if plane.now >= agenda.next_s:
                return True
            if scheduler.next_s < until_s:
                self._run_actors(until_s, self._now() - now)
            elif now >= self._awake_until_s:
                early_s = self._rise_early(now, due_s) if is_sure else due_s
                self._sleep(now, min(early_s, scheduler.next_s, agenda.next_s))
        return False

    def settle(self) -> float:
        """Bring the plane to the actors' time, if that is later. Returns the plane's."""
        self._plane.advance(self._scheduler.now)
        return self._plane.now

    def catch_up(self) -> None:
        """Bring the actors to the plane's time, as a fault needs."""
        while self._scheduler.next_s < self._plane.now:
            self._scheduler.run_first()
        self._scheduler.now = max(self._scheduler.now, self._plane.now)

    def _now(self) -> float:
        return time.monotonic() - self._origin

    def _run_actors(self, until_s: float, packets_took_s: float) -> None:
        """For as long as the packets took, so that neither can starve the other."""
        scheduler = self._scheduler
        self.max_routing_lag_s = max(self.max_routing_lag_s, self._plane.now - scheduler.next_s)
        end_s = self._now() + max(packets_took_s, _ACTORS_TURN_S)
        while scheduler.next_s < until_s and self._now() < end_s:
            scheduler.run_first()

    def _rise_early(self, now: float, due_s: float) -> float:
        """When to wake for a delivery. Now and then, the last stretch is spent awake."""
        if due_s < self._awake_until_s + _BETWEEN_VIGILS_S:
            return due_s
        if due_s - now <= _VIGIL_S + _GATHERING_S:
            self._awake_until_s = due_s
        return due_s - _VIGIL_S

    def _sleep(self, last_s: float, due_s: float) -> None:
        """`select` keeps microseconds, where `poll` and `epoll` would round up to a millisecond."""
        if last_s < self._awake_until_s:
            return
        if (rest_s := last_s + _GATHERING_S - self._now()) > 0:
            time.sleep(rest_s)
        if (rest_s := min(due_s, self._plane.now + _LONGEST_SLEEP_S) - self._now()) > 0:
            select.select(self._wire, (), (), rest_s)


class AsInstalled:
    """Tells the observers of a change with the time at which packets began to follow it."""

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self.plane: RealPlane | None = None
        """Set it at time 0. No packet moves before."""

    def table_changed(self, now: float, node: int, addresses: Ints, shares: Floats) -> None:
        self._listener.table_changed(self.plane.now if self.plane else now, node, addresses, shares)

    def gate_changed(self, now: float, link: int, admitted: bool) -> None:
        self._listener.gate_changed(self.plane.now if self.plane else now, link, admitted)

    def noted(self, now: float, node: int, record: Message) -> None:
        self._listener.noted(now, node, record)
