"""The packets that a network is offered, in SI units."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..estimator.compiled import Floats, Ints


@dataclass(frozen=True)
class Sizes:
    """Packet sizes: exponential with mean `bits[0]`, or one of `bits` with these shares."""

    exponential: bool
    bits: Floats
    shares: Floats
    resample: bool

    @cached_property
    def mean_bits(self) -> float:
        return float(self.bits @ self.shares)

    @property
    def variability(self) -> float:
        """E[S²] / 2 E[S]², the factor in the Pollaczek-Khinchin formula."""
        return (
            1.0 if self.exponential else float(self.bits**2 @ self.shares / self.mean_bits**2) / 2
        )


@dataclass(frozen=True)
class Arrivals:
    """How one flow's packets are spaced, if not by a Poisson process."""

    flow: int
    kind: str
    """`uniform`, `constant`, `on-off` or `trace`."""
    spread: float
    on_s: float
    off_s: float
    times_s: Floats
    bits: Floats
    """Of a trace's packets; NaN where the size is drawn as for any other packet."""


@dataclass(frozen=True)
class Traffic:
    """One-way flows of packets."""

    source: Ints
    sink: Ints
    rate_pps: Floats
    arrivals: list[Arrivals]
    sizes: Sizes
    series_pps: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """The flows' rates under each matrix of a series, if there is one."""

    @property
    def matrices_pps(self) -> Floats:
        return self.series_pps if len(self.series_pps) else self.rate_pps[None]

    def scaled(self, factor: float) -> "Traffic":
        return replace(self, rate_pps=self.rate_pps * factor, series_pps=self.series_pps * factor)

    def flows_between(self, source: int, sink: int) -> Ints:
        return np.flatnonzero((self.source == source) & (self.sink == sink))
