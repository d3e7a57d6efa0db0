"""Running totals, of one partition or of a whole run."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..estimator.jit.compiled import Ints
from ..protocol.channels.config import ChannelsConfig
from ..protocol.deflection.config import DeflectionConfig
from .blueprint import Blueprint
from .plane import CellCounts, Counts, PairCounts


@dataclass(frozen=True)
class SlotCounts:
    """What a slotted plane has done since time 0, beside its `Counts`."""

    entered: int
    waited: int
    """Slots at the source, summed over the packets that have entered."""
    delay: int
    """Slots, summed over the delivered packets."""
    hops: int
    deflections: int
    backlog: Ints
    """The packets waiting at each station now."""


_Counts = TypeVar("_Counts", "Sample", Counts, CellCounts, SlotCounts)


@dataclass(frozen=True)
class Sample:
    time_s: float
    control_messages: int
    control_bytes: int
    packets: Counts
    cells: CellCounts | None = None
    slots: SlotCounts | None = None
    pairs: PairCounts | None = None
    """Only in a run's last sample, and only if every partition reached it and counts pairs."""

    @classmethod
    def nothing(cls, blueprint: Blueprint) -> "Sample":
        packets = Counts.nothing(len(blueprint.network.names), len(blueprint.network.tail))
        if blueprint.config_of(DeflectionConfig) or not blueprint.traffic.is_listed:
            packets = dataclasses.replace(packets, reordered=None)
        if blueprint.config_of(DeflectionConfig):
            backlog = np.zeros(len(blueprint.network.names), np.int64)
            return cls(0.0, 0, 0, packets, slots=SlotCounts(0, 0, 0, 0, 0, backlog))
        channels = blueprint.config_of(ChannelsConfig)
        none = np.zeros(len(channels.demands) if channels else 0, np.int64)
        no_s, no_hops = np.zeros(len(none)), np.zeros((0, 4), int)
        cells = CellCounts(none, none, none, none, none, no_s, no_s, no_hops, no_s[:0])
        return cls(0.0, 0, 0, packets, cells)

    @classmethod
    def total(cls, time_s: float, samples: Sequence["Sample"]) -> "Sample":
        return dataclasses.replace(_add(samples), time_s=time_s)


def _add(parts: Sequence[_Counts]) -> _Counts:
    """Counts add up, and each partition's rows for its own hops are put together. What one
    partition does not know is not known of the whole."""
    totals: dict[str, Any] = {}
    for field in dataclasses.fields(parts[0]):
        values = [getattr(part, field.name) for part in parts]
        if any(value is None for value in values):
            totals[field.name] = None
        elif isinstance(values[0], PairCounts):
            totals[field.name] = PairCounts.total(values)
        elif dataclasses.is_dataclass(values[0]):
            totals[field.name] = _add(values)
        else:
            is_rows = field.name.startswith("hop_")
            totals[field.name] = np.concatenate(values) if is_rows else sum(values)
    return dataclasses.replace(parts[0], **totals)
