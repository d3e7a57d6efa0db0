"""A border node's part in the upper layer."""

from collections.abc import Callable, Iterable, Sequence

from ...estimator.blocking.routes import Route
from ..base import NodeView
from ..codec import Message
from ..flooding import Lsdb
from ..parts import WHOLE, can_join_parts, members_to_say
from .config import CallRules
from .database import CallDatabase, summarise
from .state import AggregateLsa, Aggregates, Metric, Part
from .trunks import Trunks

LIFETIME_PERIODS = 3.5
_PEERS = -1
"""All the region's other borders, as one port of the flood."""


def possible_gateways(view: NodeView, calling: CallRules) -> set[int]:
    """The ports that lead out of the node's region, or that a split could leave doing so."""
    cluster_of, uses_one_way = calling.cluster_of, calling.is_hierarchical and not calling.duplex
    return {
        number
        for number, port in enumerate(view.ports)
        if cluster_of[port.neighbour] != cluster_of[view.node]
        or (uses_one_way and can_join_parts(port))
    }


class Border:
    """Aggregates are flooded over the links between regions and the logical links within them.
    A logical link can lose a message when its route breaks, so aggregates are soft state.

    A node with no link to another cluster is active only while one joins it to another part.
    """

    def __init__(
        self,
        node: int,
        gateways: set[int],
        calling: CallRules,
        trunks: Trunks,
        database: CallDatabase,
        send: Callable[[int, Message], None],
    ) -> None:
        self._node, self._calling, self._trunks, self._database = node, calling, trunks, database
        self._send = send
        self._cluster = calling.cluster_of[node]
        self._cluster_size = calling.cluster_of.count(self._cluster)
        self._external = {
            port
            for port in gateways
            if calling.cluster_of[trunks.neighbours[port]] != self._cluster
        }
        self._one_way = gateways - self._external
        self._outward = self._external
        """The ports that lead out of the region."""
        self.members = WHOLE
        self.lsdb = Lsdb[AggregateLsa](node)
        self._received_s: dict[int, float] = {}
        self._peers: dict[int, Route] = {}

    @property
    def is_active(self) -> bool:
        return bool(self._outward)

    def receive(self, now: float, port: int, adverts: Sequence[AggregateLsa]) -> bool:
        """Returns whether the upper layer's shape has changed."""
        changed = False
        for lsa in self.lsdb.receive(port if port in self._outward else _PEERS, adverts):
            self._received_s[lsa.origin] = now
            changed |= self._database.learn_aggregate(lsa)
        return changed

    def send_database(self, port: int) -> None:
        if port in self._outward and self.lsdb.lsas:
            self._send(port, Aggregates(((),), tuple(self.lsdb.lsas.values())))

    def find_region(self, now: float) -> bool:
        """Returns whether its members have changed. Before time 0 the nodes are still meeting, and
        a gap in the database is no split."""
        part, trunks = self._database.part(), self._trunks
        members = members_to_say(part, self._cluster_size) if now >= 0 else WHOLE
        apart = {
            port
            for port in self._one_way & {*trunks.port_to.values()}
            if members and trunks.neighbours[port] not in part
        }
        is_new = members != self.members
        joined = apart if is_new else apart - self._outward
        self.members, self._outward = members, self._external | apart
        if is_new:  # what came from a peer may not have reached the others
            self._peers = {}
        for port in sorted(joined):
            self.send_database(port)
        return is_new

    def aggregate(self) -> list[Metric]:
        """The border's links in the upper layer, as they are now."""
        database, port_to = self._database, self._trunks.port_to
        links = [m for m in self._trunks.metrics() if port_to[m.target] in self._outward]
        known, self._peers = self._peers, {}
        for peer in database.borders() if self.is_active else ():
            if path := database.tunnel_to(peer):
                self._peers[peer] = path
                if routes := database.routes(peer, self._calling.routes_in(self._cluster)):
                    links.append(summarise(database.links, peer, len(routes[0]) - 1, routes))
        if rerouted := [route for peer, route in self._peers.items() if known.get(peer) != route]:
            tunnel(self._trunks, self._send, rerouted, tuple(self.lsdb.lsas.values()))
        return links

    def originate(self, now: float, links: Sequence[Metric]) -> None:
        if not self.is_active:
            self._forget(self._node)
            return
        lsa = AggregateLsa(self._node, self.lsdb.next_sequence(now), tuple(links), self.members)
        self.lsdb.originate(lsa)
        self._database.learn_aggregate(lsa)

    def exits(self) -> tuple[Metric | Part, ...]:
        """How it reaches each other region. Its own cluster is always listed, at no cost, to say
        that it is a border."""
        if not self.is_active:
            return ()
        metrics: list[Metric | Part] = [Metric(self._cluster, 0, 0, 0)]
        upper_view = self._database.upper_view()
        for region, routes in sorted(upper_view.routes.items()):
            metric = summarise(
                self._database.upper, region, routes[0][0], (route for _, route in routes)
            )
            metrics.append(
                Part(members, metric) if (members := upper_view.members[region]) else metric
            )
        return tuple(metrics)

    def expire(self, now: float) -> None:
        for origin, received_s in list(self._received_s.items()):
            if received_s < now - LIFETIME_PERIODS * self._calling.advertise_s:
                del self._received_s[origin]
                self._forget(origin)

    def flush(self) -> None:
        outward = sorted(self._outward.intersection(self._trunks.port_to.values()))
        for port, adverts in self.lsdb.take_pending([_PEERS, *outward]):
            if port == _PEERS:
                tunnel(self._trunks, self._send, self._peers.values(), adverts)
            else:
                self._send(port, Aggregates(((),), adverts))

    def _forget(self, origin: int) -> None:
        self.lsdb.remove(origin)
        self._database.learn_aggregate(AggregateLsa(origin, 0, ()))


def tunnel(
    trunks: Trunks,
    send: Callable[[int, Message], None],
    routes: Iterable[Route],
    adverts: tuple[AggregateLsa, ...],
) -> None:
    """Send aggregates along routes, once over each link that they share."""
    onward: dict[int, list[Route]] = {}
    for route in routes:
        if adverts and route and route[0] in trunks.port_to:
            onward.setdefault(trunks.port_to[route[0]], []).append(route[1:])
    for port, rests in onward.items():
        send(port, Aggregates(tuple(rests), adverts))
