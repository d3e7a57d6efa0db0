"""`failures`: the loads after each failure, worst first, beside the best of any routing."""

import contextlib
import functools
import heapq
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from ....estimator.jit.compiled import Floats
from ...engine.fault import Fault
from ...inputs.errors import InputError
from ...inputs.notes import note_fields
from ...inputs.writing import claiming
from ...report.failures import FailureKeys, FailureRow, FailureStudy
from ...results.map_frames import MOST_LOADS
from ...results.record import answer_head, strict
from ...scenario.experiment import Experiment
from ...system.interrupts import deferred_interrupts
from ...system.pools import ProcessDiedError, local_executor, outcomes
from ...system.progress import stage
from ...wording import counted, quote
from .files import FIRST_FILE, MapLoads, write_study
from .loads import NO_OPTIMUM, describe_loads, doubts, set_best
from .outages import MOST_FAILURES, Failure, Scope
from .planner import Loads, Planner
from .steady import prepare
from .upgrades import ROUNDING, Upgrades, cause_of

MOST_WORK_S = 7200
_BEST_S, _LEAST_BEST = 20, 5
"""By default the best routing is found for as many of the worst failures as this work covers."""
_ALONE_S, _BATCH_S = 6, 1.5
"""Less work than the first is not worth starting processes for."""
_MOST_MAPS = 200
_DIED = "A process died, perhaps for want of memory (--jobs)."
_Answer = TypeVar("_Answer")


@dataclass(frozen=True)
class Request:
    of: str | Sequence[str] | None = None
    depth: int = 1
    only: Sequence[str] = ()
    max_load: float = 1.0
    best: int | None = None
    emulate: int = 0
    jobs: int | None = None
    """None shares the emulations among all cores, and works out the model in this process."""
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if not 0 < self.max_load <= 1:
            cure = "Write a share of capacity up to 100%, such as 0.8 or 80%."
            raise InputError(f"{quote(self.max_load)} is out of range", cure, "--max-load")
        for key, least in (("best", 0), ("emulate", 0), ("jobs", 1)):
            if (count := getattr(self, key)) is not None and count < least:
                raise InputError(f"{count} is too few", f"Use {least} or more.", f"--{key}")
        if self.scheduler is not None and not self.emulate:
            raise InputError("has nothing to run", "Add --emulate N.", "--scheduler")


