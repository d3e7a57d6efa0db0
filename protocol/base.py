"""What a protocol is: a state machine that is told of events and answers with actions.

Nodes are numbered, and a node's links are its ports. An address is a destination's position in the
list of nodes that packets can be sent to.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple, TypeAlias

import msgspec

from ..estimator.jit.compiled import Floats, Ints, Records, record
from .addressing import Addressing
from .codec import Message
from .options import Value


@dataclass(frozen=True)
class Port:
    """A node's end of a link. Control messages cross it both ways, even if data does not."""

    neighbour: int
    capacity_bps: float
    """Zero if data only comes in."""
    transmission_s: float
    """Of a packet of mean size."""
    delay_s: float
    weight: float
    """By the rule of `routing.weights`."""
    cell_buffer: int
    inward_bps: float
    """The capacity of the other direction."""

    @property
    def sends_data(self) -> bool:
        return self.capacity_bps > 0


@dataclass(frozen=True)
class Bfd:
    interval_s: float
    multiplier: int

    @property
    def interval_ms(self) -> int:
        return round(self.interval_s * 1e3)


@dataclass(frozen=True)
class Settings:
    """The `routing` section of a scenario, which is the same at every node."""

    protocol: str
    estimator: str
    step: float | None
    """The paper's fixed η, or None for the automatic step."""
    unused_links: Literal["idle", "zero", "memory"]
    period_s: float
    hello_s: float
    transit_s: float = 0.0
    """Time that the runtime may add to a packet's hop, and leave out of its delay."""
    weights: str = "stated"
    options: dict[str, Value] = field(default_factory=dict, hash=False)
    """Those that the scenario gives. A protocol reads them through its `Option`s."""
    loss_penalty_s: float = 0.0
    """The delay that a lost packet counts as."""
    dead_s: float | None = None
    """How long a neighbour may be silent, if the scenario says."""
    bfd: Bfd | None = None


@dataclass(frozen=True)
class NodeView:
    """All that a node knows when it starts."""

    node: int
    address: int | None
    """None if the node only forwards."""
    address_count: int
    ports: tuple[Port, ...]
    settings: Settings
    seed: int = 0
    """For whatever the node draws at random."""
    # Five fields that the families of traffic fill in, each with the types of its own `config.py`.
    switching: Any = None
    demands: tuple[Any, ...] = ()
    calling: Any = None
    call_demands: tuple[Any, ...] = ()
    stationing: Any = None
    initial: "Install | None" = None
    """The node's own rows of `routing.initial`."""
    carries_packets: bool = True
    """False in a network that has only other kinds of traffic."""
    addressing: Addressing | None = None
    """Under `routing.hierarchy`."""


READING = record(
    packets="f8",
    load="f8",  # offered work per second, dropped packets included; can exceed 1
    transmission_s="f8",  # mean; that of a packet of mean size if none passed
    marginal_delay_s="f8",  # without propagation; NaN if no packet passed
    delay_s="f8",  # of propagation
    mean_delay_s="f8",  # waiting, transmission and propagation; NaN if no packet passed
    dropped="f8",  # packets that found the queue full
    # Of the other direction, cells included. A loss shows as a gap in the numbers of what arrives.
    arrived="f8",
    missed="f8",
    dispersion="f8",  # the variance of the count of packets over its mean; 1 if they are Poisson
)
PACKET_COST = record(
    address="u4",
    port="i4",
    in_port="i4",  # -1 if the packet began at this node
    is_new="?",  # or else this is more of the cost of a packet that an earlier period had
    cost_s="f8",  # its wait, and all that it added to the waits of others
)


class Measurement(NamedTuple):
    """What a node saw of its own links during one observation period."""

    links: Records
    """A `READING` for each port."""
    traffic_pps: Floats
    """The rate that the node sent towards each address: the paper's t_i(j). In a hierarchy it is
    for each of the node's entries, and then follow the rates that entered its cluster there for
    each member."""


class SampledMeasurement(Measurement):
    """With the costs of some of the packets. They are no field, since a plug-in may unpack two."""

    costs: Records
    """`PACKET_COST`s. There are none unless the estimator is `per-class`."""

    def with_costs(self, costs: Records) -> "SampledMeasurement":
        self.costs = costs
        return self


class Send(NamedTuple):
    """Send a message, reliably and in order, to one neighbour or (port None) to all that are up."""

    port: int | None
    message: Message


