"""Progress bars. Where standard error is not a terminal there are none."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

from ..results.recorder import Recorder
from ..scenario.experiment import Experiment
from ..scenario.units import TIME
from .terminal import warn


@contextmanager
def progress_bar() -> Iterator[Progress]:
    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeRemainingColumn()
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    with nullcontext() if bar.disable else bar:  # even a disabled bar prints a line as it stops
        yield bar


class RunProgress:
    def __init__(self, bar: Progress, experiment: Experiment) -> None:
        self._bar = bar
        self._rounds = len(experiment.round_ends_s())
        self._task = bar.add_task("Starting (the first run compiles)", total=experiment.duration_s)
        self._warned: set[str] = set()

    def show(self, now: float, recorder: Recorder) -> None:
        self.warn(recorder.warnings)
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
