"""What an emulation's samples show: its means, and whether its source queues grew without end."""

import itertools
import math
from collections.abc import Sequence

from ....estimator.intervals import half_width
from ....estimator.jit.compiled import Ints
from ....nodes.sample import Sample
from ....nodes.slots import SlotCounts
from ....nodes.slots.plane import slots_before
from .results import Means

_LONG_QUEUE, _IN_SLOTS = 400, 100_000
_LEAST_LONG_QUEUE = 20
_LEAST_BATCHES = 5


def is_overgrown(backlog: Ints, slots: int) -> bool:
    """Whether a source queue, or all together, are too long for a stable network after so many
    slots. A queue on the brink grows as the root of time, and an unstable one in proportion."""
    long = max(_LONG_QUEUE * math.sqrt(slots / _IN_SLOTS), _LEAST_LONG_QUEUE)
    return bool(backlog.max() >= long or backlog.sum() >= long * math.sqrt(len(backlog)))


def measure(warm: Sample, samples: Sequence[Sample], slot_s: float) -> Means:
    """From the end of the warm-up to the last sample. The others mark off batches."""
    last = samples[-1]
    start, end, half_way = _slots(warm), _slots(last), _slots(samples[(len(samples) - 1) // 2])
    slots = slots_before(last.time_s, slot_s)
    delivered = last.packets.delivered - warm.packets.delivered
    # A backlog left by a fault is no overload, if it is draining.
    before, after = half_way.backlog, end.backlog
    is_draining = after.max() < before.max() and after.sum() < before.sum()
    saturated = is_overgrown(end.backlog, slots) and not is_draining
    delay = spread = wait = None
    if not saturated:
        delay = _ratio(end.delay - start.delay, delivered)
        spread = _half_width([warm, *(s for s in samples if s.time_s > warm.time_s)])
        wait = _ratio(end.waited - start.waited, end.entered - start.entered)
    return {
        "slots": slots,
        "saturated": saturated,
        "mean_delay_slots": delay,
        "half_width": spread,
        "mean_wait_slots": wait,
        "mean_hops": _ratio(end.hops - start.hops, delivered),
        "mean_deflections": _ratio(end.deflections - start.deflections, delivered),
        "throughput": _ratio(delivered, slots - slots_before(warm.time_s, slot_s)),
    }


def _slots(sample: Sample) -> SlotCounts:
    assert sample.slots is not None
    return sample.slots


def _ratio(total: float, count: int) -> float | None:
    return total / count if count > 0 else None


def _half_width(samples: Sequence[Sample]) -> float | None:
    """Of the mean delay's 95% interval, by batch means."""
    means = [
        _ratio(_slots(b).delay - _slots(a).delay, b.packets.delivered - a.packets.delivered)
        for a, b in itertools.pairwise(samples)
    ]
    batches = [mean for mean in means if mean is not None]
    return half_width(batches) if len(batches) >= _LEAST_BATCHES else None
