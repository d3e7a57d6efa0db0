"""On-line estimators of a FIFO link's marginal delay.

The marginal delay D' = dD/df is the growth in the mean number of packets at a link per unit of
added flow, in seconds. Each estimator keeps a few sums as packets pass (`observe`), and turns them
into D' at the end of an observation period (`estimate`). Equation numbers are those of Cassandras,
Abidi and Towsley, "Distributed routing with on-line marginal delay estimation" (1988).
"""

import math

from .jit.compiled import Floats, Record, hot, inlined, record, step
from .sampling import uniform

PA, IPA, REJECTION, LIKELIHOOD_RATIO, MM1 = range(5)
METHODS = {
    "pa": PA,
    "ipa": IPA,
    "rejection": REJECTION,
    "likelihood-ratio": LIKELIHOOD_RATIO,
    "mm1": MM1,
}

STRETCH = 0.001
"""PA's δτ/τ: how much longer every gap is on the perturbed path."""
REJECTED_SHARE = 0.1
"""Segall's ε: the chance that a packet is imagined to have been turned away."""
REJECTIONS_TRACKED = 128
"""Imagined rejections that one busy period can hold. Only an overloaded link has more."""

SUMS = record(
    # The sample path, which runs on from one period into the next.
    last_arrival_s="f8",
    perturbed_response_s="f8",  # r + δr of the packet before
    # Sums over one period.
    packets="f8",
    response_s="f8",
    transmission_s="f8",
    refused_s="f8",  # transmission time of the packets that found the buffer full
    effect_s="f8",  # the method's own sum of changes in response time
    rejections="f8",
    sum_busy_s="f8",
    sum_busy_packets="f8",
    sum_busy_by_response="f8",
    # More of the sample path, which PA does without.
    busy_s="f8",  # since the busy period began
    busy_packets="f8",  # gaps within the busy period so far
    tracked="i8",
    stream="u8",
)


@inlined
def observe(
    method: int,
    sums: Record,
    savings_s: Floats,
    row: int,
    now: float,
    wait_s: float,
    transmission_s: float,
) -> None:
    """Account for a packet that arrives now, waits, and is then transmitted.

    `savings_s[row]` is room for this link's `REJECTIONS_TRACKED` imagined rejections.
    """
    gap_s = now - sums.last_arrival_s
    response_s = wait_s + transmission_s
    sums.last_arrival_s = now
    sums.packets += 1
    sums.response_s += response_s
    sums.transmission_s += transmission_s
    if method == PA:
        # Eq. 8 in its short form: Lindley's recursion on the perturbed path, less the nominal one.
        perturbed_wait_s = max(sums.perturbed_response_s - gap_s * (1 + STRETCH), 0.0)
        sums.perturbed_response_s = perturbed_wait_s + transmission_s
        sums.effect_s += perturbed_wait_s - wait_s
    elif method == REJECTION:
        _follow_rejections(sums, savings_s[row], wait_s, transmission_s)
    elif method != MM1:
        sums.busy_s = sums.busy_s + gap_s if wait_s > 0 else 0.0
        sums.busy_packets = sums.busy_packets + 1 if wait_s > 0 else 0.0
        sums.sum_busy_s += sums.busy_s
        sums.sum_busy_packets += sums.busy_packets
        sums.sum_busy_by_response += sums.busy_s * response_s
        sums.effect_s += sums.busy_packets * response_s


@step
def _follow_rejections(
    sums: Record, savings_s: Floats, wait_s: float, transmission_s: float
) -> None:
    """Had a packet been rejected, each later one would save its transmission time, or the least
    wait seen since. Rejections are followed one by one, so ε adds no bias."""
    if wait_s <= 0:
        sums.tracked = 0
    for i in range(sums.tracked):
        savings_s[i] = min(savings_s[i], wait_s)
        sums.effect_s += savings_s[i]
    if uniform(sums) < REJECTED_SHARE and sums.tracked < len(savings_s):
        savings_s[sums.tracked] = transmission_s
        sums.tracked += 1
        sums.rejections += 1


def postpone(sums: Record, by_s: float) -> None:
    """The link's last packet will leave this much later than was observed, or earlier if negative.
    Unless the perturbed path follows it, PA takes the whole change for an effect of its stretch."""
    sums["perturbed_response_s"] += by_s


@hot
def estimate(method: int, sums: Record, period_s: float) -> float:
    """D' over the period, without propagation delay. NaN if no packet passed."""
    if sums.packets == 0:
        return math.nan
    mean_response_s: float = sums.response_s / sums.packets
    if method == PA:  # eq. 11
        added_s = -sums.effect_s / sums.packets / STRETCH
    elif method == IPA:
        added_s = sums.sum_busy_s / sums.packets
    elif method == REJECTION:
        added_s = sums.effect_s / max(sums.rejections, 1)
    elif method == LIKELIHOOD_RATIO:
        # The covariance of the response time with the score of the busy period's Poisson gaps.
        rate = sums.packets / period_s
        score = sums.sum_busy_packets - rate * sums.sum_busy_s
        score_by_response = sums.effect_s - rate * sums.sum_busy_by_response
        added_s = (score_by_response - mean_response_s * score) / sums.packets
    else:
        idle_share = max(1 - sums.transmission_s / period_s, 0.001)
        return float(sums.transmission_s / sums.packets / idle_share**2)
    return mean_response_s + float(added_s)


@hot
def begin_period(sums: Record) -> None:
    """Clear the period's sums, and keep the sample path."""
    sums.packets = sums.response_s = sums.transmission_s = sums.refused_s = 0.0
    sums.effect_s = sums.rejections = 0.0
    sums.sum_busy_s = sums.sum_busy_packets = sums.sum_busy_by_response = 0.0
