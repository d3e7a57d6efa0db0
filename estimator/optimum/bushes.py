"""A solver for convex multi-commodity flow, after Dial's Algorithm B (2006).

Each destination's traffic lives on a bush: an acyclic set of links. A sweep lets each bush grow by
its short cuts, then moves flow from its dearest used paths to its cheapest ones by Newton steps.
The sweep itself is in `shifting`.
"""

import numpy as np

from ..jit.compiled import Floats, Ints, hot, step
from ..queueing import Model, inward_links
from .shifting import LABEL, LINK, Curve, Forest, plant, sweep

_STRIDES = 2.0 ** np.arange(-1, 11)
_LEAST_WEIGHT = 1e-4
"""Against the greatest. A link that fills late would take long to rise from less."""


class Bushes:
    """A routing of a model's traffic, which starts on shortest paths and can be improved."""

    def __init__(self, model: Model) -> None:
        self._model = model
        link_count, bush_count = len(model.tail), len(model.destinations)
        self.links = np.zeros(link_count, LINK)
        for field in ("tail", "head", "transmission_s"):
            self.links[field] = getattr(model, field)
        self.links["delay_s"] = model.length_s
        self.links["queue_size"] = np.inf if model.losses is None else model.losses.queue_size
        self.links["weight"] = model.transmission_s
        self._forest = Forest(
            links=self.links,
            destinations=model.destinations,
            members=np.zeros((bush_count, link_count), np.uint32),
            sizes=np.zeros(bush_count, np.int64),
            flow_pps=np.zeros((bush_count, link_count)),
            labels=np.zeros(model.node_count, LABEL),
            order=np.zeros(model.node_count + 1, np.uint32),
            kept=np.zeros(link_count, bool),
            listed=np.zeros(link_count + 1, np.uint32),
        )
        _, towards = model.shortest_paths(model.transmission_s + model.length_s)
        plant(self._forest, towards, model.demand_pps)
        self._earlier_pps: Floats | None = None
        self._inward = inward_links(model.head, model.node_count)

    @property
    def load(self) -> Floats:
        return np.asarray(self.links["flow_pps"] * self.links["transmission_s"])

    def improve(self, curve: Curve, sweeps: int) -> None:
        """Lower the total of the links' costs."""
        self._stride(curve)
        for _ in range(sweeps):
            sweep(self._forest, curve)
        self._add_up()

    def level(self, power: int, reweigh: bool) -> None:
        """One sweep to lower the load of the busiest link, by the method of multipliers.

        To reweigh is to make each link's cost its weight from then on. So a link grows dearer for
        as long as it is among the busiest, and the weights tend to the linear program's prices.
        A steep curve alone would do that too, but the steeper it is the less a sweep moves.
        """
        sweep(self._forest, Curve(float(self.load.max()), power=power))
        self._add_up()
        if reweigh:
            service_s = self._model.transmission_s
            weight = self.links["cost"] / service_s
            self.links["weight"] = service_s * np.maximum(weight / weight.max(), _LEAST_WEIGHT)

    def cheapest_total(self, length: Floats) -> float:
        """The total length travelled per second, were every packet to take its shortest path.
        It is found sooner, the nearer the bushes are to those paths."""
        length = np.ascontiguousarray(length)
        return float(_cheapest_total(self._forest, *self._inward, length, self._model.demand_pps))

    def _add_up(self) -> None:
        self.links["flow_pps"] = self._forest.flow_pps.sum(0)  # sheds the rounding of many shifts

    def _stride(self, curve: Curve) -> None:
        """Go further the way that the last sweeps went, for as long as that pays.

        Where destinations must trade places on busy links, each alone can only inch along.
        """
        flow_pps, way = self._forest.flow_pps, self._earlier_pps
        if way is None:
            self._earlier_pps = flow_pps.copy()
            return
        np.subtract(flow_pps, way, out=way)
        room = np.empty(len(way))
        _find_room(flow_pps, way, 1e-9 * max(way.max(), -way.min()), room)
        strides = np.minimum(room, np.r_[0.0, _STRIDES][:, None])
        totals = [curve.total(self.links, self.links["flow_pps"] + more) for more in strides @ way]
        _go(flow_pps, way, strides[np.argmin(totals)])
        self._add_up()


@hot
def _find_room(flow_pps: Floats, way: Floats, noise_pps: float, room: Floats) -> None:
    """How many times each bush can go its way before some link has no flow left."""
    for bush in range(len(way)):
        least = np.inf
        for i in range(way.shape[1]):
            if way[bush, i] < -noise_pps:
                least = min(least, flow_pps[bush, i] / -way[bush, i])
        room[bush] = least


@hot
def _go(flow_pps: Floats, way: Floats, strides: Floats) -> None:
    """Leaves in `way` the flows as they were."""
    for bush in range(len(way)):
        for i in range(way.shape[1]):
            before_pps = flow_pps[bush, i]
            flow_pps[bush, i] = max(before_pps + strides[bush] * way[bush, i], 0.0)
            way[bush, i] = before_pps


@hot
def _cheapest_total(
    forest: Forest, first_inward: Ints, inward: Ints, length: Floats, demand_pps: Floats
) -> float:
    """Bellman and Ford's search, up and down each bush in turn. Few passes are needed, since a
    shortest path seldom changes between going with the bush's order and against it."""
    links, labels, total = forest.links, forest.labels, 0.0
    for bush in range(len(demand_pps)):
        for label in labels:
            label.least, label.has_news = np.inf, False
        labels[forest.destinations[bush]].least = 0.0
        news = _tell_feeders(forest, first_inward, inward, length, forest.destinations[bush])
        members = forest.members[bush, : forest.sizes[bush]]
        while news:
            members = members[::-1]
            for i in members:
                if labels[links[i].tail].has_news:
                    labels[links[i].tail].has_news = False
                    news += _tell_feeders(forest, first_inward, inward, length, links[i].tail) - 1
        for node in range(len(labels)):
            if demand_pps[bush, node] > 0:
                total += demand_pps[bush, node] * labels[node].least
    return total


@step
def _tell_feeders(
    forest: Forest, first_inward: Ints, inward: Ints, length: Floats, node: int
) -> int:
    """Offer a node's path to those with a link to it. Returns how many more then have news."""
    least, count = forest.labels[node].least, 0
    for i in inward[first_inward[node] : first_inward[node + 1]]:
        near = forest.labels[forest.links[i].tail]
        is_shorter = least + length[i] < near.least
        count += is_shorter & (not near.has_news)
        near.least, near.has_news = min(near.least, least + length[i]), near.has_news | is_shorter
    return count
