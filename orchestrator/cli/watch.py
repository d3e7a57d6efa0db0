"""A run as it goes: a bar, or with `--watch` a live view on a terminal and lines elsewhere."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from ..families.registry import FAMILIES
from ..inputs.text import printable
from ..inputs.units import TIME
from ..report.headlines import fault_rows
from ..report.loads import show_link
from ..results import text_of
from ..results.recorder import Recorder
from ..results.summary import MeasuredRound
from ..scenario.experiment import Experiment
from ..system.progress import reported_to, stage
from .terminal import tell

if TYPE_CHECKING:
    from rich.console import Group

_BARS = "▁▂▃▄▅▆▇█"
_ROUNDS_SHOWN, _LINKS_SHOWN, _FAULTS_SHOWN = 48, 5, 4
_REDRAW_S = 0.1


@contextmanager
def counting_rounds(experiment: Experiment) -> Iterator[Callable[[float, Recorder], None]]:
    """Gives the function to call as the run goes."""
    if experiment.blueprint.hosts:  # a bar would hold up their packets, and cross the user's shell
        yield lambda *_: None
        return
    rounds = len(experiment.round_ends_s())
    with stage("Starting (the first run compiles)", experiment.duration_s) as advance:

        def show(now: float, recorder: Recorder) -> None:
            if recorder.rounds:
                delay = TIME.show(recorder.rounds[-1]["mean_delay_s"])
                figure = f", mean delay {delay:<9}" if recorder.latest.packets.sent else ""
                advance(now, f"Round {len(recorder.rounds)} of {rounds}{figure}")

        yield show


@contextmanager
def watching(experiment: Experiment) -> Iterator[Callable[[float, Recorder], None]]:
    """As `counting_rounds`, for `--watch`."""
    from rich.console import Console
    from rich.text import Text

    from .progress import Bars

    console, watch = Console(stderr=True), _Watch(experiment)
    if not console.is_terminal or console.is_dumb_terminal or os.environ.get("NO_COLOR"):
        yield lambda _, recorder: watch.print_news(recorder)
        return
    bars, due = Bars(console), [0.0]
    bars.heading = Text(printable(experiment.name), "bold")
    with bars, reported_to(bars.show):

        def show(now: float, recorder: Recorder) -> None:
            if time.monotonic() >= due[0] or now >= experiment.duration_s:
                bars.heading = watch.view(now, recorder)
                due[0] = time.monotonic() + (_REDRAW_S if now else 0)

        yield show


class _Watch:
    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._total = experiment, len(experiment.round_ends_s())
        self._rounds_told = self._faults_told = 0
        self._has_gap = not experiment.blueprint.traffic.arrivals

    def print_news(self, recorder: Recorder) -> None:
        for fault in recorder.faults(self._faults_told):
            tell(f"At {TIME.show(fault['time_s'])}: {text_of.fault(fault)}")
            self._faults_told += 1
        if len(recorder.rounds) > self._rounds_told:
            self._rounds_told, row = len(recorder.rounds), recorder.rounds[-1]
            name, load = self._busiest(recorder)[0]
            figures = [
                f"{label.lower()} {text}"
                for label, text, _ in _figures(recorder.rounds[-1:], self._has_gap)
            ]
            tell(
                f"Round {self._rounds_told} of {self._total}, at {TIME.show(row['time_s'])}: "
                + ", ".join([*figures, f"busiest link {name} at {load:.0%}"])
            )

    def view(self, now: float, recorder: Recorder) -> "Group":
        """On a narrow terminal the labels stay whole, and the text beside them wraps."""
        from rich.console import Group
        from rich.table import Table
        from rich.text import Text

        grid = Table.grid(padding=(0, 2))
        grid.add_column(style="bold", no_wrap=True)
        grid.add_column(overflow="fold")

        def add(label: str, *parts: str | tuple[str, str]) -> None:
            grid.add_row(Text(label), Text.assemble(*parts))  # as Text, it is never markup

        for label, text, history in _figures(recorder.rounds[-_ROUNDS_SHOWN:], self._has_gap):
            add(label, f"{text:<9} ", (_sparkline(history), "cyan"))
        for rank, (name, load) in enumerate(self._busiest(recorder) if recorder.rounds else []):
            bar = f"{'█' * round(20 * load):·<20} {load:>4.0%}  "
            add("" if rank else "Busiest links", (bar, "cyan"), printable(name))
        for when, what in fault_rows(recorder.faults(-_FAULTS_SHOWN), FAMILIES):
            add(when, printable(what))
        moment = f"round {len(recorder.rounds)} of {self._total}, at {TIME.show(now)}"
        state = moment if now else "starting (the first run compiles)"
        return Group(Text.assemble((printable(self._experiment.name), "bold"), "  ", state), grid)

    def _busiest(self, recorder: Recorder) -> list[tuple[str, float]]:
        network, loads = self._experiment.blueprint.network, recorder.map_frames.loads
        names, links = network.names, np.argsort(-loads, kind="stable")[:_LINKS_SHOWN]
        ends = ((i, names[network.tail[i]], names[network.head[i]]) for i in links)
        return [(show_link(network.link_names[i], a, b), float(loads[i])) for i, a, b in ends]


def _figures(rounds: list[MeasuredRound], has_gap: bool) -> list[tuple[str, str, list[float]]]:
    """Each with its latest value and its history. Those that the run lacks are left out."""
    series: list[tuple[str, Callable[[float], str], list[float]]] = [
        ("Mean delay", TIME.show, [row["mean_delay_s"] for row in rounds]),
        ("Gap", "{:.2%}".format, [row["gap"] for row in rounds if has_gap]),
        *(
            (
                each.title,
                each.show,
                [np.nan if (v := each.read(row)) is None else v for row in rounds],
            )
            for kind in FAMILIES
            for each in kind.series
        ),
        (
            "Dropped",
            "{:,}".format,
            [row["dropped"] for row in rounds if row["delivered"] or row["dropped"]],
        ),
    ]
    return [
        (label, show(values[-1]) if np.isfinite(values[-1]) else "none", values)
        for label, show, values in series
        if np.isfinite(values).any()
    ]


def _sparkline(values: list[float]) -> str:
    known = [value for value in values if np.isfinite(value)]
    low, span = min(known), max(known) - min(known) or 1
    return "".join(_BARS[round(7 * (v - low) / span)] if np.isfinite(v) else " " for v in values)
