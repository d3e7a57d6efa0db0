"""A node's own links, as calls see them."""

import bisect
import math
from collections.abc import Callable

from ..base import Action, NodeView, Note, Occupy, Port
from ..ledger import ROUNDING, Ledger
from .config import CallRules
from .state import Booked, Metric

MEMORY_HOLDINGS = 10
"""Blocking is averaged over about this many holding times."""


class Trunks:
    """A duplex call is entered at both ends of a link, and needs the slower direction's room."""

    def __init__(self, view: NodeView, calling: CallRules, ledgers: list[Ledger]) -> None:
        self._calling, self._ledgers, self._unit_bps = calling, ledgers, calling.unit_bps
        self.neighbours = [port.neighbour for port in view.ports]
        self.port_to: dict[int, int] = {}
        """For each neighbour that is up."""
        self._capacity_bps = [0.0] * len(ledgers)
        self.capacity = [0] * len(ledgers)
        self._booked = [0] * len(ledgers)
        """Both in units."""
        for port, values in enumerate(view.ports):
            self.set_port(port, values)
        self.on_change: Callable[[int], None] | None = None
        self._needs = sorted(kind.width + kind.reserve for kind in calling.classes)
        self._shares_links = calling.beside_packets or view.switching is not None
        self._measures = calling.is_hierarchical
        self._since_s, self._refused_s = [0.0] * len(ledgers), [0.0] * len(ledgers)
        self._blocking = [0.0] * len(ledgers)
        self._periods = 0

    def set_port(self, port: int, values: Port) -> None:
        inward_bps = values.inward_bps if self._calling.duplex else math.inf
        self._capacity_bps[port] = min(values.capacity_bps, inward_bps)
        self.capacity[port] = self._calling.units(self._capacity_bps[port])

    def free(self, port: int) -> int:
        framed_bps = self._ledgers[port].framed_bps
        if not framed_bps:
            return self.capacity[port] - self._booked[port]
        return self._calling.units(self._capacity_bps[port] - framed_bps) - self._booked[port]

    def is_overfull(self, port: int) -> bool:
        return self._ledgers[port].reserved_bps > self._capacity_bps[port] * (1 + ROUNDING)

    def book(self, now: float, port: int, call: int, units: int, actions: list[Action]) -> None:
        """Enter a call in a link's ledger, or with minus its units remove it."""
        if self._measures:
            self._account(now, port)
        self._booked[port] = booked = self._booked[port] + units
        self._ledgers[port].calls_bps = calls_bps = booked * self._unit_bps
        actions.append(Note(Booked(call, self.neighbours[port], units if units > 0 else 0)))
        if self._shares_links:
            actions.append(Occupy(port, calls_bps))
        if (on_change := self.on_change) is not None:
            on_change(port)

    def end_period(self, now: float) -> None:
        """Bring up to date the share of the time that each link would refuse a call."""
        calling = self._calling
        self._periods += 1
        memory_s = MEMORY_HOLDINGS * max(kind.holding_s for kind in calling.classes)
        weight = max(-math.expm1(-calling.advertise_s / memory_s), 1 / self._periods)
        for port in range(len(self._ledgers) if self._measures else 0):
            self._account(now, port)
            share = min(self._refused_s[port] / calling.advertise_s, 1.0)
            self._blocking[port] += weight * (share - self._blocking[port])
            self._refused_s[port] = 0.0

    def metrics(self) -> list[Metric]:
        """Of the links that are up and can carry calls."""
        return [
            Metric(far, 1, max(self.free(port), 0), round(1000 * self._blocking[port]))
            for far, port in sorted(self.port_to.items())
            if self._capacity_bps[port] > 0
        ]

    def _account(self, now: float, port: int) -> None:
        if (since_s := self._since_s[port]) < now:
            self._since_s[port], needs = now, self._needs
            if (free := self.free(port)) < needs[-1]:
                refused = 1 - bisect.bisect_right(needs, free) / len(needs)
                self._refused_s[port] += (now - since_s) * refused
