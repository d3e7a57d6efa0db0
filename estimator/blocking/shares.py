"""How a source shares its calls among borders, by the blocking that they advertise."""

import numpy as np

from ..jit.compiled import Floats

RULES = ("inverse", "median")
LEAST_BLOCKING = 0.01
"""Less counts as this much: it cannot be measured well, and zero has no inverse."""
LEAST_SHARE = 0.01


def next_shares(rule: str, shares: Floats, blocking: Floats, step: float) -> Floats:
    """The two rules of Liu and Baras (2000), along the last axis.

    `inverse` shares in proportion to 1 / blocking. `median` adds `step` to the shares of the
    borders that block less than the median, and takes it from those that block more.
    """
    blocking = np.maximum(blocking, LEAST_BLOCKING)
    if rule == "inverse":
        weights = 1 / blocking
    else:
        lean = np.sign(np.median(blocking, axis=-1, keepdims=True) - blocking)
        weights = np.maximum(shares + step * lean, LEAST_SHARE)
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))