class SendOnce(Send):
    """Send a message to one neighbour in a single frame. It may be lost, or overtake others."""

    __slots__ = ()


class SetTimer(NamedTuple):
    """Ask for `on_timer` at a time. This replaces any timer of the same name."""

    name: str
    at_s: float


class Install(NamedTuple):
    """Forward to `addresses[i]` by the ports' shares in `shares[i]`. All zeros means no route."""

    addresses: Ints
    shares: Floats


class Serve(NamedTuple):
    """Give a channel's cells a queue on a port, or (port None) deliver them here."""

    channel: int
    attempt: int
    position: int
    port: int | None
    frame_s: float = 0.0
    chunk: int = 0
    buffer: int = 0
    bound_s: float = 0.0
    """A cell that takes longer, over this hop or (port None) from its source, is counted late."""


class Clear(NamedTuple):
    """Undo `Serve`."""

    channel: int


class Emit(NamedTuple):
    """Let a channel's source send from a time on. Infinity stops it."""

    channel: int
    attempt: int
    from_s: float


class Occupy(NamedTuple):
    """Calls take this much of a port's capacity, and packets have the rest."""

    port: int
    rate_bps: float


class Steer(NamedTuple):
    """What a slotted station's switch needs beside its table. Ports 0 and 1 are its links out."""

    hops: Floats
    """To each address. Infinite if there is no route."""
    way_back: int
    """For a packet deflected at its destination: 1 for port 0, -1 for port 1, 0 for either."""
    usable: tuple[bool, bool]


class Note(msgspec.Struct, frozen=True):
    """Tell the observers something. Nothing ever comes back."""

    record: Message


Order: TypeAlias = Serve | Clear | Emit | Occupy | Steer
Action: TypeAlias = Send | SetTimer | Install | Note | Order
Actions: TypeAlias = Sequence[Action]


class Protocol:
    """One node's part in a protocol. Each method takes the time and returns what to do."""

    name: ClassVar[str] = ""
    """What scenarios call a plug-in. By default `MyProtocol` is `my-protocol`."""
    messages: ClassVar[tuple[type[Message], ...]] = ()
    """The types of message that this protocol sends and receives."""
    may_loop: ClassVar[bool] = False
    """Declares that routes may loop while they settle. Such loops are measured, and not failed."""
    route_cost_name: ClassVar[tuple[str, str]] = "Distance", ""
    """What `route_costs` gives, and its unit: `s`, or none."""
    timer_meanings: ClassVar[Mapping[str, str]] = {"pace": "Its wait between two updates ran out"}
    """What the live page says when a timer runs out, by its name. `pace` is a `Pacer`'s."""
    bytes_per_node_known: ClassVar[int] = 0
    """The memory that a node needs for each other node, whether or not traffic goes there."""
    shares_state: bool = False
    """Whether to call `on_idle` after the events of the node's other protocols too."""

    def __init__(self, view: NodeView) -> None:
        self.view = view

    @classmethod
    def follows_load(cls, settings: Settings) -> bool:
        """Whether its routes depend on what it measures."""
        return cls.on_measurement is not Protocol.on_measurement

    @classmethod
    def follows_weights(cls, settings: Settings) -> bool:
        """Whether its routes may depend on the links' weights."""
        return True

    def route_costs(self) -> Floats | None:
        """What the node takes the route to each address to cost, for the live page to show. It is
        infinite where there is no route, and NaN where the node keeps no such figure."""
        return None

    def on_start(self, now: float) -> Actions:
        """The node has started, or restarted with no memory. No neighbour is up yet."""
        return ()

    def on_neighbour_up(self, now: float, port: int) -> Actions:
        """A new adjacency has begun. The neighbour remembers nothing of an earlier one."""
        return ()

    def on_neighbour_down(self, now: float, port: int) -> Actions:
        """The adjacency has ended. Every route through the port must go, now."""
        return ()

    def on_port_changed(self, now: float, port: int, values: Port) -> Actions:
        """The link's capacity or delay has changed."""
        return ()

    def on_message(self, now: float, port: int, message: Message) -> Actions:
        """Raise `MalformedError` for a message that makes no sense; that ends the adjacency."""
        return ()

    def on_timer(self, now: float, name: str) -> Actions:
        return ()

    def on_measurement(self, now: float, measurement: Measurement) -> Actions:
        """An observation period has ended."""
        return ()

    def on_idle(self, now: float) -> Actions:
        """Every event at hand has been delivered: the moment to answer them all in one message."""
        return ()
