"""One change to the network or its traffic, and what each kind of change means.

Other code asks a kind for its `subject` or its `effect`, or names the very kind that it means.
`Conditions.apply` carries each kind out, and mypy checks that it leaves none out.
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, Protocol, Self


class Subject(Enum):
    """What a fault hits. The value is the scenario's key that names it."""

    LINK = "link"
    SRLG = "srlg"
    NODE = "node"
    NODES = "nodes"
    FLOW = "flow"


class Effect(Enum):
    BREAKS = auto()
    REPAIRS = auto()
    CHANGES = auto()
    """It may harm the network or mend it."""
    SETS_TRAFFIC = auto()


class FaultKind(Enum):
    """The value is the kind's name in scenarios and results."""

    LINK_DOWN = "link-down", Subject.LINK, Effect.BREAKS
    LINK_CUT = "link-cut", Subject.LINK, Effect.BREAKS
    LINK_UP = "link-up", Subject.LINK, Effect.REPAIRS
    LINK_SET = "link-set", Subject.LINK, Effect.CHANGES
    SRLG_DOWN = "srlg-down", Subject.SRLG, Effect.BREAKS
    SRLG_UP = "srlg-up", Subject.SRLG, Effect.REPAIRS
    NODE_CRASH = "node-crash", Subject.NODE, Effect.BREAKS
    NODE_RESTART = "node-restart", Subject.NODE, Effect.CHANGES
    PARTITION = "partition", Subject.NODES, Effect.BREAKS
    HEAL = "heal", None, Effect.REPAIRS
    FLOW_SET = "flow-set", Subject.FLOW, Effect.SETS_TRAFFIC
    MATRIX_SET = "matrix-set", None, Effect.SETS_TRAFFIC

    _value_: str
    subject: Subject | None
    effect: Effect

    def __new__(cls, name: str, *meaning: object) -> Self:
        kind = object.__new__(cls)
        kind._value_ = name
        return kind

    def __init__(self, name: str, subject: Subject | None, effect: Effect) -> None:
        self.subject, self.effect = subject, effect

    def __str__(self) -> str:
        return self._value_

    @property
    def hits_links(self) -> bool:
        return self.subject in (Subject.LINK, Subject.SRLG)

    @property
    def wipes_node(self) -> bool:
        """Whether the node forgets everything. One that restarts while it runs does so too."""
        return self in (FaultKind.NODE_CRASH, FaultKind.NODE_RESTART)


KINDS = {str(kind): kind for kind in FaultKind}
"""By name."""


class Links(Protocol):
    """A `Network`, which takes too long to import for `--help`."""

    def links_between(self, a: int, b: int) -> list[int]: ...


@dataclass(frozen=True)
class Fault:
    time_s: float
    kind: FaultKind
    nodes: tuple[int, ...] = ()
    """A link's or a flow's two ends, a node, or one side of a partition."""
    capacity_bps: float | None = None
    delay_s: float | None = None
    loss: float | None = None
    rate_pps: float | None = None
    matrix: int | None = None
    """Its position in the series of demand matrices."""
    name: str = ""
    """Of the one link or the shared-risk group that it hits."""
    links: tuple[int, ...] = ()
    """Those that the name stands for, both ways."""

    def links_in(self, network: Links) -> list[int]:
        """What a fault of links hits: those that it names, or else all between its two nodes."""
        return list(self.links) or network.links_between(*self.nodes)


class Target(NamedTuple):
    """Something that faults can hit, by the fields of `Fault`."""

    nodes: tuple[int, ...] = ()
    name: str = ""
    links: tuple[int, ...] = ()

    def hit_by(self, kind: FaultKind, time_s: float = 0.0, *values: float | None) -> Fault:
        """The values are a link's capacity, delay and loss."""
        capacity_bps, delay_s, loss = values or (None, None, None)
        return Fault(
            time_s, kind, self.nodes, capacity_bps, delay_s, loss, name=self.name, links=self.links
        )
