"""What the packets of each class cost at a FIFO link, from a sample of them.

Perturbation analysis gives the slope for speeding up all of a link's traffic, but routing moves one
class of it. A packet of a burst meets the rest of its burst, and costs far more than one that comes
at a random time. So each sampled packet is charged its own wait, and the wait that later packets
would have been spared had it not come (Segall's customer rejection). The charge is kept with the
packet's destination and the way by which it came in.

Without the packet, each later one would save its transmission time, or the least wait seen since.
That saving changes only when a wait falls below it, so most packets touch no sample.
"""

import numpy as np

from .jit.compiled import Record, Records, hot, record, step
from .sampling import uniform

SAMPLES = 512
"""Room for one link's samples. A full link fills it in a period."""

SAMPLE = record(address="u4", gate="u4", saving_s="f8", cost_s="f8")
"""`saving_s` is what each packet that now follows would save. `cost_s` is the sum so far."""


@step
def follow(
    sums: Record,
    samples: Records,
    link: int,
    address: int,
    gate: int,
    wait_s: float,
    transmission_s: float,
) -> None:
    """Account for a packet that `marginal.observe` has just counted."""
    if wait_s < sums.most_saving_s:
        _settle(sums, samples[link], sums.packets - 1, wait_s)
    if sums.packets >= sums.next_sample:
        # Gaps are drawn, or a periodic flow could always be taken or always missed.
        sums.next_sample = sums.packets + 1 + np.floor(uniform(sums) * (2 * sums.sample_gap - 1))
        if sums.sampled < SAMPLES:
            sample, credit_s = samples[link, sums.sampled], sums.packets - sums.settled
            credit_s *= transmission_s  # `_settle` will count the packets before this one too
            sample.address, sample.gate = address, gate
            sample.saving_s, sample.cost_s = transmission_s, wait_s - credit_s
            sums.effect_s -= credit_s
            sums.sampled += 1
            sums.rejections += 1
            sums.most_saving_s = max(sums.most_saving_s, transmission_s)


@hot
def _settle(sums: Record, samples: Records, packets: float, wait_s: float) -> None:
    """Charge the samples of this busy period for the packets up to this count. Then one waits."""
    followers, sums.settled = packets - sums.settled, packets
    for position in range(sums.first_open, sums.sampled):
        sample = samples[position]
        sample.cost_s += followers * sample.saving_s
        sums.effect_s += followers * sample.saving_s
        sample.saving_s = min(sample.saving_s, wait_s)
    sums.most_saving_s = min(sums.most_saving_s, wait_s)
    if wait_s <= 0:
        sums.first_open = sums.sampled


@step
def end_period(sums: Record, samples: Records) -> None:
    """Bring the samples' costs up to date, before they are read."""
    _settle(sums, samples, sums.packets, np.inf)


@step
def carry_over(sums: Record, samples: Records) -> None:
    """Keep the samples of a busy period that goes on, so that the next period has the rest of their
    costs. An overload keeps only its latest, which leaves room for new ones."""
    first = max(sums.first_open, sums.sampled - SAMPLES // 2)
    sums.carried = sums.sampled - first
    for position in range(sums.carried):
        samples[position] = samples[first + position]
        samples[position].cost_s = 0.0
    sums.first_open, sums.sampled, sums.settled = 0, sums.carried, 0.0
    sums.next_sample -= sums.packets
