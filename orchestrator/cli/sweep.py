"""`anabranch sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import Json, Scenario, Settings, overrides_of
from .plugins import Plugins, with_plugins
from .terminal import (
    complain,
    exit_with,
    print_json,
    print_line,
    print_table,
    tell,
    tell_notes,
    warn,
)

_PROBLEMS_SHOWN = 5


def command(
    scenario: Scenario,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B", help="A key and its values. Repeat it for a grid."),
    ] = None,
    seeds: Annotated[
        int, typer.Option(metavar="N", min=1, help="How many for each combination.")
    ] = 5,
    seed: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="The first. Default: the scenario's.")
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(
            "--jobs",
            "--workers",
            metavar="N",
            min=1,
            max=1024,
            help="Runs at once. Default: one per core.",
        ),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler's workers.")
    ] = None,
    plugins: Plugins = None,
    settings: Settings = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="A new folder, or one to resume. Default: runs/NAME-sweep."
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Run every combination of some keys' values on the same seeds, and make one table."""
    from ..studies.sweeps.sweep import Sweep
    from ..studies.sweeps.work import parse_vary
    from ..system.progress import stage
    from ..wording import counted

    sweep = Sweep(
        scenario, overrides_of(with_plugins(plugins, settings), seed), parse_vary(vary or []), seeds
    )
    tell_notes(sweep.notes)
    with stage(counted(len(sweep.trials), "run"), len(sweep.trials)) as advance:
        summary = sweep.run(out, jobs, scheduler, advance)
    if summary["resumed"]:
        tell(f"note: {summary['resumed']:,} of the runs were already in {summary['folder']}.")
    warn(summary["warnings"])
    for run in [run for run in sweep.tables.runs if run.problem][:_PROBLEMS_SHOWN]:
        which = [f"{key}={value}" for key, value in run.values.items()] + [f"seed={run.seed}"]
        complain(f"{', '.join(which)}: {run.problem}")
    if any(run.digest is None for run in sweep.tables.runs):
        tell("note: The same command resumes the sweep.")
    if as_json:
        print_json(summary)
    else:
        print_line(f"{summary['name']}: sweep {summary['status']}; means with 95% intervals")
        print_table(sweep.tables.for_people(), labels=len(summary["vary"]))
        for name in ("results.csv", "means.csv", "report.html"):
            print_line(f"  {Path(summary['folder'], name)}")
    exit_with(summary["status"])
