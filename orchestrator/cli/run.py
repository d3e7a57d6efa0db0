"""`anabranch run`."""

import typer

from .options import Json, Out, Scenario, Seed, Settings, load_experiment
from .terminal import FAILED, INTERRUPTED, complain, print_json, print_rows


def command(
    scenario: Scenario,
    settings: Settings = None,
    seed: Seed = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Emulate a scenario, and keep the results in a new folder."""
    from ..report.headlines import headlines
    from ..results.folder import fresh_folder
    from ..running import run_experiment
    from .progress import RunProgress

    experiment = load_experiment(scenario, settings, seed)
    folder = out or fresh_folder(experiment.name)
    with RunProgress(experiment) as progress:
        summary = run_experiment(experiment, folder, progress.show).summary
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
    if summary["status"] == "failed" or summary["violations"]:
        raise typer.Exit(FAILED)
