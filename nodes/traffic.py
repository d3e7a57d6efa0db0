"""The packets that a network is offered, in SI units."""

from dataclasses import dataclass

import numpy as np

from ..estimator.compiled import Floats, Ints


@dataclass(frozen=True)
class Sizes:
    """Packet sizes: exponential with mean `bits[0]`, or one of `bits` with these shares."""

    exponential: bool
    bits: Floats
    shares: Floats
    resample: bool

    @property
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

    def flows_between(self, source: int, sink: int) -> Ints:
        return np.flatnonzero((self.source == source) & (self.sink == sink))
