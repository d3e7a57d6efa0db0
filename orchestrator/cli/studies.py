"""The commands that put many cases to the test: `sweep`, `chaos`, `failures` and `reproduce`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..inputs.notes import Note
from ..system.progress import stage
from ..wording import counted, first_few
from .options import (
    Demands,
    Jobs,
    Json,
    Kinds,
    Scenario,
    Seed,
    Settings,
    folder_for,
    load_experiment,
    out_option,
    overrides_of,
    parsed,
    working,
)
from .plugins import Plugins, with_plugins
from .terminal import (
    complain,
    exit_with,
    print_json,
    print_line,
    print_rows,
    print_some,
    print_table,
    tell,
    tell_notes,
    warn,
)

if TYPE_CHECKING:
    from ..studies.chaos.campaign import ChaosSummary
_PROBLEMS_SHOWN = 5
_ROWS_SHOWN = 15
_PAPERS = (
    "marginal-delays, rate-controlled-delays, adaptive-blocking, hierarchical-blocking or "
    "deflection"
)


def chaos(
    scenario: Annotated[
        str | None,
        typer.Argument(
            metavar="[SCENARIO]", help="The network to try. Without one, each run draws its own."
        ),
    ] = None,
    runs: Annotated[int, typer.Option(metavar="N", min=1, max=10**7, help="How many.")] = 100,
    seed: Annotated[int, typer.Option(metavar="N", min=0, max=2**62, help="The first seed.")] = 1,
    jobs: Jobs = None,
    plugins: Plugins = None,
    settings: Settings = None,
    out: Annotated[Path | None, out_option("chaos")] = None,
    as_json: Json = False,
) -> None:
    """Throw seeded random faults at a network, under the checkers."""
    from ..results.folder import write_json
    from ..runtimes.driver import check_routers_here
    from ..scenario.hosts import refuse_hosts
    from ..scenario.loading import parse_settings
    from ..studies.chaos.campaign import DIED, Campaign, run_campaign
    from ..system.pools import cores

    settings = with_plugins(plugins, settings)
    experiment = None if scenario is None else load_experiment(scenario, settings, None)
    if experiment is not None:
        refuse_hosts(experiment.blueprint, "chaos")
    campaign = Campaign(experiment, parse_settings(settings))
    blueprint = campaign.draw(seed)[0].blueprint  # finds a bad --set before any folder is made
    check_routers_here(blueprint)
    seeds, jobs = range(seed, seed + runs), min(jobs or cores(), runs)
    with working(out, "chaos", "chaos.json", "Chaos runs", runs) as (folder, should_stop, advance):
        summary = run_campaign(campaign, seeds, jobs, folder, should_stop, advance)
        write_json(folder / "chaos.json", summary)
    if died := [f"seed {run['seed']}" for run in summary["failures"] if run["check"] == DIED]:
        warn([f"A process died, perhaps for want of memory (--jobs), at {first_few(died, 5)}."])
    if as_json:
        print_json(summary)
    else:
        rows = _chaos_rows(summary, plugins or [], judges_delay=not blueprint.router)
        print_rows(f"chaos: {summary['status']}", rows)
    exit_with(summary["status"])


def _chaos_rows(
    summary: "ChaosSummary", plugins: list[Path], judges_delay: bool
) -> list[tuple[str, str]]:
    from ..studies.chaos.campaign import DIED

    options = [word for path in plugins for word in ("--plugin", str(path))]
    verb = "was" if summary["recovered"] == 1 else "were"
    recovered = f"{counted(summary['recovered'], 'run')} {verb} well again after the repairs"
    if summary["recovered"]:
        median, most = summary["median_recovery_rounds"], summary["max_recovery_rounds"]
        unit = "round" if median == 1 else "rounds"
        recovered += f", in a median of {median:g} {unit} (at most {most})"
    delay = f"{counted(summary['near_optimum'], 'run')} came back to within 5% of the optimum"
    if unjudged := summary["delay_unjudged"]:
        delay += (
            f"; not judged in {unjudged:,}, where bursts, a hierarchy or other traffic left no "
            "steady optimum to reach"
        )
    traffic = ", ".join(f"{mix} in {count:,}" for mix, count in summary["mixes"].items()) or "none"
    if summary["bursty"]:
        traffic += f"; bursty flows in {summary['bursty']:,}"
    runs = f"{summary['runs']:,}, with {summary['faults']:,} faults and repairs"
    if lost := sum(failure["check"] == DIED for failure in summary["failures"]):
        runs += f"; {counted(lost, 'run')} lost, and not judged, because a process died"
    rows = [
        ("Runs", runs),
        ("Traffic", traffic),
        (
            "Split clusters",
            f"held, and judged meanwhile, in {counted(summary['held_splits'], 'run')}",
        ),
        ("Run twice", f"{summary['reruns']:,}, to compare digests"),
        ("Recovery", recovered),
    ]
    if judges_delay and any(mix.startswith("packets") for mix in summary["mixes"]):
        rows.append(("Packet delay", delay))
    rows.append(("Violations", f"{summary['violations']:,}"))
    for failure in summary["failures"]:
        if failure["scenario"]:
            repeat = shlex.join(["anabranch", "run", failure["scenario"], *options])
            rows.append((f"Seed {failure['seed']}", f"{failure['reason']} {repeat}"))
    return rows


def sweep(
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

    overrides = overrides_of(with_plugins(plugins, settings), seed)
    study = Sweep(scenario, overrides, parse_vary(vary or []), seeds)
    tell_notes(study.notes)
    with stage(counted(len(study.trials), "run"), len(study.trials)) as advance:
        summary = study.run(out, jobs, scheduler, advance)
    if summary["resumed"]:
        tell(f"note: {summary['resumed']:,} of the runs were already in {summary['folder']}.")
    warn(summary["warnings"])
    for run in [run for run in study.tables.runs if run.problem][:_PROBLEMS_SHOWN]:
        which = [f"{key}={value}" for key, value in run.values.items()] + [f"seed={run.seed}"]
        complain(f"{', '.join(which)}: {run.problem}")
    if any(run.digest is None for run in study.tables.runs):
        tell("note: The same command resumes the sweep.")
    if as_json:
        print_json(summary)
    else:
        print_line(f"{summary['name']}: sweep {summary['status']}; means with 95% intervals")
        print_table(study.tables.for_people(), labels=len(summary["vary"]))
        for name in ("results.csv", "means.csv", "report.html"):
            print_line(f"  {Path(summary['folder'], name)}")
    exit_with(summary["status"])


def failures(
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
        rows, upgrades = found["failures"], words.upgrade_table(found["upgrades"])
        print_some("Worst first", words.failure_table(rows), _ROWS_SHOWN, "failures.csv")
        title = f"Links to upgrade, to stay within {100 * limit:g}% on the same routes"
        print_some(title, upgrades, _ROWS_SHOWN, "upgrades.csv")
        print_some("Emulated", words.emulated_table(rows), _ROWS_SHOWN, "failures.csv")
    exit_with(found["status"])


def reproduce(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help=f"One paper: {_PAPERS}. Default: all.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Short runs, with noisy figures.")] = False,
    jobs: Jobs = None,
    out: Annotated[Path | None, out_option("papers")] = None,
    as_json: Json = False,
) -> None:
    """Run the papers' experiments, and set printed and measured values side by side."""
    from ..papers import reproducing
    from ..papers.exhibit import MARKS
    from ..system.pools import cores

    papers = reproducing.choose(name)
    count = sum(len(paper.jobs) for paper in papers.values())
    jobs = min(jobs or cores(), count)
    work = working(out, "papers", "summary.json", "Experiments", count)
    with work as (folder, should_stop, advance):
        summary = reproducing.reproduce(papers, quick, jobs, folder, should_stop, advance)
    warn(summary["warnings"])
    if as_json:
        print_json({**summary, "report": str(folder / "report.html")})
    else:
        print_line(f"reproduce: {summary['status']} in {summary['run_s']:.0f} s")
        keys = *MARKS, "trend_missed"
        counts = [[it["name"], *(str(it.get(key)) for key in keys)] for it in summary["papers"]]
        print_table([["Rows", *MARKS, "of which miss the trend"], *counts])
        print_line(f"  Report: {folder / 'report.html'}")
    exit_with(summary["status"])
