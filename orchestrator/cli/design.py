"""`anabranch design`."""

import itertools
from typing import Annotated

import typer

from .listing import Listed
from .model import Method
from .options import (
    Demands,
    DesignOut,
    Json,
    Kinds,
    Scenario,
    Searches,
    SearchTime,
    Seed,
    Settings,
    folder_for,
    load_experiment,
    overrides_of,
    parsed,
    seconds_of,
    working,
)
from .terminal import exit_with, print_json, print_rows, print_some, tell_notes, warn

_CHANGES_SHOWN = 40

app = typer.Typer(
    cls=Listed,
    help="Search for better link weights, reservations or topology.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@app.command()
def reservation(
    scenario: Scenario,
    objective: Annotated[
        str,
        typer.Option(metavar="blocking|paper", help="Weight by offered calls, or by carried ones."),
    ] = "blocking",
    method: Method = None,
    max_reserve: Annotated[
        str | None,
        typer.Option(
            metavar="RATE", help="The most to try. Default: twice the widest class, or 6 units."
        ),
    ] = None,
    trials: Annotated[
        int, typer.Option(metavar="N", min=1, max=10**6, help="The most to try.")
    ] = 200,
    settings: Settings = None,
    seed: Seed = None,
    out: DesignOut = None,
    as_json: Json = False,
) -> None:
    """The trunk reservations with least blocking, within the scenario's `max_blocking` bounds."""
    from ..families.calls.design import Designer, rows, write_design
    from ..inputs.units import BIT_RATE

    most_bps = None if max_reserve is None else parsed(BIT_RATE.parse, max_reserve, "--max-reserve")
    experiment = load_experiment(scenario, settings, seed)
    designer = Designer(experiment, objective, method, most_bps, trials)
    work = working(out, f"{experiment.name}-design", "scenario.yaml", "Trying reservations", trials)
    with work as (folder, should_stop, advance):
        tried = itertools.count(1)
        design, winner = designer.run(should_stop, lambda: advance(next(tried)))
        write_design(folder, design, winner)
    warn(design["warnings"])
    saved = str(folder / "scenario.yaml")
    if as_json:
        print_json(design | {"scenario": saved})
    else:
        files = [("Scenario", saved), ("Chart", str(folder / "report.html"))]
        print_rows(f"{design['name']}: reservations, {design['status']}", rows(design) + files)
    exit_with(design["status"])


@app.command()
def weights(
    scenario: Scenario,
    goal: Annotated[
        str,
        typer.Option(
            "--for",
            metavar="delay|peak-load|failures",
            help="The least mean delay, peak load, or peak load after the worst single failure.",
        ),
    ] = "delay",
    time: SearchTime = "10s",
    moves: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help="Moves for each job instead of a time, so that a seed repeats."
        ),
    ] = None,
    of: Kinds = None,
    symmetric: Annotated[
        bool, typer.Option("--symmetric", help="Give both directions of a link one weight.")
    ] = False,
    jobs: Searches = None,
    demands: Demands = None,
    settings: Settings = None,
    seed: Seed = None,
    out: DesignOut = None,
    as_json: Json = False,
) -> None:
    """Tune the link weights of shortest-path routing. Ctrl-C keeps the best so far."""
    from ..families.registry import load
    from ..report.weights import change_table, design_rows
    from ..studies.planning.weights import Designer, WeightRequest

    request = WeightRequest(goal, seconds_of(time), moves, of, symmetric, jobs)
    designer = Designer(load(scenario, overrides_of(settings, seed, demands)), request)
    tell_notes(designer.experiment.notes)
    found, _ = designer.run(folder_for(out, f"{designer.experiment.name}-design"))
    warn(found["warnings"])
    if as_json:
        print_json(found)
    else:
        title = f"{found['name']}: weights for {goal} under {found['protocol']}, {found['status']}"
        print_rows(title, design_rows(found))
        print_some("Changes", change_table(found["changes"]), _CHANGES_SHOWN, "weights.csv")
    exit_with(found["status"])


@app.command()
def topology(
    scenario: Scenario,
    goal: Annotated[
        str,
        typer.Option(
            "--for",
            metavar="saturation|delay",
            help="The greatest saturation load, or the least delay at the scenario's load.",
        ),
    ] = "saturation",
    time: SearchTime = "60s",
    swaps: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help="Swaps on each core instead of a time, so that a seed repeats."
        ),
    ] = None,
    jobs: Searches = None,
    settings: Settings = None,
    seed: Seed = None,
    out: DesignOut = None,
    as_json: Json = False,
) -> None:
    """Anneal the links of a network with deflection routing. Ctrl-C keeps the best so far."""
    from ..families.deflection import design as designing
    from ..families.deflection.search import Budget
    from ..system.pools import cores

    budget = Budget(seconds_of(time), swaps)
    experiment = load_experiment(scenario, settings, seed)
    designing.check_design(experiment, goal)
    title = "Starting (the first search compiles)"
    with working(out, f"{experiment.name}-design", "design.json", title) as (folder, stop, show):
        summary = designing.design(experiment, goal, budget, jobs or cores(), folder, stop, show)
    warn(summary["warnings"])
    if as_json:
        print_json(summary)
    else:
        print_rows(f"{summary['name']}: design {summary['status']}", designing.rows(summary))
    exit_with(summary["status"])
