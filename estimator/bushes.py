"""A solver for convex multi-commodity flow, after Dial's Algorithm B (2006).

Each destination's traffic lives on a bush: an acyclic set of links. A sweep lets each bush grow by
its short cuts, then moves flow from its dearest used paths to its cheapest ones by Newton steps.
"""

from typing import NamedTuple

import numpy as np

from .compiled import Bools, Floats, Ints, Record, Records, hot, record, step
from .queueing import Model

LINK = record(
    tail="i8",
    head="i8",
    transmission_s="f8",
    delay_s="f8",
    flow_pps="f8",
    cost="f8",
    slope="f8",
)
_LABEL = record(
    least="f8", most="f8", cheapest="i8", dearest="i8", rank="i8", feeders="i8", through_pps="f8"
)


class Curve(NamedTuple):
    """A link's marginal cost against its load.

    With `power` zero it is the M/G/1 marginal delay up to `knee`, and that curve's tangent from
    there on, so that an overloaded link has a finite cost. Otherwise it is (load / knee) ** power,
    which spreads the load ever more evenly as the power grows.
    """

    knee: float
    variability: float = 1.0
    power: float = 0.0

    def total(self, links: Records, flow_pps: Floats) -> float:
        """The sum over the links of what `_price` is the derivative of."""
        load = np.maximum(flow_pps * links["transmission_s"], 0)
        if self.power > 0:
            return float((np.minimum(load / self.knee, 2) ** (self.power + 1)).sum())
        below, above = np.minimum(load, self.knee), np.maximum(load - self.knee, 0)
        idle = 1 - below
        queued = below**2 / idle + above * (1 / idle**2 - 1) + above**2 / idle**3
        return float((load + self.variability * queued + flow_pps * links["delay_s"]).sum())


class Bushes:
    """A routing of a model's traffic, which starts on shortest paths and can be improved."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.links = np.zeros(len(model.tail), LINK)
        for field in ("tail", "head", "transmission_s", "delay_s"):
            self.links[field] = getattr(model, field)
        _, towards = model.shortest_paths(model.transmission_s + model.delay_s)
        self._member = np.ascontiguousarray(towards[:, model.tail] == model.head)
        self._flow_pps = np.zeros(self._member.shape)
        self._labels = np.zeros(model.node_count, _LABEL)
        self._order = np.zeros(model.node_count, np.int64)
        _load_trees(*self._arrays(), model.demand_pps)
        self._earlier_pps = self._flow_pps.copy()

    @property
    def load(self) -> Floats:
        return np.asarray(self.links["flow_pps"] * self.links["transmission_s"])

    def improve(self, curve: Curve, sweeps: int) -> None:
        self._stride(curve)
        for _ in range(sweeps):
            _sweep(*self._arrays(), self._model.destinations, curve)
        self.links["flow_pps"] = self._flow_pps.sum(axis=0)  # sheds the rounding of many shifts

    def _stride(self, curve: Curve) -> None:
        """Go further the way that the last sweeps went, for as long as that pays.

        Where destinations must trade places on busy links, each alone can only inch along.
        """
        before_pps, self._earlier_pps = self._earlier_pps, self._flow_pps.copy()
        way = self._flow_pps - before_pps
        falling = way < -1e-9 * np.abs(way).max()
        room = np.divide(self._flow_pps, -way, out=np.full(way.shape, np.inf), where=falling).min(1)
        flow_pps, best = self.links["flow_pps"], np.zeros(len(room))
        least = curve.total(self.links, flow_pps)
        for stride in 2.0 ** np.arange(-1, 11):
            strides = np.minimum(room, stride)
            if (total := curve.total(self.links, flow_pps + strides @ way)) < least:
                least, best = total, strides
        self._flow_pps += best[:, None] * way
        self._flow_pps[~self._member | (self._flow_pps < 0)] = 0
        self.links["flow_pps"] = self._flow_pps.sum(axis=0)

    def _arrays(self) -> tuple[Records, Ints, Bools, Floats, Records, Ints]:
        first_link = self._model.first_link
        return self.links, first_link, self._member, self._flow_pps, self._labels, self._order


@hot
def _load_trees(
    links: Records,
    first_link: Ints,
    member: Bools,
    flow_pps: Floats,
    labels: Records,
    order: Ints,
    demand_pps: Floats,
) -> None:
    for bush in range(len(member)):
        _sort(links, first_link, member[bush], labels, order)
        for node in order:
            labels[node].through_pps = demand_pps[bush, node]
        for node in order:
            for i in range(first_link[node], first_link[node + 1]):
                if member[bush, i]:
                    flow_pps[bush, i] = labels[node].through_pps
                    links[i].flow_pps += labels[node].through_pps
                    labels[links[i].head].through_pps += labels[node].through_pps


@hot
def _sweep(
    links: Records,
    first_link: Ints,
    member: Bools,
    flow_pps: Floats,
    labels: Records,
    order: Ints,
    destinations: Ints,
    curve: Curve,
) -> None:
    for link in links:
        _price(link, curve)
    for bush in range(len(member)):
        _sort(links, first_link, member[bush], labels, order)
        _regrow(links, first_link, member[bush], flow_pps[bush], labels, order, destinations[bush])
        _sort(links, first_link, member[bush], labels, order)
        _label(links, first_link, member[bush], flow_pps[bush], labels, order)
        for node in order:
            if labels[node].dearest != labels[node].cheapest:
                _shift(links, flow_pps[bush], labels, node, curve)


@step
def _price(link: Record, curve: Curve) -> None:
    service_s = link.transmission_s
    load = max(link.flow_pps * service_s, 0.0)
    if curve.power > 0:
        steep = (load / curve.knee) ** (curve.power - 1)
        link.cost = service_s * (1e-9 + steep * load / curve.knee)
        link.slope = service_s**2 * (1e-9 + curve.power * steep / curve.knee)
        return
    idle = 1 - min(load, curve.knee)
    rise = 2 * curve.variability / idle**3
    queueing = curve.variability * (1 / idle**2 - 1) + rise * max(load - curve.knee, 0.0)
    link.cost = link.delay_s + service_s * (1 + queueing)
    link.slope = service_s**2 * rise


@hot
def _sort(links: Records, first_link: Ints, member: Bools, labels: Records, order: Ints) -> None:
    """Order the nodes so that every link of the bush leads forwards."""
    for label in labels:
        label.feeders = 0
    for i in range(len(links)):
        labels[links[i].head].feeders += member[i]
    found = 0
    for node in range(len(labels)):
        if labels[node].feeders == 0:
            order[found] = node
            found += 1
    for rank in range(len(labels)):
        node = order[rank]
        labels[node].rank = rank
        for i in range(first_link[node], first_link[node + 1]):
            if member[i]:
                labels[links[i].head].feeders -= 1
                if labels[links[i].head].feeders == 0:
                    order[found] = links[i].head
                    found += 1


@hot
def _label(
    links: Records, first_link: Ints, member: Bools, flow_pps: Floats, labels: Records, order: Ints
) -> None:
    """Find each node's cheapest path in the bush, and its dearest path that carries flow."""
    for node in order[::-1]:
        label = labels[node]
        label.least, label.most, label.cheapest, label.dearest = 0.0, 0.0, -1, -1
        for i in range(first_link[node], first_link[node + 1]):
            if member[i]:
                far = labels[links[i].head]
                if label.cheapest < 0 or far.least + links[i].cost < label.least:
                    label.least, label.cheapest = far.least + links[i].cost, i
                if flow_pps[i] > 0 and far.most + links[i].cost > label.most:
                    label.most, label.dearest = far.most + links[i].cost, i
        if label.dearest < 0:
            label.most, label.dearest = label.least, label.cheapest


