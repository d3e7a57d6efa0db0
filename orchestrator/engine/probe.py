"""A host that can be looked into: its queues, what its nodes measure, and why their tables change.

It only reads, so a run has the same results with it or without.
"""

import math
import types
from collections import deque
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ...estimator.jit.compiled import Floats, Ints
from ...nodes.actor import Mail
from ...nodes.blueprint import Blueprint
from ...protocol.base import Measurement, NodeView, Port, Protocol
from ...protocol.codec import DECODING_ERRORS, Message, codec_for
from .pace import EVERY_ADDRESS, RateLimiter
from .partition import Listener, NodeHandle, Partition

MOST_REVISIONS, MOST_ENTRIES = 12, 6
"""Told of in one glance, and in one revision. The rest are only counted."""
_EVENTS_KEPT = 256


class Event(Message, frozen=True):
    """Something that a node's routing protocol was told of."""

    time_s: float
    kind: Literal["message", "up", "down", "link", "measurement", "timer", "crash"]
    port: int = -1
    frame: bytes = b""
    timer: str = ""
    """Its name, if it is the protocol's own."""


class Entry(Message, frozen=True):
    """A row of a table, before and after."""

    address: int
    shares: tuple[list[float], list[float]]
    costs: tuple[float, float]


class Revision(Message, frozen=True):
    """A change to one table, and all that its node was told since those rows last changed."""

    time_s: float
    node: int
    entries: list[Entry]
    entry_count: int
    causes: list[Event]


@dataclass(frozen=True)
class Snapshot:
    """One host as it stands."""

    nodes: Ints
    queued: Ints
    """Packets and cells, by link."""
    marginal_delay_s: Floats
    """By link, as last measured and without propagation. NaN if it was not, or not here."""
    route_costs: list[Floats]
    """For each of the nodes, by address. NaN if its protocol does not say."""
    revisions: list[Revision]
    """Since the last glance."""
    revision_count: int


class ProbedPartition(Partition):
    def __init__(
        self, blueprint: Blueprint, hosted: Sequence[int], listener: Listener, limiter: RateLimiter
    ) -> None:
        self.limiter = limiter
        self.marginal_delay_s = np.full(len(blueprint.network.tail), math.nan)
        self.revisions: list[Revision] = []
        self.revision_count = 0
        self._probes: list[_Probe] = []
        super().__init__(blueprint, hosted, listener)

    def snapshot(self) -> Snapshot:
        nodes = np.array([probe.node for probe in self._probes], np.int64)
        costs = [probe.route_costs() for probe in self._probes]
        news, self.revisions, self.revision_count = (self.revisions, self.revision_count), [], 0
        return Snapshot(nodes, self.plane.queued(), self.marginal_delay_s.copy(), costs, *news)

    def _handle_for(self, node: int) -> NodeHandle:
        self._probes.append(_Probe(self, node))
        return self._probes[-1]


class _Probe(NodeHandle):
    """A row has changed if its shares have, or a distance that does not follow the load."""

    def __init__(self, host: ProbedPartition, node: int) -> None:
        super().__init__(host, node)
        self._probed, self.node = host, node
        self._routing: Protocol | None = None
        count = host.blueprint.address_count
        self._shares = np.zeros((count, len(self.links)))
        self._costs = self._unknown = np.full(count, math.nan)
        self._former: Floats | None = None
        """The shares as this waking began, if it has installed any."""
        self._events: deque[tuple[int, Event]] = deque(maxlen=_EVENTS_KEPT)
        self._wakings, self._changed_in = 0, np.zeros(count, np.int64)

    def route_costs(self) -> Floats:
        costs = None if self._routing is None else self._routing.route_costs()
        return self._unknown if costs is None else np.array(costs, float)

    def boot(self, view: NodeView, protocols: Sequence[Protocol]) -> None:
        self._routing = routing = protocols[0]
        self._follows_load = routing.follows_load(view.settings)
        self._decode = codec_for(routing.messages).decode
        super().boot(view, protocols)

    def wipe(self) -> None:
        self._wakings += 1
        super().wipe()
        self._routing = None
        self._events.clear()
        self._hear("crash")
        self._review()

    @types.coroutine
    def receive(self, deadline_s: float) -> Generator[None, Any, tuple[float, Sequence[Mail]]]:
        self._review()
        now, mail = yield from super().receive(deadline_s)
        self._wakings += 1
        if now >= deadline_s and self._routing is not None:
            for name in self._actor.timers_due(self._routing, now):
                self._hear("timer", timer=name)
        for port, item in mail:
            if isinstance(item, Port):
                self._hear("link", port)
            elif isinstance(item, bytes) and self._is_for_routing(item):
                self._hear("message", port, item)
        return now, mail

    def install(self, addresses: Ints, shares: Floats) -> None:
        super().install(addresses, shares)
        if self._former is None:
            self._former = self._shares.copy()
        self._shares[addresses] = shares

    def admit(self, port: int, admitted: bool) -> None:
        super().admit(port, admitted)
        self._hear("up" if admitted else "down", port)

    def measure(self) -> Measurement:
        measurement = super().measure()
        if len(measurement.links):
            self._probed.marginal_delay_s[self.links] = measurement.links["marginal_delay_s"]
        if self._follows_load:  # a new round begins, and the last one's messages are many
            while self._events and self._events[0][0] < self._wakings:
                self._events.popleft()
            self._hear("measurement")
        return measurement

    def _is_for_routing(self, frame: bytes) -> bool:
        try:
            return self._decode(frame)[2] > 0  # a hello has no number
        except DECODING_ERRORS:  # another protocol's
            return False

    def _hear(self, kind: Any, port: int = -1, frame: bytes = b"", timer: str = "") -> None:
        self._events.append((self._wakings, Event(self._scheduler.now, kind, port, frame, timer)))

    def _review(self) -> None:
        """Look at what a waking has done."""
        was_told = bool(self._events) and self._events[-1][0] == self._wakings
        if self._former is None and (self._follows_load or not was_told):
            return
        former, self._former = self._shares if self._former is None else self._former, None
        former_costs, self._costs = self._costs, self.route_costs()
        changed = (former != self._shares).any(axis=1)
        if not self._follows_load:
            changed |= (former_costs < self._costs) | (former_costs > self._costs)
        if len(addresses := self._watched(np.flatnonzero(changed))):
            if not was_told:
                self._hear("timer")
            self._tell(addresses, former, former_costs)
        self._changed_in[changed] = self._wakings

    def _watched(self, addresses: Ints) -> Ints:
        if (watched := self._probed.limiter.pace.watched) is None:
            return addresses[:0]
        if watched == EVERY_ADDRESS:
            return addresses
        return addresses[np.isin(addresses, self._probed.blueprint.addresses_for(watched))]

    def _tell(self, addresses: Ints, former: Floats, former_costs: Floats) -> None:
        host, now, shown = self._probed, self._scheduler.now, addresses[:MOST_ENTRIES]
        if host.limiter.pace.stops_at_change:
            host.limiter.stop_after(now)
        host.revision_count += 1
        if len(host.revisions) < MOST_REVISIONS:
            if self._follows_load:  # it has drifted since the last change
                former_costs = self._unknown
            entries = [
                Entry(
                    address,
                    (former[address].tolist(), self._shares[address].tolist()),
                    (float(former_costs[address]), float(self._costs[address])),
                )
                for address in shown.tolist()
            ]
            since = self._changed_in[shown].min()
            causes = [event for waking, event in self._events if waking > since]
            host.revisions.append(Revision(now, self.node, entries, len(addresses), causes))
