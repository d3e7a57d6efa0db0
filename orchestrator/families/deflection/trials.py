"""Emulations of one network at many loads, with no faults. Its stations learn their ports once."""

import contextlib
from collections.abc import Callable

from ....nodes.blueprint import Blueprint
from ....nodes.sample import Sample
from ....nodes.slots import SlottedPlane
from ....protocol.deflection.config import DeflectionConfig
from ...engine.partition import Partition
from ...engine.warmup import Nobody
from .batch_means import is_overgrown, measure
from .results import MeansAtLoad

_LONG_RUN, _LONG_RUN_UP_TO_STATIONS = 100_000, 256
_BATCHES = 20
_PRECISION = 0.003


class Trials:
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
