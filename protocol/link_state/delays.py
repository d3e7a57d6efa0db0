"""Weights that follow measured delay, after the ARPANET's routing of 1979."""

import numpy as np

from ...estimator.jit.compiled import Floats, Records
from ..base import Port

_PERIODS_TO_NO_THRESHOLD = 5


class Delays:
    """A node reports all its links when any has moved by more than a threshold. The threshold
    falls with each period of silence, so that a small change that lasts is told in the end."""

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
