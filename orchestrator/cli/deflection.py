"""`anabranch model deflection` and `anabranch design topology`."""

from operator import itemgetter
from typing import Annotated

import typer

from .options import (
    DesignOut,
    Json,
    Scenario,
    Searches,
    SearchTime,
    Seed,
    Settings,
    load_experiment,
    seconds_of,
)
from .terminal import exit_with, print_json, print_rows, warn


def model(
    scenario: Scenario,
    method: Annotated[
        str,
        typer.Option(
            metavar="flows|simulate", help="The flow model, or emulations that bisect the load."
        ),
    ] = "flows",
    settings: Settings = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """The delay and the saturation load of a network with deflection routing."""
    from ..families.deflection.answer import deflection_of
    from ..families.deflection.results import show

    answer = deflection_of(load_experiment(scenario, settings, seed, needs_protocol=False), method)
    warn(answer["warnings"])
    if as_json:
        print_json(answer)
        return
    found, delay = answer["deflection"], "none: the network is saturated"
    if not found["saturated"]:
        wait = show(found["mean_wait_slots"])
        delay = f"{show(found['mean_delay_slots'], 'slots')}, of which {wait} at the source"
    hops = show(found["mean_hops"])
    if "shortest_hops" in found:
        hops += f", against {show(found['shortest_hops'])} with no deflection"
    rows = [
        ("Load", show(found["load"], "packets a slot")),
        ("Mean delay", delay),
        ("Mean hops", hops),
        ("Saturation", show(found["saturation"], "packets a slot")),
    ]
    if "links" in found and (link := max(found["links"], key=itemgetter("flow"), default=None)):
        rows.append(("Busiest link", f"{link['from']} to {link['to']}, {link['flow']:.1%} used"))
    print_rows(f"{answer['name']}: ties {found['ties']}, access {found['access']}", rows)


def design(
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
    from ..inputs.writing import claiming
    from ..results.folder import fresh_folder
    from ..system.interrupts import deferred_interrupts
    from ..system.pools import cores
    from ..system.progress import stage

    budget = Budget(seconds_of(time), swaps)
    experiment = load_experiment(scenario, settings, seed)
    designing.check_design(experiment, goal)
    with (
        deferred_interrupts() as should_stop,
        stage("Starting (the first search compiles)") as show,
        claiming(out or fresh_folder(f"{experiment.name}-design"), "design.json") as folder,
    ):
        summary = designing.design(
            experiment, goal, budget, jobs or cores(), folder, should_stop, show
        )
    warn(summary["warnings"])
    if as_json:
        print_json(summary)
    else:
        print_rows(f"{summary['name']}: design {summary['status']}", designing.rows(summary))
    exit_with(summary["status"])
