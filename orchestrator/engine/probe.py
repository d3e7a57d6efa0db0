"""A partition that can be looked into: its queues, its measurements, and why its FIBs change.

It only reads, so a run has the same results with it or without.
"""

import math
import sys
import types
from collections import deque
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ...estimator.jit.compiled import Floats, Ints
from ...nodes.actor import Mail, Node
from ...nodes.blueprint import Blueprint
from ...nodes.failure import NodeError
from ...nodes.vetting import is_plugin
from ...protocol.base import Measurement, NodeView, Port, Protocol
from ...protocol.codec import DECODING_ERRORS, Message, codec_for
from .pace import EVERY_ADDRESS, RateLimiter
from .partition import Listener, MakeActor, NodeHandle, Partition

MOST_REVISIONS, MOST_ENTRIES = 12, 6
"""Reported in one snapshot, and in one revision. The rest are only counted."""
_EVENTS_KEPT = 256


class Event(Message, frozen=True):
    """Something that a node's routing protocol was told of."""

    time_s: float
    kind: Literal["message", "frame", "up", "down", "link", "measurement", "timer", "crash"]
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
    """One partition as it stands."""

    nodes: Ints
    queued: Ints
    """Packets and cells, by link."""
    marginal_delay_s: Floats
    """By link, as last measured and without propagation. NaN if it was not, or not here."""
    route_costs: list[Floats]
    """For each of the nodes, by address. NaN if its protocol does not say."""
    revisions: list[Revision]
    """Since the last snapshot."""
    revision_count: int


class ProbedPartition(Partition):
    def __init__(
        self,
        blueprint: Blueprint,
        hosted: Sequence[int],
        listener: Listener,
        limiter: RateLimiter,
        make_actor: MakeActor = Node,
    ) -> None:
        self.limiter = limiter
        self.marginal_delay_s = np.full(len(blueprint.network.tail), math.nan)
        self.revisions: list[Revision] = []
        self.revision_count = 0
        self._probes: list[_Probe] = []
        self._has_warned = False
        super().__init__(blueprint, hosted, listener, make_actor)

    def snapshot(self) -> Snapshot:
        nodes = np.array([probe.node for probe in self._probes], np.int64)
        costs = [probe.route_costs() for probe in self._probes]
        revised, self.revisions, self.revision_count = (self.revisions, self.revision_count), [], 0
        return Snapshot(nodes, self.plane.queued(), self.marginal_delay_s.copy(), costs, *revised)

    def warn_of_costs(self, node: int, cause: BaseException) -> None:
        if self._has_warned:
            return
        self._has_warned = True
        error = NodeError(node, self.scheduler.now, "route_costs()")
        error.__cause__ = cause
        text = error.explain(self.blueprint.network.names)
        print(f"warning: {text} No distances are shown where it fails.", file=sys.stderr)

    def _handle_for(self, node: int) -> NodeHandle:
        self._probes.append(_Probe(self, node))
        return self._probes[-1]


