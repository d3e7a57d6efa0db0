"""Turns a run's samples into its time series and its summary."""

import hashlib
import json
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...nodes.plane.histogram import percentiles_s
from ...protocol.ledger import LIFETIME_REFRESHES, REFRESH_HELLOS
from ..calls import results as calls
from ..channels.results import describe
from ..deflection import results as deflection
from ..errors import quote
from ..observers.panel import Panel
from ..report.envelopes import envelope_curves
from ..runtimes.sample import Sample
from ..scenario.experiment import Experiment
from ..scenario.faults import subject_of
from .ending import Ending
from .film import Film

RESULTS_VERSION = 1
_PERCENTILES = {"p50_delay_s": 50, "p90_delay_s": 90, "p99_delay_s": 99, "p999_delay_s": 99.9}


@dataclass(frozen=True)
class Record:
    """All the results of a run. Series are columns by name."""

    summary: dict[str, Any]
    tables: dict[str, dict[str, dict[str, float]]]
    rounds: dict[str, list[Any]]
    links: dict[str, list[Any]]
    charts: dict[str, Any]
    """What the report draws beside the summary."""


def strict(value: Any) -> Any:
    """The value with null for every number that JSON cannot hold."""
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Recorder:
    def __init__(self, experiment: Experiment, gaps_from_s: float = 0.0) -> None:
        """Rounds that end before `gaps_from_s` are spared the search for their optimum."""
        self._experiment = experiment
        self._gaps_from_s = gaps_from_s
        self.panel = Panel(experiment.blueprint)
        self.panel.calls.count_between(experiment.warmup_s, experiment.duration_s)
        self._calls_before = 0, 0
        self.rounds: list[dict[str, Any]] = []
        self.warnings: list[str] = []
        self.film = Film(experiment)
        self._slotted_samples: list[Sample] = []
        self.warn(*experiment.offer.warnings if experiment.offer else ())
        self._round_ends_s = set(experiment.round_ends_s())
        self.latest = self._round_start = self._warm = Sample.nothing(experiment.blueprint)

    def warn(self, *warnings: str) -> None:
        self.warnings += [warning for warning in warnings if warning not in self.warnings]

    def take(self, sample: Sample) -> None:
        self.latest = sample
        self.panel.book.move_to(sample.time_s)
        if sample.time_s <= self._experiment.warmup_s:
            self._warm = sample
        if sample.time_s in self._round_ends_s and sample.time_s > self._round_start.time_s:
            self.panel.round_ended(sample.time_s)
            self.rounds.append(self._round(self._round_start, sample))
            self.film.take(self._round_start, sample, self.panel)
            self._round_start = sample
            self._calls_before = self.panel.calls.total_offered, self.panel.calls.total_blocked
            if self._experiment.blueprint.slotting is not None:
                self._slotted_samples.append(sample)

    def finish(self, ending: Ending) -> Record:
        experiment, last = self._experiment, self.latest
        counts, names = last.packets, experiment.blueprint.network.names
        optimum, tables = self.panel.yardstick.optimum, self.panel.tables.by_name()
        results = strict(
            {
                "packets": {
                    "sent": counts.sent,
                    "delivered": counts.delivered,
                    "dropped": counts.dropped,
                    "in_flight": counts.in_flight,
                    "mean_delay_s": _mean_delay_s(self._warm, last),
                    **_percentiles(self._warm, last),
                    "dropped_by": {
                        "full_buffer": int(counts.link_overflows.sum()),
                        "no_route": counts.unrouted,
                        "link_loss": counts.lost,
                    },
                },
                "routing": {
                    "protocol": experiment.blueprint.settings.protocol,
                    "loops": self.panel.tables.loop_count,
                    "first_loops": [
                        {
                            "time_s": loop.time_s,
                            "destination": names[loop.destination],
                            "cycle": [names[node] for node in loop.cycle],
                        }
                        for loop in self.panel.tables.loops
                    ],
                    "optimal_delay_s": optimum.delay_s,
                    "lower_bound_s": optimum.lower_bound_s,
                    "rounds": self.rounds,
                },
                "faults": self.faults(),
                **self._reservations(),
                **self._deflection(),
            }
        )
        if results.get("deflection", {}).get("saturated"):
            results["packets"]["mean_delay_s"] = None
        digest = hashlib.sha256(ending.frames_digest + json.dumps(results).encode())
        digest.update(self.panel.tables.shares.data)
        summary = {
            "version": RESULTS_VERSION,
            "status": ending.status,
            "runtime": ending.runtime,
            "name": experiment.name,
            "seed": experiment.blueprint.seed,
            "digest": digest.hexdigest(),
            "duration_s": last.time_s,
            "cost": {
                "run_s": ending.run_s,
                "packet_hops": int(counts.link_packets.sum()),
                "control_messages": last.control_messages,
                "control_bytes": last.control_bytes,
            },
            **results,
            "fidelity": {"late_packets": counts.late} | ending.fidelity,
            "violations": ending.failures + self.violations(),
            "warnings": self.warnings,
            "notes": experiment.notes,
        }
        columns = {key: [row[key] for row in self.rounds] for key in self._round(last, last)}
        charts: dict[str, Any] = {
            "envelopes": envelope_curves(experiment.blueprint.demands, self.panel.book.stories),
            "map": self.film.develop(self._round_start, last, self.panel),
        }
        if "deflection" in results:
            charts["deflection"] = strict(deflection.chart(experiment, results["deflection"]))
        return Record(summary, tables, strict(columns), self._links(), charts)

    def faults(self, first: int = 0) -> list[dict[str, Any]]:
        """From the first on. A series' changes of matrix are not listed."""
        names, panel = self._experiment.blueprint.network.names, self.panel
        faults = [
            (f, s)
            for f, s in zip(panel.faults, panel.reroutes.times_s, strict=True)
            if f.matrix is None
        ]
        return [
            {"time_s": f.time_s, "kind": f.kind, **subject_of(f, names), "reroute_s": s}
            for f, s in faults[first:]
        ]

    def _reservations(self) -> dict[str, Any]:
        """A reservation has leaked if it has outlived its use by longer than soft state allows."""
        experiment, panel, now = self._experiment, self.panel, self.latest.time_s
        since_s = (
            now - 2 * LIFETIME_REFRESHES * REFRESH_HELLOS * experiment.blueprint.settings.hello_s
        )
        results: dict[str, Any] = {}
        if panel.book.stories:
            results["channels"] = describe(experiment, panel.book.stories, self.latest.cells)
        if experiment.offer is not None:
            results["calls"] = calls.describe_run(
                experiment, panel.calls, panel.calls.leaked(since_s)
            )
            self.warn(*calls.warnings_of_run(experiment, now))
        if results:
            results["reservations"] = {
                "held": panel.book.held() + panel.calls.held(),
                "leaked": panel.book.leaked(since_s) + panel.calls.leaked(since_s),
                "peak_share": panel.peak_share,
            }
        return results

    def _deflection(self) -> dict[str, Any]:
        if self._experiment.blueprint.slotting is None:
            return {}
        earlier = [each for each in self._slotted_samples if each.time_s < self.latest.time_s]
        description = deflection.describe(self._experiment, self._warm, [*earlier, self.latest])
        self.warn(*deflection.warnings(description))
        return {"deflection": description}

    def _round(self, start: Sample, end: Sample) -> dict[str, Any]:
        optimal_s = model_s = math.nan
        if end.time_s >= self._gaps_from_s:
            yardstick = self.panel.yardstick
            optimal_s = yardstick.optimum.delay_s
            model_s = yardstick.delay_s(self.panel.tables.shares)
            when = "After a fault: " * any(fault.matrix is None for fault in self.panel.faults)
            self.warn(*(when + text for text in yardstick.warnings() if text not in self.warnings))
        busy_s = end.packets.link_busy_s - start.packets.link_busy_s
        return {
            "time_s": end.time_s,
            "mean_delay_s": _mean_delay_s(start, end),
            **_percentiles(start, end),
            "gap": max(model_s / optimal_s - 1, 0.0) if math.isfinite(optimal_s) else math.nan,
            "model_delay_s": model_s,
            "optimal_delay_s": optimal_s,
            "delivered": end.packets.delivered - start.packets.delivered,
            "dropped": end.packets.dropped - start.packets.dropped,
            "busiest_link_load": min(float(busy_s.max()) / (end.time_s - start.time_s or 1), 1.0),
            "control_messages": end.control_messages - start.control_messages,
            "control_bytes": end.control_bytes - start.control_bytes,
        } | self._calls_in_round()

    def _calls_in_round(self) -> dict[str, int]:
        if self._experiment.offer is None:
            return {}
        book, (offered, blocked) = self.panel.calls, self._calls_before
        return {
            "calls_offered": book.total_offered - offered,
            "calls_blocked": book.total_blocked - blocked,
        }

    def _links(self) -> dict[str, list[Any]]:
        """Each link that carries data, since the warm-up."""
        network, start, end = self._experiment.blueprint.network, self._warm, self.latest
        links = np.flatnonzero(network.capacity_bps > 0)
        busy_s = end.packets.link_busy_s - start.packets.link_busy_s
        return {
            "from": [network.names[node] for node in network.tail[links]],
            "to": [network.names[node] for node in network.head[links]],
            "capacity_bps": network.capacity_bps[links].tolist(),
            "delay_s": network.delay_s[links].tolist(),
            "packets": (end.packets.link_packets - start.packets.link_packets)[links].tolist(),
            "dropped": (end.packets.link_overflows - start.packets.link_overflows)[links].tolist(),
            "load": np.minimum(busy_s[links] / (end.time_s - start.time_s or 1), 1).tolist(),
        }

    def violations(self) -> list[str]:
        counts, found = self.latest.packets, []
        if self.panel.tables.loop_count:
            found.append(
                f"The routing tables formed a loop {self.panel.tables.loop_count:,} times."
            )
        if counts.sent != counts.delivered + counts.dropped + counts.in_flight:
            found.append("The packets sent are not those delivered, dropped and in flight.")
        if self.panel.peak_share > 1 + 1e-6:
            found.append(f"A link was overbooked, to {self.panel.peak_share:.1%} of its capacity.")
        cells, experiment = self.latest.cells, self._experiment
        for channel in np.flatnonzero(cells.late + cells.overflows):
            if experiment.blueprint.demands[channel].behaviour != "violating":
                name = quote(experiment.channel_names[channel])
                found.append(f"Cells of the channel {name} exceeded a delay or buffer bound.")
        return found


def _mean_delay_s(start: Sample, end: Sample) -> float:
    delivered = end.packets.delivered - start.packets.delivered
    return (end.packets.delay_s - start.packets.delay_s) / delivered if delivered else math.nan


def _percentiles(start: Sample, end: Sample) -> dict[str, float]:
    found_s = percentiles_s(end.packets.delays - start.packets.delays, list(_PERCENTILES.values()))
    return dict(zip(_PERCENTILES, found_s.tolist(), strict=True))
