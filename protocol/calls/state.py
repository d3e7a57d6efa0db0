"""The messages of calls, and what nodes tell the observers.

Free bandwidth is in units, cost in hops, and blocking in thousandths.
"""

from typing import Any, NamedTuple, TypeAlias

import msgspec
from msgspec.structs import asdict

from ...estimator.blocking.routes import Route
from ..codec import Message, Names
from ..parts import WHOLE, Members

Rides: TypeAlias = tuple[tuple[int, Route, Route], ...]
"""Numbered plans: the next nodes one by one, and after them the borders to pass, between which
others fill in."""
ANY_ROOM = 2**62
"""The least free on a route that has no link yet."""


class Setup(Message, frozen=True):
    """Travels to the destination, and reserves as it goes."""

    call: int
    kind: int
    sink: int
    strict: Route
    loose: Route
    cranks: int
    """How many more times the call may turn back and try another way."""

    def describe(self, names: Names) -> dict[str, Any]:
        sink, strict, loose = names.node((self.sink, self.strict, self.loose))
        return asdict(self) | {"sink": sink, "strict": strict, "loose": loose}


class Connect(Message, frozen=True):
    call: int


class Reject(Message, frozen=True):
    """Travels back to the source and frees everything: a lack of room, or newer of a break."""

    call: int
    broken: bool
    cranks: int


class Hangup(Message, frozen=True):
    call: int


class Roll(Message, frozen=True):
    """The connected calls that the sender still has over this link."""

    calls: tuple[int, ...]


class Probe(Message, frozen=True):
    token: int
    need: int
    """What the call needs, or more if it takes that to beat a ride that is known."""
    room: int
    """The least free on the links so far."""
    rides: Rides

    def describe(self, names: Names) -> dict[str, Any]:
        rides = [
            {"ride": number, "strict": names.node(strict), "loose": names.node(loose)}
            for number, strict, loose in self.rides
        ]
        return asdict(self) | {"rides": rides}


class Verdict(Message, frozen=True):
    """The ride with most room. Its number is -1 if none has what is needed."""

    token: int
    room: int
    ride: int


class Metric(NamedTuple):
    """Of a link or a logical link to a node, or of the route to a region (see `parts.py`)."""

    target: int
    cost: int
    free: int
    blocking: int

    def describe(self, names: Names) -> dict[str, Any]:
        return self._asdict() | {"target": names.node(self.target)}


class Part(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The route to a part of a split cluster. On the wire it is a map, and a `Metric` an array."""

    members: Members
    way: Metric


def _describe_exit(route: Metric | Part, names: Names) -> dict[str, Any]:
    """Its target is a cluster and no node. A part is known by its members."""
    if isinstance(route, Part):
        target, metric = {"members": names.node(route.members)}, route.way
    else:
        target, metric = {"cluster": route.target}, route
    return target | {"cost": metric.cost, "free": metric.free, "blocking": metric.blocking}


class ClusterLsa(NamedTuple):
    """A node's links within its cluster and, from a border, how it reaches each other region."""

    origin: int
    sequence: int
    links: tuple[Metric, ...]
    clusters: tuple[Metric | Part, ...] = ()

    def describe(self, names: Names) -> dict[str, Any]:
        clusters = [_describe_exit(each, names) for each in self.clusters]
        origin = names.node(self.origin)
        return {
            "origin": origin,
            "serial": self.sequence,
            "links": self.links,
            "clusters": clusters,
        }


class AggregateLsa(NamedTuple):
    """A border's links to other regions, and its logical links to the borders of its own."""

    origin: int
    sequence: int
    links: tuple[Metric, ...]
    members: Members = WHOLE

    def describe(self, names: Names) -> dict[str, Any]:
        origin, members = names.node((self.origin, self.members))
        return {"origin": origin, "serial": self.sequence, "links": self.links, "members": members}


class ClusterAdverts(Message, frozen=True):
    adverts: tuple[ClusterLsa, ...]


class Aggregates(Message, frozen=True):
    """Within a region they travel along `routes`, and the nodes on the way keep nothing of them."""

    routes: tuple[Route, ...]
    adverts: tuple[AggregateLsa, ...]

    def describe(self, names: Names) -> dict[str, Any]:
        return {"routes": names.node(self.routes), "adverts": self.adverts}


class Booked(Message, frozen=True):
    """A ledger's entry for a call. Zero units removes it."""

    call: int
    towards: int
    units: int


class Progress(Message, frozen=True):
    """At the source: `asked`, then `carried` or `blocked`, and then `ended` or `dropped`."""

    call: int
    demand: int
    state: str


class DatabaseChanged(Message, frozen=True):
    """The neighbours that are up, and what has changed the shape of the node's database."""

    neighbours: tuple[int, ...]
    adverts: tuple[ClusterLsa, ...]
    aggregates: tuple[AggregateLsa, ...]


class Census(Message, frozen=True):
    entries: int
    """The metrics that the node holds."""
    advertised_bytes: int
    """Since its last census."""
