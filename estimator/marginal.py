"""On-line estimators of a FIFO link's marginal delay.

The marginal delay D' = dD/df is the growth in the mean number of packets at a link per unit of
added flow, in seconds. Each estimator keeps a few sums as packets pass (`observe`), and turns them
into D' at the end of an observation period (`estimate`). Equation numbers are those of Cassandras,
Abidi and Towsley, "Distributed routing with on-line marginal delay estimation" (1988).
`per-class` is not from that paper; see `class_costs`.
"""

import math

from .jit.compiled import Floats, Record, hot, inlined, record, step
from .sampling import uniform

PER_CLASS, PA, IPA, REJECTION, LIKELIHOOD_RATIO, MM1 = range(6)
METHODS = {
    "per-class": PER_CLASS,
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
SLICES = 16
"""The parts of a period whose counts of packets show how bursty the arrivals are."""
_POISSON_ROUGHNESS = 1.436
"""E|a − b| |b − c| for independent normal a, b and c of variance 1."""

SUMS = record(
    # Sums over one period.
    packets="f8",
    response_s="f8",
    transmission_s="f8",
    # See `class_costs`. Its counts are of this period's packets.
    most_saving_s="f8",
    next_sample="f8",
    # See `_end_slice`.
    slice_end_s="f8",
    # The sample path, which runs on from one period into the next.
    last_arrival_s="f8",
    perturbed_response_s="f8",  # r + δr of the packet before
    # More sums over one period.
    effect_s="f8",  # the method's own sum of changes in response time
    refused_s="f8",  # transmission time of the packets that found the buffer full
    rejections="f8",
    sum_busy_s="f8",
    sum_busy_packets="f8",
    sum_busy_by_response="f8",
    # More of `class_costs`.
    sample_gap="f8",  # mean
    settled="f8",
    sampled="i4",
    first_open="i4",  # the samples from here on are of the present busy period
    carried="i4",  # those before this were taken in an earlier period
    # More of `_end_slice`.
    slice_s="f8",
    before_slice="f8",  # the count of packets as it began
    last_count="f8",
    last_change="f8",
    roughness="f8",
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
    if now >= sums.slice_end_s:
        _end_slice(sums, now)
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
    elif method in (IPA, LIKELIHOOD_RATIO):
        sums.busy_s = sums.busy_s + gap_s if wait_s > 0 else 0.0
        sums.busy_packets = sums.busy_packets + 1 if wait_s > 0 else 0.0
        sums.sum_busy_s += sums.busy_s
        sums.sum_busy_packets += sums.busy_packets
        sums.sum_busy_by_response += sums.busy_s * response_s
        sums.effect_s += sums.busy_packets * response_s


@hot
def _end_slice(sums: Record, now: float) -> None:
    """Add up how the count changes from slice to slice. Products of neighbouring changes are
    taken, and not squares, so that one step in the flow, as routing makes, hardly counts."""
    count, sums.before_slice = sums.packets - sums.before_slice, sums.packets
    empty = math.floor((now - sums.slice_end_s) / sums.slice_s)
    for _ in range(1 + min(empty, 2)):
        change = abs(count - sums.last_count)
        sums.roughness += change * sums.last_change
        sums.last_count, sums.last_change, count = count, change, 0.0
    sums.slice_end_s += (1 + empty) * sums.slice_s


@step
def dispersion(sums: Record) -> float:
    """The variance of the count of packets over its mean: 1 for Poisson arrivals."""
    return float(sums.roughness / _POISSON_ROUGHNESS / max(sums.packets, 1))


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
    elif method in (REJECTION, PER_CLASS):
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
    sums.before_slice -= sums.packets
    sums.packets = sums.response_s = sums.transmission_s = sums.refused_s = 0.0
    sums.effect_s = sums.rejections = sums.roughness = 0.0
    sums.sum_busy_s = sums.sum_busy_packets = sums.sum_busy_by_response = 0.0
