"""`failures`: the loads after each failure, worst first, beside the best of any routing, and the
links to upgrade."""

import contextlib
import functools
import heapq
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from ....estimator.jit.compiled import Floats
from ....nodes.blueprint import Network
from ...engine.fault import Fault
from ...inputs.errors import InputError
from ...inputs.notes import note_fields
from ...inputs.table import write_table
from ...inputs.writing import claiming_whole
from ...report.failures import FailureKeys, FailureRow, FailureStudy, Upgrade, write_failures
from ...results.folder import write_json
from ...results.map_frames import DOWN, FULL, MOST_LOADS, map_of, pack
from ...results.record import answer_head, strict
from ...scenario.experiment import Experiment
from ...system.interrupts import deferred_interrupts
from ...system.pools import ProcessDiedError, local_executor, outcomes
from ...system.progress import stage
from ...wording import counted, quote
from .loads import NO_OPTIMUM, describe_link, describe_loads, doubts, set_best
from .outages import MOST_FAILURES, Failure, Scope
from .planner import Loads, Planner, prepare

MOST_WORK_S = 7200
_BEST_S, _LEAST_BEST = 20, 5
"""By default the best routing is found for as many of the worst failures as this work covers."""
_ALONE_S, _BATCH_S = 6, 1.5
"""Less work than the first is not worth starting processes for."""
_MOST_MAPS = 200
_DIED = "A process died, perhaps for want of memory (--jobs)."
_Answer = TypeVar("_Answer")
_ROUNDING = 1 + 1e-9
_FIRST_FILE = "failures.json"
_FIGURES = (
    *("best_peak_load", "best_peak_lower_bound", "cut_off_share", "stranded_share"),
    *("mean_delay_s", "cause", "has_optimum"),
)
_EMULATED = ("peak_load", "reroute_s", "lost_packets", "after_s", "loop_s", "folder")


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
        self._upgrades = _Upgrades(self._network, request.max_load)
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
            folder = out() if out else None
            self._should_stop = stack.enter_context(deferred_interrupts())
            draft = stack.enter_context(claiming_whole(folder, _FIRST_FILE)) if folder else None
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
                is_whole &= emulator.run(worst[: self._request.emulate], draft, self._should_stop)
                self._warnings += emulator.warnings
            for row in (baseline, *rows):
                row["cause"] = _cause_of(row, self._request.max_load)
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
            if draft is not None:
                _write_study(draft, self.experiment, summary, self._frames(whole))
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
            if row["peak_load"] <= lower * _ROUNDING:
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
            when = f" after {counted(count, 'failure')}, marked ~"
            found.append(NO_OPTIMUM.format(when, protocol))
        return found

    def _frames(self, whole: Loads) -> list[dict[str, object]]:
        """The maps of the whole network, and then of the worst failures in order."""
        found = [_frame(self._network, whole.load, Failure(()))]
        for (*_, minus_index), load in sorted(self._maps, reverse=True):
            found.append(_frame(self._network, load, self._failures[-minus_index]))
        return found


def _answers(
    question: Callable[[Planner, Sequence[Fault]], _Answer],
    planner: Planner,
    failures: list[list[Fault]],
) -> list[_Answer]:
    return [question(planner, faults) for faults in failures]


def _cause_of(row: FailureRow, max_load: float) -> str | None:
    """Why a peak is above the limit: `capacity` if every routing's is, `routing` if some routing's
    is not, and else `unknown`."""
    limit, best = max_load * _ROUNDING, row["best_peak_load"]
    if row["peak_load"] <= limit:
        return None
    if row["best_peak_lower_bound"] > limit:
        return "capacity"
    return "routing" if best is not None and best <= limit else "unknown"


class _Upgrades:
    """A circuit is listed once, by the direction that needs most."""

    def __init__(self, network: Network, max_load: float) -> None:
        self._network, self._max_load = network, max_load
        self._peak = np.zeros(len(network.tail))
        self._worst: dict[int, FailureRow] = {}
        self._overloading: dict[int, list[FailureRow]] = defaultdict(list)

    def take(self, row: FailureRow, load: Floats) -> None:
        """A failure's row, or the whole network's. It may be filled in later."""
        over = np.flatnonzero(load > self._max_load * _ROUNDING)
        for link in over[load[over] > self._peak[over] * _ROUNDING].tolist():
            self._peak[link], self._worst[link] = load[link], row
        for circuit in set(map(self._circuit_of, over.tolist())):
            self._overloading[circuit].append(row)

    def listed(self) -> list[Upgrade]:
        capacity_bps, found = self._network.capacity_bps, dict[int, Upgrade]()
        for link in sorted(self._worst, key=lambda link: (-self._peak[link], link)):
            if (circuit := self._circuit_of(link)) in found:
                continue
            rows, worst = self._overloading[circuit], self._worst[link]
            found[circuit] = {
                **describe_link(self._network, link),
                "capacity_bps": float(capacity_bps[link]),
                "needed_bps": float(self._peak[link] * capacity_bps[link] / self._max_load),
                "peak_load": float(self._peak[link]),
                "worst_kind": worst.get("kind"),
                "worst_name": worst.get("name"),
                "failures": sum("kind" in row for row in rows),
                "routing_would_do": all(row["cause"] == "routing" for row in rows),
            }
        return list(found.values())

    def _circuit_of(self, link: int) -> int:
        """Directions of unequal capacity are bought apart."""
        back, capacity_bps = int(self._network.reverse[link]), self._network.capacity_bps
        return min(link, back) if capacity_bps[link] == capacity_bps[back] else link


@stage("Writing the results")
def _write_study(
    folder: Path, experiment: Experiment, study: FailureStudy, frames: list[dict[str, object]]
) -> None:
    write_json(folder / _FIRST_FILE, study)
    rows = study["failures"]
    emulated = _EMULATED if any("emulated" in row for row in rows) else ()
    header = ["kind", "name", "peak_load", "busiest_link", "busiest_from", "busiest_to", *_FIGURES]
    write_table(
        folder / "failures.csv",
        header + [f"emulated_{key}" for key in emulated],
        (
            [row["kind"], row["name"], row["peak_load"], *(row["busiest_link"] or (None,) * 3)]
            + [row.get(key) for key in _FIGURES]
            + [row["emulated"].get(key) if "emulated" in row else None for key in emulated]
            for row in rows
        ),
    )
    upgrades = ([*row.values()] for row in study["upgrades"])
    write_table(folder / "upgrades.csv", list(Upgrade.__annotations__), upgrades)
    write_failures(folder / "report.html", study, map_of(experiment), frames)


def _frame(network: Network, load: Floats, failure: Failure) -> dict[str, object]:
    carries, shown = network.capacity_bps > 0, np.rint(FULL * np.minimum(load, 1))
    shown[failure.down] = shown[network.loss >= 1] = DOWN
    load = load[carries]
    return {
        "loads": pack(shown[carries]),
        "overloads": {
            i: round(float(load[i]), 3) for i in np.flatnonzero(load > _ROUNDING).tolist()
        },
        "crashed": failure.crashed,
    }
