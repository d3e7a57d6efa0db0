"""The packets that a network is offered, in SI units."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..estimator.jit.compiled import Floats, Ints

ANYWHERE = 2**31 - 1
"""The sink of a flow whose packets go to all other nodes. See `Traffic.pull`."""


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
    """`uniform`, `constant`, `on-off`, `pareto` or `trace`."""
    spread: float
    on_s: float
    off_s: float
    times_s: Floats
    bits: Floats
    """Of a trace's packets; NaN where the size is drawn as for any other packet."""
    shape: float = 0.0
    """Of `pareto` periods."""

    @property
    def is_bursty(self) -> bool:
        """Whether its packets may bunch more than a Poisson process's."""
        return self.kind not in ("uniform", "constant")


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
    pull: Floats = field(default_factory=lambda: np.zeros(0))
    """A gravity matrix with too many pairs to list has one flow from each source, to `ANYWHERE`.
    Each packet's sink is then drawn from the other nodes, in proportion to this."""

    @property
    def is_listed(self) -> bool:
        return not len(self.pull)

    @property
    def sinks(self) -> Ints:
        """The nodes that flows go to."""
        return np.unique(self.sink) if self.is_listed else np.flatnonzero(self.pull)

    @property
    def send(self) -> Floats:
        """By node, if the pairs are not listed: the rate from a to b is `send[a] * pull[b]`."""
        sent_pps = np.bincount(self.source, self.rate_pps, len(self.pull))
        return np.asarray(sent_pps / (self.pull.sum() - self.pull))

    def listed(self) -> "Traffic":
        """With a flow for each pair. That may take nodes squared of memory."""
        if self.is_listed:
            return self
        rates_pps = np.outer(self.send, self.pull)
        np.fill_diagonal(rates_pps, 0)
        source, sink = np.nonzero(rates_pps)
        return Traffic(source, sink, rates_pps[source, sink], [], self.sizes)

    @property
    def matrices_pps(self) -> Floats:
        return self.series_pps if len(self.series_pps) else self.rate_pps[None]

    def scaled(self, factor: float) -> "Traffic":
        return replace(self, rate_pps=self.rate_pps * factor, series_pps=self.series_pps * factor)

    def flows_between(self, source: int, sink: int) -> Ints:
        return np.flatnonzero((self.source == source) & (self.sink == sink))
