"""`anabranch model`."""

from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..inputs.errors import InputError
from .listing import Listed
from .options import (
    Demands,
    Jobs,
    Json,
    Scenario,
    Seed,
    Settings,
    folder_for,
    load_experiment,
    out_option,
    overrides_of,
    seconds_of,
)
from .terminal import FAILED, exit_with, print_json, print_rows, print_some, tell_notes, warn

if TYPE_CHECKING:
    from ..studies.measured.search import MeasuredAnswer

_LINKS_SHOWN = 50

Method = Annotated[
    str | None,
    typer.Option(
        "--method",
        metavar="M",
        help="paper, state-dependent, hierarchical, exact or simulate. "
        "Default: the most accurate that answers in seconds.",
    ),
]

app = typer.Typer(
    cls=Listed,
    help="Work out loads, delay, bounds or blocking, without emulating.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@app.command()
def load(
    scenario: Scenario,
    demands: Demands = None,
    settings: Settings = None,
    seed: Seed = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write the loads to this new folder.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Every link's load under the scenario's routing, and the least peak of any routing."""
    from ..families import registry
    from ..report.loads import link_table, load_rows
    from ..studies.planning.loads import loads_of
    from ..studies.planning.planner import prepare

    experiment = prepare(registry.load(scenario, overrides_of(settings, seed, demands)))
    tell_notes(experiment.notes)
    answer = loads_of(experiment, out)
    warn(answer["warnings"])
    if as_json:
        print_json(answer)
        return
    print_rows(f"{answer['name']}: loads under {answer['protocol']}", load_rows(answer))
    rest_in = str(out / "links.csv") if out else "--json and --out"
    print_some("Busiest first", link_table(answer["links"]), _LINKS_SHOWN, rest_in)


@app.command()
def optimum(
    scenario: Scenario,
    measured: Annotated[
        bool,
        typer.Option(
            "--measured",
            help="Search for the best fixed tables by emulation, as bursty traffic needs.",
        ),
    ] = False,
    time: Annotated[
        str | None,
        typer.Option("--time", metavar="TIME", help="How long to search. Default: 60s."),
    ] = None,
    jobs: Jobs = None,
    out: Annotated[Path | None, out_option("NAME-best")] = None,
    settings: Settings = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """The least mean delay that any routing can reach, with a certified lower bound."""
    from ..inputs.units import RATE, TIME
    from ..report.loads import show_link
    from ..results import text_of
    from ..studies.optimum import optimum_of

    experiment = load_experiment(scenario, settings, seed, needs_protocol=False)
    if measured:
        from ..studies.measured.search import DEFAULT_TIME_S, best_found

        time_s = DEFAULT_TIME_S if time is None else seconds_of(time)
        folder = folder_for(out, f"{experiment.name}-best")
        _show_best_found(best_found(experiment, time_s, jobs, folder), as_json)
        return
    for option, value in {"--time": time, "--jobs": jobs, "--out": out}.items():
        if value is not None:
            raise InputError("is for the search by emulation", "Add --measured.", option)
    answer = optimum_of(experiment)
    warn(answer["warnings"])
    if as_json:
        print_json(answer)
        return
    routing = answer["routing"]
    rows = [
        ("Traffic", RATE.show(routing["total_rate_pps"])),
        ("Least mean delay", text_of.optimum(routing)),
        ("Certified lower bound", TIME.show(routing["lower_bound_s"])),
    ]
    if routing["links"]:
        link = max(routing["links"], key=lambda link: link["load"])
        which = show_link(link["name"], link["from"], link["to"])
        rows.append(("Busiest link", f"{which}, {link['load']:.1%} used"))
    title = f"{answer['name']}: the optimum with {routing['link_model']} links"
    if experiment.blueprint.traffic.arrivals:
        title += ", if all arrivals were Poisson"
    print_rows(title, rows)


def _show_best_found(answer: "MeasuredAnswer", as_json: bool) -> None:
    from ..inputs.units import TIME
    from ..wording import counted

    warn(answer["warnings"])
    found, rows = answer["best_found"], []
    if (delay_s := found["mean_delay_s"]) is not None:
        delay = TIME.show(delay_s)
        if half_width_s := found["half_width_s"]:
            delay += f" ± {TIME.show(half_width_s)} (95% interval)"
        seeds = counted(len(found["seeds"]), "fresh seed")
        rows = [
            ("Mean delay", delay),
            ("Scored on", f"{seeds}, for {TIME.show(found['duration_s'])} each"),
            ("Busiest link", f"{found['peak_load']:.1%} used"),
        ]
    if as_json:
        print_json(answer)
    else:
        title = f"{answer['name']}: the best found by emulation; better tables may exist"
        print_rows(title, [*rows, ("Tables", str(answer["tables_file"]))])
    exit_with(answer["status"])


@app.command()
def bounds(
    scenario: Scenario, settings: Settings = None, seed: Seed = None, as_json: Json = False
) -> None:
    """Which real-time channels would be admitted, and with what delay and buffer bounds."""
    from ..families.channels.answer import bounds_of
    from ..families.channels.results import bound_rows

    answer = bounds_of(load_experiment(scenario, settings, seed, needs_protocol=False))
    if as_json:
        print_json(answer)
    else:
        print_rows(f"{answer['name']}: channel bounds", bound_rows(answer["channels"]))


@app.command()
def blocking(
    scenario: Scenario,
    method: Method = None,
    calls: Annotated[
        int, typer.Option(metavar="N", min=1000, max=10**11, help="How many to simulate.")
    ] = 2_000_000,
    settings: Settings = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """The share of calls that are blocked, by class and by pair of nodes."""
    from ..families.calls.answer import blocking_of
    from ..families.calls.results import blocking_rows

    experiment = load_experiment(scenario, settings, seed, needs_protocol=False)
    answer = blocking_of(experiment, method, calls)
    warn(answer["warnings"])
    if as_json:
        print_json(answer)
    else:
        title = f"{answer['name']}: blocking by the {answer['calls']['method']} method"
        print_rows(title, blocking_rows(answer["calls"]))
    if not answer["calls"]["converged"]:
        raise typer.Exit(FAILED)


@app.command()
def deflection(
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
