"""`anabranch failures`."""

from pathlib import Path
from typing import Annotated

import typer

from ..inputs.notes import Note
from .options import (
    Demands,
    Jobs,
    Json,
    Kinds,
    Scenario,
    Seed,
    Settings,
    folder_for,
    out_option,
    overrides_of,
    parsed,
)
from .terminal import exit_with, print_json, print_rows, print_some, tell_notes, warn

_SHOWN = 15


def command(
    scenario: Scenario,
    of: Kinds = None,
    depth: Annotated[
        int, typer.Option(metavar="N", help="Up to this many at once: 2 adds every pair.")
    ] = 1,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only failures with this link, node or group. Repeats."),
    ] = None,
    max_load: Annotated[
        str, typer.Option(metavar="SHARE", help="List upgrades for links loaded above this.")
    ] = "100%",
    best: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Find the best routing for the worst N. Default: all, or about 20 s of work.",
        ),
    ] = None,
    emulate: Annotated[
        int, typer.Option(metavar="N", help="Run the worst N, for reroute time and packets lost.")
    ] = 0,
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Emulate on this Dask cluster."),
    ] = None,
    demands: Demands = None,
    settings: Settings = None,
    seed: Seed = None,
    out: Annotated[Path | None, out_option("NAME-failures")] = None,
    as_json: Json = False,
) -> None:
    """Rank every failure by the load that it causes, and list the links to upgrade."""
    from ..families.registry import load
    from ..inputs.units import NUMBER
    from ..report import failures as words
    from ..studies.planning.failures import Request, Study
    from ..system.pools import cores

    limit = parsed(NUMBER.parse, max_load, "--max-load")
    request = Request(of, depth, only or (), limit, best, emulate, jobs or cores(), scheduler)
    study = Study(load(scenario, overrides_of(settings, seed, demands)), request)
    tell_notes([*study.experiment.notes, *map(Note, study.forecast)])
    found = study.run(folder_for(out, f"{study.experiment.name}-failures"))
    warn(found["warnings"])
    if as_json:
        print_json(found)
    else:
        folder = Path(str(found["folder"]))
        files = [("Table", str(folder / "failures.csv")), ("Map", str(folder / "report.html"))]
        print_rows(words.title_of(found), words.headlines(found) + files)
        print_some("Worst first", words.failure_table(found["failures"]), _SHOWN, "failures.csv")
        title = f"Links to upgrade, to stay within {100 * limit:g}% on the same routes"
        print_some(title, words.upgrade_table(found["upgrades"]), _SHOWN, "upgrades.csv")
        print_some("Emulated", words.emulated_table(found["failures"]), _SHOWN, "failures.csv")
    exit_with(found["status"])
