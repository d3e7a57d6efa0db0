"""The state machine: a new LSA, the SPF delay, the search, the install delay, and the new FIB.

Nothing orders one node's new table with another's, so routes can loop until all have theirs.
"""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from ...estimator.jit.compiled import Bools, Floats, Records
from ..base import Action, Actions, Install, Measurement, NodeView, Port, SetTimer, Settings
from ..codec import MalformedError, Message
from ..flooding import Flooding
from ..options import Option
from .paths import shortest_routes
from .state import LINK, RouterAdverts, RouterLsa

_FIRST_SEARCH_S = -1e-9
"""A network has long been running when its traffic starts, so its first tables wait for nothing."""
_LONGEST_WAIT_S = 1e6
_MEASURED = {"metric": "measured-delay"}
_PERIODS_TO_NO_THRESHOLD = 5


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
