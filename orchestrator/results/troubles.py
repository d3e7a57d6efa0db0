"""What went wrong for the packets and the links, in words. The families say the rest."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...estimator.jit.compiled import Floats
from ...protocol.registry import ROUTING
from ..engine.fault import Effect
from ..inputs.units import TIME
from ..scenario.experiment import Experiment
from ..scenario.family.observer import Trouble
from ..wording import and_more, counted, quote
from . import text_of
from .drift import drift_of
from .observers.cutoffs import Cutoff
from .observers.fault_impact import Span
from .observers.layered import LayeredReroutes
from .observers.observers import Observers
from .observers.swings import Swings
from .summary import MeasuredRound

SETTLED_GAP = 0.05
_NOTABLE_BACKLOG = 0.02
_STEADY_ROUNDS = 3
_NODES_SHOWN = 7
_USUAL_TTL = 64
_LINKS_SHOWN = 3


@dataclass
class _Loss:
    faults: list[int]
    """Those of one instant, by index. Empty for the time before any fault."""
    packets: int


class Diagnosis:
    def __init__(
        self, experiment: Experiment, observers: Observers, warn: Callable[[str], None]
    ) -> None:
        self._warn, self._warmup_s = warn, experiment.warmup_s
        self._blueprint, self._network = experiment.blueprint, experiment.blueprint.network
        self._observers, self._last = observers, observers.loads.latest.sample
        self._end_s = self._last.time_s

    def troubles(self, rounds: list[MeasuredRound]) -> list[Trouble]:
        """The worst first."""
        if self._end_s and self._blueprint.traffic.rate_pps.any() and not self._last.packets.sent:
            self._warn(
                f"The flows sent no packet in {TIME.show(self._end_s)}, so no delay or loss was "
                "measured (duration, packets)."
            )
        lost, cut_off, unrouted = [*self._lost()], [*self._cut_off()], [*self._unrouted()]
        is_mostly_unsent = self._unsent() > self._last.packets.dropped
        first = cut_off + lost if is_mostly_unsent else lost + cut_off
        first += self._looped()
        return [*first, *unrouted, *self._overload(), *self._unsettled([] if unrouted else rounds)]

    def _states(self) -> list[tuple[Span, Cutoff, float]]:
        """Each span after a fault, with its pairs cut off and its end."""
        cutoffs, spans = self._observers.cutoffs, self._observers.impact.spans[1:]
        ends_s = [*(span.time_s for span in spans[1:]), self._end_s]
        return [
            (span, cutoffs.after[span.faults[-1]], until_s)
            for span, until_s in zip(spans, ends_s, strict=False)
        ]

    def _unsent(self) -> float:
        return sum(cut.silenced_pps * (end_s - span.time_s) for span, cut, end_s in self._states())

    def _lost(self) -> Iterator[Trouble]:
        counts, timeline = self._last.packets, self._observers.impact.timeline
        if counts.dropped and counts.dropped == self._probes():
            return
        # A run that is over before its first packets could arrive has done nothing wrong.
        is_dead = not counts.delivered and (counts.dropped or (counts.sent and self._is_long()))
        if not (counts.dropped or is_dead):
            return
        title = "Nothing delivered" if is_dead else "Packets lost"
        if not counts.dropped:
            text = f"All {counts.sent:,} packets were still queued or on their way at the end."
            yield Trouble("packets-lost", title, text, 0.0)
            return
        losing = [(a, b) for a, b in itertools.pairwise(timeline) if b.dropped > a.dropped]
        from_s, until_s = (losing[0][0].time_s, losing[-1][1].time_s) if losing else (0.0, 0.0)
        # The first packet may come a little after the fault that dooms it.
        period_s, spans = self._blueprint.settings.period_s, self._observers.impact.spans
        causes_s = (span.time_s for span in spans if from_s - period_s < span.time_s <= from_s)
        from_s = max(causes_s, default=from_s)
        verb = "was" if counts.dropped == 1 else "were"
        text = (
            f"{counts.dropped:,} of {counts.sent:,} packets "
            f"({text_of.share(counts.dropped, counts.sent)}) {verb} "
            f"lost {text_of.between(from_s, until_s, self._end_s)}: {self._causes()}."
        )
        yield Trouble("packets-lost", title, " ".join([text, *self._where_lost()]), from_s)

    def _probes(self) -> int:
        """The packets that were meant to run out of hops. With no loop, and no path as long as the
        usual TTL, a program must have chosen a short one."""
        if not self._blueprint.hosts or len(self._network.names) > _USUAL_TTL:
            return 0
        has_looped = self._observers.tables.standing.spells_s(self._end_s)
        return 0 if has_looped else self._last.packets.expired

    def _is_long(self) -> bool:
        return self._end_s >= self._blueprint.settings.period_s

    def _causes(self) -> str:
        counts = self._last.packets
        fullest = int(counts.link_overflows.argmax())
        overflows, most = int(counts.link_overflows.sum()), int(counts.link_overflows[fullest])
        where = f"on {text_of.link(self._network, fullest)}"
        if most < overflows:
            where = f"({most:,} {where})"
        like = ", as traceroute's probes do" if self._blueprint.hosts else ""
        causes = [
            (counts.unrouted, "had no route"),
            (overflows, f"found no room {where}"),
            (counts.lost, "met a dead or lossy link, or a crashed node"),
            (counts.expired, f"ran out of hops{like}"),
        ]
        said = (
            f"{'all' if 1 < n == counts.dropped else f'{n:,}'} {why}"
            for n, why in sorted(causes, reverse=True)
            if n
        )
        return "; ".join(said)

    def _where_lost(self) -> Iterator[str]:
        dropped = self._last.packets.dropped
        if self._observers.impact.spans[1:]:
            losses = self._losses_by_cause()
            worst = max(losses, key=lambda loss: loss.packets)
            amount = "All" if worst.packets == dropped else f"{worst.packets:,} of them"
            amount = "It" if dropped == 1 else amount
            when = f"after {self._fault(worst.faults)}" if worst.faults else "before any fault"
            yield f"{amount} came {when}."
            first = next(loss for loss in losses if loss.packets or loss is worst)
            if first is not worst and first.faults:
                yield f"The first were lost after {self._fault(first.faults)}."
        if (pairs := self._last.pairs) is not None and pairs.dropped.any():
            row = int(pairs.dropped.argmax())
            which = text_of.pair(self._network, pairs.source[row], pairs.sink[row])
            if pairs.dropped[row] == dropped:
                yield f"{'It was' if dropped == 1 else 'They were'} going from {which}."
            else:
                yield f"The pair that lost most was {which}, with {pairs.dropped[row]:,}."

    def _losses_by_cause(self) -> list[_Loss]:
        """Losses that carry on through a repair, or for as long as pairs stay cut off, go to the
        fault that began them."""
        spans, faults = self._observers.impact.spans, self._observers.faults
        losses, cut_before = [_Loss([], spans[0].lost_packets)], 0
        for before, (span, cutoff, _) in zip(spans, self._states(), strict=False):
            is_repair = all(faults[index].kind.effect is Effect.REPAIRS for index in span.faults)
            stays_cut = 0 < cutoff.packet_pairs <= cut_before
            if stays_cut or (is_repair and before.faults and before.lost_packets):
                losses[-1].packets += span.lost_packets
            else:
                losses.append(_Loss(span.faults, span.lost_packets))
            cut_before = cutoff.packet_pairs
        return losses

    def _fault(self, indices: list[int]) -> str:
        return text_of.incident([self._observers.faults[i] for i in indices], self._network.names)

    def _cut_off(self) -> Iterator[Trouble]:
        cutoffs = self._observers.cutoffs
        cut = [state for state in self._states() if state[1].packet_pairs]
        if not cut:
            return
        if (last := cutoffs.after[-1]).packet_pairs:
            cutoff, since_s = last, cutoffs.since_s[last.examples[0]]
            verb, since = (
                ("has", "since") if last.packet_pairs == 1 else ("have", "the first since")
            )
            when = f"{verb} no path at the end, {since} {TIME.show(since_s)}"
        else:
            spells: list[tuple[float, Cutoff, float]] = []
            for span, cutoff, until_s in cut:
                if spells and spells[-1][1:] == (cutoff, span.time_s):  # a fault changed nothing
                    spells[-1] = spells[-1][0], cutoff, until_s
                else:
                    spells.append((span.time_s, cutoff, until_s))
            from_s, cutoff, until_s = max(
                spells, key=lambda it: it[1].packet_pairs * (it[2] - it[0])
            )
            when = f"had no path {text_of.between(from_s, until_s, self._end_s)}"
        named = "; ".join(text_of.pair(self._network, *ends) for ends in cutoff.examples)
        more = "; and more" if cutoff.packet_pairs > len(cutoff.examples) else ""
        lost, cut_s = sum(it[0].lost_packets for it in cut), sum(it[2] - it[0].time_s for it in cut)
        cause = self._fault(cut[0][0].faults)
        cost = f"The cause was {cause}, and the network lost {counted(lost, 'packet')} meanwhile."
        if cut[1:]:
            cost = (
                f"Pairs were cut off for {TIME.show(cut_s)} in all, first by {cause}, and the "
                f"network lost {counted(lost, 'packet')} in that time."
            )
        text = f"{counted(cutoff.packet_pairs, 'pair')} {when}: {named}{more}. {cost}"
        if unsent := round(float(f"{self._unsent():.2g}")):
            text += f" Crashed nodes would have sent about {unsent:,} more."
        yield Trouble("cut-off", "Cut off", text, cut[0][0].time_s)

    def _looped(self) -> Iterator[Trouble]:
        """A loop that the protocol has not declared is a violation, and is told as one."""
        tables, names = self._observers.tables, self._network.names
        spells_s = tables.standing.spells_s(self._end_s)
        if not (spells_s and self._blueprint.may_loop):
            return
        from_s, until_s = spells_s[0][0], spells_s[-1][1]
        text = f"Routes looped for {TIME.show(tables.standing.stood_s(self._end_s))}"
        if spells_s[1:]:
            text += f" in all, in {len(spells_s):,} spells"
            text += f" {text_of.between(from_s, until_s, self._end_s)}"
        else:
            text += f" from {TIME.show(from_s) if from_s else 'the start'}"
        text += ", and still did at the end." if tables.standing.stand else "."
        for loop in tables.loops[:1]:
            cycle = [quote(names[node]) for node in (*loop.cycle, loop.cycle[0])]
            shown = " → ".join(cycle[:_NODES_SHOWN]) + (" → …" if cycle[_NODES_SHOWN:] else "")
            text += f" The first loop was {shown}, on the way to {quote(names[loop.destination])}."
        by_link_s = tables.standing.by_link_s(self._end_s)
        if (count := np.count_nonzero(by_link_s)) > 2:
            worst = text_of.link(self._network, int(by_link_s.argmax()))
            text += f" {count:,} links took part, and {worst} for longest."
        expired = self._last.packets.expired
        text += f" {counted(expired, 'packet') if expired else 'No packet'} ran out of hops."
        yield Trouble("loop", "Loops", text, from_s)

    def _unrouted(self) -> Iterator[Trouble]:
        traffic, observers = self._blueprint.traffic, self._observers
        if not (sends := observers.conditions.offered_pps() > 0).any() or self._end_s <= 0:
            return
        unrouted = observers.reroutes.survey(observers.conditions)
        if isinstance(observers.reroutes, LayeredReroutes) and not traffic.is_listed:
            if unrouted:
                text = (
                    f"At the end, {TIME.show(self._end_s)}, the routing has no working route for "
                    f"at least {counted(unrouted, 'pair')} that a path connects, such as "
                    f"{text_of.pair(self._network, *observers.reroutes.unrouted_pair())}."
                )
                yield Trouble("no-route", "No route", text, self._end_s)
            return
        source, sink = traffic.source[sends], traffic.sink[sends]
        lacks = observers.reroutes.lack_routes(source, self._blueprint.address_of[sink])
        if lacks.any():
            count, first = len({*zip(source[lacks], sink[lacks], strict=True)}), lacks.argmax()
            text = (
                f"At the end, {TIME.show(self._end_s)}, the routing has no working route for "
                f"{counted(count, 'pair')} that a path connects{', such as' if count > 1 else ':'} "
                f"{text_of.pair(self._network, source[first], sink[first])}."
            )
            yield Trouble("no-route", "No route", text, self._end_s)

    def _overload(self) -> Iterator[Trouble]:
        loads = self._observers.loads
        if not (count := int(np.count_nonzero(loads.worst_overload))):
            return
        worst = int(loads.worst_overload.argmax())
        times_s = loads.overloaded_from_s[worst], loads.overloaded_until_s[worst]
        text = (
            f"T{text_of.link(self._network, worst)[1:]} was offered up to "
            f"{loads.worst_overload[worst]:.0%} of its capacity "
            f"{text_of.between(*times_s, self._end_s)}."
        )
        if count > 1:
            times_s = loads.overloaded_from_s.min(), loads.overloaded_until_s.max()
            others = loads.worst_overload.copy()
            others[worst] = 0
            text += (
                f" In all, {count:,} links were overloaded "
                f"{text_of.between(*times_s, self._end_s)}, among them {self._busiest(others)}."
            )
        if (slight := loads.peak * ((loads.peak.round(2) > 1) & (loads.worst_overload == 0))).any():
            text += f" Too brief or slight to count as overload: {self._busiest(slight)}."
        counts = self._last.packets
        if counts.in_flight > _NOTABLE_BACKLOG * counts.sent:
            text += (
                f" {counts.in_flight:,} of the {counts.sent:,} packets were still queued or on "
                "their way at the end, and no delay counts them."
            )
        yield Trouble("overload", "Overload", text, float(loads.overloaded_from_s.min()))

    def _busiest(self, peaks: Floats) -> str:
        """The links that have a peak, the highest first."""
        count = int(np.count_nonzero(peaks))
        shown = np.argsort(-peaks, kind="stable")[: min(count, _LINKS_SHOWN)]
        named = "; ".join(f"{text_of.link(self._network, i)}, at {peaks[i]:.0%}" for i in shown)
        return named + and_more(count - len(shown), "; ")

    def _unsettled(self, rounds: list[MeasuredRound]) -> Iterator[Trouble]:
        """Only a protocol that reads its measurements could have come nearer in more time."""
        settings = self._blueprint.settings
        if not (rounds and ROUTING[settings.protocol].follows_load(settings)):
            return
        if self._blueprint.traffic.arrivals:
            yield from self._drifting(rounds)
            return
        gap, time_s = rounds[-1]["gap"], rounds[-1]["time_s"]
        is_layered = self._blueprint.addressing is not None
        if is_layered and math.isfinite(gap) and rounds[1:]:  # a gap that stays is its price
            lately = [row["gap"] for row in rounds[-_STEADY_ROUNDS:]]
            if max(lately) - min(lately) <= SETTLED_GAP / 2 * (1 + gap):
                return
        if gap <= SETTLED_GAP or not math.isfinite(rounds[-1]["optimal_delay_s"]):
            return
        if (swings := self._observers.swings) and swings.is_still():
            return
        how = f"is {gap:.1%} above the optimum"
        how = "overloads a link or lacks a route" if math.isinf(gap) else how
        text = f"The routing had not settled by {TIME.show(time_s)}: in the model it {how}."
        if swings:
            text += f" {_of_swings(swings)}"
        else:
            text += " A longer run may come nearer (duration, routing.rounds)."
        if is_layered:
            text += " The optimum is that of flat routing, which a hierarchy may never reach"
            text += " (topology.clusters, packets.load)."
        yield Trouble("unsettled", "Not settled", text, time_s)

    def _drifting(self, rounds: list[MeasuredRound]) -> Iterator[Trouble]:
        """Where arrivals are not Poisson, the best routing may have any gap."""
        faults, swings, time_s = (
            self._observers.faults,
            self._observers.swings,
            rounds[-1]["time_s"],
        )
        since_s = faults[-1].time_s + self._blueprint.settings.period_s if faults else 0.0
        rounds = [row for row in rounds if row["time_s"] >= since_s]
        warmup_rounds = sum(row["time_s"] <= self._warmup_s for row in rounds)
        drift = drift_of([row["mean_delay_s"] for row in rounds], warmup_rounds)
        longer = "A longer run may tell more (duration, routing.rounds)."
        if (ended_s := self._traffic_ends_s()) < time_s:
            longer = (
                f"The last trace ends at {TIME.show(ended_s)}. A run that ends then, in shorter "
                "rounds, may tell more (duration, routing.period)."
            )
        start = f"The routing had not settled by {TIME.show(time_s)}"
        if swings and swings.has_swung_back() and not swings.is_still():
            yield Trouble("unsettled", "Not settled", f"{start}. {_of_swings(swings)}", time_s)
        elif drift and drift.is_real:
            how = f"{'grew' if drift.change > 0 else 'fell'} by {abs(drift.change):.0%}"
            text = (
                f"{start}: the measured delay {how} over the last {drift.rounds:,} rounds. {longer}"
            )
            yield Trouble("unsettled", "Not settled", text, time_s)
        elif not (drift and drift.is_steady):
            why = "its measured delay varies too much" if drift else "it has too few rounds"
            if not drift and not all(row["mean_delay_s"] > 0 for row in rounds):
                why = "too few of its later rounds delivered packets"
            if faults:
                why += " since the network or its traffic last changed"
            self._warn(f"The run does not show whether the routing settled: {why}. {longer}")

    def _traffic_ends_s(self) -> float:
        """Infinite, unless every flow that sends is a trace."""
        traffic = self._blueprint.traffic
        ends_s = [each.times_s[-1] for each in traffic.arrivals if each.kind == "trace"]
        is_all = len(ends_s) == np.count_nonzero(traffic.rate_pps)
        return max(ends_s, default=math.inf) if is_all else math.inf


def _of_swings(swings: Swings) -> str:
    changes, how = swings.changes(), ", swinging back and forth" if swings.has_swung_back() else ""
    return (
        f"Routes changed in {sum(changes)} of the last {counted(len(changes), 'round')}{how}. "
        "Routes that follow load may never settle (routing.protocol, routing.options)."
    )
