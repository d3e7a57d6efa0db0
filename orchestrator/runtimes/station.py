"""One node's surroundings: the narrow handle through which its actor reaches the host."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from ...estimator.compiled import Floats, Ints
from ...nodes.plane import Plane
from ...protocol.base import Measurement, Note, Order, Steer
from .scheduler import Mailbox

if TYPE_CHECKING:
    from .host import Host


class Station(Mailbox):
    def __init__(self, host: "Host", node: int) -> None:
        super().__init__(host.scheduler)
        self._host = host
        self._node = node
        self.links = host.blueprint.network.links_of(node)

    def transmitter(self, port: int) -> Callable[[bytes], None]:
        return self._host.wires.transmitter(self.links[port])

    def install(self, addresses: Ints, shares: Floats) -> None:
        now = self._catch_up()
        self._host.plane.install(self._node, addresses, shares)
        self._host.witness.table_changed(now, self._node, addresses, shares)

    def perform(self, order: Order) -> None:
        now, plane = self._catch_up(), self._host.plane
        if isinstance(order, Note):
            self._host.witness.noted(now, self._node, order.record)
        elif isinstance(order, Steer):
            assert not isinstance(plane, Plane)
            plane.steer(self._node, order)
        else:
            assert isinstance(plane, Plane)
            plane.configure(self._node, order)

    def admit(self, port: int, admitted: bool) -> None:
        now = self._catch_up()
        inward = int(self._host.blueprint.network.reverse[self.links[port]])
        self._host.plane.admit(inward, admitted)
        self._host.witness.gate_changed(now, inward, admitted)

    def measure(self) -> Measurement:
        self._catch_up()
        return self._host.plane.measure(self._node)

    def _catch_up(self) -> float:
        return self._host.plane.advance(self._scheduler.now)