class Study:
    def __init__(self, experiment: Experiment, request: Request) -> None:
        """Refuses one that is too large."""
        self.experiment, self._request = prepare(experiment, request.emulate > 0), request
        self._network = experiment.blueprint.network
        scope = Scope(self._network, request.of, request.depth, request.only)
        self._planner = Planner(self.experiment.blueprint, scope.most + 1)
        work_s = scope.most * self._planner.loads_s
        if scope.most > MOST_FAILURES or work_s > MOST_WORK_S:
            limit = min(MOST_FAILURES, int(MOST_WORK_S / self._planner.loads_s))
            cause = f"that makes {scope.most:,} failures, and here a study may have {limit:,}"
            raise InputError(cause, scope.narrowing(), experiment.name)
        self._failures = scope.failures()
        self.forecast: list[str] = []
        if work_s > 100:
            self.forecast.append(
                f"The {len(self._failures):,} failures may take {work_s / 60:.0f} minutes of one "
                f"core. {scope.narrowing()} Ctrl-C keeps what is done."
            )
        self._warnings = list(self.experiment.warnings)
        self._upgrades = Upgrades(self._network, request.max_load)
        self._rows: dict[int, FailureRow] = {}
        self._maps: list[tuple[tuple[float, float, int], Floats]] = []
        self._should_stop: Callable[[], bool] = bool

    def run(self, out: Callable[[], Path] | None) -> FailureStudy:
        """`out` names the folder, once nothing is left to refuse. With none, nothing is kept."""
        with contextlib.ExitStack() as stack:
            emulator = None
            if self._request.emulate:
                from .emulating import Emulator  # the runtimes take a while to import

                scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
                emulator = Emulator(self.experiment, scratch)
                stack.enter_context(emulator.started(self._request.jobs, self._request.scheduler))
            folder = stack.enter_context(claiming(out(), FIRST_FILE)) if out else None
            self._should_stop = stack.enter_context(deferred_interrupts())
            with stage("Finding the loads"):
                whole = self._planner.loads()
                baseline = self._row(None, whole)
                set_best(baseline, *self._planner.best())
            is_whole = self._find_loads(whole)
            ranking = sorted(self._rows, key=self._rank, reverse=True)
            is_whole &= self._find_best(ranking, baseline)
            rows = [self._rows[index] for index in ranking]
            if emulator is not None:
                worst = [(self._failures[i], self._rows[i]) for i in ranking]
                found = emulator.run(worst[: self._request.emulate], folder, self._should_stop)
                is_whole &= found.is_whole
                self._warnings += found.warnings
            for row in (baseline, *rows):
                row["cause"] = cause_of(row, self._request.max_load)
            cut_short = "interrupted" if self._should_stop() else "failed"
            summary: FailureStudy = {
                **answer_head(self.experiment),
                "status": "completed" if is_whole else cut_short,
                "protocol": self.experiment.blueprint.settings.protocol,
                "max_load": self._request.max_load,
                "planned": len(self._failures),
                "folder": str(folder) if folder else None,
                "baseline": baseline,
                "failures": rows,
                "upgrades": self._upgrades.listed(),
                "warnings": self._warnings + self._shortfalls(baseline, rows),
                **note_fields(self.experiment.notes),
            }
            summary = strict(summary)
            if folder is not None:
                write_study(folder, self.experiment, summary, self._kept_maps(whole))
        return summary

    def _row(self, failure: Failure | None, found: Loads) -> FailureRow:
        names: FailureKeys = {"kind": failure.kind, "name": failure.name} if failure else {}
        row: FailureRow = {**names, **describe_loads(self._network, found)}
        self._upgrades.take(row, found.load)
        return row

    def _rank(self, index: int) -> tuple[float, float, int]:
        row = self._rows[index]
        return round(row["peak_load"], 9), row["cut_off_share"], -index

    def _find_loads(self, whole: Loads) -> bool:
        """Those that take down most traffic go first, in case the study is cut short."""
        rate_bps, doubt = whole.load * self._network.capacity_bps, whole.doubt
        hit_bps = [-rate_bps[failure.down].sum() for failure in self._failures]
        order = np.argsort(hit_bps, kind="stable").tolist()
        room = min(_MOST_MAPS, MOST_LOADS // len(rate_bps) + 1)
        title = counted(len(order), "failure")
        for index, found in self._ask(Planner.loads, order, self._planner.loads_s, title):
            self._rows[index] = self._row(self._failures[index], found)
            doubt = max(doubt, found.doubt)
            keep = heapq.heappush if len(self._maps) < room else heapq.heappushpop
            keep(self._maps, (self._rank(index), found.load))
        self._warnings += doubts(doubt)
        return len(self._rows) == len(order)

    def _find_best(self, ranking: list[int], baseline: FailureRow) -> bool:
        best_before, unknown = baseline["best_peak_lower_bound"], []
        for index in ranking:
            row = self._rows[index]
            # With the same traffic and fewer links, no routing does better than the best before.
            lower = best_before if row["cut_off_share"] <= baseline["cut_off_share"] else 0.0
            if row["peak_load"] <= lower * ROUNDING:
                set_best(row, lower, row["peak_load"])
            else:
                row["best_peak_lower_bound"] = lower
                unknown.append(index)
        each_s, count = self._planner.best_s, self._request.best
        unknown = unknown[: max(int(_BEST_S / each_s), _LEAST_BEST) if count is None else count]
        for index, (lower, upper) in self._ask(Planner.best, unknown, each_s, "The best routings"):
            row = self._rows[index]
            set_best(row, max(lower, row["best_peak_lower_bound"]), upper)
        return all(self._rows[index]["best_peak_load"] is not None for index in unknown)

    def _ask(
        self,
        question: Callable[[Planner, Sequence[Fault]], _Answer],
        indices: list[int],
        each_s: float,
        title: str,
    ) -> Iterator[tuple[int, _Answer]]:
        """The planner's answer for each of these failures, until the study is told to stop."""
        jobs, size, done = self._request.jobs or 1, 1, 0
        if is_shared := jobs > 1 and len(indices) * each_s > _ALONE_S:
            size = max(int(_BATCH_S / each_s), 1)
        batches = (indices[first : first + size] for first in range(0, len(indices), size))

        def job_of(batch: list[int]) -> Callable[[], list[_Answer]]:
            faults = [self._failures[index].faults for index in batch]
            return functools.partial(_answers, question, self._planner, faults)

        with (
            stage(title, len(indices) or 1) as advance,
            local_executor(jobs) if is_shared else contextlib.nullcontext() as executor,
        ):
            ended = outcomes(executor, batches, job_of, self._should_stop, in_order=True)
            for batch, found in ended:
                if not isinstance(found, Exception):
                    yield from zip(batch, found, strict=True)
                elif not isinstance(found, ProcessDiedError):
                    raise found
                elif _DIED not in self._warnings:
                    self._warnings.append(_DIED)
                advance(done := done + len(batch))

    def _shortfalls(self, baseline: FailureRow, rows: list[FailureRow]) -> list[str]:
        found, protocol = [], self.experiment.blueprint.settings.protocol
        if len(rows) < len(self._failures):
            found.append(
                f"Only {len(rows):,} of the {len(self._failures):,} failures were studied. Another "
                "may be worse, and may need more upgrades."
            )
        if unknown := sum(row["best_peak_load"] is None for row in rows):
            found.append(
                f"For {counted(unknown, 'failure')} the best routing was not sought. "
                "--best N finds it for the worst N."
            )
        if not baseline["has_optimum"]:
            found.append(NO_OPTIMUM.format(", even with no failure", protocol))
        elif count := sum(not row["has_optimum"] for row in rows):
            found.append(
                NO_OPTIMUM.format(f" after {counted(count, 'failure')}, marked ~", protocol)
            )
        return found

    def _kept_maps(self, whole: Loads) -> list[MapLoads]:
        """Of the whole network, and then of the worst failures in order."""
        found = [MapLoads(whole.load, [], [])]
        for (*_, minus_index), load in sorted(self._maps, reverse=True):
            failure = self._failures[-minus_index]
            found.append(MapLoads(load, failure.down, failure.crashed))
        return found


def _answers(
    question: Callable[[Planner, Sequence[Fault]], _Answer],
    planner: Planner,
    failures: list[list[Fault]],
) -> list[_Answer]:
    return [question(planner, faults) for faults in failures]
