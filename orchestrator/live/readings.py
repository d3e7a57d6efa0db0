"""What the live page knows of the links, the nodes and the traffic.

Partitions report at times of their own, so rates are found for each, and then added. What is kept
is bounded, however long the run and whoever looks.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ...estimator.jit.compiled import Bools, Floats, Ints
from ...nodes.blueprint import Blueprint
from ...nodes.sample import Sample
from ..engine.probe import Snapshot
from ..results.observers.observers import Observers

MOST_BINS = 400
_ENOUGH_PACKETS = 1000
"""A window is long enough for a middling link to send so many, within limits set by the period."""
_READINGS_A_WINDOW = 16
_TOTALS_KEPT = 2048


class Rates(NamedTuple):
    """By link, per second."""

    carried_bps: Floats
    offered_bps: Floats
    overflows: Floats


class Series(NamedTuple):
    """Of packets or of cells, by bin of time. NaN where there were none."""

    mean_delay_s: Floats
    lost_share: Floats


class _Ends(NamedTuple):
    """What has become of packets, or of cells."""

    delivered: Floats
    dropped: Floats
    delay_s: Floats
    """Of those delivered, summed."""


_COLUMNS = 2 * len(_Ends._fields)


def _split(totals: Floats) -> tuple[_Ends, _Ends]:
    """Of packets, and of cells."""
    packets, cells = np.split(totals, 2)
    return _Ends(*packets), _Ends(*cells)


class TrafficHistory:
    """Recent loads, and delay and loss over time, from the partitions' running totals."""

    def __init__(self, blueprint: Blueprint) -> None:
        capacity_bps, period_s = blueprint.network.capacity_bps, blueprint.settings.period_s
        packet_s = blueprint.traffic.sizes.mean_bits / np.median(capacity_bps[capacity_bps > 0])
        self.window_s = float(np.clip(_ENOUGH_PACKETS * packet_s, period_s / 10, period_s))
        self._nothing = np.zeros((len(Rates._fields), len(capacity_bps)))
        self._by_link: dict[int, deque[tuple[float, Floats]]] = {}
        self._totals: dict[int, deque[Floats]] = {}
        """Each partition's since the last bin ended: a time, and then as in `_bins`."""
        self.bin_s = self.window_s / 2
        self._bins = [np.zeros(_COLUMNS)]
        """At the end of each, the `_Ends` of packets and then those of cells."""

    def take(self, partition: int, sample: Sample) -> None:
        readings = self._by_link.setdefault(partition, deque([(0.0, self._nothing)]))
        totals = self._totals.setdefault(partition, deque([np.zeros(1 + _COLUMNS)], _TOTALS_KEPT))
        if (now := sample.time_s) <= readings[-1][0]:
            return
        if (
            len(readings) > 1
            and readings[-1][0] - readings[-2][0] < self.window_s / _READINGS_A_WINDOW
        ):
            readings.pop()
            totals.pop()
        packets, cells = sample.packets, sample.cells
        bits = (
            np.array([packets.link_packet_bits, packets.link_offered_bits]) + packets.link_cell_bits
        )
        readings.append((now, np.array([*bits, packets.link_overflows])))
        while readings[1][0] <= now - self.window_s:
            readings.popleft()
        of_cells = (cells.delivered, cells.lost, cells.delay_s) if cells else (0, 0, 0)
        of_packets = packets.delivered, packets.dropped, packets.delay_s
        totals.append(np.array([now, *of_packets, *map(np.sum, of_cells)]))

    def close_bins(self, now: float) -> None:
        """Every partition has got this far. When there are too many bins, each two become one."""
        if len(self._bins) * self.bin_s > now:
            return
        tables = [np.array(totals).T for totals in self._totals.values()]
        while (end_s := len(self._bins) * self.bin_s) <= now:
            parts = [[np.interp(end_s, times, each) for each in rest] for times, *rest in tables]
            self._bins.append(np.sum(parts, axis=0))
            if len(self._bins) > MOST_BINS:
                self._bins, self.bin_s = self._bins[::2], 2 * self.bin_s
        for totals in self._totals.values():
            while len(totals) > 2 and totals[1][0] <= end_s - self.bin_s:
                totals.popleft()

    def rates(self) -> Rates:
        total = self._nothing
        for readings in self._by_link.values():
            (from_s, before), (until_s, after) = readings[0], readings[-1]
            total = total + (after - before) / (until_s - from_s or 1)
        return Rates(*total)

    def series(self) -> tuple[Series, Series]:
        """Of packets, and of cells."""
        packets, cells = _split(np.diff(self._bins, axis=0).T)
        return _series(packets), _series(cells)

    def dropped(self) -> tuple[int, int]:
        """Packets and cells, so far."""
        latest = (totals[-1][1:] for totals in self._totals.values())
        packets, cells = _split(sum(latest, np.zeros(_COLUMNS)))
        return int(packets.dropped), int(cells.dropped)