class _Probe(NodeHandle):
    """A row has changed if its shares have, or a distance that does not follow the load."""

    def __init__(self, partition: ProbedPartition, node: int) -> None:
        super().__init__(partition, node)
        self._probed, self.node = partition, node
        self._routing: Protocol | None = None
        count = partition.blueprint.address_count
        self._shares = np.zeros((count, len(self.links)))
        self._costs = self._unknown = np.full(count, math.nan)
        self._former: Floats | None = None
        """The shares as this waking began, if it has installed any."""
        self._events: deque[tuple[int, Event]] = deque(maxlen=_EVENTS_KEPT)
        self._wakings, self._changed_in = 0, np.zeros(count, np.int64)

    def route_costs(self) -> Floats:
        """A plug-in's failure here costs only the distances, since watching changes no result."""
        routing = self._routing
        if routing is None or not callable(routing.route_costs):  # a plug-in's data of that name
            return self._unknown
        try:
            costs = routing.route_costs()
            if costs is None:
                return self._unknown
            return np.array(costs, float).reshape(self._unknown.shape)
        except (Exception, SystemExit) as cause:
            if not is_plugin(type(routing)):
                raise
            self._probed.warn_of_costs(self.node, cause)
            return self._unknown

    def boot(self, view: NodeView, protocols: Sequence[Protocol]) -> None:
        self._routing = routing = protocols[0]
        self._follows_load = type(routing).follows_load(view.settings)
        self._decode = codec_for(routing.messages).decode
        super().boot(view, protocols)

    def wipe(self) -> None:
        self._wakings += 1
        super().wipe()
        self._routing = None
        self._events.clear()
        self._record("crash")
        self._review()

    @types.coroutine
    def receive(self, deadline_s: float) -> Generator[None, Any, tuple[float, Sequence[Mail]]]:
        self._review()
        now, mail = yield from super().receive(deadline_s)
        self._wakings += 1
        if now >= deadline_s and self._routing is not None:
            for name in self._actor.timers_due(self._routing, now):
                self._record("timer", timer=name)
        for port, item in mail:
            if isinstance(item, Port):
                self._record("link", port)
            elif isinstance(item, bytes) and self._probed.blueprint.router:
                self._record("frame", port)
            elif isinstance(item, bytes) and self._is_for_routing(item):
                self._record("message", port, item)
        return now, mail

    def install(self, addresses: Ints, shares: Floats) -> None:
        super().install(addresses, shares)
        if self._former is None:
            self._former = self._shares.copy()
        self._shares[addresses] = shares

    def admit(self, port: int, admitted: bool) -> None:
        super().admit(port, admitted)
        self._record("up" if admitted else "down", port)

    def measure(self) -> Measurement:
        measurement = super().measure()
        if len(measurement.links):
            self._probed.marginal_delay_s[self.links] = measurement.links["marginal_delay_s"]
        if self._follows_load:  # a new round begins, and the last one's messages are many
            while self._events and self._events[0][0] < self._wakings:
                self._events.popleft()
            self._record("measurement")
        return measurement

    def _is_for_routing(self, frame: bytes) -> bool:
        try:
            return self._decode(frame)[2] > 0  # a hello has no number
        except DECODING_ERRORS:  # another protocol's
            return False

    def _record(self, kind: Any, port: int = -1, frame: bytes = b"", timer: str = "") -> None:
        self._events.append((self._wakings, Event(self._scheduler.now, kind, port, frame, timer)))

    def _review(self) -> None:
        """Look at what a waking has done."""
        had_event = bool(self._events) and self._events[-1][0] == self._wakings
        if self._former is None and (self._follows_load or not had_event):
            return
        former, self._former = self._shares if self._former is None else self._former, None
        former_costs, self._costs = self._costs, self.route_costs()
        changed = (former != self._shares).any(axis=1)
        if not self._follows_load:
            changed |= (former_costs < self._costs) | (former_costs > self._costs)
        if len(addresses := self._watched(np.flatnonzero(changed))):
            if not had_event:
                self._record("timer")
            self._report(addresses, former, former_costs)
        self._changed_in[changed] = self._wakings

    def _watched(self, addresses: Ints) -> Ints:
        if (watched := self._probed.limiter.pace.watched) is None:
            return addresses[:0]
        if watched == EVERY_ADDRESS:
            return addresses
        return addresses[np.isin(addresses, self._probed.blueprint.addresses_for(watched))]

    def _report(self, addresses: Ints, former: Floats, former_costs: Floats) -> None:
        partition, now, shown = self._probed, self._scheduler.now, addresses[:MOST_ENTRIES]
        if partition.limiter.pace.stops_at_change:
            partition.limiter.stop_after(now)
        partition.revision_count += 1
        if len(partition.revisions) < MOST_REVISIONS:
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
            partition.revisions.append(Revision(now, self.node, entries, len(addresses), causes))
