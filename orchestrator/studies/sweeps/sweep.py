"""A sweep from start to finish. A run's folder appears whole or not at all, so the folders alone
say where to resume."""

import contextlib
import fcntl
import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

from ...engine.warmup import warm_up
from ...families.registry import load
from ...inputs.errors import InputError
from ...inputs.table import write_table
from ...inputs.writing import claim
from ...results.folder import fresh_folder, stem_of, write_json
from ...results.reading import read_json, read_summary
from ...results.record import RESULTS_VERSION
from ...results.summary import AnswerHead, Summary
from ...runtimes.driver import check_routers_here
from ...runtimes.footprint import check_memory
from ...scenario import plugins
from ...scenario.hosts import refuse_hosts
from ...scenario.loading import open_document
from ...system.interrupts import deferred_interrupts
from ...system.pools import ExecutorError
from ...system.progress import stage
from ..executors import executor_for
from . import work
from .tabulating import Row, Run, Tables

PLAN_FILE = "sweep.json"
_FINGERPRINT_START = b"0.1.0"
"""Not the release, but a constant, so that a sweep resumes after an upgrade."""
_EARLIER_DEFAULTS = {"routing.estimator": "pa"}
"""Those of the releases before 0.3. A sweep that began with them goes on with them."""
_RESUMED_EARLIER = "An earlier release began this sweep, so all its runs use the estimator `pa`."
_RESUMED_CLASS = (
    "Some runs were kept from earlier. The protocol's class is the same, but a change to any "
    "function or variable outside it cannot be seen."
)


class _Plan(AnswerHead):
    fingerprint: str
    vary: dict[str, list[str]]


class SweepSummary(_Plan):
    status: str
    folder: str
    resumed: int
    measures: list[str]
    means: list[Row]
    runs: list[Row]
    warnings: list[str]


