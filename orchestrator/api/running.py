"""One run from start to finish: the observers, the runtime and the folder."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TypeVar

from ..families.registry import FAMILIES
from ..inputs.errors import InputError
from ..inputs.writing import claiming, give_up
from ..report.page import write_report
from ..results.ending import Ending
from ..results.folder import write_data
from ..results.record import Record
from ..results.recorder import Recorder
from ..runtimes.ctl.awaiting import awaited
from ..runtimes.first_run import compiling_aside
from ..runtimes.launching import Launcher
from ..runtimes.session import NotStartedError, Session
from ..scenario.experiment import Experiment
from ..scenario.saving import save
from ..system.garbage import seldom_collected
from ..system.interrupts import deferred_interrupts
from ..system.progress import stage

_Summary = TypeVar("_Summary", bound=Mapping[str, object])


def launch_of(
    experiment: Experiment, launcher: Launcher, paused: bool, announce: Callable[[str], None]
) -> Callable[[Session], Ending]:
    """With the live page if that is wanted, whose address is announced. Raises `InputError`."""
    launcher.check(experiment)
    launch: Callable[[Session], Ending] = launcher.launch
    if launcher.live:
        from ..live.page import with_page

        launch = with_page(experiment, launcher, paused, announce)
    elif paused:
        raise InputError("is only for a run with the live page", "Add --live.", "--paused")
    is_here = launcher.runtime in ("virtual", "processes")
    return compiling_aside(experiment.blueprint, launch) if is_here else launch


def run_experiment(
    experiment: Experiment,
    launch: Callable[[Session], Ending],
    folder: Path | None,
    on_progress: Callable[[float, Recorder], None] = lambda *_: None,
    tell: Callable[[str], None] = lambda _: None,
) -> Record:
    """Run, and keep the results in the folder if there is one, even if interrupted."""
    kept = nullcontext() if folder is None else _kept_in(folder, experiment)
    with deferred_interrupts() as should_stop, seldom_collected(), kept:
        recorder = Recorder(experiment)
        recorder.warn(*recorder.observers.optimum.warnings())
        on_progress(0.0, recorder)
        ending = launch(Session(experiment, recorder, folder, should_stop, on_progress, tell=tell))
        with stage("Writing the results"):
            record = recorder.finish(ending)
            if folder is not None:
                write_data(folder, record)
                write_report(folder / "report.html", record.summary, record.charts, FAMILIES)
    return record


@contextmanager
def _kept_in(folder: Path, experiment: Experiment) -> Iterator[None]:
    """A run that could not be started leaves nothing in the way of another try."""
    is_new = not os.path.lexists(folder)
    with claiming(folder, "scenario.yaml"):
        written = [folder / "scenario.yaml"]
        try:
            with awaited(folder):
                before = set(folder.iterdir())
                save(experiment, folder)
                written += set(folder.iterdir()) - before
                yield
        except (NotStartedError, KeyboardInterrupt):
            give_up(folder, written, is_new)
            raise


def unless_interrupted(summary: _Summary) -> _Summary:
    """A command exits with 130 once its results are kept. A function raises."""
    if summary["status"] == "interrupted":
        raise KeyboardInterrupt
    return summary
