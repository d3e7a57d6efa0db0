"""Each link's and each node's readings, from the partitions' and the observers'."""

import math
from typing import NamedTuple

import numpy as np

from ...estimator.jit.compiled import Bools, Floats, Ints
from ...nodes.blueprint import Blueprint
from ...nodes.sample import Sample
from ..engine.probe import Snapshot
from ..results.observers.observers import Observers
from .meters import Meters


class LinkLoads(NamedTuple):
    """By link, as shares of its capacity now."""

    carried: Floats
    offered: Floats
    reserved: Floats
    is_overloaded: Bools


class Gauges:
    def __init__(self, blueprint: Blueprint, observers: Observers) -> None:
        self.blueprint, self.observers, self.meters = blueprint, observers, Meters(blueprint)
        network = blueprint.network
        self.now = 0.0
        self.queued = np.zeros(len(network.tail), np.int64)
        self.marginal_delay_s = np.full(len(network.tail), math.nan)
        """As the link's node last measured it, without propagation."""
        self.route_costs = [np.full(blueprint.address_count, math.nan)] * len(network.names)
        """By node and address."""
        self._backlogs: dict[int, Ints] = {}

    def counted(self, partition: int, sample: Sample) -> None:
        self.meters.take(partition, sample)
        if sample.slots is not None:
            self._backlogs[partition] = sample.slots.backlog

    def snapshot_taken(self, snapshot: Snapshot, now: float) -> None:
        own = np.isin(self.blueprint.network.tail, snapshot.nodes)
        self.queued[own] = snapshot.queued[own]
        self.marginal_delay_s[own] = snapshot.marginal_delay_s[own]
        for node, costs in zip(snapshot.nodes.tolist(), snapshot.route_costs, strict=True):
            self.route_costs[node] = costs
        self.now = max(now, 0.0)
        self.meters.close_bins(self.now)

    def cost_of(self, node: int, address: int) -> float:
        """The node's own figure for the way to a destination, or else to its cluster."""
        costs = (self.route_costs[node][each] for each in self.blueprint.addresses_for(address))
        return float(next((cost for cost in costs if not math.isnan(cost)), math.nan))

    def backlog(self, node: int) -> int | None:
        """The packets that wait to enter a slotted network at a station."""
        return sum(int(each[node]) for each in self._backlogs.values()) if self._backlogs else None

    def loads(self) -> LinkLoads:
        observers, rates = self.observers, self.meters.rates()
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
        room = capacity_bps * self.meters.window_s / self.blueprint.traffic.sizes.mean_bits
        chance = 3 * np.sqrt(2 / room) * (rates.overflows == 0)
        carried = np.clip(unsent + rates.carried_bps / capacity_bps, 0, 1)
        return LinkLoads(carried, offered, reserved, offered > 1.01 + chance)
