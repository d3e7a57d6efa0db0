"""Whether a measured delay is still changing, by more than its noise explains.

Bursts give a few rounds many times the usual delay, and neighbouring rounds share a burst. So a
line is fitted to the delays' logarithms, averaged in batches, and its slope is put to a t test.
"""

import math
from typing import NamedTuple

import numpy as np

_BATCHES, _FEWEST_ROUNDS = 12, 5
"""More batches raise false alarms when bursts outlast a round, and fewer miss real drifts."""
_SURE, _LIKELY = 0.9995, 0.975
"""Quantiles. By the first, about one steady run in a thousand is taken to drift."""
_SLIGHT, _WIDEST = math.log(1.05), math.log(1.25)
"""A change that does not matter, and the most that noise may hide in a delay that is steady."""


class Drift(NamedTuple):
    """It is neither real nor steady if the noise is too great to tell."""

    rounds: int
    change: float
    """Over those rounds, as a share of the delay at their start."""
    is_real: bool
    is_steady: bool


def drift_of(delays_s: list[float], warmup_rounds: int = 0) -> Drift | None:
    """Over the later half of some rounds. None if too few of those delivered anything. A change
    there that may be noise is real if it goes on from earlier rounds, after the warm-up."""
    half = len(delays_s) // 2
    late = _fit(delays_s[half:])
    longer = _fit(delays_s[min(max(half // 2, warmup_rounds), half) :])
    if late and longer and longer.is_real and not late.is_real:
        goes_on = late.change * longer.change > 0 and abs(late.change) > _SLIGHT
        return longer if goes_on else late
    return late


def _fit(delays_s: list[float]) -> Drift | None:
    from scipy.special import stdtrit

    levels_s = np.array(delays_s)
    if len(known := np.flatnonzero(levels_s > 0)) < _FEWEST_ROUNDS:
        return None
    batches = np.array_split(known, min(_BATCHES, len(known)))
    times = [batch.mean() / (len(levels_s) - 1) for batch in batches]
    levels = [np.log(levels_s[batch]).mean() for batch in batches]
    (slope, _), covariance = np.polyfit(times, levels, 1, cov=True)
    sure, likely = stdtrit(len(batches) - 2, [_SURE, _LIKELY]) * math.sqrt(covariance[0, 0])
    is_steady = abs(slope) <= min(max(_SLIGHT, likely), _WIDEST - likely)
    return Drift(len(levels_s), math.expm1(slope), abs(slope) > max(_SLIGHT, sure), is_steady)
