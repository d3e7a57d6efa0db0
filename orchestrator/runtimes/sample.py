"""Running totals, of one host or of a whole run."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ...nodes.blueprint import Blueprint
from ...nodes.plane import CellCounts, Counts
from ...nodes.slots import SlotCounts

_Counts = TypeVar("_Counts", Counts, CellCounts, SlotCounts)


@dataclass(frozen=True)
class Sample:
    time_s: float
    packets: Counts
    cells: CellCounts
    control_messages: int
    control_bytes: int
    slots: SlotCounts | None = None

    @classmethod
    def nothing(cls, blueprint: Blueprint) -> "Sample":
        links = np.zeros(len(blueprint.network.tail), np.int64)
        packets = Counts(0, 0, 0.0, 0, 0, 0, 0, links, links, links, np.zeros(len(links)))
        none, no_s = np.zeros(len(blueprint.demands), np.int64), np.zeros(len(blueprint.demands))
        cells = CellCounts(
            none, none, none, none, none, no_s, no_s, np.zeros((0, 4), int), no_s[:0]
        )
        slots = SlotCounts(0, 0, 0, 0, 0, np.zeros(len(blueprint.network.names), np.int64))
        return cls(0.0, packets, cells, 0, 0, slots if blueprint.slotting else None)

    @classmethod
    def total(cls, time_s: float, samples: Sequence["Sample"]) -> "Sample":
        packets = _add([sample.packets for sample in samples])
        messages = sum(sample.control_messages for sample in samples)
        control_bytes = sum(sample.control_bytes for sample in samples)
        cells = _add([sample.cells for sample in samples])
        slots = [sample.slots for sample in samples if sample.slots]
        return cls(time_s, packets, cells, messages, control_bytes, _add(slots) if slots else None)


def _add(parts: list[_Counts]) -> _Counts:
    """Counts add up, and each host's rows for its own hops are put together."""
    totals: dict[str, Any] = {}
    for field in dataclasses.fields(parts[0]):
        values = [getattr(part, field.name) for part in parts]
        totals[field.name] = (
            np.concatenate(values) if field.name.startswith("hop_") else sum(values)
        )
    return dataclasses.replace(parts[0], **totals)
