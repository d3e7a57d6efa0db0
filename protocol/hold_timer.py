"""Holding updates back briefly, so that many of them share a message."""

import math

from .base import Actions, NodeView, SetTimer

_ADDRESSES_PER_DELAY, _MOST_DELAYS, _LEAST_HOLDS_A_PERIOD = 150, 4, 400


class Pacer:
    """Lets a node send once per mean delay of its own links.

    Unequal link delays break a wave of updates into one message per destination. Waiting about as
    long as a message takes to cross a link gathers them again, and slows the wave only a little.
    In a large network the waves are long, and it pays to wait a few times that, if the period has
    time to spare.
    """

    def __init__(self, view: NodeView) -> None:
        delays_s = [port.delay_s for port in view.ports]
        # Just short of the mean, so that with equal delays no wave is ever held.
        mean_s = 0.999 * sum(delays_s) / max(len(delays_s), 1)
        longer_s = mean_s * min(view.address_count / _ADDRESSES_PER_DELAY, _MOST_DELAYS)
        self._hold_s = max(mean_s, min(longer_s, view.settings.period_s / _LEAST_HOLDS_A_PERIOD))
        self.free_s = -math.inf
        """The node may send from this time on."""
        self._timer_s = -math.inf

    def spoke(self, now: float) -> None:
        self.free_s = now + self._hold_s

    def wait(self) -> Actions:
        """Have the node woken when it may send again."""
        if self._timer_s == self.free_s:
            return ()
        self._timer_s = self.free_s
        return (SetTimer("pace", self.free_s),)
