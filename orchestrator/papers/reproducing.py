"""Running the papers' experiments on all cores, and writing their page."""

import dataclasses
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypedDict

from ..inputs.errors import InputError, suggest
from ..report.page import write_page
from ..results.folder import write_json
from ..results.record import RESULTS_VERSION, strict
from ..system.pools import ProcessDiedError, local_executor, outcomes
from ..wording import quote
from . import adaptive_blocking, deflection, hierarchical_blocking, marginal_delays, rate_controlled
from .exhibit import DIFFERING, RECONSTRUCTION, REPRODUCED, Exhibit, Paper

_QUICK = "The quick form's runs are short and noisy, so neither figures nor marks can be quoted."

PAPERS = {
    "marginal-delays": Paper(
        "Marginal delays",
        "Cassandras, Abidi and Towsley, “Distributed routing with on-line marginal delay "
        "estimation” (1988)",
        [
            marginal_delays.figure_1,
            marginal_delays.example_1,
            marginal_delays.example_2,
            marginal_delays.example_3,
            marginal_delays.example_4,
            marginal_delays.examples_5_and_6,
        ],
    ),
    "rate-controlled-delays": Paper(
        "Rate-controlled delays",
        "Banerjea and Keshav, “Queueing delays in rate controlled ATM networks”",
        [rate_controlled.tables],
    ),
    "adaptive-blocking": Paper(
        "Adaptive blocking",
        "Liu, Baras and Misra, “Performance evaluation in multi-rate, multi-hop communication "
        "networks with adaptive routing” (1998)",
        [adaptive_blocking.tables_1_to_3, adaptive_blocking.table_4],
    ),
    "hierarchical-blocking": Paper(
        "Hierarchical blocking",
        "Liu and Baras, “Hierarchical modeling for network performance evaluation” (2000)",
        [
            hierarchical_blocking.table_2,
            hierarchical_blocking.figure_4,
            *(partial(hierarchical_blocking.against_emulation, w) for w in (5, 10, 15, 20)),
        ],
        hierarchical_blocking.error_by_load,
    ),
    "deflection": Paper(
        "Deflection",
        "Bannister, Borgonovo, Fratta and Gerla, “A performance model of deflection routing and "
        "its application to the topological design of multichannel networks” (1991)",
        [
            *(partial(deflection.against_emulation, number) for number in (9, 10, 11)),
            deflection.figure_12,
            deflection.table_1,
            *(partial(deflection.against_annealing, number) for number in (14, 15)),
        ],
    ),
}


class Section(TypedDict):
    """One paper, with how many of its rows have each mark."""

    name: str
    title: str
    source: str
    reproduced: int
    differing: int
    reconstruction: int
    trend_shown: int
    trend_missed: int
    exhibits: list[dict[str, object]]


class Reproduction(TypedDict):
    version: int
    status: str
    quick: bool
    run_s: float
    papers: list[Section]
    warnings: list[str]


def choose(name: str | None) -> dict[str, Paper]:
    """All the papers, or the one whose name starts with the same word."""
    word = (name or "").lower().split("-")[0]
    chosen = {
        key: paper for key, paper in PAPERS.items() if name is None or key.split("-")[0] == word
    }
    if not chosen:
        raise InputError(
            f"there is no paper {quote(name)}", suggest(name or "", PAPERS), "reproduce"
        )
    return chosen


def _section(name: str, paper: Paper, exhibits: list[Exhibit]) -> Section:
    rows = [row for exhibit in exhibits for row in exhibit.rows]
    marks = Counter(row.mark for row in rows)
    verdicts = Counter(row.agrees for row in rows if row.mark == RECONSTRUCTION)
    return {
        "name": name,
        "title": paper.title,
        "source": paper.source,
        "reproduced": marks[REPRODUCED],
        "differing": marks[DIFFERING],
        "reconstruction": marks[RECONSTRUCTION],
        "trend_shown": verdicts[True],
        "trend_missed": verdicts[False],
        "exhibits": list(map(dataclasses.asdict, exhibits)),
    }


def reproduce(
    papers: dict[str, Paper],
    quick: bool,
    jobs: int,
    folder: Path,
    should_stop: Callable[[], bool],
    on_progress: Callable[[int], None],
) -> Reproduction:
    """Writes `report.html` and `summary.json`, with what has finished if told to stop."""
    started_s, ended = time.monotonic(), {}
    every = [job for paper in papers.values() for job in paper.jobs]
    with local_executor(jobs) as executor:
        for job, outcome in outcomes(executor, every, lambda job: partial(job, quick), should_stop):
            ended[job] = outcome
            on_progress(len(ended))
    sections, failures = [], []
    for key, paper in papers.items():
        found: list[list[Exhibit]] = []
        for outcome in (ended[job] for job in paper.jobs if job in ended):
            if isinstance(outcome, ProcessDiedError):
                failures.append(f"An experiment of {key} failed: its process was killed.")
            elif isinstance(outcome, Exception):
                failures.append(f"An experiment of {key} failed: {outcome!r}.")
            else:
                found.append(outcome)
        exhibits = [exhibit for each in found for exhibit in each]
        if paper.conclude and len(found) == len(paper.jobs):
            exhibits[-1].rows.append(paper.conclude(exhibits))
        sections.append(_section(key, paper, exhibits))
    status = "failed" if failures else "completed"
    summary: Reproduction = {
        "version": RESULTS_VERSION,
        "status": status if len(ended) == len(every) else "interrupted",
        "quick": quick,
        "run_s": time.monotonic() - started_s,
        "papers": strict(sections),
        "warnings": [*failures, _QUICK] if quick else failures,
    }
    write_page(folder / "report.html", "", ("papers.js",), summary)
    for exhibit in (exhibit for paper in summary["papers"] for exhibit in paper["exhibits"]):
        del exhibit["figures"], exhibit["carried"]
    write_json(folder / "summary.json", summary)
    return summary
