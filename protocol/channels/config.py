"""What users ask of real-time channels, and what the switches offer."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...estimator.jit.compiled import Ints
from ..config import FamilyConfig


@dataclass(frozen=True)
class Contract:
    """A channel's traffic: cells at least `x_min_s` apart, and in any `interval_s` no more than
    fit at `x_ave_s` apart."""

    x_min_s: float
    x_ave_s: float
    interval_s: float

    @property
    def burst(self) -> int:
        """The most cells in an interval."""
        return math.floor(self.interval_s / self.x_ave_s + 1e-9)

    def least_chunk(self, frame_s: float) -> int:
        return max(math.ceil(frame_s / self.x_ave_s - 1e-9), 1)


@dataclass(frozen=True)
class Demand:
    """A request for a channel, known at first only to its source."""

    channel: int
    source: int
    sink: int
    contract: Contract
    deadline_s: float
    start_s: float
    stop_s: float
    behaviour: str
    """`greedy`, `random` or `violating`."""
    hops: tuple[tuple[float, int], ...]
    """A frame and a chunk for each hop. Empty leaves the choice to the nodes."""
    route: tuple[int, ...]
    """Empty leaves it to the source."""


@dataclass(frozen=True)
class SwitchConfig:
    """The `channels` section of a scenario, less its requests. It is the same at every node."""

    cell_bits: float
    frames_s: tuple[float, ...]
    placement: str
    stop_and_go: bool
    piece_bits: float
    """The most of a best-effort packet that holds the wire at once. Zero if there are none."""
    routes: int
    """How many routes a source tries."""


class ChannelsConfig(FamilyConfig, frozen=True):
    switching: SwitchConfig
    demands: tuple[Demand, ...]

    def pairs(self, now: float) -> tuple[Ints, Ints]:
        ends = [(d.source, d.sink) for d in self.demands if d.start_s <= now < d.stop_s]
        source, sink = np.array(ends, np.int64).reshape(-1, 2).T
        return source, sink

    def view_fields(self, node: int) -> dict[str, Any]:
        own = tuple(demand for demand in self.demands if demand.source == node)
        return {"switching": self.switching, "demands": own}
