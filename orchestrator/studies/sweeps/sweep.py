"""A sweep from start to finish. A run's folder appears whole or not at all, so the folders alone
say where to resume."""

import contextlib
import fcntl
import hashlib
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from pathlib import Path
from typing import Any

from ...engine.warmup import warm_up
from ...families.registry import FAMILIES, load
from ...inputs.errors import InputError
from ...inputs.writing import claim, drafting
from ...report.page import write_report
from ...results.folder import fresh_folder, stem_of, write_json
from ...results.reading import read_json, read_summary
from ...results.record import RESULTS_VERSION
from ...runtimes.footprint import check_memory
from ...scenario import plugins
from ...scenario.hosts import refuse_hosts
from ...system.interrupts import deferred_interrupts
from ...system.pools import cores
from ...system.progress import stage
from . import plan, work
from .executors import (
    Executor,
    ExecutorError,
    Promise,
    Recipe,
    ThisProcess,
    cluster_executor,
    local_executor,
)
from .plan import Trial
from .tabulating import tabulate, warnings_of, write_tables

PLAN_FILE = "sweep.json"
_TICK_S = 0.01
_RESUMED_CLASS = (
    "Some runs were kept from earlier. The protocol's class is the same, but a change to any "
    "function or variable outside it cannot be seen."
)


class Sweep:
    @stage("Checking every combination")
    def __init__(
        self,
        source: Any,
        overrides: Mapping[str, Any],
        vary: Mapping[str, Sequence[Any]],
        seeds: int,
    ) -> None:
        """Checks every combination of values."""
        self._recipe, self._vary = Recipe(source, dict(overrides)), vary
        points, digest = plan.combinations(vary, seeds), hashlib.sha256(work.release().encode())
        self._blueprints = {}
        self._sources: dict[str, work.Files] = {}
        self._classes: list[str] = []
        """The protocols that only this process knows, as those of a notebook."""
        self._too_large: InputError | None = None
        for values in reversed(points):
            try:
                experiment = load(source, {**overrides, **values})
            except InputError as error:
                where = error.where.replace(
                    "with --set", "with --vary or --set" if overrides else "with --vary"
                )
                raise InputError(error.cause, error.cure, where) from None
            refuse_hosts(experiment.blueprint, "a sweep")
            try:
                check_memory(experiment)
            except InputError as error:
                where = ", ".join(f"{key}={plan.show(value)}" for key, value in values.items())
                self._too_large = InputError(error.cause, error.cure, where or error.where)
            blueprint = experiment.blueprint
            self._blueprints[blueprint.settings.protocol, tuple(map(type, blueprint.config))] = (
                blueprint
            )
            files = work.pack(experiment) | self._source_of(blueprint.settings.protocol)
            in_order = {name: files[name] for name in sorted(files, key=Path)}
            digest.update(repr((values, in_order)).encode())
        self.name, self.notes = experiment.name, experiment.notes
        self._fingerprint = digest.hexdigest()
        self.trials = plan.trials(points, range(blueprint.seed, blueprint.seed + seeds))

    def run(
        self,
        out: Path | None,
        jobs: int | None = None,
        scheduler: str | None = None,
        on_progress: Callable[[int], None] = lambda _: None,
    ) -> dict[str, Any]:
        """Returns the summary. `on_progress` is told how many runs are over."""
        if self._too_large and scheduler is None:  # a cluster's machines may have more memory
            raise self._too_large
        for protocol in self._classes if scheduler is not None or (jobs or 1) > 1 else ():
            plugins.check_travels(protocol, " Or sweep it here, with jobs=1.")
        with contextlib.ExitStack() as stack:
            executor = self._hire(stack, jobs, scheduler)
            folder = stack.enter_context(self._take_folder(out))
            should_stop = stack.enter_context(deferred_interrupts())
            executor = executor or ThisProcess(self._recipe, should_stop)
            errors: dict[str, str] = {}
            waiting = deque(t for t in self.trials if not (folder / "runs" / t.folder).is_dir())
            resumed, warnings = len(self.trials) - len(waiting), []
            warnings += [_RESUMED_CLASS] * bool(resumed and self._classes)
            for blueprint in self._blueprints.values() if waiting and scheduler is None else ():
                warm_up(blueprint)  # compiles once, and not in every process
            try:
                for count, (trial, outcome) in enumerate(
                    outcomes(executor, waiting, should_stop), resumed + 1
                ):
                    if isinstance(outcome, str):
                        errors[trial.folder] = outcome
                    else:
                        keep_run(outcome, folder / "runs" / trial.folder)
                    on_progress(count)
            except ExecutorError as error:
                warnings.append(str(error))
            tables = tabulate(
                self.trials, lambda trial: _summary_of(folder / "runs" / trial.folder), errors
            )
            states = {row["status"] for row in tables["runs"]}
            status = (
                "interrupted"
                if should_stop() and "waiting" in states
                else "completed"
                if states == {"completed"}
                else "failed"
            )
            summary = self._head() | {
                "status": status,
                "folder": str(folder),
                "resumed": resumed,
                **tables,
                "warnings": warnings + warnings_of(tables),
            }
            write_tables(folder, summary)
            write_json(folder / PLAN_FILE, summary)
        return summary

    def _source_of(self, protocol: str) -> work.Files:
        """Read once, so that all the runs on a cluster have the same."""
        if protocol not in self._sources:
            if plugins.travels(protocol):
                self._sources[protocol] = work.pack_plugin(protocol)
            else:
                self._sources[protocol] = {"class": plugins.identity(protocol).encode()}
                self._classes.append(protocol)
        return self._sources[protocol]

    def _hire(
        self, stack: contextlib.ExitStack, jobs: int | None, scheduler: str | None
    ) -> Executor | None:
        """None if the runs must be done in this process."""
        if scheduler is not None:
            return stack.enter_context(cluster_executor(self._recipe, self._sources, scheduler))
        if self._classes:
            return None
        return stack.enter_context(local_executor(self._recipe, jobs or cores()))

    def _head(self) -> dict[str, Any]:
        vary = {key: list(map(plan.show, values)) for key, values in self._vary.items()}
        return {
            "version": RESULTS_VERSION,
            "name": self.name,
            "fingerprint": self._fingerprint,
            "vary": vary,
        }

    def _plan_in(self, folder: Path) -> dict[str, Any]:
        """What the folder says of this very sweep. Nothing, if it holds another or none."""
        with contextlib.suppress(InputError):
            if (found := read_json(folder / PLAN_FILE)).get("fingerprint") == self._fingerprint:
                return found
        return {}

    @contextlib.contextmanager
    def _take_folder(self, out: Path | None) -> Iterator[Path]:
        name = f"{self.name}-sweep"
        earlier = sorted(Path("runs").glob(f"{stem_of(name)}*"))
        unfinished = (
            f for f in earlier if self._plan_in(f).get("status") not in (None, "completed")
        )
        folder = out or next(unfinished, None) or fresh_folder(name)
        if not self._plan_in(folder):
            if (folder / PLAN_FILE).exists():
                cause = "holds another sweep, or this one before its scenario or plug-in changed"
                raise InputError(cause, "Choose a new folder with --out.", str(folder))
            write_json(claim(folder, PLAN_FILE) / PLAN_FILE, self._head() | {"status": "running"})
        (folder / "runs").mkdir(exist_ok=True)
        with (folder / "runs" / ".lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    "this sweep is running there now", "Let it finish, or stop it.", str(folder)
                ) from None
            yield folder