def _series(ends: _Ends) -> Series:
    ended = ends.delivered + ends.dropped
    return Series(
        ends.delay_s / np.where(ends.delivered > 0, ends.delivered, np.nan),
        ends.dropped / np.where(ended > 0, ended, np.nan),
    )


class LinkLoads(NamedTuple):
    """By link, as shares of its capacity now."""

    carried: Floats
    offered: Floats
    reserved: Floats
    is_overloaded: Bools


class Readings:
    """Of each link and each node, as they stand now."""

    def __init__(self, blueprint: Blueprint, observers: Observers) -> None:
        self.blueprint, self.observers, self.history = (
            blueprint,
            observers,
            TrafficHistory(blueprint),
        )
        network = blueprint.network
        self.now = 0.0
        self.queued = np.zeros(len(network.tail), np.int64)
        self.marginal_delay_s = np.full(len(network.tail), math.nan)
        """As the link's node last measured it, without propagation."""
        self.route_costs = [np.full(blueprint.address_count, math.nan)] * len(network.names)
        """By node and address."""
        self._backlogs: dict[int, Ints] = {}

    def counted(self, partition: int, sample: Sample) -> None:
        self.history.take(partition, sample)
        if sample.slots is not None:
            self._backlogs[partition] = sample.slots.backlog

    def snapshot_taken(self, snapshot: Snapshot, now: float) -> None:
        own = np.isin(self.blueprint.network.tail, snapshot.nodes)
        self.queued[own] = snapshot.queued[own]
        self.marginal_delay_s[own] = snapshot.marginal_delay_s[own]
        for node, costs in zip(snapshot.nodes.tolist(), snapshot.route_costs, strict=True):
            self.route_costs[node] = costs
        self.now = max(now, 0.0)
        self.history.close_bins(self.now)

    def cost_of(self, node: int, address: int) -> float:
        """The node's own figure for the way to a destination, or else to its cluster."""
        costs = (self.route_costs[node][each] for each in self.blueprint.addresses_for(address))
        return float(next((cost for cost in costs if not math.isnan(cost)), math.nan))

    def backlog(self, node: int) -> int | None:
        """The packets that wait to enter a slotted network at a station."""
        return sum(int(each[node]) for each in self._backlogs.values()) if self._backlogs else None

    def loads(self) -> LinkLoads:
        observers, rates = self.observers, self.history.rates()
        observers.read_notes()
        capacity_bps = observers.conditions.capacity_bps
        capacity_bps = np.where(capacity_bps > 0, capacity_bps, np.inf)
        reserved, unsent = np.zeros((2, len(capacity_bps)))
        for account, family in enumerate(observers.families.values()):
            share = observers.reservations.held_bps(account) / capacity_bps
            reserved += share
            if not family.is_sent:
                unsent += share
        offered = unsent + rates.offered_bps / capacity_bps
        # Random arrivals pass 1 now and then on a link that copes, but not by three deviations.
        room = capacity_bps * self.history.window_s / self.blueprint.traffic.sizes.mean_bits
        chance = 3 * np.sqrt(2 / room) * (rates.overflows == 0)
        carried = np.clip(unsent + rates.carried_bps / capacity_bps, 0, 1)
        return LinkLoads(carried, offered, reserved, offered > 1.01 + chance)
