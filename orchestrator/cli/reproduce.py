"""`anabranch reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import Jobs, Json, out_option
from .terminal import exit_with, print_json, print_line, print_table, warn

_NAMES = (
    "marginal-delays, rate-controlled-delays, adaptive-blocking, hierarchical-blocking or "
    "deflection"
)


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help=f"One paper: {_NAMES}. Default: all.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Short runs, with noisy figures.")] = False,
    jobs: Jobs = None,
    out: Annotated[Path | None, out_option("papers")] = None,
    as_json: Json = False,
) -> None:
    """Run the papers' experiments, and set printed and measured values side by side."""
    from ..inputs.writing import claiming
    from ..papers.exhibit import MARKS
    from ..papers.reproducing import choose, reproduce
    from ..results.folder import fresh_folder
    from ..system.interrupts import deferred_interrupts
    from ..system.pools import cores
    from ..system.progress import stage

    papers = choose(name)
    count = sum(len(paper.jobs) for paper in papers.values())
    jobs = min(jobs or cores(), count)
    with (
        deferred_interrupts() as should_stop,
        claiming(out or fresh_folder("papers"), "summary.json") as folder,
        stage("Experiments", count) as advance,
    ):
        summary = reproduce(papers, quick, jobs, folder, should_stop, advance)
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
