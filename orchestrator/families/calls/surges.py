"""Whether faults made calls be blocked more often, though they left every route in place."""

import itertools
import math
from dataclasses import dataclass

from ...engine.fault import Fault
from ...results import words
from ...results.instants import is_same_instant
from ...scenario.family.observer import Trouble

_DEVIATIONS, _LEAST_RISE = 4, 0.05
_ENOUGH_CALLS = 10


@dataclass(slots=True)
class Tally:
    """The calls from the faults of one instant until the next."""

    faults: list[Fault]
    offered: int = 0
    blocked: int = 0


class Surges:
    def __init__(self) -> None:
        self._before = Tally([])
        self._after: list[Tally] = []
        self.tally = self._before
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
            f"After {words.incident(worst.faults, names)}, {worst.blocked:,} of {worst.offered:,} "
            f"calls ({words.share(worst.blocked, worst.offered)}) were blocked"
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
