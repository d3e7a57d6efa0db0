"""Turns a run's samples into its time series and its summary."""

import hashlib
import json
import math
from collections.abc import Iterable, Iterator

from ...nodes.plane.histogram import percentiles_s
from ...nodes.sample import Sample
from ...protocol.ledger import LIFETIME_REFRESHES, REFRESH_HELLOS
from ..inputs.notes import note_fields
from ..inputs.units import TIME
from ..scenario.experiment import Experiment
from ..scenario.family.observer import Findings, Holdings
from ..wording import counted
from . import text_of
from .ending import Ending
from .fit import Stranded, causes_of, judge_model
from .instants import beyond_instant
from .map_frames import MapFrames
from .observers.fault_impact import Moment
from .observers.loads import Tally, usage
from .observers.observers import Observers
from .record import (
    RESULTS_VERSION,
    Columns,
    Record,
    as_columns,
    describe_fault,
    list_links,
    list_loop_links,
    list_pairs,
    list_timeline,
    saved_rounds,
    strict,
    worst,
)
from .summary import (
    Charts,
    Delays,
    FaultRow,
    Hierarchy,
    MeasuredRound,
    NonPoisson,
    Outcome,
    PacketCharts,
    Packets,
    Reservations,
    RoughPeak,
    RoundHead,
    Routing,
    Summary,
    with_family_fields,
)
from .troubles import Diagnosis


