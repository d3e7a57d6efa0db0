"""What faults cost the calls: those that were dropped, and rises in blocking."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ...engine.fault import Fault, FaultKind
from ...results import text_of
from ...results.instants import is_same_instant
from ...scenario.family.observer import Scene, Trouble

_DEVIATIONS, _LEAST_RISE = 4, 0.05
_ENOUGH_CALLS = 10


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

    def trouble(self, after_warmup: int) -> Trouble | None:
        """`after_warmup` is how many of the drops came then."""
        drops = [(None, self._unexplained), *zip(self._faults, self.counts, strict=True)]
        if not (total := sum(count for _, count in drops)):
            return None
        fault, most = max(drops, key=lambda drop: drop[1])
        when = "with no fault to explain it"
        if fault:
            when = f"by {text_of.incident([fault], self._network.names)}"
        calls = "1 call was" if total == 1 else f"{total:,} calls were"
        text = f"{calls} dropped{f', {most:,} of them' if most < total else ''} {when}."
        if after_warmup < total:
            text += f" The totals leave out the {total - after_warmup:,} in the warm-up."
        first = next(fault for fault, count in drops if count)
        return Trouble("calls-dropped", "Calls dropped", text, first.time_s if first else 0.0)


@dataclass(slots=True)
class Tally:
    """The calls from the faults of one instant until the next."""

    faults: list[Fault]
    offered: int = 0
    blocked: int = 0


class Surges:
    """Whether faults made calls be blocked more often, though they left every route in place."""

    def __init__(self) -> None:
        self._after: list[Tally] = []
        self.tally = self._before = Tally([])
        """The latest, for the observer to count in."""

    def fault_happened(self, fault: Fault) -> None:
        if fault.matrix is not None:
            return
        if not self._after or not is_same_instant(self.tally.faults[0].time_s, fault.time_s):
            self.tally = Tally([])
            self._after.append(self.tally)
        self.tally.faults.append(fault)

    def trouble(self, names: list[str]) -> Trouble | None:
        """A surge that lasts through later faults goes to the one that began it."""
        groups = itertools.groupby(self._after, self._has_risen)
        if not (surges := [_joined(list(group)) for has_risen, group in groups if has_risen]):
            return None
        worst, before = max(surges, key=lambda surge: surge.blocked), self._before
        text = (
            f"After {text_of.incident(worst.faults, names)}, {worst.blocked:,} of "
            f"{worst.offered:,} calls ({text_of.share(worst.blocked, worst.offered)}) were blocked"
        )
        if before.offered:
            text += f", against {before.blocked:,} of {before.offered:,} before any fault"
        return Trouble("calls-blocked", "Calls blocked", f"{text}.", surges[0].faults[0].time_s)

    def _has_risen(self, after: Tally) -> bool:
        """Beyond chance. With too few calls before the faults to tell, only if all were blocked."""
        before = self._before
        if min(before.offered, after.offered) < _ENOUGH_CALLS:
            return _ENOUGH_CALLS <= after.offered == after.blocked
        share = (after.blocked + before.blocked) / (after.offered + before.offered)
        deviation = math.sqrt(share * (1 - share) * (1 / after.offered + 1 / before.offered))
        rise = after.blocked / after.offered - before.blocked / before.offered
        return rise > max(_DEVIATIONS * deviation, _LEAST_RISE)


def _joined(tallies: list[Tally]) -> Tally:
    offered = sum(tally.offered for tally in tallies)
    return Tally(tallies[0].faults, offered, sum(tally.blocked for tally in tallies))
