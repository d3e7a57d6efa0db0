"""The nodes that share a process: their actors, their wires and their forwarding plane."""

import typing
from collections.abc import Callable, Sequence

import numpy as np

from ...estimator.compiled import Floats, Ints
from ...nodes.actor import Carrier, Node
from ...nodes.blueprint import Blueprint, Network
from ...nodes.failure import NodeError
from ...nodes.plane import Plane
from ...nodes.slots import SlottedPlane
from ...protocol.base import Port
from ...protocol.codec import Message
from ...protocol.registry import protocols_of
from ..faults.conditions import Conditions
from ..faults.fault import Fault
from .sample import Sample
from .scheduler import Scheduler
from .station import Station
from .wires import Wires

_FRAMES_LOGGED = 256


class Witness(typing.Protocol):
    """Told of every change to forwarding, in an order that respects cause. It answers nothing."""

    def table_changed(self, now: float, node: int, addresses: Ints, shares: Floats) -> None: ...

    def gate_changed(self, now: float, link: int, admitted: bool) -> None: ...

    def noted(self, now: float, node: int, record: Message) -> None: ...


class Host:
    def __init__(self, blueprint: Blueprint, hosted: Sequence[int], witness: Witness) -> None:
        self.blueprint = blueprint
        self.witness = witness
        self.scheduler = Scheduler(-blueprint.boot_s)
        self.plane: Plane | SlottedPlane = (
            SlottedPlane(blueprint, hosted) if blueprint.slotting else Plane(blueprint, hosted)
        )
        self._stations = {node: Station(self, node) for node in hosted}
        self.wires = Wires(blueprint, self.scheduler, self._stations)
        self._conditions = Conditions(blueprint)
        for node in hosted:
            self._boot(node, blueprint.network)

    def run_until(self, until_s: float, should_stop: Callable[[], bool] = bool) -> float:
        """Handle everything before a time, or until told to stop. Returns the time reached."""
        scheduler, plane = self.scheduler, self.plane
        long_pause_s = self.blueprint.settings.hello_s / 4
        while not should_stop():
            next_s = min(scheduler.next_s, until_s)
            # The plane runs on demand, when a node touches it. After a long pause it is run here
            # instead, where it can be interrupted.
            if next_s == until_s or next_s - scheduler.now > long_pause_s:
                scheduler.now = plane.advance(next_s, should_stop)
                if scheduler.now < next_s or next_s == until_s:
                    break
            scheduler.step()
            if len(self.wires.log) > _FRAMES_LOGGED:
                self.wires.tally()
        return plane.advance(scheduler.now)

    def apply(self, fault: Fault) -> None:
        """Make a fault happen now."""
        conditions = self._conditions
        had_carrier, before = conditions.carrier.copy(), conditions.network(as_set=True)
        if fault.kind.startswith("node-"):  # a running node that restarts first loses everything
            self._set_conditions(Fault(fault.time_s, "node-crash", fault.nodes))
            if fault.nodes[0] in self._stations:
                self._wipe(fault.nodes[0])
        self._set_conditions(fault)
        after = conditions.network(as_set=True)
        if fault.kind == "node-restart" and fault.nodes[0] in self._stations:
            self._boot(fault.nodes[0], after)
        changed = (after.capacity_bps != before.capacity_bps) | (after.delay_s != before.delay_s)
        for link in np.flatnonzero(changed).tolist():
            self._signal(link, self.blueprint.port_of(link, after))
        for link in np.flatnonzero(conditions.carrier != had_carrier).tolist():
            self._signal(link, Carrier.FOUND if conditions.carrier[link] else Carrier.LOST)

    def _signal(self, link: int, signal: Carrier | Port) -> None:
        if station := self._stations.get(int(self.blueprint.network.tail[link])):
            self.scheduler.due[self.scheduler.now].append(
                (station, (station.links.index(link), signal))
            )

    def sample(self, now: float) -> Sample:
        plane, control = self.plane, self.wires.tally()
        if isinstance(plane, Plane):
            return Sample(now, plane.counts(), plane.cell_counts(), *control)
        no_cells = Sample.nothing(self.blueprint).cells
        return Sample(now, plane.counts(), no_cells, *control, plane.slot_counts())

    def close(self) -> None:
        for station in self._stations.values():
            station.close()

    def _set_conditions(self, fault: Fault) -> None:
        conditions = self._conditions
        conditions.apply(fault)
        loss = np.where(conditions.passes(), conditions.loss, 1.0)
        self.wires.set(conditions.delay_s, loss)
        self.plane.set_links(conditions.capacity_bps, conditions.delay_s, loss)
        if isinstance(self.plane, Plane):
            self.plane.set_rates(conditions.offered_pps())
        else:
            self.plane.set_running(conditions.running)

    def _wipe(self, node: int) -> None:
        station, address_count = self._stations[node], len(self.blueprint.destinations)
        station.close()
        station.install(np.arange(address_count), np.zeros((address_count, len(station.links))))
        for port in range(len(station.links)):
            station.admit(port, False)
        station.measure()
        if isinstance(self.plane, Plane):
            self.plane.wipe_channels(node)

    def _boot(self, node: int, network: Network) -> None:
        view, station = self.blueprint.view_of(node, network), self._stations[node]
        try:
            protocols = protocols_of(view)
        except Exception as error:
            raise NodeError(node, self.scheduler.now, "being made") from error
        station.open(Node(view, protocols, station, self.scheduler.now).run())
