"""An observer's own account of the calls, to check the nodes' ledgers against."""

import numpy as np

from ...estimator.compiled import Floats
from ...nodes.blueprint import Blueprint
from ...protocol.calls.state import Booked, Census, Progress

BATCHES = 20
STUDENT_95 = 2.093
"""For that many batches."""


class CallBook:
    def __init__(self, blueprint: Blueprint, capacity_bps: Floats, channels_bps: Floats) -> None:
        """The two arrays are followed as they change."""
        network, count = blueprint.network, len(blueprint.call_demands)
        self._demands, self._capacity_bps, self._channels_bps = (
            blueprint.call_demands,
            capacity_bps,
            channels_bps,
        )
        self._unit_bps = blueprint.calling.unit_bps if blueprint.calling else 0.0
        ends = zip(network.tail.tolist(), network.head.tolist(), strict=True)
        self._link = {pair: link for link, pair in enumerate(ends)} if count else {}
        self._tail: list[int] = network.tail.tolist()
        self._units = [0] * len(network.tail)
        self._unit_seconds = [0.0] * len(network.tail)
        """Each change in this round, times the part of the round that came before it."""
        self._round_start_s = 0.0
        self.mean_bps = np.zeros(len(network.tail))
        """Reserved of each link during the last round."""
        self._entries: dict[int, dict[int, int]] = {}
        """Units, by call and link."""
        self._open: dict[int, tuple[int, float, bool]] = {}
        """The demand, the time of arrival, and whether it has been carried."""
        self._closed_s: dict[int, float] = {}
        """Of the calls that are over and still have entries."""
        self._from_s, self._batch_s = 0.0, np.inf
        self.offered, self.blocked = np.zeros((2, BATCHES, count), np.int64)
        """By batch of arrival and demand, once decided."""
        self.dropped = np.zeros(count, np.int64)
        self.total_offered = self.total_blocked = self.advertised_bytes = 0
        self.peak_share = 0.0
        self.entries_held = np.zeros(len(network.names), np.int64)

    def count_between(self, from_s: float, until_s: float) -> None:
        self._from_s, self._batch_s = from_s, (until_s - from_s) / BATCHES

    def noted(self, now: float, node: int, record: Booked | Progress | Census) -> None:
        if isinstance(record, Booked):
            self._book(now, record.call, self._link[node, record.towards], record.units)
        elif isinstance(record, Progress):
            self._follow(now, record.call, record.demand, record.state)
        else:
            self.entries_held[node] = record.entries
            self.advertised_bytes += record.advertised_bytes

    def crashed(self, now: float, node: int) -> None:
        for call, (demand, _, _) in list(self._open.items()):
            if self._demands[demand].source == node:
                self._follow(now, call, demand, "dropped")
        for call, entries in list(self._entries.items()):
            for link in [link for link in entries if self._tail[link] == node]:
                self._book(now, call, link, 0)

    def reserved_bps(self) -> Floats:
        return np.array(self._units, np.float64) * self._unit_bps

    def end_round(self, now: float) -> None:
        missed_bps = np.array(self._unit_seconds) * self._unit_bps / (now - self._round_start_s)
        self.mean_bps = self.reserved_bps() - missed_bps
        self._round_start_s, self._unit_seconds = now, [0.0] * len(self._units)

    def held(self) -> int:
        return sum(map(len, self._entries.values()))

    def in_progress(self) -> int:
        return len(self._open)

    def leaked(self, since_s: float) -> int:
        """Entries of calls that have been over since this time or earlier."""
        return sum(
            len(self._entries[call]) for call, at_s in self._closed_s.items() if at_s <= since_s
        )

    def _book(self, now: float, call: int, link: int, units: int) -> None:
        entries = self._entries.setdefault(call, {})
        change = units - entries.pop(link, 0)
        self._units[link] += change
        self._unit_seconds[link] += change * (now - self._round_start_s)
        if units:
            entries[link] = units
            reserved_bps = self._units[link] * self._unit_bps + self._channels_bps.item(link)
            self.peak_share = max(self.peak_share, reserved_bps / self._capacity_bps.item(link))
            if call not in self._open:
                self._closed_s.setdefault(call, now)
        elif not entries:
            del self._entries[call]
            self._closed_s.pop(call, None)

    def _follow(self, now: float, call: int, demand: int, state: str) -> None:
        if state == "asked":
            self._open[call] = demand, now, False
            return
        if call not in self._open:  # a lost worker's last words
            return
        _, arrived_s, was_carried = self._open.pop(call)
        if state == "carried":
            self._open[call] = demand, arrived_s, True
        elif call in self._entries:
            self._closed_s[call] = now
        if not was_carried:
            self.total_offered += 1
            self.total_blocked += state == "blocked"
        if state == "dropped" and now >= self._from_s:
            self.dropped[demand] += 1
        if arrived_s >= self._from_s and not was_carried:
            batch = min(int((arrived_s - self._from_s) / self._batch_s), BATCHES - 1)
            self.offered[batch, demand] += 1
            self.blocked[batch, demand] += state == "blocked"
