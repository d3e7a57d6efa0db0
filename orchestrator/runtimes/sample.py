"""Running totals, of one host or of a whole run."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...nodes.plane import Counts


@dataclass(frozen=True)
class Sample:
    time_s: float
    packets: Counts
    control_messages: int
    control_bytes: int

    @classmethod
    def nothing(cls, link_count: int) -> "Sample":
        none = np.zeros(link_count, np.int64)
        return cls(0.0, Counts(0, 0, 0.0, 0, 0, 0, 0, none, none, none, np.zeros(link_count)), 0, 0)

    @classmethod
    def total(cls, time_s: float, samples: Sequence["Sample"]) -> "Sample":
        names = [field.name for field in dataclasses.fields(Counts)]
        sums: list[Any] = [sum(getattr(s.packets, name) for s in samples) for name in names]
        messages = sum(sample.control_messages for sample in samples)
        return cls(time_s, Counts(*sums), messages, sum(sample.control_bytes for sample in samples))
