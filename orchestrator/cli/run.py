"""`anabranch run`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import Backend, Json, Out, Scenario, Seed, Settings, Speed, Workers, load_experiment
from .terminal import FAILED, INTERRUPTED, complain, print_json, print_rows, tell

if TYPE_CHECKING:
    from ..results.ending import Ending
    from ..runtimes.session import Session
    from ..scenario.experiment import Experiment


def command(
    scenario: Scenario,
    runtime: Annotated[
        str,
        typer.Option(
            metavar="virtual|processes|compose",
            help="One process on virtual time, or processes or containers on the wall clock.",
        ),
    ] = "virtual",
    workers: Workers = None,
    backend: Backend = "trio",
    speed: Speed = None,
    settings: Settings = None,
    seed: Seed = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Emulate a scenario, and keep the results in a new folder."""
    from ..launching import Launcher
    from ..results.folder import fresh_folder

    launcher = Launcher(runtime, workers, backend, speed)
    experiment = load_experiment(scenario, settings, seed)
    launcher.check(experiment)
    folder = out or fresh_folder(experiment.name)
    if runtime != "virtual":
        tell(f"note: To act on this run while it lasts: anabranch ctl {folder} status")
    run_and_tell(experiment, launcher.launch, folder, as_json)


def run_and_tell(
    experiment: "Experiment", launch: Callable[["Session"], "Ending"], folder: Path, as_json: bool
) -> None:
    from ..report.headlines import headlines
    from ..running import run_experiment
    from .progress import RunProgress, progress_bar

    with progress_bar() as bar:
        progress = RunProgress(bar, experiment)
        summary = run_experiment(experiment, launch, folder, progress.show).summary
    progress.warn(summary["warnings"])
    for violation in summary["violations"]:
        complain(violation)
    if as_json:
        print_json(summary)
    else:
        rows = [*headlines(summary), ("Report", str(folder / "report.html"))]
        print_rows(f"{summary['name']}: {summary['status']}", rows)
    if summary["status"] == "interrupted":
        raise typer.Exit(INTERRUPTED)
    if summary["violations"]:
        raise typer.Exit(FAILED)
