"""`anabranch chaos`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..wording import counted, first_few
from .options import Jobs, Json, Settings, load_experiment, out_option
from .plugins import Plugins, with_plugins
from .terminal import exit_with, print_json, print_rows, warn

if TYPE_CHECKING:
    from ..studies.chaos.campaign import ChaosSummary


def command(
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
    from ..inputs.writing import claiming
    from ..results.folder import fresh_folder, write_json
    from ..scenario.hosts import refuse_hosts
    from ..scenario.loading import parse_settings
    from ..studies.chaos.campaign import DIED, Campaign, run_campaign
    from ..system.interrupts import deferred_interrupts
    from ..system.pools import cores
    from ..system.progress import stage

    settings = with_plugins(plugins, settings)
    experiment = None if scenario is None else load_experiment(scenario, settings, None)
    if experiment is not None:
        refuse_hosts(experiment.blueprint, "chaos")
    campaign = Campaign(experiment, parse_settings(settings))
    campaign.draw(seed)  # finds a bad --set before any folder is made
    seeds, jobs = range(seed, seed + runs), min(jobs or cores(), runs)
    with (
        deferred_interrupts() as should_stop,
        claiming(out or fresh_folder("chaos"), "chaos.json") as folder,
        stage("Chaos runs", runs) as advance,
    ):
        summary = run_campaign(campaign, seeds, jobs, folder, should_stop, advance)
        write_json(folder / "chaos.json", summary)
    if died := [f"seed {run['seed']}" for run in summary["failures"] if run["check"] == DIED]:
        warn([f"A process died, perhaps for want of memory (--jobs), at {first_few(died, 5)}."])
    if as_json:
        print_json(summary)
    else:
        print_rows(f"chaos: {summary['status']}", _rows(summary, plugins or []))
    exit_with(summary["status"])


def _rows(summary: "ChaosSummary", plugins: list[Path]) -> list[tuple[str, str]]:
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
            f"; not judged in {unjudged:,}, where a hierarchy or other traffic left no steady "
            "optimum to reach"
        )
    mixes = summary["mixes"]
    rows = [
        ("Runs", f"{summary['runs']:,}, with {summary['faults']:,} faults and repairs"),
        ("Traffic", ", ".join(f"{mix} in {count:,}" for mix, count in mixes.items()) or "none"),
        (
            "Split clusters",
            f"held, and judged meanwhile, in {counted(summary['held_splits'], 'run')}",
        ),
        ("Run twice", f"{summary['reruns']:,}, to compare digests"),
        ("Recovery", recovered),
    ]
    if any(mix.startswith("packets") for mix in mixes):
        rows.append(("Packet delay", delay))
    rows.append(("Violations", f"{summary['violations']:,}"))
    for failure in summary["failures"]:
        if failure["scenario"]:
            repeat = shlex.join(["anabranch", "run", failure["scenario"], *options])
            rows.append((f"Seed {failure['seed']}", f"{failure['reason']} {repeat}"))
    return rows
