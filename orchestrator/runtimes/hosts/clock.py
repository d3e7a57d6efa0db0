"""The runtime of a scenario with hosts: every node in this process, on the wall clock.

The plane stands for the routers' hardware, and keeps to the wall clock. The actors stand for their
processors: when many are due at once, packets pass between one and the next, and a table takes
effect when it is ready. Channels and calls give the plane orders that hold for an exact time, so
with them the plane waits for the actors.
"""

import select
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import TypeVar

from ....estimator.jit.compiled import Floats, Ints
from ....nodes.hosts import ip_of
from ....nodes.plane.real_plane import RealPlane
from ....nodes.sample import Sample
from ....protocol.codec import Message
from ...engine.fault import Fault
from ...engine.pace import Pace, just_after
from ...engine.partition import Listener
from ...engine.warmup import warm_up
from ...results.ending import Ending
from ...results.summary import Fidelity
from ...system.progress import stage
from ..ctl.controlled import ControlledClock, taking_commands
from ..driver import drive
from ..namespaces.capture import RAW_IP, capturing
from ..namespaces.host_names import host_names
from ..session import Session, Status
from . import lateness
from .gateway import Gateway
from .namespaces import namespaces
from .priority import promptly

_Answer = TypeVar("_Answer")
_LONGEST_SLEEP_S = 0.002
"""So that the synthetic traffic never leaves much to catch up on."""
_GATHERING_S = 0.0001
"""Packets that fall due within this of the last are passed together, at far less cost."""
_SPIN_S, _BETWEEN_SPINS_S = 0.0002, 0.002
"""A sleeping core wakes late and with cold caches, which is most of a lone packet's lateness."""
_STRIDE_S = 0.005
"""The most emulated time that is made up in one go."""
_ACTORS_TURN_S = 0.0001


def run_with_hosts(session: Session) -> Ending:
    def make_clock(session: Session, stack: ExitStack) -> RealTimeClock:
        with stage("Starting the hosts (the first run compiles)"):
            warm_up(session.experiment.blueprint)
            clock = RealTimeClock(session, stack)
        clock.start(stack)
        return clock

    session.recorder.withhold_optimum()
    return drive(session, make_clock, Ending("hosts"))


