"""A real router as a node: the second kind of actor under the scheduler.

Its mail is Ethernet frames and changes of carrier, its one timer is its daemons' next deadline,
and its kernel's routes are installed as its table. So faults, observers and pausing need to know
nothing of it.
"""

import contextlib
import math
import random
from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from ....nodes.actor import Carrier, Mail
from ....nodes.failure import NodeError, SoftwareError
from ....protocol.base import NodeView, Port
from ....protocol.routers import DAEMON_TIMER
from ...engine.partition import NodeHandle
from ...inputs.errors import InputError
from .daemons import Daemons
from .frames import LinkEnd, SignedTcpError
from .kernel_routes import KernelRoutes

STARTS_WITHIN_S = 1.0
"""Routers that all started at one instant would send their hellos in step for ever."""
_FRAMES_AT_ONCE = 16
"""More that come at one instant might overflow a daemon's socket."""


class Hub(Protocol):
    """Where the routers' interfaces lead."""

    def collect(self, now: float) -> None:
        """Give all that the kernels have sent to its `LinkEnd`."""

    def set_carrier(self, link: int, is_up: bool) -> None: ...


class Router:
    """It outlasts its crashes, as its namespaces do."""

    def __init__(
        self,
        hub: Hub,
        routes: KernelRoutes,
        ends: list[LinkEnd],
        daemons: Daemons,
        commands: list[list[str]],
    ) -> None:
        self._hub, self._routes, self._commands = hub, routes, commands
        self.ends, self._daemons = ends, daemons
        self.is_running = False
        self.changed_s = -math.inf
        """When its table last did."""

    def boot(self, view: NodeView, world: NodeHandle, now: float) -> None:
        self._view, self._world, self._now = view, world, now
        self._random = random.Random(f"{view.seed}/routers/{view.node}/{now}")
        self._start_s = now + (STARTS_WITHIN_S * self._random.random() if now < 0 else 0.0)
        self._shares = np.zeros((view.address_count, len(view.ports)))

    async def run(self) -> None:
        """Serve until closed, which is a crash."""
        try:
            with self._as_node():
                for port, values in enumerate(self._view.ports):
                    self.ends[port].delay_s = values.delay_s
                    self._set_carrier(port, self._world.has_carrier(port))
                while True:
                    self._now, mail = await self._world.receive(self._deadline_s())
                    self._wake(mail)
        except GeneratorExit:
            self._crash()
            raise

    def timers_due(self, protocol: object, now: float) -> list[str]:
        return [DAEMON_TIMER] if now >= self._daemons.time.deadline_s else []

    def answer_client(self, now: float) -> None:
        """Let the daemons serve vtysh or birdc. Their clock stays at their last waking, so that
        looking changes no result."""
        if self.is_running:
            with self._as_node():
                deadline_s, self._now = self._deadline_s(), now
                self._run_daemons()
                if self._deadline_s() < deadline_s:
                    self._world.wake()

    def check_daemons(self, now: float) -> None:
        """One that is killed or stopped in its sleep would go unnoticed through a pause."""
        if self._daemons.has_lost_one():
            self.answer_client(now)

    def _deadline_s(self) -> float:
        return min(self._start_s, self._daemons.time.deadline_s, *(end.due_s for end in self.ends))

    def _wake(self, mail: Sequence[Mail]) -> None:
        now = self._now
        self._daemons.time.move_to(now)
        for count, (port, item) in enumerate(mail, 1):
            if isinstance(item, bytes):
                self.ends[port].receive(item)
            elif isinstance(item, Port):
                self.ends[port].delay_s = item.delay_s
            else:
                self._set_carrier(port, item is Carrier.FOUND)
            if not count % _FRAMES_AT_ONCE:
                self._run_daemons()
        if now >= self._start_s:
            self._start_s, self.is_running = math.inf, True
            for command in self._commands:
                self._daemons.start(command, self._random.getrandbits(63))
        self._run_daemons()
        for end in self.ends:
            if end.due_s <= now:
                end.send_again(now)

    def _run_daemons(self) -> None:
        self._daemons.run()
        self._hub.collect(self._now)
        if self._routes.has_news():
            shares = self._routes.shares()
            if self._view.address is not None:
                shares[self._view.address] = 0
            if len(changed := np.flatnonzero((shares != self._shares).any(axis=1))):
                self._shares, self.changed_s = shares, self._now
                self._world.install(changed, shares[changed])

    def _set_carrier(self, port: int, is_up: bool) -> None:
        self._hub.set_carrier(self._world.links[port], is_up)
        self._routes.await_carrier_news(port)
        self._world.admit(port, is_up)

    def _crash(self) -> None:
        """The kernel's farewells on the daemons' connections are never sent."""
        if not self.is_running:
            return
        self.is_running = False
        with self._as_node():
            self._daemons.kill()
            self._hub.collect(self._now)
            for end in self.ends:
                end.forget()
            self._routes.flush()

    @contextlib.contextmanager
    def _as_node(self) -> Iterator[None]:
        """Whatever goes wrong inside fails the run in this node's name."""
        try:
            try:
                yield
            except SignedTcpError:
                cause = "BGP passwords (TCP MD5) do not work on virtual time. Remove them."
                raise SoftwareError(cause) from None
            except InputError as error:  # from the namespace init
                raise SoftwareError(f"{error.cause}.") from None
        except (SoftwareError, OSError) as error:
            raise NodeError(self._view.node, self._now, "running its software") from error
