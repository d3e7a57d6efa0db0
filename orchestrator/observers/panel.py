"""All the observers of one run, kept in step with its faults and its tables."""

import dataclasses
import hashlib

import numpy as np

from ...estimator.compiled import Floats, Ints
from ...nodes.blueprint import Blueprint
from ...protocol.calls.state import Booked, Census, Progress
from ...protocol.codec import Message
from ..calls.book import CallBook
from ..channels.book import Book
from ..faults.conditions import Conditions
from ..faults.fault import Fault
from .reroutes import Reroutes
from .tables import Tables
from .yardstick import Yardstick

_YARDSTICKS_KEPT = 8


class Panel:
    def __init__(self, blueprint: Blueprint) -> None:
        self._blueprint = blueprint
        self.conditions = Conditions(blueprint)
        self.tables = Tables(blueprint)
        self.reroutes = Reroutes(blueprint, self.tables)
        self.book = Book(blueprint, self.conditions.capacity_bps)
        self.calls = CallBook(blueprint, self.conditions.capacity_bps, self.book.reserved_bps)
        if blueprint.call_demands:
            self.book.calls_bps = self.calls.reserved_bps
        self.faults: list[Fault] = []
        self._yardsticks: dict[bytes, Yardstick] = {}
        self._yardstick: Yardstick | None = None

    def table_changed(self, now: float, node: int, addresses: Ints, shares: Floats) -> None:
        self.tables.table_changed(now, node, addresses, shares)
        self.reroutes.node_changed(now, node, addresses)

    def gate_changed(self, now: float, link: int, admitted: bool) -> None:
        self.tables.gate_changed(now, link, admitted)
        self.reroutes.node_changed(now, int(self._blueprint.network.tail[link]), slice(None))

    def noted(self, now: float, node: int, record: Message) -> None:
        if isinstance(record, Booked | Progress | Census):
            self.calls.noted(now, node, record)
        else:
            self.book.noted(now, node, record)
            self._yardstick = None

    def round_ended(self, now: float) -> None:
        if self._blueprint.call_demands:
            self.calls.end_round(now)
            self._yardstick = None

    def fault_happened(self, fault: Fault) -> None:
        """Call this before the changes that the fault causes."""
        self.faults.append(fault)
        self.book.move_to(fault.time_s)
        self.conditions.apply(fault)
        self._yardstick = None
        if fault.kind.startswith("node-"):  # a killed process cannot say so itself
            self.tables.wipe(fault.nodes[0])
            self.book.crashed(fault.time_s, fault.nodes[0])
            self.calls.crashed(fault.time_s, fault.nodes[0])
        self.reroutes.fault_happened(fault.time_s, self.conditions)

    @property
    def peak_share(self) -> float:
        """The most of any link that channels and calls ever reserved."""
        return max(self.book.peak_share, self.calls.peak_share)

    @property
    def yardstick(self) -> Yardstick:
        """For the network as it stands. Repairs bring earlier states back, so a few are kept."""
        if self._yardstick is None:
            network = self.conditions.network()
            # Best effort has what cells and calls leave. A sliver, if nothing, keeps its paths.
            left_bps = np.maximum(
                network.capacity_bps - self.book.used_bps() - self.calls.mean_bps,
                network.capacity_bps * 1e-9,
            )
            network = dataclasses.replace(network, capacity_bps=left_bps)
            offered_pps = self.conditions.offered_pps()
            state = left_bps, network.delay_s, offered_pps
            key = hashlib.sha256(b"".join(array.tobytes() for array in state)).digest()
            known = self._yardsticks.pop(key, None)
            self._yardsticks[key] = known or Yardstick(self._blueprint, network, offered_pps)
            self._yardstick = self._yardsticks[key]
            if len(self._yardsticks) > _YARDSTICKS_KEPT:
                del self._yardsticks[next(iter(self._yardsticks))]
        return self._yardstick
