"""The state machine: a new LSA, the SPF delay, the search, the install delay, and the new FIB.

Nothing orders one node's new table with another's, so routes can loop until all have theirs.
"""

import heapq
import math
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import msgspec
import numpy as np

from ...estimator.jit.compiled import Bools, Floats, Ints, Records, call, kernel, step
from ...estimator.ties import WEIGHT_TIE
from ..base import Action, Actions, Install, Measurement, NodeView, Port, SetTimer, Settings
from ..codec import MalformedError, Message, Names, unpack_rows
from ..flooding import Flooding
from ..options import Option

_FIRST_SEARCH_S = -1e-9
"""A network has long been running when its traffic starts, so its first tables wait for nothing."""
_LONGEST_WAIT_S = 1e6
_MEASURED = {"metric": "measured-delay"}
_PERIODS_TO_NO_THRESHOLD = 5

LINK = np.dtype([("neighbour", "<u4"), ("weight", "<f8")])
"""A link whose adjacency is up. Its weight is infinite if data only comes in."""


class RouterLsa(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """Every node keeps every other's, so they are small."""

    origin: int
    sequence: int
    address: int | None
    links: bytes
    """Packed `LINK`s, in order of neighbour. Each of several parallel links has its own."""

    def describe(self, names: Names) -> dict[str, Any]:
        links = unpack_rows(self.links, LINK)
        return {
            "origin": names.node(self.origin),
            "serial": self.sequence,
            "destination": names.destination(self.address),
            "ways": [link | {"neighbour": names.node(link["neighbour"])} for link in links],
        }


class RouterAdverts(Message, frozen=True):
    adverts: tuple[RouterLsa, ...]


class Delays:
    """Weights that follow measured delay, after the ARPANET's routing of 1979.

    A node reports all its links when any has moved by more than a threshold. The threshold falls
    with each period of silence, so that a small change that lasts is advertised in the end.
    """

    def __init__(self, ports: tuple[Port, ...], threshold: float) -> None:
        self.reported_s = np.array([port.transmission_s + port.delay_s for port in ports])
        self._threshold, self._silent_periods = threshold, 0

    def measure(self, links: Records) -> bool:
        """True if there is something to report."""
        idle_s: Floats = links["transmission_s"] + links["delay_s"]
        # A link that took no packet is idle, unless it was too full to take any.
        unseen_s = np.where(links["dropped"] > 0, np.maximum(self.reported_s, idle_s), idle_s)
        delays_s = np.where(links["mean_delay_s"] > 0, links["mean_delay_s"], unseen_s)
        threshold = self._threshold * max(1 - self._silent_periods / _PERIODS_TO_NO_THRESHOLD, 0)
        self._silent_periods += 1
        if not (abs(delays_s - self.reported_s) > threshold * self.reported_s).any():
            return False
        self.reported_s, self._silent_periods = delays_s, 0
        return True


class Spf(Flooding[RouterLsa]):
    messages = (RouterAdverts,)
    may_loop = True
    bytes_per_node_known = 400
    timer_meanings: ClassVar[Mapping[str, str]] = {
        **Flooding.timer_meanings,
        "search": "Its SPF delay and any hold ran out, so it computed routes",
        "install": "Its install delay ran out, so it took up the new routes",
    }

    spf_delay = Option(0.05, unit="s", most=_LONGEST_WAIT_S)
    spf_hold = Option(0.2, unit="s", most=_LONGEST_WAIT_S)
    install_delay = Option(0.01, unit="s", most=_LONGEST_WAIT_S)
    install_jitter = Option(0.0, unit="s", most=_LONGEST_WAIT_S)
    metric = Option("weights", choices=("weights", "measured-delay"))
    bias = Option(0.0, unit="s", most=_LONGEST_WAIT_S, only_with=_MEASURED)
    threshold = Option(0.1, most=1, only_with=_MEASURED)

    def __init__(self, view: NodeView) -> None:
        super().__init__(view)
        is_measured = self.follows_load(view.settings)
        self._delays = Delays(view.ports, self.threshold) if is_measured else None
        self._table = np.zeros((view.address_count, len(view.ports)), bool)
        self._distances = np.full(view.address_count, math.inf)
        self._coming: deque[tuple[float, Bools, Floats]] = deque()
        """Tables that have been found: when each is to be installed, its hops and its distances."""
        self._is_stale = False
        self._search_s, self._searched_s = math.inf, -math.inf

    @classmethod
    def follows_load(cls, settings: Settings) -> bool:
        return settings.options.get("metric") == "measured-delay"

    def route_costs(self) -> Floats:
        """Those of the table in use, and not of one that waits to be installed."""
        costs = np.where(self._table.any(axis=1), self._distances, math.inf)
        if self.view.address is not None:
            costs[self.view.address] = 0.0
        return costs

    @classmethod
    def follows_weights(cls, settings: Settings) -> bool:
        return settings.options.get("metric") != "measured-delay"

    def on_neighbour_down(self, now: float, port: int) -> Actions:
        """The port's traffic goes to the other equal next hops, or is lost, until the search."""
        super().on_neighbour_down(now, port)
        for _, table, _ in self._coming:
            table[:, port] = False
        return self._install(self._table & (np.arange(len(self.view.ports)) != port))

    def on_message(self, now: float, port: int, message: Message) -> Actions:
        assert isinstance(message, RouterAdverts)
        count, size = self.view.address_count, LINK.itemsize
        for lsa in message.adverts:
            is_known = lsa.address is None or 0 <= lsa.address < count
            if len(lsa.links) % size or not (is_known and 0 <= lsa.origin < 2**32):
                raise MalformedError("an LSA that is cut short or out of range")
        self._receive(port, message.adverts)
        return ()

    def on_measurement(self, now: float, measurement: Measurement) -> Actions:
        if self._delays is not None and self._delays.measure(measurement.links):
            self._originate(now)
        return ()

    def on_idle(self, now: float) -> Actions:
        sends = super().on_idle(now)
        if not self._is_stale or self._search_s < math.inf:
            return sends
        if now <= _FIRST_SEARCH_S:
            self._search_s = _FIRST_SEARCH_S
        else:
            self._search_s = max(now + self.spf_delay, self._searched_s + self.spf_hold)
        return [*sends, SetTimer("search", self._search_s)]

    def on_timer(self, now: float, name: str) -> Actions:
        if name == "search":
            self._search(now)
        actions: list[Action] = []
        while self._coming and self._coming[0][0] <= now:
            _, table, self._distances = self._coming.popleft()
            actions += self._install(table)
        return [*actions, SetTimer("install", self._coming[0][0])] if self._coming else actions

    def _search(self, now: float) -> None:
        ready_s = now
        if now >= 0:
            ready_s, self._searched_s = now + self.install_delay, now
            if self.install_jitter:
                draw = np.random.default_rng([self.view.seed, self.view.node, int(now * 1e9)])
                ready_s += draw.uniform(0, self.install_jitter)
        self._is_stale, self._search_s = False, math.inf
        routes = shortest_routes(self.view, self._weights(), self._lsdb.lsas)
        self._coming.append((ready_s, *routes))

    def _install(self, table: Bools) -> Actions:
        addresses = np.flatnonzero((table != self._table).any(axis=1))
        self._table, rows = table, table[addresses]
        shares = rows / np.maximum(rows.sum(axis=1, keepdims=True), 1)
        return (Install(addresses, shares),) if len(addresses) else ()

    def _weights(self) -> Floats:
        """By port. Infinite where no data can go."""
        weights = np.array([port.weight for port in self._ports], float)
        if self._delays is not None:
            weights = 1e3 * (self._delays.reported_s + self.bias)
        sends = [i in self._up and port.sends_data for i, port in enumerate(self._ports)]
        return np.where(sends, weights, math.inf)

    def _own_lsa(self, sequence: int) -> RouterLsa:
        weights = self._weights().tolist()
        links = [(self._ports[port].neighbour, weights[port]) for port in sorted(self._up)]
        packed = np.array(links, LINK).tobytes()
        return RouterLsa(self.view.node, sequence, self.view.address, packed)

    def _update(self, lsas: tuple[RouterLsa, ...]) -> Message:
        return RouterAdverts(lsas)

    def _on_newer(self, newer: Sequence[RouterLsa]) -> None:
        self._is_stale = True


def shortest_routes(
    view: NodeView, weights: Floats, lsdb: Mapping[int, RouterLsa]
) -> tuple[Bools, Floats]:
    """By Dijkstra's search: all equally short next hops by address and port, and the distances by
    address. `weights` are the node's own, infinite where a port cannot be used."""
    origins = sorted(lsdb)
    lsas = [lsdb[origin] for origin in origins]
    packed = [lsa.links for lsa in lsas]
    hops, lengths = call(
        _search,
        np.array(origins, np.int64),
        np.cumsum([0, *map(len, packed)]) // LINK.itemsize,
        b"".join(packed),
        view.node,
        np.array([port.neighbour for port in view.ports], np.int64),
        weights,
    )
    addresses = np.array([-1 if each.address is None else each.address for each in lsas], int)
    table = np.zeros((view.address_count, len(view.ports)), bool)
    table[addresses[addresses >= 0]] = hops[addresses >= 0]
    distances = np.full(view.address_count, math.inf)
    distances[addresses[addresses >= 0]] = lengths[addresses >= 0]
    return table, distances


@kernel
def _search(
    origins: Ints, first: Ints, packed: bytes, me: int, neighbours: Ints, weights: Floats
) -> tuple[Bools, Floats]:
    """By origin and port. The links of `origins[i]` are those from `first[i]` to `first[i + 1]`."""
    links = np.frombuffer(packed, LINK)
    distance = np.full(len(origins), math.inf)
    hops = np.zeros((len(origins), len(neighbours)), np.bool_)
    is_done = origins == me
    frontier = [(0.0, 0) for _ in range(0)]
    for port in range(len(neighbours)):
        far = _far_end(origins, first, links, me, neighbours[port])
        if far >= 0 and _is_among_shortest(weights[port], far, distance, hops, frontier):
            hops[far, port] = True
    while frontier:
        near = heapq.heappop(frontier)[1]
        if is_done[near]:
            continue
        is_done[near] = True
        for link in links[first[near] : first[near + 1]]:
            far = _far_end(origins, first, links, origins[near], link.neighbour)
            if far < 0 or is_done[far] or not link.weight > 0:
                continue
            if _is_among_shortest(distance[near] + link.weight, far, distance, hops, frontier):
                for port in range(len(neighbours)):
                    hops[far, port] |= hops[near, port]
    return hops, distance


@kernel
def _is_among_shortest(
    length: float, far: int, distance: Floats, hops: Bools, frontier: list[tuple[float, int]]
) -> bool:
    """Take a route to `far`, and forget any that were longer."""
    if length * WEIGHT_TIE < distance[far]:
        distance[far], hops[far] = length, False
        heapq.heappush(frontier, (length, far))
    return bool(length < math.inf and length <= distance[far] * WEIGHT_TIE)


@step
def _far_end(origins: Ints, first: Ints, links: Records, node: int, neighbour: int) -> int:
    """The neighbour's position, or -1 unless its own LSA names the node too. That is how a
    crashed router, whose last LSA stays, drops out of every route."""
    far = int(np.searchsorted(origins, neighbour))
    if far == len(origins) or origins[far] != neighbour:
        return -1
    low, high = first[far], first[far + 1]
    while low < high:
        middle = (low + high) // 2
        if links[middle].neighbour == node:
            return far
        low, high = (middle + 1, high) if links[middle].neighbour < node else (low, middle)
    return -1
