"""The nodes that share a process: their actors, their wires and their forwarding plane."""

import hashlib
import typing
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...estimator.compiled import Floats, Ints
from ...nodes.actor import Node
from ...nodes.blueprint import Blueprint
from ...nodes.plane import Counts, Plane
from ...protocol.base import Measurement
from ...protocol.codec import Codec
from ...protocol.registry import ROUTING
from .scheduler import Mailbox, Scheduler


class Witness(typing.Protocol):
    """Told of every change to forwarding, in an order that respects cause. It answers nothing."""

    def table_changed(self, now: float, node: int, addresses: Ints, shares: Floats) -> None: ...

    def gate_changed(self, now: float, link: int, admitted: bool) -> None: ...


@dataclass(frozen=True)
class Sample:
    """A host's running totals at one time."""

    time_s: float
    packets: Counts
    control_messages: int
    control_bytes: int

    @classmethod
    def nothing(cls, link_count: int) -> "Sample":
        none = np.zeros(link_count, np.int64)
        return cls(0.0, Counts(0, 0, 0.0, 0, 0, 0, none, none, np.zeros(link_count)), 0, 0)


class Host:
    def __init__(self, blueprint: Blueprint, hosted: Sequence[int], witness: Witness) -> None:
        self.blueprint = blueprint
        self.witness = witness
        self.scheduler = Scheduler(-blueprint.boot_s)
        self.plane = Plane(blueprint, hosted)
        self.frames_digest = hashlib.sha256()
        self.control_messages = self.control_bytes = 0
        self._protocol = ROUTING[blueprint.settings.protocol]
        self._codec = Codec(self._protocol.messages)
        self.stations = {node: _Station(self, node) for node in hosted}
        for node in hosted:
            self._boot(node)

    def run_until(self, until_s: float, should_stop: Callable[[], bool]) -> float:
        """Handle everything before a time, or until told to stop. Returns the time reached."""
        scheduler, plane = self.scheduler, self.plane
        while (next_s := scheduler.next_s) < until_s:
            # The plane runs on demand, when a node touches it. After a long pause it is run here
            # instead, where it can be interrupted.
            if next_s - scheduler.now > self.blueprint.settings.hello_s / 4:
                reached_s = plane.advance(next_s, should_stop)
                if reached_s < next_s:
                    return reached_s
            if should_stop():
                return plane.advance(scheduler.now)
            scheduler.step()
        scheduler.now = plane.advance(until_s, should_stop)
        return scheduler.now

    def sample(self, now: float) -> Sample:
        return Sample(now, self.plane.counts(), self.control_messages, self.control_bytes)

    def close(self) -> None:
        for station in self.stations.values():
            station.close()

    def _boot(self, node: int) -> None:
        view, station = self.blueprint.view_of(node), self.stations[node]
        actor = Node(view, self._protocol(view), self._codec, station, self.scheduler.now)
        station.open(actor.run())


class _Station(Mailbox):
    """One node's surroundings: the narrow handle through which its actor reaches the host."""

    def __init__(self, host: Host, node: int) -> None:
        super().__init__(host.scheduler)
        self._host = host
        self._node = node
        self._links = host.blueprint.network.links_of(node)

    def transmitter(self, port: int) -> Callable[[bytes], None]:
        host, network, link = self._host, self._host.blueprint.network, self._links[port]
        scheduler, digest = host.scheduler, host.frames_digest
        far_node, delay_s = int(network.head[link]), float(network.delay_s[link])
        far, far_port = (
            host.stations[far_node],
            int(network.reverse[link] - network.first_link[far_node]),
        )

        def transmit(frame: bytes) -> None:
            host.control_messages += 1
            host.control_bytes += len(frame)
            digest.update(frame)
            scheduler.post(scheduler.now + delay_s, far, (far_port, frame))

        return transmit

    def install(self, addresses: Ints, shares: Floats) -> None:
        now = self._catch_up()
        self._host.plane.install(self._node, addresses, shares)
        self._host.witness.table_changed(now, self._node, addresses, shares)

    def admit(self, port: int, admitted: bool) -> None:
        now = self._catch_up()
        inward = int(self._host.blueprint.network.reverse[self._links[port]])
        self._host.plane.admit(inward, admitted)
        self._host.witness.gate_changed(now, inward, admitted)

    def measure(self) -> Measurement:
        self._catch_up()
        return self._host.plane.measure(self._node)

    def _catch_up(self) -> float:
        return self._host.plane.advance(self._scheduler.now)
