"""Whether routes that follow load keep changing from round to round."""

import itertools
import zlib
from collections import deque

from ....estimator.jit.compiled import Floats

_ROUNDS_KEPT = 11
_STILL_ROUNDS = 6
"""Under measured delay, a node may keep a small change to itself for five periods."""


class Swings:
    """It sees the tables at the end of each of the last few rounds since the last fault."""

    def __init__(self) -> None:
        self._routings: deque[int] = deque(maxlen=_ROUNDS_KEPT)

    def round_ended(self, shares: Floats) -> None:
        self._routings.append(zlib.crc32(shares.data))

    def fault_happened(self) -> None:
        self._routings.clear()

    def changes(self) -> list[bool]:
        """Whether each round ended with other tables than the one before."""
        return [before != after for before, after in itertools.pairwise(self._routings)]

    def is_still(self) -> bool:
        return not any(self.changes()[-_STILL_ROUNDS:])

    def has_swung_back(self) -> bool:
        """Whether tables that were given up have come back."""
        spells = [routing for routing, _ in itertools.groupby(self._routings)]
        return len(set(spells)) < len(spells)
