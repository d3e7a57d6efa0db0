"""The messages of channel set-up, and what nodes tell the observers."""

from typing import Any, NamedTuple

from msgspec.structs import asdict

from ...estimator.paper_bounds import Points
from ..codec import Message, Names
from .config import Contract


class Label(NamedTuple):
    """One attempt to set a channel up. Attempts follow the clock, so they grow across restarts."""

    channel: int
    attempt: int


class Hop(NamedTuple):
    """What one node has chosen."""

    frame_s: float
    chunk: int
    overrun_s: float


class Request(Message, frozen=True):
    """Travels from the source to the destination, and grows by one `Hop` at each node.

    The contract and those hops are the whole-cell envelope in its shortest form: as an array it
    would have an entry for every cell of a burst.
    """

    label: Label
    contract: Contract
    deadline_s: float
    route: tuple[int, ...]
    fixed: tuple[tuple[float, int], ...]
    """The frames and chunks that the user has fixed for the hops still to come."""
    ahead_s: float
    """Propagation and overruns still to come, by the source's database."""
    hops: tuple[Hop, ...]
    propagation_s: float
    envelope: Points
    """The paper's."""
    paper_bound_s: float
    hopeless: bool = False
    """A node has found that the deadline cannot be met. The request goes on only to learn the best
    bound, and takes no slots from others meanwhile."""

    def describe(self, names: Names) -> dict[str, Any]:
        return asdict(self) | {"route": names.node(self.route)}


class Refusal(NamedTuple):
    cause: str
    node: int
    towards: int | None = None
    """The far end of the link to avoid next time."""
    wanted: float = 0.0
    offered: float = 0.0
    """In bit/s for `capacity` and `narrow`, cells for `buffer`, and seconds for `deadline`."""

    @property
    def is_decision(self) -> bool:
        """Whether a node said no, as against something breaking."""
        return self.cause in ("capacity", "buffer", "deadline", "narrow")

    @property
    def is_lasting(self) -> bool:
        """Whether it follows from the database alone, whatever is reserved."""
        return self.cause in ("deadline", "narrow", "route")

    def describe(self, names: Names) -> dict[str, Any]:
        return self._asdict() | {"node": names.node(self.node), "towards": names.node(self.towards)}


class Confirm(Message, frozen=True):
    label: Label
    bound_s: float
    paper_bound_s: float


class Refuse(Message, frozen=True):
    """Travels back to the source and frees everything: a refusal, or news of a break."""

    label: Label
    refusal: Refusal


class Release(Message, frozen=True):
    """Travels on to the destination and frees everything."""

    label: Label


class Refresh(Message, frozen=True):
    """The channels that the sender still holds over this link."""

    labels: tuple[Label, ...]


class Reserved(Message, frozen=True):
    label: Label
    position: int
    towards: int
    frame_s: float
    chunk: int
    overrun_s: float
    delay_bound_s: float
    buffer_bound: int
    paper_delay_bound_s: float
    paper_buffer_bound: float


class Freed(Message, frozen=True):
    label: Label


class Outcome(Message, frozen=True):
    """A change of state at the source: `pending`, `up`, `refused`, `down` or `stopped`."""

    label: Label
    state: str
    refusal: Refusal | None = None
    confirm: Confirm | None = None
