"""A border node's part in the upper layer."""

from collections.abc import Callable, Iterable, Sequence

from ...estimator.loss.routes import Route
from ..codec import Message
from ..flooding import Flood
from .chart import Chart, summarise
from .state import Advert, Aggregates, Metric
from .terms import Calling
from .trunks import Trunks

LIFETIME_PERIODS = 3.5
_PEERS = -1
"""All the cluster's other borders, as one port of the flood."""


class Border:
    """Aggregates are flooded over the links between clusters and the logical links within them.
    A logical link can lose a message when its route breaks, so aggregates are soft state."""

    def __init__(
        self,
        node: int,
        calling: Calling,
        trunks: Trunks,
        chart: Chart,
        send: Callable[[int, Message], None],
    ) -> None:
        self._node, self._calling, self._trunks, self._chart = node, calling, trunks, chart
        self._send = send
        self._cluster = calling.cluster_of[node]
        self.flood = Flood[Advert](node)
        self._heard_s: dict[int, float] = {}
        self._peers: dict[int, Route] = {}

    def hear(self, now: float, port: int, adverts: Sequence[Advert]) -> bool:
        """Returns whether the upper layer's shape has changed."""
        changed = False
        for advert in self.flood.hear(port if self._leads_out(port) else _PEERS, adverts):
            self._heard_s[advert.origin] = now
            changed |= self._chart.learn_aggregate(advert.origin, advert.links)
        return changed

    def greet(self, port: int) -> None:
        if self._leads_out(port) and self.flood.known:
            self._send(port, Aggregates(((),), tuple(self.flood.known.values())))

    def aggregate(self) -> list[Metric]:
        """The border's links in the upper layer, as they are now."""
        chart, cluster_of = self._chart, self._calling.cluster_of
        links = [m for m in self._trunks.metrics() if cluster_of[m.target] != self._cluster]
        known, self._peers = self._peers, {}
        for peer in sorted(chart.ways_out.keys() - {self._node}):
            if routes := chart.routes(peer, self._calling.routes_in(self._cluster)):
                self._peers[peer] = routes[0][1:]
                links.append(summarise(chart.links, peer, len(routes[0]) - 1, routes))
        if rerouted := [route for peer, route in self._peers.items() if known.get(peer) != route]:
            tunnel(self._trunks, self._send, rerouted, tuple(self.flood.known.values()))
        return links

    def say(self, now: float, links: Sequence[Metric]) -> bool:
        self.flood.say(Advert(self._node, self.flood.next_serial(now), tuple(links)))
        return self._chart.learn_aggregate(self._node, links)

    def ways_out(self) -> list[Metric]:
        """How it reaches each other cluster. Its own is always listed, to say that it is a
        border."""
        upper = self._chart.upper
        return [Metric(self._cluster, 0, 0, 0)] + [
            summarise(upper, cluster, routes[0][0], (route for _, route in routes))
            for cluster, routes in sorted(self._chart.upper_routes().items())
        ]

    def expire(self, now: float) -> None:
        for origin, heard_s in list(self._heard_s.items()):
            if heard_s < now - LIFETIME_PERIODS * self._calling.advertise_s:
                del self._heard_s[origin], self.flood.known[origin]
                self.flood.untold.pop(origin, None)
                self._chart.learn_aggregate(origin, ())

    def flush(self) -> None:
        outward = filter(self._leads_out, sorted(self._trunks.port_to.values()))
        for port, adverts in self.flood.take([_PEERS, *outward]):
            if port == _PEERS:
                tunnel(self._trunks, self._send, self._peers.values(), adverts)
            else:
                self._send(port, Aggregates(((),), adverts))

    def _leads_out(self, port: int) -> bool:
        return self._calling.cluster_of[self._trunks.neighbours[port]] != self._cluster


def tunnel(
    trunks: Trunks,
    send: Callable[[int, Message], None],
    routes: Iterable[Route],
    adverts: tuple[Advert, ...],
) -> None:
    """Send aggregates along routes, once over each link that they share."""
    onward: dict[int, list[Route]] = {}
    for route in routes:
        if adverts and route and route[0] in trunks.port_to:
            onward.setdefault(trunks.port_to[route[0]], []).append(route[1:])
    for port, rests in onward.items():
        send(port, Aggregates(tuple(rests), adverts))
