"""Waking a sleeping core takes longer than most waits for a neighbour, so a worker first spins."""

import time
from collections.abc import Callable

_SPIN_S = 300e-6
_MOST_RESTS = 255


class Spinner:
    """Spinning only hinders on a crowded machine, so each vain spin doubles the rests."""

    def __init__(self) -> None:
        self._rests = self._rests_left = 0

    def spin(self, has_come: Callable[[], object]) -> bool:
        """False if it is time to sleep instead."""
        if self._rests_left:
            self._rests_left -= 1
            return False
        deadline = time.perf_counter() + _SPIN_S
        while not has_come():
            if time.perf_counter() > deadline:
                self._rests_left = self._rests = min(2 * self._rests + 1, _MOST_RESTS)
                return False
        self._rests //= 2
        return True
