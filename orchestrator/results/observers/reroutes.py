"""How long after each fault every connected pair has a route again."""

import numpy as np

from ....estimator.jit.compiled import Bools, Ints
from ....nodes.blueprint import Blueprint
from ....protocol.registry import ROUTING
from ...engine.conditions import Conditions
from ...scenario.models import least_delays_s
from .tables import Tables


class Reroutes:
    """A node is routed to a destination if it has next hops, and each is a working link to a node
    that can reach the destination. With no loop, all packets arrive when all nodes are routed."""

    def __init__(self, blueprint: Blueprint, tables: Tables) -> None:
        self._network, self._destinations = blueprint.network, blueprint.destinations
        self._tables = tables
        self.times_s: list[float | None] = []
        """For each fault so far."""
        self._waiting: dict[int, float] = {}
        self._latest: dict[int, float] = {}
        """The faults of the latest instant. Under timers, routes may break well after a fault."""
        settings = blueprint.settings
        follows_load = ROUTING[settings.protocol].follows_load(settings)
        self._keeps_watching = blueprint.may_loop and not follows_load
        self._works = np.zeros(0, bool)
        self._reaches = self._unrouted = np.zeros((0, 0), bool)
        """By address and node."""

    def fault_happened(self, now: float, conditions: Conditions) -> None:
        if now not in self._latest.values():
            self._latest = {}
        self._waiting[len(self.times_s)] = self._latest[len(self.times_s)] = now
        self.times_s.append(None)
        self.survey(conditions)
        self._settle(now)

    def survey(self, conditions: Conditions) -> int:
        """Judge every pair afresh. Returns how many are connected and not routed."""
        network = conditions.network()
        self._works = network.capacity_bps > 0
        self._reaches = np.isfinite(least_delays_s(network, self._destinations))
        self._unrouted = np.zeros_like(self._reaches)
        for node in range(len(network.names)):
            self._judge(node, slice(None))
        return int(self._unrouted.sum())

    def lack_routes(self, source: Ints, addresses: Ints) -> Bools:
        """Whether some of each pair's packets would meet a node that is not routed. Call it after
        a survey."""
        lacks, network, used = self._unrouted.copy(), self._network, self._tables.shares > 0
        for address in np.flatnonzero(lacks.any(axis=1)):
            tail, head, own = (
                network.tail[used[address]],
                network.head[used[address]],
                lacks[address],
            )
            while (spreads := own[head] & ~own[tail]).any():
                own[tail[spreads]] = True
        return np.asarray((lacks & self._reaches)[addresses, source])

    def node_changed(self, now: float, node: int, addresses: Ints | slice) -> None:
        if self._waiting or (self._latest and self._keeps_watching):
            self._judge(node, addresses)
            self._settle(now)

    def _judge(self, node: int, addresses: Ints | slice) -> None:
        links = slice(*self._network.first_link[node : node + 2])
        used, reaches = self._tables.shares[addresses, links] > 0, self._reaches[addresses]
        good = (
            reaches[:, self._network.head[links]]
            & self._works[links]
            & self._tables.admitted[links]
        )
        needs_route = reaches[:, node] & (self._destinations[addresses] != node)
        self._unrouted[addresses, node] = needs_route & (~used.any(1) | (used & ~good).any(1))

    def _settle(self, now: float) -> None:
        if not self._unrouted.any() and not self._tables.standing.stand:
            for index, since_s in self._waiting.items():
                self.times_s[index] = now - since_s
            self._waiting.clear()
        elif not self._waiting:
            self._waiting = dict(self._latest)
            for index in self._waiting:
                self.times_s[index] = None
