"""What followed each fault, up to the next one or the end."""

import itertools
import math
import statistics
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ....nodes.sample import Sample
from ..instants import is_same_instant
from .loads import Loads

SETTLED_WITHIN = 0.1
_STEADY_PERIODS = 3
_PERIODS_FOR_NOISE = 6


class Moment(NamedTuple):
    """The packets' running totals."""

    time_s: float
    sent: int
    delivered: int
    dropped: int
    delay_s: float

    @classmethod
    def of(cls, sample: Sample) -> "Moment":
        counts = sample.packets
        return cls(sample.time_s, counts.sent, counts.delivered, counts.dropped, counts.delay_s)

    def mean_delay_s(self, since: "Moment") -> float:
        delivered = self.delivered - since.delivered
        return (self.delay_s - since.delay_s) / delivered if delivered else math.nan


@dataclass
class Span:
    """From the faults of one instant to the next fault."""

    time_s: float
    marks: list[Moment]
    """Its start, and then about one for each period."""
    end: Moment
    peak_load: float | None = None
    faults: list[int] = field(default_factory=list)
    is_measured: bool = False
    """Whether it lasted long enough to tell its own busiest link."""
    overloaded_until_s: float = -math.inf
    """When any link was last overloaded, as of its end."""

    def note_peak(self, load: float) -> None:
        if not math.isnan(load):
            self.peak_load = max(self.peak_load or 0.0, load)

    @property
    def lost_packets(self) -> int:
        return self.end.dropped - self.marks[0].dropped

    def settle_s(self) -> float | None:
        """Until the mean delay of three periods in a row, or of the last two, is near the level of
        the span's second half. None if the delay has no such level, or a link is overloaded in that
        half: its queue then grows, or is full."""
        delays_s = [b.mean_delay_s(a) for a, b in itertools.pairwise(self.marks)]
        late_s = delays_s[len(delays_s) // 2 :]
        if len(delays_s) < 2 or any(map(math.isnan, late_s)):
            return None
        if self.overloaded_until_s > self.marks[len(delays_s) // 2].time_s:
            return None
        level_s = statistics.median(late_s)
        near_s = SETTLED_WITHIN * level_s
        if len(late_s) >= _PERIODS_FOR_NOISE:
            # Second differences leave a trend out. Their median is 1.65 standard deviations.
            bends_s = (
                abs(a - 2 * b + c) for a, b, c in zip(late_s, late_s[1:], late_s[2:], strict=False)
            )
            near_s = max(near_s, 3 * statistics.median(bends_s) / 1.65)
        if half := len(late_s) // 2:
            drift_s = statistics.median(late_s[-half:]) - statistics.median(late_s[:half])
            # The medians are a quarter of the span apart, so a climb is twice their difference.
            is_climbing = min(late_s[-half:]) > np.nanmax(delays_s[:-half])
            if abs(drift_s) * (2 if is_climbing else 1) > near_s:
                return None
        is_near = [abs(delay_s - level_s) <= near_s for delay_s in delays_s]
        steady = (i for i in range(len(is_near) - 1) if all(is_near[i : i + _STEADY_PERIODS]))
        first = next(steady, None)
        return None if first is None else max(self.marks[first].time_s - self.time_s, 0.0)


class FaultImpact:
    def __init__(self, loads: Loads, period_s: float) -> None:
        self._loads, self._period_s = loads, period_s
        self._window = self._round = loads.latest
        self.timeline = [Moment.of(loads.latest.sample)]
        """Of every sample."""
        self.spans = [Span(-math.inf, self.timeline[:], self.timeline[0])]
        """The first is the time before any fault."""
        self.span_of: dict[int, Span] = {}
        """By the fault's index."""
        self._unjudged: list[Span] = []
        self.round_peak = math.nan
        """The busiest link's offered load in the last round."""

    def sampled(self, ends_round: bool) -> None:
        """Call this once the loads have taken the sample."""
        latest = self._loads.latest
        self.spans[-1].end = moment = Moment.of(latest.sample)
        if moment.time_s > self.timeline[-1].time_s:
            self.timeline.append(moment)
        if not ends_round:
            return
        self._loads.follow_backlogs(self._round)
        if peak := self._loads.judge(self._round):
            self._note_round(peak.load)
        self._round = latest
        self.round_peak = peak.load if peak and peak.is_whole else math.nan
        if latest.time_s - self._window.time_s >= self._period_s / 2:
            self._close_window()
        while self._unjudged:  # too short for loads of their own
            self._unjudged.pop().note_peak(self.round_peak)

    def fault_happened(self, index: int, now: float) -> None:
        if not is_same_instant(self.spans[-1].time_s, now):
            self.close_span()
            last = self.spans[-1]
            self.spans.append(Span(now, [last.end], last.end))
        self.spans[-1].faults.append(index)
        self.span_of[index] = self.spans[-1]

    def close_span(self) -> None:
        """One too short to be measured takes the peak of the rounds that hold it."""
        self._close_window()
        if (span := self.spans[-1]).is_measured:
            return
        if span.time_s < self._round.time_s:
            span.note_peak(self.round_peak)
        if self._loads.latest.time_s > self._round.time_s or span.peak_load is None:
            self._unjudged.append(span)

    def _note_round(self, load: float) -> None:
        """A span's first window may be longer than a round, and so have a lower peak. A round that
        began before the span counts only for an overload that no earlier span accounts for."""
        earlier = itertools.takewhile(
            lambda span: span.end.time_s > self._round.time_s,
            itertools.islice(reversed(self.spans), 1, None),
        )
        # One that was not measured is about to take this round's peak.
        peaks = [(span.peak_load or 0.0) if span.is_measured else load for span in earlier]
        if not peaks or load > max(1.0, *peaks):
            self.spans[-1].note_peak(load)

    def _close_window(self) -> None:
        """Loads are judged a period at a time, and never across a fault."""
        span, start, self._window = self.spans[-1], self._window, self._loads.latest
        if (peak := self._loads.judge(start)) is not None:
            span.note_peak(peak.load)
            span.is_measured |= peak.is_whole
        span.overloaded_until_s = float(self._loads.overloaded_until_s.max())
        if span.end.time_s - span.marks[-1].time_s >= self._period_s / 2:
            span.marks.append(span.end)