@hot
def _regrow(
    links: Records,
    first_link: Ints,
    member: Bools,
    flow_pps: Floats,
    labels: Records,
    order: Ints,
    destination: int,
) -> None:
    """Drop unused links, and add those that shorten a longest path, which closes no cycle."""
    _label(links, first_link, member, flow_pps, labels, order)
    for node in order[::-1]:
        label = labels[node]
        label.most = 0.0 if label.cheapest >= 0 or node == destination else np.inf
        for i in range(first_link[node], first_link[node + 1]):
            member[i] = flow_pps[i] > 0 or i == label.cheapest
            if member[i]:
                label.most = max(label.most, labels[links[i].head].most + links[i].cost)
    for i in range(len(links)):
        near, far = labels[links[i].tail], labels[links[i].head]
        if far.most + links[i].cost < near.most:
            member[i] = True


@hot
def _shift(links: Records, flow_pps: Floats, labels: Records, node: int, curve: Curve) -> None:
    """Move flow from the node's dearest path to its cheapest, as far as where the two rejoin."""
    cheap = links[labels[node].cheapest].head
    dear = links[labels[node].dearest].head
    while cheap != dear:
        if labels[cheap].rank < labels[dear].rank:
            cheap = links[labels[cheap].cheapest].head
        else:
            dear = links[labels[dear].dearest].head
    excess, slope, movable_pps = 0.0, 0.0, np.inf
    at = node
    while at != dear:
        i = labels[at].dearest
        excess, slope = excess + links[i].cost, slope + links[i].slope
        movable_pps = min(movable_pps, flow_pps[i])
        at = links[i].head
    at = node
    while at != cheap:
        i = labels[at].cheapest
        excess, slope = excess - links[i].cost, slope + links[i].slope
        if curve.power > 0:  # the slope at a light load says nothing of the wall ahead
            room_pps = curve.knee / links[i].transmission_s
            movable_pps = min(
                movable_pps, max(room_pps - links[i].flow_pps, room_pps / curve.power) / 2
            )
        at = links[i].head
    moved_pps = min(movable_pps, excess / slope)
    if moved_pps <= 0:
        return
    for change_pps in (-moved_pps, moved_pps):
        at = node
        while at != cheap:
            i = labels[at].cheapest if change_pps > 0 else labels[at].dearest
            # Rounding must not strand a trace of flow on a link that nothing feeds any more.
            left_pps = flow_pps[i] + change_pps
            flow_pps[i] = left_pps if left_pps > 1e-12 * moved_pps else 0.0
            links[i].flow_pps += change_pps
            _price(links[i], curve)
            at = links[i].head
