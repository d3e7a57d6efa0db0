"""`failures --emulate`: the worst failures as fault experiments, run as a sweep's runs are."""

import contextlib
import csv
import dataclasses
import io
import json
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ....protocol.adjacency import DEAD_AFTER_HELLOS
from ....protocol.options import options_of
from ....protocol.registry import ROUTING, traits_of
from ...engine.warmup import warm_up
from ...inputs.units import TIME
from ...report.failures import FailureRow
from ...results.folder import stem_of
from ...results.key_figures import slowest_reroute_s
from ...results.summary import Summary, family_field
from ...runtimes.driver import check_routers_here
from ...runtimes.footprint import check_memory
from ...scenario.experiment import Experiment
from ...scenario.faults import write_fault
from ...scenario.saving import save
from ...system.pools import ExecutorError
from ...system.progress import stage
from ...wording import counted
from ..executors import executor_for
from ..sweeps.work import Files, Recipe, Trial, keep_run
from .outages import Failure, link_name

_PERIODS_TO_ADAPT = 30
"""For a routing that follows its measurements, both before the failure and after it."""
_PACKETS_MEASURED = 100_000
"""On the busiest link. Its load then has a standard error of about 0.5%."""
_LEAST_PERIODS, _MOST_PERIODS = 2, 30
_ROUTERS_CONVERGE_S = 10.0
"""Once they have noticed a failure. It allows for two of OSPF's waits between LSAs."""


class Emulator:
    def __init__(self, experiment: Experiment, scratch: Path) -> None:
        self._experiment, self._scratch = experiment, scratch
        self._recipe = Recipe(scratch / "scenario.yaml", {})
        self.warnings: list[str] = []
        settings = experiment.blueprint.settings
        declared = options_of(ROUTING[settings.protocol])
        waits_s = (settings.options.get(k, one.default) for k, one in declared.items() if one.unit)
        reacts_s = DEAD_AFTER_HELLOS * settings.hello_s + 2 * sum(map(float, waits_s))
        if router := experiment.blueprint.router:
            bfd = settings.bfd
            reacts_s = bfd.interval_s * bfd.multiplier if bfd else router.dead_time_s(settings)
            reacts_s += _ROUTERS_CONVERGE_S
        self._before = 2 if traits_of(settings.protocol).routes_by_weights else _PERIODS_TO_ADAPT
        self._settling = self._before + math.ceil(reacts_s / settings.period_s)

    @contextlib.contextmanager
    def started(self, jobs: int | None, scheduler: str | None) -> Iterator[None]:
        """Before the study, so that a scheduler that is not there is found out at once."""
        if scheduler is None:
            check_memory(self._experiment)
            check_routers_here(self._experiment.blueprint)
        with executor_for(jobs, scheduler) as self._executor:
            yield

    def run(
        self,
        worst: Sequence[tuple[Failure, FailureRow]],
        folder: Path | None,
        should_stop: Callable[[], bool],
    ) -> bool:
        """Adds `emulated` to the row of each failure, and keeps its run in the folder. Returns
        whether all were done, and passed their checks."""
        trials = [self._trial(rank, *each, len(worst)) for rank, each in enumerate(worst, 1)]
        rows = {trial.folder: row for trial, (_, row) in zip(trials, worst, strict=True)}
        warnings, is_sound = self.warnings, True
        with stage(f"Emulating {counted(len(trials), 'failure')}", len(trials) or 1) as advance:
            save(self._experiment, self._scratch)
            if not (self._executor.is_remote or should_stop()):
                warm_up(self._experiment.blueprint)  # compiles once, and not in every process
            try:
                ended = self._recipe.runs(self._executor, trials, should_stop)
                for done, (trial, files) in enumerate(ended, 1):
                    row = rows[trial.folder]
                    problems = [files] if isinstance(files, str) else self._take(files, row)
                    if folder is not None and not isinstance(files, str):
                        (folder / "runs").mkdir(exist_ok=True)
                        keep_run(files, folder / "runs" / trial.folder)
                        row["emulated"]["folder"] = f"runs/{trial.folder}"
                    warnings += [f"Emulating {row['kind']} {row['name']}: {p}" for p in problems]
                    is_sound &= not problems
                    advance(done)
            except ExecutorError as error:
                warnings.append(str(error))
        found = [row["emulated"] for row in rows.values() if "emulated" in row]
        if late := sum(not each["has_rerouted"] for each in found):
            warnings.append(
                f"In {counted(late, 'emulation')} the routes were not whole when the measuring of "
                "loads began. Lengthen routing.period."
            )
        if len(found) < len(rows):
            warnings.append(f"Only {len(found):,} of the {len(rows):,} emulations were done.")
        return is_sound and len(found) == len(rows)

    def _trial(self, rank: int, failure: Failure, row: FailureRow, count: int) -> Trial:
        blueprint = self._experiment.blueprint
        period_s, network = blueprint.settings.period_s, blueprint.network
        names = (row["busiest_link"] or [])[:1]
        busiest = [link for link in range(len(network.tail)) if link_name(network, link) in names]
        carried_bps = min(row["peak_load"], 1) * max(network.capacity_bps[busiest], default=0)
        packets = max(carried_bps * period_s / blueprint.traffic.sizes.mean_bits, 1)
        periods = min(max(math.ceil(_PACKETS_MEASURED / packets), _LEAST_PERIODS), _MOST_PERIODS)
        at_s, warm = self._before * period_s, self._before + self._settling
        faults = [dataclasses.replace(fault, time_s=at_s) for fault in failure.faults]
        values: dict[str, object] = {
            "faults": [write_fault(fault, network.names) for fault in faults],
            "warmup": TIME.write(warm * period_s),
            "duration": TIME.write((warm + periods) * period_s),
        }
        name = stem_of(f"{rank:0{len(str(count))}} {failure.kind} {failure.name}")
        return Trial(values, blueprint.seed, name)

    def _take(self, files: Files, row: FailureRow) -> list[str]:
        """Returns the checks that the run failed."""
        summary: Summary = json.loads(files["summary.json"])
        faults = summary["faults"]
        links = csv.DictReader(io.StringIO(files["links.csv"].decode(), newline=""))
        reroute_s, at_s = slowest_reroute_s(faults), faults[0]["time_s"]
        counts = {key for family in self._experiment.families for key in family.fault_fields}
        row["emulated"] = {
            "peak_load": max(float(link["offered_load"]) for link in links),
            "reroute_s": reroute_s,
            "has_rerouted": reroute_s is not None and at_s + reroute_s <= summary["warmup_s"],
            "lost_packets": sum(fault["lost_packets"] for fault in faults),
            "after_s": summary["duration_s"] - at_s,
            "dropped_by": summary["packets"]["dropped_by"],
            "loop_s": summary["routing"]["loop_s"],
        }
        for key in sorted(counts):  # only the families know these keys
            total = sum(family_field(fault, key) for fault in faults)
            row["emulated"][key] = total  # type: ignore[literal-required]
        return list(summary["violations"])
