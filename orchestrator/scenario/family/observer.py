"""How a family of traffic follows a run. Nothing flows from an observer to a node."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, TypedDict

from ....estimator.jit.compiled import Floats
from ....nodes.blueprint import Blueprint
from ....nodes.sample import Sample
from ...engine.conditions import Conditions
from ...engine.fault import Fault


@dataclass(frozen=True)
class Scene:
    """What an observer is given."""

    blueprint: Blueprint
    conditions: Conditions
    """They follow the faults."""
    duration_s: float
    warmup_s: float
    shares: Floats
    """The nodes' tables, by address and link, as they change."""
    reserve: Callable[[int, float], None]
    """To say how much of a link the family has reserved, in bit/s, whenever that changes."""


class Holdings(NamedTuple):
    """Reservations, counted hop by hop."""

    held: int
    leaked: int


class Trouble(NamedTuple):
    """Something that went wrong in the network, as opposed to the emulator."""

    kind: str
    """For programs, such as `cut-off`. It never changes."""
    title: str
    """A word or two."""
    text: str
    """A sentence or two that say where, when and at what cost."""
    time_s: float
    """When it began."""


class PacketFields(TypedDict, total=False):
    mean_delay_s: float | None


@dataclass(frozen=True)
class Findings:
    summary: object
    """It goes under the family's key."""
    charts: Mapping[str, object] = field(default_factory=dict)
    packets: PacketFields = field(default_factory=PacketFields)
    """Fields of `packets` that the family knows better."""
    warnings: list[str] = field(default_factory=list)
    """Reasons to doubt the figures."""
    troubles: list[Trouble] = field(default_factory=list)
    """At most one of each kind, the worst first."""


class Observer:
    """It is told of events in order of time. Every method but `finish` is optional."""

    notes: ClassVar[tuple[type, ...]] = ()
    """The types of record that the family's nodes note."""
    is_sent: ClassVar[bool] = True
    """Whether what it uses of a link is sent by the plane, and so is in the plane's counts."""
    is_steady: ClassVar[bool] = True
    """False if its reservations come and go all the time, at random."""

    def noted(self, now: float, node: int, record: Any) -> None:
        pass

    def fault_happened(self, fault: Fault) -> None:
        """The conditions have changed, and the nodes have not answered yet."""

    def sampled(self, sample: Sample, ends_round: bool) -> None:
        pass

    def columns(self) -> Mapping[str, object]:
        """Its figures for the last round."""
        return {}

    def used_bps(self) -> Floats | float:
        """What the family takes of each link at present, on average."""
        return 0.0

    def holdings(self, since_s: float) -> Holdings | None:
        """One has leaked if nothing has wanted it since this time. None if it reserves nothing."""
        return None

    def fault_costs(self, index: int) -> Mapping[str, float | None]:
        """The family's `fault_fields` for the fault with this index, among all that it was told
        of. With `reroute_s` too if it has routes of its own: None while one is still missing."""
        return {}

    def unrecovered(self) -> str | None:
        """What ought to work in the network as it stands, and does not."""
        return None

    def violations(self, latest: Sample) -> list[str]:
        return []

    def finish(self, warm: Sample, last: Sample, leaked_since_s: float) -> Findings:
        """`warm` is the sample at the end of the warm-up."""
        raise NotImplementedError
