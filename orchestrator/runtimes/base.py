"""What every runtime is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass

from ..results.recorder import Recorder
from ..scenario.experiment import Experiment
from .host import Sample


@dataclass(frozen=True)
class Session:
    experiment: Experiment
    recorder: Recorder
    should_stop: Callable[[], bool]
    on_progress: Callable[[float, Recorder], None]

    def take(self, sample: Sample) -> None:
        self.recorder.take(sample)
        self.on_progress(sample.time_s, self.recorder)


@dataclass(frozen=True)
class Ending:
    status: str
    run_s: float
    frames_digest: bytes
