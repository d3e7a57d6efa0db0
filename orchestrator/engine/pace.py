"""How fast a run may go, and where it must stand still. None of this changes its results."""

import math
from time import perf_counter

from ...protocol.codec import Message

EVERY_ADDRESS = -1
LEAD_S = 0.01
"""With a speed, how far in wall time a partition may be early."""


class Pace(Message, frozen=True):
    from_s: float
    """The emulated time at which it was set."""
    speed: float | None = None
    """Emulated seconds per wall second. None is as fast as the clock allows."""
    until_s: float = math.inf
    watched: int | None = None
    """Changes to the routes towards this address are told of, with their causes."""
    stops_at_change: bool = False


def just_after(time_s: float) -> float:
    """The first time at which something can be put on the agenda of a run that has got this far."""
    return math.nextafter(max(time_s, 0.0), math.inf) + 1e-9


class RateLimiter:
    """Ties emulated time to the wall clock. Every clock that has a speed keeps it by this."""

    def __init__(self, pace: Pace) -> None:
        self.keep(pace)

    def keep(self, pace: Pace) -> None:
        self.pace, self.until_s, self._set_at = pace, pace.until_s, perf_counter()

    def stop_after(self, time_s: float) -> None:
        self.until_s = min(self.until_s, math.nextafter(time_s, math.inf))

    def let_through(self, time_s: float) -> None:
        """So that a fault happens at once, even in a pause."""
        self.until_s = max(self.until_s, time_s)

    def early_s(self, time_s: float) -> float:
        """The wall time that is left until an emulated time is due. Negative if that has passed."""
        if self.pace.speed is None:
            return 0.0
        return self._set_at + (time_s - self.pace.from_s) / self.pace.speed - perf_counter()

    def now_s(self, lead_s: float = 0.0) -> float:
        """The emulated time that is due now, or after some wall time. Infinite with no speed."""
        if self.pace.speed is None:
            return math.inf
        return self.pace.from_s + (perf_counter() + lead_s - self._set_at) * self.pace.speed

    def allowed_s(self) -> float:
        """How far the partition may run now."""
        return min(self.now_s(LEAD_S), self.until_s)