class RealTimeClock(ControlledClock):
    steering = None
    """The clocks of real programs cannot be stopped."""

    def __init__(self, session: Session, stack: ExitStack) -> None:
        blueprint, observers = session.experiment.blueprint, session.recorder.observers
        super().__init__(session, stack, listener := AsInstalled(observers))
        self.partition.run_until(0.0, session.should_stop)
        observers.reroutes.survey(observers.conditions)  # or the first fault might compile it
        assert blueprint.hosts is not None and isinstance(self.partition.plane, RealPlane)
        self._plane = listener.plane = self.partition.plane
        self._scheduler, self._is_in_step = self.partition.scheduler, bool(blueprint.config)
        nodes, known_as = blueprint.hosts.nodes.tolist(), host_names(blueprint.network.names)
        self._addresses = {blueprint.network.names[node]: ip_of(node) for node in nodes}
        listed = "".join(f"{ip_of(node)} {name}\n" for node, name in enumerate(known_as))
        hosts = [(known_as[node], ip_of(node)) for node in nodes]
        self._hosts = stack.enter_context(namespaces(hosts, f"127.0.0.1 localhost\n{listed}"))
        self._captures = stack.enter_context(capturing(session, RAW_IP))
        self._plane.capture(self._captures.links)
        self._now, self._wire = self.limiter.now_s, [self._hosts.wire.fileno()]
        self._gateway = Gateway(self._hosts, self._plane, self._now)
        stack.callback(self._gateway.close)
        self._max_lag_s = self._max_routing_lag_s = self._awake_until_s = 0.0
        self._has_warned = False

    def start(self, stack: ExitStack) -> None:
        """It is now time 0."""
        stack.enter_context(taking_commands(self))
        self._has_priority = stack.enter_context(promptly())
        self._used_s = time.thread_time()
        self.limiter.keep(Pace(0.0, speed=1.0))
        self._plane.set_epoch(time.time())

    def reach(self, until_s: float) -> bool:
        scheduler, plane, agenda = self._scheduler, self._plane, self.agenda
        while not self.session.should_stop():
            self.run_commands()
            now = self._gateway.read()
            until_s = min(now, agenda.next_s, plane.now + _STRIDE_S)
            self._max_lag_s = max(self._max_lag_s, now - plane.now - _LONGEST_SLEEP_S)
            plane.advance(min(until_s, scheduler.next_s) if self._is_in_step else until_s)
            due_s, is_sure = self._gateway.write()
            for number, records in plane.take_captured():
                self._captures.write(number, records.data, plane.now)
            if plane.now >= agenda.next_s:
                return True
            if scheduler.next_s < until_s:
                self._run_actors(until_s, self._now() - now)
            elif now >= self._awake_until_s:
                early_s = self._wake_time_s(now, due_s) if is_sure else due_s
                self._sleep(now, min(early_s, scheduler.next_s, agenda.next_s))
        return False

    def apply(self, fault: Fault) -> None:
        """The actors are first brought to the plane's time."""
        while self._scheduler.next_s < self._plane.now:
            self._scheduler.run_first()
        self._scheduler.now = max(self._scheduler.now, self._plane.now)
        super().apply(fault)

    def take_sample(self, now: float) -> Sample:
        recorder = self.session.recorder
        is_last, rounds = now >= self.agenda.end_s, len(recorder.rounds)
        sample = super().take_sample(now)
        self.show(self._plane.now)
        if not is_last and self._hosts.are_gone():
            self.agenda.end_at(just_after(now))
        may_warn = len(recorder.rounds) > rounds and not (is_last or self._has_warned)
        if may_warn and (ways := "; ".join(lateness.shortcomings(self._fidelity()))):
            self._has_warned = True
            recorder.warn(f"In the first {now:.4g} s, {ways}.")
            self.session.on_progress(now, recorder)
        return sample

    def conclude(self, ending: Ending) -> None:
        self.run_s, counts = self._now(), self._plane.real_counts()
        super().conclude(ending)
        ending.fidelity = self._fidelity() | {"processor_s": time.thread_time() - self._used_s}
        self.session.recorder.warn(*lateness.warnings(ending.fidelity, counts))
        if self._hosts.are_gone():
            ending.fail("The process that held the hosts was killed, and their programs with it.")
        ending.sections["hosts"] = {
            "addresses": self._addresses,
            "sent": counts["sent"],
            "delivered": counts["delivered"],
            "dropped": counts["dropped"],
            "reordered": counts["reordered"],
            "refused": {
                "malformed": counts["malformed"],
                "unknown_address": counts["unknown"],
                "no_room": counts["no_room"],
                "by_the_kernel": self._gateway.unsent,
            },
        }

    def describe(self) -> Status:
        fidelity = self._fidelity()
        status = self.status_at(self._plane.now, fidelity)
        status["p99_lateness_s"], status["hosts"] = fidelity["p99_lateness_s"], self._addresses
        status["namespaces"] = dict(zip(self._addresses, self._hosts.paths, strict=True))
        return status

    def soonest_fault_s(self) -> float:
        return just_after(self.settle())

    async def between_events(self, command: Callable[[], _Answer]) -> _Answer:
        def show_and_do() -> _Answer:
            self.show(self._plane.now)
            return command()

        return await super().between_events(show_and_do)

    def _fidelity(self) -> Fidelity:
        return lateness.describe(
            self._gateway, self._max_lag_s, self._max_routing_lag_s, self._has_priority
        )

    def _run_actors(self, until_s: float, packets_took_s: float) -> None:
        """For as long as the packets took, so that neither can starve the other."""
        scheduler = self._scheduler
        self._max_routing_lag_s = max(self._max_routing_lag_s, self._plane.now - scheduler.next_s)
        end_s = self._now() + max(packets_took_s, _ACTORS_TURN_S)
        while scheduler.next_s < until_s and self._now() < end_s:
            scheduler.run_first()

    def _wake_time_s(self, now: float, due_s: float) -> float:
        """When to wake for a delivery. Now and then, the last stretch is spent awake."""
        if due_s < self._awake_until_s + _BETWEEN_SPINS_S:
            return due_s
        if due_s - now <= _SPIN_S + _GATHERING_S:
            self._awake_until_s = due_s
        return due_s - _SPIN_S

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
