"""The nodes that share a process: their actors, their wires and their forwarding plane."""

import typing
from collections.abc import Callable, Sequence

import numpy as np

from ...estimator.jit.compiled import Floats, Ints
from ...nodes.actor import Carrier, Node
from ...nodes.blueprint import Blueprint, Network
from ...nodes.failure import NodeError
from ...nodes.plane_interface import frame_delays_s, plane_for
from ...nodes.sample import Sample
from ...protocol.base import Measurement, NodeView, Order, Port, Protocol
from ...protocol.codec import Message
from ...protocol.registry import protocols_of
from .conditions import Conditions
from .fault import Fault, FaultKind
from .scheduler import Mailbox, Scheduler
from .wires import Wires


class Listener(typing.Protocol):
    """Told of every change to forwarding, in an order that respects cause. It answers nothing."""

    def table_changed(self, now: float, node: int, addresses: Ints, shares: Floats) -> None: ...

    def gate_changed(self, now: float, link: int, admitted: bool) -> None: ...

    def noted(self, now: float, node: int, record: Message) -> None: ...


class Actor(typing.Protocol):
    """What runs as a node: a `Node` with its protocols, or a real router."""

    async def run(self) -> None:
        """Serve until closed."""

    def timers_due(self, protocol: Protocol, now: float) -> list[str]: ...


MakeActor: typing.TypeAlias = Callable[[NodeView, Sequence[Protocol], "NodeHandle", float], Actor]


class Partition:
    def __init__(
        self,
        blueprint: Blueprint,
        nodes: Sequence[int],
        listener: Listener,
        make_actor: MakeActor = Node,
    ) -> None:
        self.make_actor = make_actor
        self.blueprint = blueprint
        self.listener = listener
        self.scheduler = Scheduler(-blueprint.boot_s)
        self.plane = plane_for(blueprint, nodes)
        self._handles = {node: self._handle_for(node) for node in nodes}
        self.wires = Wires(blueprint, self.scheduler, self._handles)
        self.conditions = Conditions(blueprint)
        if blueprint.network.loss.any():
            self._set_links()
        for node in nodes:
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
            scheduler.run(until_s, long_pause_s, should_stop)
        return plane.advance(scheduler.now)

    def safe_until_s(self, quiet_until_s: float) -> float:
        """Nothing that crosses to or from another partition arrives before this, if it is sent at
        that time or later, and no fault comes between."""
        frames_s = quiet_until_s + self.wires.lookahead_s
        return min(frames_s, self.plane.safe_until_s(quiet_until_s))

    def apply(self, fault: Fault) -> None:
        """Make a fault happen now."""
        self.scheduler.begin_turn()
        conditions = self.conditions
        had_carrier, before = conditions.carrier.copy(), conditions.network(as_set=True)
        if fault.kind.wipes_node:
            self._set_conditions(Fault(fault.time_s, FaultKind.NODE_CRASH, fault.nodes))
            if fault.nodes[0] in self._handles:
                self._handles[fault.nodes[0]].wipe()
        self._set_conditions(fault)
        after = conditions.network(as_set=True)
        if fault.kind is FaultKind.NODE_RESTART and fault.nodes[0] in self._handles:
            self._boot(fault.nodes[0], after)
        changed = (after.capacity_bps != before.capacity_bps) | (after.delay_s != before.delay_s)
        for link in np.flatnonzero(changed).tolist():
            self._signal(link, self.blueprint.port_of(link, after))
        for link in np.flatnonzero(conditions.carrier != had_carrier).tolist():
            self._signal(link, Carrier.FOUND if conditions.carrier[link] else Carrier.LOST)

    def _signal(self, link: int, signal: Carrier | Port) -> None:
        if handle := self._handles.get(int(self.blueprint.network.tail[link])):
            port = handle.links.index(link)
            item = handle.rank_of(port, is_frame=False), handle, (port, signal)
            self.scheduler.post(self.scheduler.now, item)

    def sample(self, now: float, final: bool = False) -> Sample:
        pairs = self.plane.pair_counts() if final else None
        return Sample(
            now, self.wires.messages, self.wires.bytes, **self.plane.counters(), pairs=pairs
        )

    def close(self) -> None:
        for handle in self._handles.values():
            handle.close()

    def _handle_for(self, node: int) -> "NodeHandle":
        return NodeHandle(self, node)

    def _set_conditions(self, fault: Fault) -> None:
        self.conditions.apply(fault)
        self._set_links()
        self.plane.set_sources(self.conditions.running, self.conditions.rate_pps)

    def _set_links(self) -> None:
        conditions = self.conditions
        loss = np.where(conditions.passes(), conditions.loss, 1.0)
        self.wires.set(frame_delays_s(self.blueprint, conditions.delay_s), loss)
        self.plane.set_links(conditions.capacity_bps, conditions.delay_s, loss)

    def _boot(self, node: int, network: Network) -> None:
        view, handle = self.blueprint.view_of(node, network), self._handles[node]
        try:
            protocols = protocols_of(view)
        except (Exception, SystemExit) as error:
            raise NodeError(node, self.scheduler.now, "being made") from error
        handle.boot(view, protocols)


class NodeHandle(Mailbox):
    """One node's surroundings: the narrow handle through which its actor reaches the partition."""

    def __init__(self, partition: Partition, node: int) -> None:
        self.links = partition.blueprint.network.links_of(node)
        super().__init__(partition.scheduler, 2 * (self.links.start + node))
        self._partition, self._listener = partition, partition.listener
        self._node = node

    def boot(self, view: NodeView, protocols: Sequence[Protocol]) -> None:
        self._actor = self._partition.make_actor(view, protocols, self, self._scheduler.now)
        self.open(self._actor.run())

    def wipe(self) -> None:
        """The node has crashed."""
        addresses = self._partition.blueprint.entries_of(self._node)
        self.close()
        self.install(addresses, np.zeros((len(addresses), len(self.links))))
        for port in range(len(self.links)):
            self.admit(port, False)
        self.measure()
        self._partition.plane.wipe(self._node)

    @property
    def now(self) -> float:
        return self._scheduler.now

    def has_carrier(self, port: int) -> bool:
        return bool(self._partition.conditions.carrier[self.links[port]])

    def transmitter(self, port: int) -> Callable[[bytes], None]:
        return self._partition.wires.transmitter(self.links[port])

    def install(self, addresses: Ints, shares: Floats) -> None:
        now = self._catch_up()
        self._partition.plane.install(self._node, addresses, shares)
        self._listener.table_changed(now, self._node, addresses, shares)

    def perform(self, order: Order) -> None:
        self._catch_up()
        self._partition.plane.perform(self._node, order)

    def note(self, record: Message) -> None:
        self._listener.noted(self._scheduler.now, self._node, record)

    def admit(self, port: int, admitted: bool) -> None:
        now = self._catch_up()
        inward = int(self._partition.blueprint.network.reverse[self.links[port]])
        self._partition.plane.admit(inward, admitted)
        self._listener.gate_changed(now, inward, admitted)

    def measure(self) -> Measurement:
        self._catch_up()
        return self._partition.plane.measure(self._node)

    def _catch_up(self) -> float:
        return self._partition.plane.advance(self._scheduler.now)