def outcomes(
    executor: Executor, waiting: deque[Trial], should_stop: Callable[[], bool]
) -> Iterator[tuple[Trial, work.Files | str]]:
    """Each run's files, or why there are none."""
    under_way: list[tuple[Trial, Promise]] = []
    while (waiting or under_way) and not should_stop():
        done = [item for item in under_way if item[1].done()]
        under_way = [item for item in under_way if item not in done]
        refused = []
        room = executor.room()
        while waiting and len(under_way) < room:  # first, so that no core waits for the writing
            trial = waiting.popleft()
            try:
                under_way.append((trial, executor.start(trial)))
            except InputError as error:
                refused.append((trial, str(error)))
        yield from refused
        yield from ((trial, _result(promise)) for trial, promise in done)
        time.sleep(0 if done else _TICK_S)


def _result(promise: Promise) -> work.Files | str:
    try:
        return promise.result()
    except BrokenExecutor:
        return "Its process died, perhaps for want of memory."
    except (Exception, CancelledError) as error:
        return f"{type(error).__name__}: {error}"


def keep_run(files: work.Files, folder: Path) -> None:
    with drafting(folder) as draft:
        draft.mkdir()
        for name, data in files.items():
            (draft / Path(name).name).write_bytes(data)
        summary, charts = read_summary(draft), read_json(draft / "charts.json")
        write_report(draft / "report.html", summary, charts, FAMILIES)


def _summary_of(folder: Path) -> dict[str, Any] | None:
    try:
        return read_summary(folder) if folder.is_dir() else None
    except InputError as error:
        raise InputError(
            error.cause, "Delete that run's folder, and resume the sweep.", error.where
        ) from None
