"""A histogram of delays, with bins that are cut from a float's own bits."""

import numpy as np

from ...estimator.jit.compiled import Floats, Ints, step

BINS = 2048
_SHIFT = 47
"""Keeps 5 bits of the mantissa, so a bin is at most 3% wide."""
_FIRST = int(np.float64(2.0**-33).view(np.int64)) >> _SHIFT
_EDGES_S = ((np.arange(BINS + 1) + _FIRST) << _SHIFT).view(np.float64)


@step
def count_delay(counts: Ints, delay_s: float) -> None:
    index = (np.float64(delay_s).view(np.int64) >> _SHIFT) - _FIRST
    counts[np.uint64(min(max(int(index), 0), BINS - 1))] += 1


def percentiles_s(counts: Ints, percents: list[float]) -> Floats:
    """NaN if nothing was counted."""
    if not counts.any():
        return np.full(len(percents), np.nan)
    below = np.cumsum(counts)
    wanted = np.array(percents) / 100 * below[-1]
    bins = np.searchsorted(below, wanted)
    part = 1 - (below[bins] - wanted) / counts[bins]
    return np.asarray(_EDGES_S[bins] + part * (_EDGES_S[bins + 1] - _EDGES_S[bins]))
