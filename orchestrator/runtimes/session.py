"""What every runtime is given."""

import typing
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NotRequired, TypedDict, TypeVar

from ...nodes.sample import Sample
from ..engine.agenda import CLOSE_UPS
from ..engine.fault import Fault
from ..engine.probe import Snapshot
from ..inputs.errors import InputError
from ..inputs.notes import caveat
from ..results.recorder import Recorder
from ..results.summary import FaultRow, NonPoisson, Round, WorkerRow
from ..scenario.experiment import Experiment
from ..scenario.saving import save

if typing.TYPE_CHECKING:
    from .steering import Steering

_Answer = TypeVar("_Answer")


class NotStartedError(InputError):
    """A runtime could not be set up on this machine, so there are no results."""


class WorkerLabel(TypedDict, total=False):
    """How a user finds a worker."""

    pid: int
    container: str
    rank: int
    host: str


class WorkerStatus(WorkerLabel, WorkerRow):
    pass


class Status(NonPoisson):
    """The answer to `ctl status`."""

    status: str
    time_s: float
    duration_s: float
    clock: str
    speed: float
    max_lag_s: float | None
    loops: int
    last_round: Round | None
    faults: list[FaultRow]
    workers: list[WorkerStatus]
    p99_lateness_s: NotRequired[float | None]
    hosts: NotRequired[dict[str, str]]
    """Each real host's address."""
    namespaces: NotRequired[dict[str, dict[str, str]]]
    """The paths by which each real host's namespaces are joined."""
    routers: NotRequired[dict[str, dict[str, str]]]
    """The same for each real router, with what else `exec` needs."""


class Injected(TypedDict):
    """The answer to a fault. The fault's other keys follow, as in a scenario."""

    time_s: float
    kind: str


class Controlled(typing.Protocol):
    """What `ctl` and the live page need of a run."""

    session: "Session"

    @property
    def steering(self) -> "Steering | None":
        """None if its time cannot be stopped."""

    async def status(self) -> Status: ...

    async def inject(self, fault: Fault) -> Fault | None:
        """Schedule a fault as soon as can be. None if the run ends first. Raises `InputError`."""

    async def between_events(self, command: Callable[[], _Answer]) -> _Answer:
        """Call a function while the observers stand still."""


class Viewer(typing.Protocol):
    """Someone who follows a run as it goes."""

    speed: float | None
    starts_paused: bool

    def attend(self, run: Controlled) -> AbstractAsyncContextManager[str]:
        """For as long as the run lasts. Gives the address at which it can be seen."""

    def counted(self, partition: int, sample: Sample) -> None:
        """One partition's own totals."""

    def snapshot_taken(self, snapshot: Snapshot, now: float) -> None:
        """`now` is how far all the partitions have got."""


@dataclass(frozen=True)
class Session:
    experiment: Experiment
    recorder: Recorder
    folder: Path | None = None
    should_stop: Callable[[], bool] = bool
    on_progress: Callable[[float, Recorder], None] = lambda *_: None
    """Called as each round ends."""
    close_ups: int = CLOSE_UPS
    viewer: Viewer | None = None
    tell: Callable[[str], None] = lambda _: None
    """Says why the user must wait. Unlike a `note`, this is no part of the results."""
    capture: tuple[str, ...] = ()
    """Links whose real packets and frames are kept in the folder."""
    serves_ctl: bool = False
    """Whether a run on virtual time does so even with no viewer."""

    @property
    def takes_commands(self) -> bool:
        return self.serves_ctl or self.viewer is not None

    def note(self, text: str) -> None:
        """Tell the user what was assumed, before the run starts."""
        self.recorder.notes.append(caveat(text))
        self.on_progress(0.0, self.recorder)

    def save_with(self, faults: list[Fault]) -> None:
        """Keep in the run's scenario the faults that were not foreseen."""
        if self.folder is not None:
            save(replace(self.experiment, faults=faults), self.folder)

    def take(self, sample: Sample) -> None:
        if self.recorder.take(sample):
            self.on_progress(sample.time_s, self.recorder)