class Recorder:
    def __init__(self, experiment: Experiment, gaps_from_s: float = 0.0) -> None:
        """Rounds that end before `gaps_from_s` are spared the search for their optimum."""
        self._experiment = experiment
        self._gaps_from_s, self._has_optimum = gaps_from_s, True
        self.observers = Observers(experiment)
        self.rounds: list[MeasuredRound] = []
        self.warnings: list[str] = []
        self.notes = list(experiment.notes)
        self.map_frames = MapFrames(experiment)
        self.warn(*experiment.warnings)
        self._round_ends_s = set(experiment.round_ends_s())
        self._round_start = self._warm = self.observers.loads.latest
        self.latest = self._warm.sample
        self._doubted_s: dict[str, list[float]] = {}
        """For each of the optimum's warnings, the ends of the rounds that it applies to."""
        self._stranded: dict[float, Stranded] = {}
        """By the end of each round in which some packets had no path."""

    def warn(self, *warnings: str) -> None:
        self.warnings += [warning for warning in warnings if warning not in self.warnings]

    def withhold_optimum(self) -> None:
        """For a run with traffic that the model knows nothing of."""
        self._gaps_from_s, self._has_optimum = math.inf, False

    def take(self, sample: Sample) -> bool:
        """True if the sample ends a round."""
        now, self.latest = sample.time_s, sample
        ends_round = now in self._round_ends_s and now > self._round_start.time_s
        self.observers.sampled(sample, ends_round)
        if now <= self._experiment.warmup_s:
            self._warm = self.observers.loads.latest
        if ends_round:
            self.rounds.append(self._round(self._round_start))
            self.map_frames.take(self._round_start, self.observers)
            self._round_start = self.observers.loads.latest
        return ends_round

    def finish(self, ending: Ending) -> Record:
        experiment, observers, last = self._experiment, self.observers, self.latest
        network = experiment.blueprint.network
        observers.read_notes()
        observers.impact.close_span()
        # A reservation has leaked if it has outlived its use by longer than soft state allows.
        hello_s = experiment.blueprint.settings.hello_s
        since_s = last.time_s - 2 * LIFETIME_REFRESHES * REFRESH_HELLOS * hello_s
        findings = {
            key: observer.finish(self._warm.sample, last, since_s)
            for key, observer in observers.families.items()
        }
        links, pairs = list_links(network, observers.loads, self._warm), list_pairs(network, last)
        results: Outcome = {
            "packets": self._packets(max(links["peak_load"]), findings.values()),
            "routing": self._routing(ending),
            "faults": self.faults(),
        }
        results = with_family_fields(results, {key: it.summary for key, it in findings.items()})
        if (holdings := observers.holdings(since_s)) is not None:
            results["reservations"] = self._reservations(holdings)
        results = {**results, **ending.sections}
        results = strict(results)
        troubles = Diagnosis(experiment, observers, self.warn).troubles(self.rounds)
        for found in findings.values():
            self.warn(*found.warnings)
            troubles += found.troubles
        if last.pairs is not None and last.pairs.left_out:
            left_out = counted(last.pairs.left_out, "pair")
            self.warn(f"pairs.csv leaves out the {left_out} with least traffic.")
        self.warn(*(trouble.text for trouble in troubles))
        digest = hashlib.sha256(ending.frames_digest + json.dumps(results).encode())
        digest.update(observers.tables.shares.data)
        summary: Summary = {
            "version": RESULTS_VERSION,
            "status": ending.status,
            "runtime": ending.runtime,
            "name": experiment.name,
            "seed": experiment.blueprint.seed,
            "digest": digest.hexdigest(),
            "duration_s": last.time_s,
            "warmup_s": experiment.warmup_s,
            "troubles": [
                {"kind": t.kind, "title": t.title, "text": t.text, "time_s": t.time_s}
                for t in troubles
            ],
            "cost": {
                "run_s": ending.run_s,
                "packet_hops": int(last.packets.link_packets.sum()),
                "control_messages": last.control_messages,
                "control_bytes": last.control_bytes,
            },
            **results,
            "fidelity": {"late_packets": last.packets.late, **ending.fidelity},
            "violations": ending.failures + self.violations(is_whole=not ending.failures),
            "warnings": self.warnings,
            **note_fields(self.notes),
            **self.non_poisson(),
        }
        keys = self.rounds[0] if self.rounds else self._round(self._round_start)
        rounds = as_columns(results["routing"]["rounds"], keys)
        charts = self._charts(links, pairs, findings.values())
        return Record(summary, observers.tables.by_name(), rounds, links, pairs, charts)

    def non_poisson(self) -> NonPoisson:
        count = len(self._experiment.blueprint.traffic.arrivals)
        return {"non_poisson_flows": count} if count else {}

    def faults(self, first: int = 0) -> list[FaultRow]:
        """From the first on. A series' changes of matrix are not listed."""
        return [self._fault(index) for index in list(self.observers.impact.span_of)[first:]]

    def _fault(self, index: int) -> FaultRow:
        observers, names = self.observers, self._experiment.blueprint.network.names
        fault, span = observers.faults[index], observers.impact.span_of[index]
        routed_s, settle_s = observers.reroutes.times_s[index], span.settle_s()
        costs: dict[str, float | None] = {
            key: 0 for kind in self._experiment.kinds for key in kind.fault_fields
        }
        reroute_s = routed_s
        for observer in observers.families.values():
            costs |= observer.fault_costs(index)
            reroute_s = _later(reroute_s, costs.pop("reroute_s", 0.0))
        is_rough = span.peak_load and not span.is_measured
        rough: RoughPeak = {"peak_is_rough": True} if is_rough else {}
        row: FaultRow = {
            **describe_fault(fault, names),
            "reroute_s": beyond_instant(reroute_s),
            "lost_packets": span.lost_packets if index == span.faults[-1] else 0,
            "cut_off_pairs": observers.cutoffs.after[index].pairs,
            "peak_load": span.peak_load,
            **rough,
            "settle_s": beyond_instant(_later(settle_s, routed_s)),
        }
        return with_family_fields(row, costs)

    def _packets(self, peak_load: float, findings: Iterable[Findings]) -> Packets:
        counts = self.latest.packets
        packets: Packets = {
            "sent": counts.sent,
            "delivered": counts.delivered,
            "dropped": counts.dropped,
            "in_flight": counts.in_flight,
            **_delays(self._warm.sample, self.latest),
            "dropped_by": {
                "full_buffer": int(counts.link_overflows.sum()),
                "no_route": counts.unrouted,
                "link_loss": counts.lost,
                "ttl": counts.expired,
            },
            "peak_load": peak_load,
            "reordered": counts.reordered,
        }
        for found in findings:
            packets = {**packets, **found.packets}
        return packets

    def _routing(self, ending: Ending) -> Routing:
        blueprint, tables = self._experiment.blueprint, self.observers.tables
        names = blueprint.network.names
        optimum = self.observers.optimum.solution if self._has_optimum else None
        causes = causes_of(self._experiment, self.observers, self.rounds)
        fit, warnings = judge_model(
            self.rounds, blueprint.settings.loss_penalty_s, self._stranded, causes
        )
        self.warn(*self._doubts_of_rounds(), *warnings)
        return {
            "protocol": blueprint.settings.protocol,
            "loops": tables.loop_count,
            "first_loops": [
                {
                    "time_s": loop.time_s,
                    "destination": names[loop.destination],
                    "cycle": [names[node] for node in loop.cycle],
                }
                for loop in tables.loops
            ],
            "loop_s": tables.standing.stood_s(self.latest.time_s),
            "loop_links": list_loop_links(
                blueprint.network, tables.standing.by_link_s(self.latest.time_s)
            ),
            "may_loop": blueprint.may_loop,
            "mean_entries": tables.mean_entries(),
            **ending.routers,
            **self._hierarchy(optimum.lower_bound_s if optimum else math.nan),
            "optimal_delay_s": optimum.delay_s if optimum else None,
            "lower_bound_s": optimum.lower_bound_s if optimum else None,
            "loss_penalty_s": blueprint.settings.loss_penalty_s,
            "optimal_loss": self.observers.optimum.optimal_loss if optimum else None,
            **fit,
            "rounds": saved_rounds(self.rounds),
        }

    def _doubts_of_rounds(self) -> Iterator[str]:
        """Faults, calls and demand matrices change the optimum, so a doubt may not last."""
        for text, ends_s in self._doubted_s.items():
            if text not in self.warnings:
                which = f"{len(ends_s):,} of {counted(len(self.rounds), 'round')}"
                first = "the first " if len(ends_s) > 1 else ""
                yield f"In {which}, {first}ending at {TIME.show(ends_s[0])}: {text}"

    def _hierarchy(self, bound_s: float) -> Hierarchy:
        if (addressing := self._experiment.blueprint.addressing) is None:
            return {}
        model_s = self.rounds[-1]["model_delay_s"] if self.rounds else math.nan
        if self.observers.faults and self.observers.faults[-1].time_s >= self._round_start.time_s:
            model_s = math.nan  # it is of another network than the bound
        gap_bound = max(model_s / bound_s - 1, 0.0) if 0 < bound_s < math.inf else math.nan
        return {"clusters": len(addressing.names), "gap_bound": gap_bound}

    def _charts(self, links: Columns, pairs: Columns, findings: Iterable[Findings]) -> Charts:
        charts: PacketCharts = {"worst_links": worst(links, "dropped", "peak_load")}
        if pairs:
            charts["worst_pairs"] = worst(pairs, "dropped", "mean_delay_s")
        if self.latest.packets.sent:
            charts["timeline"] = list_timeline(self.observers.impact.timeline)
        for found in findings:
            charts = with_family_fields(charts, found.charts)
        run_map = self.map_frames.finish(self._round_start, self.observers)
        return {"map": run_map, **strict(charts)}

    def _reservations(self, holdings: Holdings) -> Reservations:
        if holdings.leaked:
            left = counted(holdings.leaked, "reservation")
            self.warn(f"The nodes still hold {left} that nothing has wanted for a long time.")
        peak_share = self.observers.reservations.peak_share
        return {"held": holdings.held, "leaked": holdings.leaked, "peak_share": peak_share}

    def _round(self, since: Tally) -> MeasuredRound:
        """From a tally to the latest."""
        start, end, used = since.sample, self.latest, usage(since, self.observers.loads.latest)
        optimal_s = model_s = model_loss = math.nan
        if end.time_s >= self._gaps_from_s:
            optimum = self.observers.optimum
            optimal_s = optimum.solution.delay_s
            model_s, model_loss = optimum.rate(self.observers.tables)
            for text in optimum.warnings():
                self._doubted_s.setdefault(text, []).append(end.time_s)
        if self.observers.cutoffs.are_packets_cut_off:
            self._stranded[end.time_s] = _stranded(start, end)
        row: RoundHead[float] = {
            "time_s": end.time_s,
            **_delays(start, end),
            "gap": max(model_s / optimal_s - 1, 0.0) if math.isfinite(optimal_s) else math.nan,
            "model_delay_s": model_s,
            "optimal_delay_s": optimal_s,
            "delivered": end.packets.delivered - start.packets.delivered,
            "dropped": end.packets.dropped - start.packets.dropped,
            "busiest_link_load": min(float(used.carried.max()), 1.0),
            "control_messages": end.control_messages - start.control_messages,
            "control_bytes": end.control_bytes - start.control_bytes,
        }
        for observer in self.observers.families.values():
            row = with_family_fields(row, observer.columns())
        return {**row, "peak_load": self.observers.impact.round_peak, "model_loss": model_loss}

    def violations(self, is_whole: bool = True) -> list[str]:
        """The last sample of a run that failed need not be whole, or all of one instant."""
        counts, found = self.latest.packets, []
        loops = self.observers.tables.loop_count
        if loops and not self._experiment.blueprint.may_loop:
            found.append(f"The routing tables formed a loop {counted(loops, 'time')}.")
        if counts.sent != counts.delivered + counts.dropped + counts.in_flight:
            found.append("The packets sent are not those delivered, dropped and in flight.")
        if (peak_share := self.observers.reservations.peak_share) > 1 + 1e-6:
            found.append(f"A link was overbooked, to {peak_share:.1%} of its capacity.")
        overrun = self.observers.loads.overrun
        if overrun and (is_whole or overrun.until_s < self.latest.time_s):
            link = text_of.link(self._experiment.blueprint.network, overrun.link)
            when = text_of.between(overrun.from_s, overrun.until_s, math.inf)
            found.append(f"T{link[1:]} carried {overrun.load:.1%} of its capacity {when}.")
        for observer in self.observers.families.values():
            found += observer.violations(self.latest)
        return found


def _later(first_s: float | None, second_s: float | None) -> float | None:
    """None stands for never."""
    return None if first_s is None or second_s is None else max(first_s, second_s)


def _stranded(start: Sample, end: Sample) -> Stranded:
    """A packet with no path may also die on a dead link or in a loop, but so may any other."""
    before, after = start.packets, end.packets
    unrouted = after.unrouted - before.unrouted
    return Stranded(unrouted, unrouted + after.lost - before.lost + after.expired - before.expired)


def _delays(start: Sample, end: Sample) -> Delays[float]:
    counts = end.packets.delays - start.packets.delays
    p50_s, p90_s, p99_s, p999_s = percentiles_s(counts, [50, 90, 99, 99.9]).tolist()
    return {
        "mean_delay_s": Moment.of(end).mean_delay_s(Moment.of(start)),
        "p50_delay_s": p50_s,
        "p90_delay_s": p90_s,
        "p99_delay_s": p99_s,
        "p999_delay_s": p999_s,
    }