class Sweep:
    tables: Tables
    """Once it has been run."""

    @stage("Checking every combination")
    def __init__(
        self,
        source: object,
        overrides: Mapping[str, object],
        vary: Mapping[str, Sequence[object]],
        seeds: int,
    ) -> None:
        """Checks every combination of values."""
        self._recipe = work.Recipe(source, dict(overrides))
        self._vary, self._seeds = vary, seeds
        points, digest = work.combinations(vary, seeds), hashlib.sha256(_FINGERPRINT_START)
        self._blueprints = {}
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
                where = ", ".join(f"{key}={work.show(value)}" for key, value in values.items())
                self._too_large = InputError(error.cause, error.cure, where or error.where)
            blueprint = experiment.blueprint
            protocol = blueprint.settings.protocol
            self._blueprints[protocol, tuple(map(type, blueprint.config))] = blueprint
            files = work.pack(experiment) | self._source_of(protocol)
            in_order = {name: files[name] for name in sorted(files, key=Path)}
            digest.update(repr((values, in_order)).encode())
        self.name, self.notes = experiment.name, experiment.notes
        self._plan: _Plan = {
            "version": RESULTS_VERSION,
            "name": self.name,
            "fingerprint": digest.hexdigest(),
            "vary": {key: list(map(work.show, values)) for key, values in vary.items()},
        }
        self.trials = work.trials(points, range(blueprint.seed, blueprint.seed + seeds))

    def run(
        self,
        out: Path | None,
        jobs: int | None = None,
        scheduler: str | None = None,
        on_progress: Callable[[int], None] = lambda _: None,
    ) -> SweepSummary:
        """Returns the summary. `on_progress` is told how many runs are over."""
        if self._too_large and scheduler is None:  # a cluster's machines may have more memory
            raise self._too_large
        for blueprint in self._blueprints.values() if scheduler is None else ():
            check_routers_here(blueprint)
        for protocol in self._classes if scheduler is not None or (jobs or 1) > 1 else ():
            plugins.check_travels(protocol, " Or sweep it here, with jobs=1.")
        warnings = []
        if earlier := self._begun_earlier(out):
            self._recipe, self._plan = earlier._recipe, earlier._plan
            warnings.append(_RESUMED_EARLIER)
        with contextlib.ExitStack() as stack:
            executor = None if self._classes else stack.enter_context(executor_for(jobs, scheduler))
            folder = stack.enter_context(self._take_folder(out))
            should_stop = stack.enter_context(deferred_interrupts())
            errors: dict[str, str] = {}
            waiting = [t for t in self.trials if not (folder / "runs" / t.folder).is_dir()]
            resumed = len(self.trials) - len(waiting)
            if resumed and self._classes:
                warnings.append(_RESUMED_CLASS)
            for blueprint in self._blueprints.values() if waiting and scheduler is None else ():
                warm_up(blueprint)  # compiles once, and not in every process
            try:
                runs = self._recipe.runs(executor, waiting, should_stop)
                for count, (trial, outcome) in enumerate(runs, resumed + 1):
                    if isinstance(outcome, str):
                        errors[trial.folder] = outcome
                    else:
                        work.keep_run(outcome, folder / "runs" / trial.folder)
                    on_progress(count)
            except ExecutorError as error:
                warnings.append(str(error))
            rows = [
                Run.of(trial, _summary_of(folder / "runs" / trial.folder), errors.get(trial.folder))
                for trial in self.trials
            ]
            self.tables = tables = Tables(self.name, self._plan["vary"], rows)
            states = {run.status for run in rows}
            status = "completed" if states == {"completed"} else "failed"
            summary: SweepSummary = {
                **self._plan,
                "status": "interrupted" if should_stop() and "waiting" in states else status,
                "folder": str(folder),
                "resumed": resumed,
                "measures": tables.measures,
                "means": [mean.row() for mean in tables.means],
                "runs": [run.row(tables.measures) for run in tables.runs],
                "warnings": warnings + tables.warnings(),
            }
            for name, table in (("results", summary["runs"]), ("means", summary["means"])):
                write_table(folder / f"{name}.csv", [*table[0]], ([*row.values()] for row in table))
            tables.write_page(folder / "report.html", summary["warnings"])
            write_json(folder / PLAN_FILE, summary)
        return summary

    def _source_of(self, protocol: str) -> work.Files:
        """Read once, so that all the runs on a cluster have the same."""
        sources = self._recipe.plugin_files
        if protocol not in sources:
            if plugins.travels(protocol):
                sources[protocol] = work.pack_plugin(protocol)
            else:
                sources[protocol] = {"class": plugins.identity(protocol).encode()}
                self._classes.append(protocol)
        return sources[protocol]

    def _begun_earlier(self, out: Path | None) -> "Sweep | None":
        """This sweep with the earlier defaults, if that is the one to resume."""
        is_begun = (out / PLAN_FILE).exists() if out else bool(self._default_folders())
        if not is_begun or self._to_resume(out):
            return None
        source, overrides = self._recipe.source, self._recipe.overrides
        routing = open_document(source, overrides)[0].data.get("routing") or {}
        if routing.get("estimator"):
            return None
        earlier = Sweep(source, overrides | _EARLIER_DEFAULTS, self._vary, self._seeds)
        return earlier if earlier._to_resume(out) else None

    def _default_folders(self) -> list[Path]:
        return sorted(Path("runs").glob(f"{stem_of(f'{self.name}-sweep')}*"))

    def _to_resume(self, out: Path | None) -> Path | None:
        """`out` if it holds this sweep. Without it, a default folder that holds it unfinished."""
        if out:
            return out if self._plan_in(out) else None
        for folder in self._default_folders():
            if self._plan_in(folder).get("status") not in (None, "completed"):
                return folder
        return None

    def _plan_in(self, folder: Path) -> dict[str, object]:
        """What the folder says of this very sweep. Nothing, if it holds another or none."""
        with contextlib.suppress(InputError):
            found = read_json(folder / PLAN_FILE)
            if found.get("fingerprint") == self._plan["fingerprint"]:
                return found
        return {}

    @contextlib.contextmanager
    def _take_folder(self, out: Path | None) -> Iterator[Path]:
        folder = out or self._to_resume(None) or fresh_folder(f"{self.name}-sweep")
        if not self._plan_in(folder):
            if (folder / PLAN_FILE).exists():
                cause = "holds another sweep, or this one before its scenario or plug-in changed"
                raise InputError(cause, "Choose a new folder with --out.", str(folder))
            write_json(claim(folder, PLAN_FILE) / PLAN_FILE, {**self._plan, "status": "running"})
        (folder / "runs").mkdir(exist_ok=True)
        with (folder / "runs" / ".lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                cure = "Let it finish, or stop it."
                raise InputError("this sweep is running there now", cure, str(folder)) from None
            yield folder


def _summary_of(folder: Path) -> Summary | None:
    try:
        return read_summary(folder) if folder.is_dir() else None
    except InputError as error:
        cure = "Delete that run's folder, and resume the sweep."
        raise InputError(error.cause, cure, error.where) from None
