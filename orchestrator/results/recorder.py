"""Turns a run's samples into its time series and its summary."""

import hashlib
import json
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..observers.tables import Tables
from ..observers.yardstick import Yardstick
from ..runtimes.host import Sample
from ..scenario.experiment import Experiment

RESULTS_VERSION = 1


@dataclass(frozen=True)
class Record:
    """All the results of a run. Series are columns by name."""

    summary: dict[str, Any]
    tables: dict[str, dict[str, dict[str, float]]]
    rounds: dict[str, list[Any]]
    links: dict[str, list[Any]]


def strict(value: Any) -> Any:
    """The value with null for every number that JSON cannot hold."""
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Recorder:
    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self.tables = Tables(experiment.blueprint)
        self.yardstick = Yardstick(experiment.blueprint)
        self.rounds: list[dict[str, Any]] = []
        self._round_ends_s = set(experiment.round_ends_s())
        self._latest = self._round_start = self._warm = Sample.nothing(len(self.tables.admitted))

    def sample_times_s(self) -> list[float]:
        """When the runtime must call `take`."""
        return sorted({*self._round_ends_s, self._experiment.warmup_s} - {0.0})

    def take(self, sample: Sample) -> None:
        self._latest = sample
        if sample.time_s <= self._experiment.warmup_s:
            self._warm = sample
        if sample.time_s in self._round_ends_s:
            self.rounds.append(self._round(self._round_start, sample))
            self._round_start = sample

    def finish(self, status: str, runtime: str, run_s: float, frames_digest: bytes) -> Record:
        experiment, last = self._experiment, self._latest
        counts, names = last.packets, experiment.blueprint.network.names
        optimum, tables = self.yardstick.optimum, self.tables.by_name()
        results = strict(
            {
                "packets": {
                    "sent": counts.sent,
                    "delivered": counts.delivered,
                    "dropped": counts.dropped,
                    "in_flight": counts.in_flight,
                    "mean_delay_s": _mean_delay_s(self._warm, last),
                    "dropped_by": {
                        "full_buffer": int(counts.link_overflows.sum()),
                        "no_route": counts.unrouted,
                        "link_loss": counts.lost,
                    },
                },
                "routing": {
                    "protocol": experiment.blueprint.settings.protocol,
                    "loops": self.tables.loop_count,
                    "first_loops": [
                        {
                            "time_s": loop.time_s,
                            "destination": names[loop.destination],
                            "cycle": [names[node] for node in loop.cycle],
                        }
                        for loop in self.tables.loops
                    ],
                    "optimal_delay_s": optimum.delay_s,
                    "lower_bound_s": optimum.lower_bound_s,
                    "rounds": self.rounds,
                },
            }
        )
        digest = hashlib.sha256(frames_digest + json.dumps(results).encode())
        digest.update(self.tables.shares.data)
        summary = {
            "version": RESULTS_VERSION,
            "status": status,
            "runtime": runtime,
            "name": experiment.name,
            "seed": experiment.blueprint.seed,
            "digest": digest.hexdigest(),
            "duration_s": last.time_s,
            "cost": {
                "run_s": run_s,
                "packet_hops": int(counts.link_packets.sum()),
                "control_messages": last.control_messages,
                "control_bytes": last.control_bytes,
            },
            **results,
            "violations": self._violations(),
            "warnings": self.yardstick.warnings(),
            "notes": experiment.notes,
        }
        columns = {key: [row[key] for row in self.rounds] for key in self._round(last, last)}
        return Record(summary, tables, strict(columns), self._links())

    def _round(self, start: Sample, end: Sample) -> dict[str, Any]:
        optimal_s = self.yardstick.optimum.delay_s
        model_s = self.yardstick.delay_s(self.tables.shares)
        busy_s = end.packets.link_busy_s - start.packets.link_busy_s
        return {
            "time_s": end.time_s,
            "mean_delay_s": _mean_delay_s(start, end),
            "gap": max(model_s / optimal_s - 1, 0.0) if math.isfinite(optimal_s) else math.nan,
            "model_delay_s": model_s,
            "optimal_delay_s": optimal_s,
            "delivered": end.packets.delivered - start.packets.delivered,
            "dropped": end.packets.dropped - start.packets.dropped,
            "busiest_link_load": min(float(busy_s.max()) / (end.time_s - start.time_s or 1), 1.0),
            "control_messages": end.control_messages - start.control_messages,
            "control_bytes": end.control_bytes - start.control_bytes,
        }

    def _links(self) -> dict[str, list[Any]]:
        """Each link that carries data, since the warm-up."""
        network, start, end = self._experiment.blueprint.network, self._warm, self._latest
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

    def _violations(self) -> list[str]:
        counts, found = self._latest.packets, []
        if self.tables.loop_count:
            found.append(f"The routing tables formed a loop {self.tables.loop_count:,} times.")
        if counts.sent != counts.delivered + counts.dropped + counts.in_flight:
            found.append("The packets sent are not those delivered, dropped and in flight.")
        return found


def _mean_delay_s(start: Sample, end: Sample) -> float:
    delivered = end.packets.delivered - start.packets.delivered
    return (end.packets.delay_s - start.packets.delay_s) / delivered if delivered else math.nan
