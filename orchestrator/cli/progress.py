"""A run's progress bar. Where standard error is not a terminal there is none."""

from collections.abc import Iterable
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

from ..results.recorder import Recorder
from ..scenario.experiment import Experiment
from ..scenario.units import TIME
from .terminal import warn


class RunProgress:
    def __init__(self, experiment: Experiment) -> None:
        console = Console(stderr=True)
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TimeRemainingColumn(),
            console=console,
            transient=True,
            disable=not console.is_terminal,
        )
        self._rounds = len(experiment.round_ends_s())
        starting = "Starting (the first run compiles)"
        self._task = self._bar.add_task(starting, total=experiment.duration_s)
        self._warned: set[str] = set()

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:  # stopping prints an empty line
            self._bar.stop()

    def show(self, now: float, recorder: Recorder) -> None:
        self.warn(recorder.yardstick.warnings())
        self._bar.update(self._task, completed=now)
        if recorder.rounds:
            delay = TIME.show(recorder.rounds[-1]["mean_delay_s"])
            text = f"Round {len(recorder.rounds)} of {self._rounds}, mean delay {delay:<9}"
            self._bar.update(self._task, description=text)

    def warn(self, warnings: Iterable[str]) -> None:
        """Print each warning once, as soon as it is known."""
        new = [warning for warning in warnings if warning not in self._warned]
        self._warned.update(new)
        warn(new)
