"""Delay and buffer bounds that hold for whole cells, through a tandem of framed servers.

An envelope g(n) is the least time from any cell to the n-th after it. A frame of length F sends up
to a chunk a of the cells that arrived before it began, anywhere within the frame. So cell n of a
backlog has left by w(n) = F (2 + ⌊n / a⌋), and

    m(n) = min over q of g(n + q a) - w(q a)

is the margin by which a cell has left before the n-th after it arrives. The delay bound is -m(0),
and the buffer bound is the first n with m(n) >= 0.

The output is counted in frames. Cell n leaves no earlier than frame K(n) = max(⌊g(n) / F⌋,
K(n - a) + 1), two cells n apart leave at least min over q of K(n + q a) - q frames apart, and one
frame less is a gap in time. Using the server's own limit inside that minimum is what keeps a burst
from being counted again at every hop.

Envelopes are endless. The first few bursts are kept as an array, and the rest is bounded by
periodic curves, on which the minimum over all q is exact.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .jit.compiled import Floats, Ints, kernel

_ROUNDING = 1e-9


class Server(NamedTuple):
    frame_s: float
    chunk: int
    overrun_s: float = 0.0
    """How long after its frame a cell can finish, because a packet was on the wire."""


@dataclass(frozen=True)
class Periodic:
    """A curve with g(n + len(values)) = g(n) + period_s."""

    values: Floats
    period_s: float

    def at(self, n: Ints) -> Floats:
        return self.values[n % len(self.values)] + n // len(self.values) * self.period_s

    def is_outrun_by(self, server: Server) -> bool:
        return server.chunk * self.period_s >= server.frame_s * len(self.values) * (1 - _ROUNDING)

    def margin(self, server: Server) -> "Periodic":
        """m(n). After a whole tandem, the source's -m(0) bounds the delay from end to end, and
        has paid for a burst only once."""
        least = _least_ahead_periodic(self.values, self.period_s, server.chunk, server.frame_s)
        return Periodic(least - 2 * server.frame_s - server.overrun_s, self.period_s)


def source_curve(x_min_s: float, burst: int, interval_s: float) -> Periodic:
    return Periodic(x_min_s * np.arange(burst, dtype=np.float64), interval_s)


@dataclass(frozen=True)
class Envelope:
    head: Floats
    tails: tuple[Periodic, ...]

    @classmethod
    def of_source(cls, curve: Periodic) -> "Envelope":
        return cls(np.zeros(0), (curve,))

    def first(self, count: int) -> Floats:
        """g(0) to g(count - 1)."""
        gaps_s = np.maximum(_highest(self.tails, np.arange(count)), 0)
        known = min(count, len(self.head))
        gaps_s[:known] = np.maximum(gaps_s[:known], self.head[:known])
        return np.maximum.accumulate(gaps_s)


class HopBound(NamedTuple):
    delay_s: float
    buffer: int
    output: Envelope


def through(envelope: Envelope, server: Server) -> HopBound:
    """The bounds at one server, which must be at least as fast as the source's average."""
    frame_s, chunk, overrun_s = server
    tails = tuple(tail.margin(server) for tail in envelope.tails if tail.is_outrun_by(server))
    count = max(len(envelope.head), 4 * len(envelope.tails[0].values) + 8 * chunk + 64)
    while True:
        gaps_s, beyond = envelope.first(count), np.arange(count, count + chunk)
        margin_s = np.r_[gaps_s - 2 * frame_s - overrun_s, _highest(tails, beyond)]
        margin_s = _least_ahead(margin_s, chunk, frame_s)[:count]
        if (clear := margin_s >= -_ROUNDING * frame_s)[: count // 2].any():
            break
        count *= 2
    # Of two curves with one period, the later hop's is never the lower.
    own = Periodic(np.full(chunk, -frame_s - overrun_s), frame_s)
    tails = tails[:1] + tuple(t for t in tails[1:] if not _is_like(t, own)) + (own,)
    frames = np.floor(gaps_s / frame_s + _ROUNDING)
    frames = -_least_ahead(-frames[::-1], chunk, 1.0)[::-1]  # K
    frames_beyond = np.ceil((_highest(tails, beyond) + overrun_s) / frame_s + 1 - 1e-6)
    apart = _least_ahead(np.r_[frames, frames_beyond], chunk, 1.0)[:count]
    output = Envelope((apart - 1) * frame_s - overrun_s, tails)
    return HopBound(float(-margin_s[0]), int(clear.argmax()), output)


def _is_like(a: Periodic, b: Periodic) -> bool:
    return len(a.values) == len(b.values) and math.isclose(a.period_s, b.period_s)


def _highest(curves: tuple[Periodic, ...], n: Ints) -> Floats:
    return np.asarray(np.max([curve.at(n) for curve in curves], axis=0))


@kernel
def _least_ahead(values: Floats, stride: int, toll: float) -> Floats:
    """For each n, the least of values[n + q stride] - q toll."""
    least = values.copy()
    for n in range(len(least) - stride - 1, -1, -1):
        least[n] = min(least[n], least[n + stride] - toll)
    return least


@kernel
def _least_ahead_periodic(values: Floats, period_s: float, stride: int, toll: float) -> Floats:
    """The same, on a periodic curve that rises at least as fast as the toll.

    Strides lead round cycles of positions. A whole cycle gains nothing, so going backwards twice
    round each one finds every minimum.
    """
    size, least = len(values), values.copy()
    cycles = np.gcd(size, stride)
    for start in range(cycles):
        ahead = start
        for _ in range(2 * size // cycles):
            n = (ahead - stride) % size
            least[n] = min(least[n], least[ahead] + (n + stride) // size * period_s - toll)
            ahead = n
    return least
