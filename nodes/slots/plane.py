"""The slotted plane's Python face. Slot n is switched at n slot times after time 0."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ...estimator.jit.compiled import Bools, Floats, Ints, Records
from ...estimator.sampling import CELL, seed_streams
from ...protocol.base import READING, Measurement, Order, Steer
from ...protocol.codec import MalformedError
from ...protocol.deflection.config import DeflectionConfig
from ..blueprint import Blueprint
from ..plane.counts import Counts, ScaledTotal
from ..sample import SlotCounts
from . import layout, slotting
from .layout import Arrays

_STATION_SLOTS_PER_CALL = 4_000_000
"""Compiled code cannot be interrupted, so it returns this often."""
_ROUNDING = 1e-6
"""Of a slot: times this near to its start are at its start."""


def slots_before(time_s: float, slot_s: float) -> int:
    return math.ceil(time_s / slot_s - _ROUNDING)


def link_slots(delay_s: Floats, slot_s: float) -> Ints:
    """The whole slots that links take."""
    return np.clip(np.rint(delay_s / slot_s), 1, layout.MAX_LINK_SLOTS).astype(np.int64)


class SlottedPlane:
    """Switches the packets of the `hosted` stations."""

    def __init__(self, blueprint: Blueprint, hosted: Iterable[int]) -> None:
        config, network = blueprint.config_of(DeflectionConfig), blueprint.network
        assert config is not None
        self._config, self.now = config, 0.0
        self._arrays = _build(blueprint, config, np.array(list(hosted), np.int64))
        ports, count = self._arrays.ports, len(network.names)
        is_hosted = np.isin(np.arange(count), self._arrays.hosted)
        self._from_here = is_hosted[network.tail[ports["link"]]]
        self._to_here = is_hosted[network.head[ports["link"]]]
        leaving = np.flatnonzero(self._from_here & ~self._to_here)
        outbox = np.zeros(4 * len(leaving), layout.CROSSING)
        self._arrays = self._arrays._replace(leaving=leaving, outbox=outbox)
        self._entering = np.full(len(network.tail), -1)
        entering = np.flatnonzero(~self._from_here & self._to_here)
        self._entering[ports["link"][entering]] = entering
        self._gates = np.zeros(len(ports), layout.GATE)
        self._gates["inlet"] = ports["inlet"]
        self._gates["stream"] = seed_streams(blueprint.seed, "links", len(ports))
        self._admitted = np.zeros(len(network.tail), bool)
        self._gates_are_stale = True
        self._bits, self._delay_s = ScaledTotal(len(network.tail)), ScaledTotal(len(network.tail))
        self.set_links(network.capacity_bps, network.delay_s, np.zeros(len(network.tail)))
        self.start_over(self._config.load)

    def advance(self, until_s: float, should_stop: Callable[[], bool] = bool) -> float:
        """Run the slots before a time, or until told to stop. Returns the time reached."""
        if until_s <= self.now:
            return until_s
        slot_s, totals = self._config.slot_s, self._arrays.totals[0]
        end = slots_before(until_s, slot_s)
        while (slot := int(totals["slot"])) < end:
            if self._gates_are_stale:
                self._set_gates()
            stop = min(end, slot + _STATION_SLOTS_PER_CALL // len(self._arrays.hosted))
            slotting.run_slots(self._arrays, stop)
            if totals["slot"] < stop:
                self._arrays = self._arrays._replace(outbox=np.tile(self._arrays.outbox, 2))
            elif stop < end and should_stop():
                self.now = stop * slot_s
                return self.now
        self.now = until_s
        return until_s

    def safe_until_s(self, quiet_until_s: float) -> float:
        slot_s = self._config.slot_s
        return (max(slots_before(quiet_until_s, slot_s), 0) + self._lookahead) * slot_s

    def install(self, node: int, addresses: Ints, shares: Floats) -> None:
        wants = self._arrays.wants[node]
        slotting.install(wants, addresses, shares, *self._config.ports[node].tolist())
        wants[node + 1] = layout.HOME

    def perform(self, node: int, order: Order) -> None:
        assert isinstance(order, Steer)
        start, arrays = slotting.start_of(order.way_back, order.usable), self._arrays
        slotting.steer(arrays.stations, node, start, order.usable, order.hops, arrays.distances)

    def admit(self, link: int, admitted: bool) -> None:
        self._admitted[link], self._gates_are_stale = admitted, True

    def measure(self, node: int) -> Measurement:
        """Nothing: stations route by hops alone."""
        return Measurement(np.zeros(0, READING), np.zeros(0))

    def wipe(self, node: int) -> None:
        """Nothing: `set_sources` has emptied the station."""

    def set_sources(self, running: Bools, rates_pps: Floats) -> None:
        """A station that is not running sends nothing, and loses the packets that waited there."""
        arrays, stopped = self._arrays, ~running
        arrays.totals["lost"] += arrays.stations["backlog"][stopped].sum()
        for field in ("backlog", "unsorted", "usable_0", "usable_1", "switch"):
            arrays.stations[field][stopped] = 0
        arrays.queues.reshape(len(running), -1)[stopped] = 0
        arrays.stations["birth_below"] = self._birth_below * running

    def set_links(self, capacity_bps: Floats, delay_s: Floats, loss: Floats) -> None:
        """A link that gets shorter loses the packets that newer ones would catch up with."""
        ports, totals = self._arrays.ports, self._arrays.totals[0]
        slots = link_slots(delay_s[ports["link"]], self._config.slot_s)
        self._make_room(int(slots.max()))
        wires = self._arrays.wires
        for port in np.flatnonzero((slots < ports["slots"]) & self._to_here):
            caught = (totals["slot"] + np.arange(slots[port], ports["slots"][port])) % len(wires)
            totals["lost"] += np.count_nonzero(wires[caught, ports["inlet"][port]])
            wires[caught, ports["inlet"][port]] = 0
        ports["slots"] = slots
        packets, slot_s = self._by_link("packets"), self._config.slot_s
        self._bits.set_rates(packets, capacity_bps * slot_s)
        self._delay_s.set_rates(packets, self._by_link("slots").astype(np.float64) * slot_s)
        crosses = self._from_here != self._to_here
        self._lookahead = int(slots[crosses].min(initial=layout.MAX_LINK_SLOTS))
        self._loss, self._gates_are_stale = loss, True

    def start_over(self, load: float) -> None:
        """Go back to slot 0 and an empty network, with the tables as they stand, at this load."""
        arrays, weights = self._arrays, self._config.weights
        chances = load * weights.sum(axis=1) / weights.sum()
        self._birth_below = np.rint(chances * 2.0**slotting.FRACTION_BITS).astype(np.int64)
        arrays.stations["birth_below"] = self._birth_below
        arrays.stations["backlog"] = arrays.stations["unsorted"] = 0
        arrays.ports["packets"] = arrays.ports["unplaced"] = arrays.ports["crossing"] = 0
        arrays.totals[:] = arrays.queues[:] = arrays.wires[:] = arrays.delays[:] = self.now = 0
        self._bits.clear()
        self._delay_s.clear()
        arrays.totals["priority"] = layout.PRIORITIES[self._config.priority]
        arrays.totals["yields"] = self._config.ties == "yield"
        arrays.totals["one_queue"] = self._config.access == "fully-queued"

    def take_outgoing(self) -> tuple[Records, float]:
        totals = self._arrays.totals
        count, totals["outgoing"] = totals["outgoing"][0], 0
        next_s = slots_before(self.now, self._config.slot_s) * self._config.slot_s
        return self._arrays.outbox[:count], max(next_s, self.now)

    def take_in(self, packed: bytes, allowance_s: float) -> None:
        """Stations keep in step, and so have no allowance."""
        if len(packed) % layout.CROSSING.itemsize:
            raise MalformedError("packets that are cut short")
        rows, slot = np.frombuffer(packed, layout.CROSSING), int(self._arrays.totals[0]["slot"])
        reach = slotting.reach_of(rows, self._entering, len(self._arrays.stations), slot)
        if reach == slotting.UNSOUND:
            raise MalformedError("packets that are out of range")
        self._make_room(reach)
        slotting.take_in(self._arrays, rows, self._entering)

    def counts(self) -> Counts:
        """A packet has the bits that fill a slot of its link."""
        arrays, totals, packets = self._arrays, self._arrays.totals[0], self._by_link("packets")
        bits = self._bits.at(packets)
        return Counts(
            sent=int(totals["sent"]),
            delivered=int(totals["delivered"]),
            reordered=None,
            unrouted=int(totals["unrouted"]),
            lost=int(totals["lost"]),
            in_flight=int(np.count_nonzero(arrays.wires) + arrays.stations["backlog"].sum()),
            late=int(totals["late"]),
            sink_delay_s=arrays.delays.astype(np.float64) * self._config.slot_s,
            link_crossing=self._by_link("crossing"),
            link_packets=packets,
            link_overflows=self._by_link("unplaced"),
            link_offered_bits=bits,
            link_packet_bits=bits,
            link_cell_bits=np.zeros(len(packets)),
            link_busy_s=packets.astype(np.float64) * self._config.slot_s,
            link_delay_s=self._delay_s.at(packets),
            link_timed=packets,
        )

    def counters(self) -> dict[str, Any]:
        return {"packets": self.counts(), "slots": self.slot_counts()}

    def queued(self) -> Ints:
        """None: packets wait only at their sources."""
        return np.zeros(len(self._admitted), np.int64)

    def pair_counts(self) -> None:
        """None: a packet is one word, with no room for its source."""

    def slot_counts(self) -> SlotCounts:
        totals = self._arrays.totals[0]
        sums = {key: int(totals[key]) for key in ("entered", "waited", "hops", "deflections")}
        backlog = self._arrays.stations["backlog"].copy()
        return SlotCounts(**sums, delay=int(self._arrays.delays.sum()), backlog=backlog)

    def _by_link(self, field: str) -> Ints:
        values = np.zeros(len(self._admitted), np.int64)
        values[self._arrays.ports["link"]] = self._arrays.ports[field]
        return values

    def _set_gates(self) -> None:
        links, gates = self._arrays.ports["link"], self._gates
        gates["loss"] = np.where(self._admitted[links], self._loss[links], 1.0)
        self._arrays = self._arrays._replace(gates=gates[self._to_here & (gates["loss"] > 0)])
        self._gates_are_stale = False

    def _make_room(self, reach: int) -> None:
        """Make the ring of slots long enough for a packet that arrives so many slots from now."""
        old = self._arrays.wires
        if reach >= len(old):
            wires = np.zeros((1 << reach.bit_length(), old.shape[1]), np.int64)
            slots = self._arrays.totals["slot"][0] + np.arange(len(old))
            wires[slots % len(wires)] = old[slots % len(old)]
            self._arrays = self._arrays._replace(wires=wires)


def _build(blueprint: Blueprint, config: DeflectionConfig, hosted: Ints) -> Arrays:
    network = blueprint.network
    count = len(network.names)
    stations = np.zeros(count, layout.STATION)
    stations["stream"] = seed_streams(blueprint.seed, "stations", count)
    stations["address_stream"] = seed_streams(blueprint.seed, "addresses", count)
    ports = np.zeros(2 * count, layout.PORT)
    ports["link"] = config.links(network.first_link).ravel()
    ports["inlet"][np.argsort(network.head[ports["link"]], kind="stable")] = np.arange(2 * count)
    wants = np.full((count, count + 1), layout.NO_ROUTE, np.uint8)
    wants[:, 0] = layout.EMPTY
    np.fill_diagonal(wants[:, 1:], layout.HOME)
    address_cells = np.zeros(count * count, CELL)
    slotting.fill_addresses(address_cells, config.weights, hosted)
    return Arrays(
        totals=np.zeros(1, layout.TOTALS),
        hosted=hosted.astype(np.uint64),
        stations=stations,
        ports=ports,
        wants=wants,
        distances=np.full(wants.shape, layout.FAR, np.uint16),
        outcomes=slotting.outcomes(config.ties == "yield"),
        wires=np.zeros((2, 2 * count), np.int64),
        gates=np.zeros(0, layout.GATE),
        leaving=np.zeros(0, np.int64),
        outbox=np.zeros(0, layout.CROSSING),
        address_cells=address_cells,
        queues=np.zeros(count * layout.QUEUES, layout.QUEUE),
        queued=np.zeros((layout.QUEUE_ROOM, count * layout.QUEUES), np.int64),
        words=np.zeros(count, np.int64),
        delays=np.zeros(count, np.int64),
        homecomers=np.zeros(count, np.int64),
        listed=np.zeros((2, count), np.uint64),
    )
