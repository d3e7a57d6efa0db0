"""The runs of a sweep, wherever they are done. Files go in and files come out."""

import contextlib
import functools
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

from ...families.registry import FAMILIES, load
from ...inputs.writing import drafting
from ...results.folder import write_data
from ...results.reading import read_charts, read_summary
from ...results.recorder import Recorder
from ...runtimes.session import Session
from ...runtimes.virtual import run_virtual
from ...scenario import plugins
from ...scenario.experiment import Experiment
from ...scenario.saving import save
from ...system.pools import Executor, ProcessDiedError, outcomes
from .plan import Trial

Files: TypeAlias = dict[str, bytes]
_PLUGIN = "plugin"


@dataclass(frozen=True)
class Recipe:
    source: object
    overrides: dict[str, object]
    plugin_files: dict[str, Files] = field(default_factory=dict)
    """By protocol, for a cluster."""

    def runs(
        self, executor: Executor | None, trials: Iterable[Trial], should_stop: Callable[[], bool]
    ) -> Iterator[tuple[Trial, Files | str]]:
        """Each run's files, or why there are none."""

        def job_of(trial: Trial) -> Callable[[], Files]:
            if executor is None:
                return functools.partial(self._run, trial, should_stop)
            if not executor.is_remote:
                return functools.partial(self._run, trial)
            experiment = self._experiment(trial)
            plugin = self.plugin_files.get(experiment.blueprint.settings.protocol, {})
            return functools.partial(run_packed, pack(experiment) | plugin)

        for trial, outcome in outcomes(executor, trials, job_of, should_stop):
            if executor is None and should_stop():  # the run may have been cut short
                return
            if isinstance(outcome, ProcessDiedError):
                yield trial, str(outcome)
            elif isinstance(outcome, Exception):
                yield trial, f"{type(outcome).__name__}: {outcome}"
            else:
                yield trial, outcome

    def _experiment(self, trial: Trial) -> Experiment:
        return load(self.source, self.overrides | trial.values | {"seed": trial.seed})

    def _run(self, trial: Trial, should_stop: Callable[[], bool] = bool) -> Files:
        return run_here(self._experiment(trial), should_stop)


def keep_run(files: Files, folder: Path) -> None:
    from ...report.page import write_report  # the processes that do the runs have no need of it

    with drafting(folder) as draft:
        draft.mkdir()
        for name, data in files.items():
            (draft / Path(name).name).write_bytes(data)
        write_report(draft / "report.html", read_summary(draft), read_charts(draft), FAMILIES)


def pack(experiment: Experiment) -> Files:
    """A scenario that needs nothing from this machine but its plug-in."""
    with tempfile.TemporaryDirectory() as scratch:
        save(experiment, Path(scratch))
        return _gather(Path(scratch))


def pack_plugin(protocol: str) -> Files:
    """Its source as it is now. Nothing for a protocol that is built in."""
    with tempfile.TemporaryDirectory() as scratch:
        plugins.copy(protocol, Path(scratch, _PLUGIN))
        return _gather(Path(scratch))


def run_packed(files: Files) -> Files:
    """On another machine."""
    with tempfile.TemporaryDirectory() as scratch:
        for name, data in files.items():
            (path := Path(scratch, name)).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
        plugin = Path(scratch, _PLUGIN)
        with plugins.borrowed(plugin) if plugin.exists() else contextlib.nullcontext():
            return run_here(load(Path(scratch, "scenario.yaml"), {}))


def run_here(experiment: Experiment, should_stop: Callable[[], bool] = bool) -> Files:
    """All of a run's folder but its report, which is large and can be made from the rest."""
    with tempfile.TemporaryDirectory() as scratch:
        save(experiment, Path(scratch))
        recorder = Recorder(experiment)
        recorder.warn(*recorder.observers.optimum.warnings())
        ending = run_virtual(Session(experiment, recorder, should_stop=should_stop))
        write_data(Path(scratch), recorder.finish(ending))
        return _gather(Path(scratch))


def _gather(folder: Path) -> Files:
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
