"""The plane's Python face: it lets nodes and observers at their parts of the arrays."""

import functools
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ...estimator.class_costs import SAMPLES
from ...estimator.jit.compiled import Bools, Floats, Ints, Records, call, compiled_for
from ...protocol.base import (
    PACKET_COST,
    READING,
    Clear,
    Emit,
    Measurement,
    Occupy,
    Order,
    SampledMeasurement,
    Serve,
)
from ...protocol.codec import MalformedError
from ..blueprint import Blueprint
from ..rows import Rows
from . import buffers, crossing, forwarding, pool, routes, server
from .building import build, with_row_copied
from .cell_layout import CellArrays
from .counts import Counts, ScaledTotal
from .features import Features
from .gates import review_gates, set_lookahead
from .layout import CROSSING
from .meters import MARK, read_layers, read_meters
from .order import limit_ahead
from .pairs import PairCounts, list_pairs, summed_s
from .retiming import retime
from .sharing import bits_sent
from .sources import start_source

_EVENTS_PER_CALL = 2_000_000
"""Compiled code cannot be interrupted, so it returns this often."""


class Plane:
    """Forwards the packets of the `hosted` nodes."""

    def __init__(self, blueprint: Blueprint, hosted: Iterable[int]) -> None:
        self._blueprint = blueprint
        self.now = 0.0
        network = blueprint.network
        self._rows = Rows(blueprint.addressing, self._copy_row) if blueprint.addressing else None
        self._arrays, self._circuits, self._flow_order = build(blueprint, list(hosted), self._rows)
        self._strides = self._arrays.totals[["row_routes", "row_cells"]].item()
        self._channel_count = len(self._circuits.arrays.flows)
        self._is_empty = not (self._channel_count or blueprint.has_packets)
        self._has_servers = len(self._circuits.arrays.servers) > 0
        self._capacity_bps = np.zeros(len(network.tail))
        self._busy_s = ScaledTotal(len(network.tail))
        self._measured_s = [0.0] * len(network.names)
        self._marks = np.zeros(len(network.tail), MARK)
        self._rates_pps = np.zeros(len(self._flow_order))
        self.set_links(network.capacity_bps, network.delay_s, np.zeros(len(network.tail)))
        self.set_sources(np.ones(len(network.names), bool), blueprint.traffic.rate_pps)

    def advance(self, until_s: float, should_stop: Callable[[], bool] = bool) -> float:
        """Move the packets up to a time, or until told to stop. Returns the time reached."""
        if self._is_empty:
            self.now = max(self.now, until_s)
        while self.now < until_s:
            outcome = self._kernel(self._arrays, self._features(), float(until_s), _EVENTS_PER_CALL)
            if outcome == forwarding.ARRIVED:
                self.now = until_s
            elif outcome == forwarding.OUT_OF_PACKETS:
                self._grow_pool()
            elif outcome == forwarding.CRAMPED:
                self._grow_rings()
            elif should_stop():  # just after all that has been done ahead, so that counts hold
                reached_s = max(float(self._arrays.totals["reached_s"][0]), self.now)
                until_s = min(math.nextafter(reached_s, math.inf), until_s)
        return until_s

    def safe_until_s(self, quiet_until_s: float) -> float:
        """No packet is quicker than a control frame."""
        return math.inf

    def install(self, node: int, addresses: Ints, shares: Floats) -> None:
        if self._rows is not None:
            addresses, shares = self._rows.place(node, addresses, shares)
        tables = self._arrays.nodes, self._arrays.routes, self._arrays.tables
        routes.install(*tables, node, addresses, shares, *self._strides)

    def perform(self, node: int, order: Order) -> None:
        if isinstance(order, Occupy):
            self._share(self._blueprint.network.links_of(node)[order.port], order.rate_bps)
        elif isinstance(order, Serve):
            self._circuits.serve(node, order)
        elif isinstance(order, Clear):
            self._circuits.clear(self._arrays, node, order.channel)
        elif isinstance(order, Emit):
            self._circuits.emit(self._arrays, order)

    def wipe(self, node: int) -> None:
        self._circuits.wipe(self._arrays, node)
        for link in self._blueprint.network.links_of(node):
            self._share(link, 0.0)

    def counters(self) -> dict[str, Any]:
        return {"packets": self.counts(), "cells": self._circuits.counts()}

    def admit(self, link: int, admitted: bool) -> None:
        gates = self._arrays.gates  # a new adjacency numbers its packets afresh
        gates["admitted"][link], gates["missed"][link], gates["unseen"][link] = admitted, 0, 0
        review_gates(self._arrays, self._blueprint, slice(link, link + 1))

    def measure(self, node: int) -> Measurement:
        """What the node's links have seen since it last asked."""
        period_s, self._measured_s[node] = self.now - self._measured_s[node], self.now
        links = np.empty(len(self._blueprint.network.links_of(node)), READING)
        traffic_pps = self._read_layers(node, max(period_s, 1e-300))
        mean_bits = self._blueprint.traffic.sizes.mean_bits
        reverse = self._blueprint.network.reverse
        costs = np.empty(len(links) * SAMPLES, PACKET_COST)
        arrays = self._arrays, self._circuits.arrays.servers, self._marks, reverse
        times_s = float(self.now), max(period_s, 1e-300)
        count = call(read_meters, *arrays, links, traffic_pps, costs, node, *times_s, mean_bits)
        return SampledMeasurement(links, traffic_pps).with_costs(costs[:count])

    def set_sources(self, running: Bools, rates_pps: Floats) -> None:
        """Give every flow its rate. Sources whose rates stay the same run on undisturbed."""
        sends = (self._arrays.nodes["hosted"] & running)[self._blueprint.traffic.source]
        new_pps = (rates_pps * sends)[self._flow_order]
        sources = self._arrays.sources
        changed = np.repeat(np.arange(len(sources)), sources["flows"])[new_pps != self._rates_pps]
        for index in np.unique(changed).tolist():
            first, count = sources["first_cell"][index], sources["flows"][index]
            start_source(self._arrays, index, new_pps[first : first + count], self.now)
        self._rates_pps = new_pps
        limit_ahead(self._arrays, rates_pps[self._flow_order])

    def set_links(self, capacity_bps: Floats, delay_s: Floats, loss: Floats) -> None:
        """Packets that have yet to leave follow the new values. Loss strikes as one arrives."""
        arrays, links, old_bps = self._arrays, self._arrays.links, self._capacity_bps
        changed = np.flatnonzero((capacity_bps != old_bps) | (delay_s != links["delay_s"]))
        s_per_bit = 1 / np.where(capacity_bps > 0, capacity_bps, np.inf)
        self._busy_s.set_rates(np.add(*self._bits_sent()), s_per_bit)
        self._capacity_bps = capacity_bps.astype(np.float64)
        links["s_per_bit"], links["delay_s"] = s_per_bit, delay_s
        arrays.gates["loss"][: len(links)] = loss
        per_bps = self._blueprint.settings.period_s / self._blueprint.traffic.sizes.mean_bits
        arrays.sums["sample_gap"] = np.maximum(capacity_bps * per_bps / SAMPLES, 1)
        review_gates(arrays, self._blueprint, slice(len(links)))
        if self._has_servers:
            for link in changed.tolist():
                self._share(link, self._circuits.arrays.servers["calls_bps"][link])
        else:
            retime(arrays, changed, (old_bps * s_per_bit)[changed], self.now)
            set_lookahead(arrays, self._blueprint, capacity_bps)

    def take_outgoing(self) -> tuple[Records, float]:
        while True:
            count, next_s = call(crossing.hand_over, self._arrays, self._cells(), float(self.now))
            if count != crossing.NO_ROOM:
                return self._arrays.outbox[:count], next_s
            self._arrays = self._arrays._replace(outbox=np.tile(self._arrays.outbox, 2))

    def take_in(self, packed: bytes, allowance_s: float) -> None:
        """Accept another plane's outgoing packets. The allowance is left out of their delay."""
        if len(packed) % CROSSING.itemsize:
            raise MalformedError("packets that are cut short")
        rows, times_s = np.frombuffer(packed, CROSSING), (float(allowance_s), float(self.now))
        while True:
            count = call(crossing.take_in, self._arrays, self._cells(), rows, *times_s)
            if count == len(rows):
                return
            if count == crossing.UNSOUND:
                raise MalformedError("packets that are out of range")
            rows = rows[count:]
            self._grow_pool()

    def counts(self) -> Counts:
        totals, links, cells = self._arrays.totals[0], self._arrays.links, self._circuits.arrays
        packet_bits, cell_bits = self._bits_sent()
        sink_delay_s = np.zeros(len(self._arrays.nodes))
        sink_delay_s[self._blueprint.destinations] = summed_s(self._arrays.sinks)
        return Counts(
            sent=int(totals["sent"]),
            delivered=int(totals["delivered"]),
            reordered=int(totals["reordered"]) if self._blueprint.traffic.is_listed else None,
            unrouted=int(totals["unrouted"]),
            lost=int(totals["lost"]),
            expired=int(totals["expired"]),
            in_flight=pool.on_links(self._arrays)
            + int(cells.servers["count"].sum())
            - int(cells.config["on_links"][0]),
            late=int(totals["late"]),
            sink_delay_s=sink_delay_s,
            link_crossing=links["crossing"].copy(),
            link_packets=links["packets"] + (cells.servers["cells"] if self._has_servers else 0),
            link_overflows=links["overflows"].copy(),
            link_offered_bits=links["offered_bits"].copy(),
            link_packet_bits=packet_bits,
            link_cell_bits=cell_bits,
            link_busy_s=self._busy_s.at(packet_bits + cell_bits),
            link_delay_s=links["sum_delay_s"].copy(),
            link_timed=links["packets"].copy(),
            delays=self._arrays.delays.copy(),
        )

    def queued(self) -> Ints:
        links, cells = self._arrays.links, self._circuits.arrays
        queued = np.zeros(len(links), np.int64)
        if self._has_servers:
            hops = cells.hops[cells.hops["active"] & (cells.hops["link"] >= 0)]
            np.add.at(queued, hops["link"], hops["count"])
            return np.asarray(queued + cells.servers["count"])
        for link in np.flatnonzero(links["free_s"] > self.now).tolist():
            queued[link] = len(
                buffers.waiting_slots(links[link], self._arrays.departures_s, self.now)
            )
        return queued

    def pair_counts(self) -> PairCounts | None:
        is_listed = self._blueprint.traffic.is_listed
        return list_pairs(self._arrays, self._blueprint) if is_listed else None

    def _read_layers(self, node: int, period_s: float) -> Floats:
        """A hierarchy's traffic by entry. For flat tables, room for `read_meters` to fill."""
        if self._rows is None or (addressing := self._blueprint.addressing) is None:
            return np.empty(len(self._blueprint.destinations))
        size = len(addressing.members[addressing.cluster_of[node]])
        traffic_pps = np.empty(len(addressing.names) + 2 * size)
        call(read_layers, self._arrays, self._rows.cluster_of, traffic_pps, node, size, period_s)
        return traffic_pps

    def _copy_row(self, old: int, new: int) -> None:
        self._arrays = with_row_copied(self._arrays, old, new)

    @functools.cached_property
    def _kernel(self) -> Callable[..., int]:
        return compiled_for(forwarding.advance, self._arrays, self._features(), 0.0, 0)

    def _features(self) -> Features:
        return Features(self._cells())

    def _cells(self) -> CellArrays | None:
        return self._circuits.arrays if self._has_servers else None

    def _bits_sent(self) -> tuple[Floats, Floats]:
        """Of packets and of cells, by link."""
        if self._has_servers:
            return bits_sent(self._circuits.arrays.servers, self._arrays.packets, self.now)
        links = self._arrays.links
        queued_bits = np.maximum(links["free_s"] - self.now, 0) * self._capacity_bps
        return links["offered_bits"] - links["refused_bits"] - queued_bits, np.zeros(len(links))

    def _share(self, link: int, calls_bps: float) -> None:
        if self._has_servers:
            values = float(self._capacity_bps[link]), max(float(calls_bps), 0.0), float(self.now)
            call(server.share, self._arrays, self._circuits.arrays, link, *values)

    def _grow_rings(self) -> None:
        links, departures_s = self._arrays.links, self._arrays.departures_s
        for link in np.flatnonzero(links["cramped"]).tolist():
            departures_s = buffers.double_ring(links, link, departures_s)
        self._arrays.totals["cramped"] = False
        self._arrays = self._arrays._replace(departures_s=departures_s)

    def _grow_pool(self) -> None:
        self._arrays = pool.doubled(self._arrays)
        self._circuits.follow_pool(len(self._arrays.packets))
