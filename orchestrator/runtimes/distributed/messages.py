"""What the coordinator and the workers say to each other."""

from dataclasses import dataclass
from typing import Literal

from ....estimator.jit.compiled import Ints
from ....nodes.blueprint import Blueprint
from ....nodes.sample import Sample
from ....protocol.codec import Message
from ....protocol.registry import Notes
from ...engine.fault import Fault
from ...engine.pace import Pace
from ...engine.probe import Snapshot


@dataclass(frozen=True)
class Plan:
    """How a run is spread over workers and over wall time."""

    worker_of: Ints
    """For each node."""
    clock: Literal["exact", "wall"]
    speed: float | None
    """Emulated seconds per wall second. The exact clock can do without."""
    allowance_s: float = 0.0
    """Emulated time that the wall clock gives a packet to cross between two workers."""
    note: str | None = None
    """Why the clock is not the one expected."""

    @property
    def workers(self) -> int:
        return int(self.worker_of.max()) + 1


# From the coordinator to a worker.


class Setup(Message, frozen=True):
    worker: int
    plan: Plan
    blueprint: Blueprint
    sample_times_s: list[float]
    faults: list[Fault]
    is_probed: bool = False
    """For the live page. The worker then stands still at time 0, until it is given a pace."""


class Start(Message, frozen=True):
    pass


class Hold(Message, frozen=True):
    """Stop the clock and say where, so that something can be scheduled in everyone's future."""


class Resume(Message, frozen=True):
    faults: list[Fault]
    end_s: float
    pace: Pace | None = None
    """A new one."""


class Forget(Message, frozen=True):
    """Wait no longer for a worker that is lost."""

    worker: int


class Seen(Message, frozen=True):
    """A report has been dealt with."""


Order = Start | Hold | Resume | Forget | Seen

# From a worker to the coordinator.


class Ready(Message, frozen=True):
    pass


class Held(Message, frozen=True):
    """Anything later than this can still be scheduled."""

    time_s: float


class Stamped(Message, frozen=True):
    """Sorted by these three, the changes of all workers are in the order of one partition's."""

    time_s: float
    turn: int
    node: int


class TableChange(Stamped, frozen=True, tag=0):
    addresses: bytearray
    shares: bytearray
    """Both are 8-byte little-endian numbers; the shares have a row for each address."""


class GateChange(Stamped, frozen=True, tag=1):
    link: int
    admitted: bool


class Noted(Stamped, frozen=True, tag=2):
    record: Notes


Change = TableChange | GateChange | Noted


@dataclass
class Timekeeping:
    """How a worker's clock has fared, in real seconds."""

    run_s: float = 0.0
    waited_s: float = 0.0
    """For its neighbours."""
    processor_s: float = 0.0
    max_lag_s: float = 0.0
    windows: int = 0


class Report(Message, frozen=True):
    """All that has happened since the last report, up to `latest.time_s`."""

    changes: list[Change]
    samples: list[Sample]
    latest: Sample
    agenda_s: float
    """The time of the first item on its agenda that it has yet to take."""
    timekeeping: Timekeeping
    frames_digest: bytes = b""
    late_frames: int = 0
    silent_peers: list[int] = []  # noqa: RUF012 (msgspec copies it)
    snapshot: Snapshot | None = None


class Failure(Message, frozen=True):
    reason: str


News = Ready | Held | Report | Failure

# Between workers.

Frames = list[tuple[int, float, bytes]]
"""Control frames, each with its link and its time of arrival."""


class Batch(Message, frozen=True):
    """Of the wall clock."""

    frames: Frames
    packets: bytes
    """Packed `CROSSING` rows."""
    sent_up_to_s: float
    """No packet of an earlier time is still to come."""


class Window(Message, frozen=True):
    """Of the exact clock: what a worker has sent in one window, and what it promises."""

    frames: Frames
    packets: bytes
    quiet_until_s: float
    """It will send nothing more before this. Infinite once its run is over."""
    earliest_s: list[float]
    broken: list[tuple[int, int]]
    """For these two, see `GlobalVirtualTime`."""
