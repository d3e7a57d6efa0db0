"""Which fault each dropped call is put down to."""

from collections.abc import Iterable, Mapping

import numpy as np

from ...engine.fault import Fault, FaultKind
from ...scenario.family.observer import Scene


class Drops:
    """News of a silent fault is late, and other faults may come first. So a call is charged to the
    fault that first broke a link under it, and only failing that to the latest that harmed any."""

    def __init__(self, scene: Scene) -> None:
        self._conditions, self._network = scene.conditions, scene.blueprint.network
        self._faults: list[Fault] = []
        self.counts: list[int] = []
        """For each fault so far."""
        self._unexplained = 0
        self._latest: int | None = None
        self.broken_by: dict[int, int] = {}
        """By link that passes nothing."""
        self._hit_by: dict[int, int] = {}
        """By call."""

    def fault_happened(self, fault: Fault, links_of: Mapping[int, Iterable[int]]) -> None:
        """`links_of` has the links of each call in progress."""
        index, network = len(self._faults), self._network
        self._faults.append(fault)
        self.counts.append(0)
        dead = np.flatnonzero(~self._conditions.passes()).tolist()
        self.broken_by = {link: self.broken_by.get(link, index) for link in dead}
        hit = {link for link, cause in self.broken_by.items() if cause == index}
        if fault.kind is FaultKind.NODE_RESTART:
            node = fault.nodes[0]
            hit.update(np.flatnonzero((network.tail == node) | (network.head == node)).tolist())
        degrades = fault.capacity_bps or fault.loss or fault.delay_s
        if hit or degrades or fault.kind is FaultKind.NODE_CRASH:
            self._latest = index
        for call, links in links_of.items():
            if not hit.isdisjoint(links):
                self._hit_by.setdefault(call, index)

    def crossed(self, call: int, link: int) -> None:
        if link in self.broken_by:
            self._hit_by.setdefault(call, self.broken_by[link])

    def ended(self, call: int, is_dropped: bool) -> None:
        cause = self._hit_by.pop(call, self._latest)
        if is_dropped and cause is None:
            self._unexplained += 1
        elif is_dropped and cause is not None:
            self.counts[cause] += 1

    def by_fault(self) -> list[tuple[Fault | None, int]]:
        """First those that no fault explains."""
        return [(None, self._unexplained), *zip(self._faults, self.counts, strict=True)]
