"""Emulations of one network at many loads, and what any emulation's samples show: its means, and
whether its source queues grew without end."""

import contextlib
import itertools
import math
from collections.abc import Callable, Sequence

from ....estimator.intervals import half_width
from ....estimator.jit.compiled import Ints
from ....nodes.blueprint import Blueprint
from ....nodes.sample import Sample, SlotCounts
from ....nodes.slots.plane import SlottedPlane, slots_before
from ....protocol.deflection.config import DeflectionConfig
from ...engine.partition import Partition
from ...engine.warmup import Nobody
from .results import Means, MeansAtLoad

_LONG_RUN, _LONG_RUN_UP_TO_STATIONS = 100_000, 256
_BATCHES = 20
_PRECISION = 0.003
_LONG_QUEUE, _IN_SLOTS = 400, 100_000
_LEAST_LONG_QUEUE = 20
_LEAST_BATCHES = 5


class Trials:
    """With no faults. The stations learn their ports once."""

    def __init__(self, blueprint: Blueprint, should_stop: Callable[[], bool] = bool) -> None:
        """What is found after `should_stop` has become true means nothing."""
        config = blueprint.config_of(DeflectionConfig)
        assert config is not None
        self._config, self._should_stop = config, should_stop
        stations = range(len(blueprint.network.names))
        self.long_run = min(_LONG_RUN, _LONG_RUN * _LONG_RUN_UP_TO_STATIONS // len(stations))
        """Slots enough to judge a load by."""
        with contextlib.closing(Partition(blueprint, stations, Nobody())) as self._partition:
            self._partition.run_until(0.0, should_stop)

    def at(self, load: float, slots: int) -> MeansAtLoad:
        """The means of a run from empty. Its first batch is the warm-up."""
        partition, slot_s = self._partition, self._config.slot_s
        assert isinstance(partition.plane, SlottedPlane)
        partition.plane.start_over(load)
        samples: list[Sample] = []
        for batch in range(1, _BATCHES + 1):
            reached_s = partition.plane.advance(
                slots * batch // _BATCHES * slot_s, self._should_stop
            )
            samples.append(partition.sample(reached_s))
            if self._should_stop() or is_overgrown(partition.plane.slot_counts().backlog, slots):
                break
        return {"load": load, **measure(samples[0], samples, slot_s)}

    def saturation(self, guess: float) -> float:
        """The greatest load at which no source queue grows long, by bisection."""
        weights = self._config.weights
        most = float(weights.sum() / weights.sum(axis=1).max())
        carried, refused, load, stride = 0.0, None, min(guess, most), 0.02
        while not self._should_stop():
            if self.at(load, self.long_run)["saturated"]:
                refused = load
            else:
                carried = load
            if carried >= (most if refused is None else refused * (1 - _PRECISION)):
                break
            if refused is None:
                load = min(carried * (1 + stride), most)
            else:
                load = (carried + refused) / 2 if carried else refused / (1 + stride)
            stride *= 2
        return carried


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
