"""`anabranch chaos`."""

import itertools
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from .options import Jobs, Json, Settings, load_experiment, out_option
from .plugins import Plugins, with_plugins
from .terminal import exit_with, print_json, print_rows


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
    from ..inputs.writing import claim
    from ..results.folder import fresh_folder, write_json
    from ..scenario.hosts import refuse_hosts
    from ..scenario.loading import parse_settings
    from ..studies.chaos.campaign import Campaign, run_campaign
    from ..system.interrupts import deferred_interrupts
    from ..system.pools import cores
    from ..system.progress import stage

    settings = with_plugins(plugins, settings)
    experiment = None if scenario is None else load_experiment(scenario, settings, None)
    if experiment is not None:
        refuse_hosts(experiment.blueprint, "chaos")
    campaign = Campaign(experiment, parse_settings(settings))
    campaign.draw(seed)  # finds a bad --set before any folder is made
    folder = claim(out or fresh_folder("chaos"), "chaos.json")
    with deferred_interrupts() as should_stop, stage("Chaos runs", runs) as advance:
        ended = itertools.count(1)
        seeds, jobs = range(seed, seed + runs), min(jobs or cores(), runs)
        summary = run_campaign(
            campaign, seeds, jobs, folder, should_stop, lambda: advance(next(ended))
        )
    write_json(folder / "chaos.json", summary)
    if as_json:
        print_json(summary)
    else:
        print_rows(f"chaos: {summary['status']}", _rows(summary, plugins or []))
    exit_with(summary["status"])


def _rows(summary: dict[str, Any], plugins: list[Path]) -> list[tuple[str, str]]:
    from ..wording import counted

    options = [word for path in plugins for word in ("--plugin", str(path))]
    verb = "was" if summary["recovered"] == 1 else "were"
    recovered = f"{counted(summary['recovered'], 'run')} {verb} well again after the repairs"
    if summary["recovered"]:
        median, most = summary["median_recovery_rounds"], summary["max_recovery_rounds"]
        recovered += f", in a median of {median:g} round{'s' * (median != 1)} (at most {most})"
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
        *[("Packet delay", delay)] * any(mix.startswith("packets") for mix in mixes),
        ("Violations", f"{summary['violations']:,}"),
    ]
    return rows + [
        (
            f"Seed {failure['seed']}",
            f"{failure['reason']} "
            + shlex.join(["anabranch", "run", failure["scenario"], *options]),
        )
        for failure in summary["failures"]
        if failure["scenario"]
    ]
