"""One sweep of Algorithm B over all the bushes; see `bushes`.

A bush is kept as a list of its links, upstream first. So each pass over it is one flat loop with
nothing for the processor to guess, where a loop over each node's links would stall at every node.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..jit.compiled import Bools, Floats, Ints, Record, Records, hot, record, step
from ..overflow import lost_share, marginal_loss

LINK = record(
    tail="u4",
    head="u4",
    cost="f8",
    slope="f8",
    flow_pps="f8",
    transmission_s="f8",
    delay_s="f8",
    weight="f8",
    queue_size="f8",
)
LABEL = record(
    least="f8",  # the cost of the node's cheapest path
    most="f8",
    cheapest="u4",  # that path's first link
    dearest="u4",
    rank="u4",
    feeders="i4",
    first="u4",  # the node's links in the bush are `listed[first:end]`
    end="u4",
    has_news="?",
)
_NO_LINK = 2**32 - 1


class Forest(NamedTuple):
    """All the bushes, and room to work on one."""

    links: Records
    destinations: Ints
    members: NDArray[np.uint32]
    """A bush's row begins with its links, as many as its size."""
    sizes: Ints
    flow_pps: Floats
    """By bush and link."""
    labels: Records
    order: NDArray[np.uint32]
    kept: Bools
    listed: NDArray[np.uint32]


class Curve(NamedTuple):
    """A link's marginal cost against its load.

    With `power` zero it is the M/G/1 marginal delay up to `knee`, and that curve's tangent from
    there on, so that an overloaded link has a finite cost. To that comes `penalty_s` for each
    packet that overflows, as at the knee if the load is above it. Otherwise it is the link's weight
    times ((1 + load / knee) / 2) ** power, and the power is one of 2, 4, 8 and so on.
    """

    knee: float
    variability: float = 1.0
    power: int = 0
    penalty_s: float = 0.0

    def total(self, links: Records, flow_pps: Floats) -> float:
        """With `power` zero, the sum over the links of what `_price` is the derivative of."""
        load = np.maximum(flow_pps * links["transmission_s"], 0)
        below, above = np.minimum(load, self.knee), np.maximum(load - self.knee, 0)
        idle = 1 - below
        queued = below**2 / idle + above * (1 / idle**2 - 1) + above**2 / idle**3
        total = float((load + self.variability * queued + flow_pps * links["delay_s"]).sum())
        if not self.penalty_s:
            return total
        size, marginal = links["queue_size"], np.empty(len(links))
        marginal_losses(links, below, marginal)
        lost = below * lost_share(below, size) + above * marginal
        return total + self.penalty_s * float((lost / links["transmission_s"]).sum())


@hot
def marginal_losses(links: Records, load: Floats, out: Floats) -> None:
    for i in range(len(links)):
        out[i] = marginal_loss(load[i], links[i].queue_size)[0]


@hot
def plant(forest: Forest, towards: Ints, demand_pps: Floats) -> None:
    """Make each bush the tree in which a node's next is `towards[bush, node]`, and load it."""
    links, labels = forest.links, forest.labels
    for bush in range(len(towards)):
        for i in range(len(links)):
            is_repeat = i > 0 and (links[i].tail, links[i].head) == (
                links[i - 1].tail,
                links[i - 1].head,
            )
            forest.kept[i] = towards[bush, links[i].tail] == links[i].head and not is_repeat
        _sort(forest, bush)
        for node in range(len(labels)):
            labels[node].most = demand_pps[bush, node]  # here, all that passes through the node
        for i in forest.members[bush, : forest.sizes[bush]]:
            forest.flow_pps[bush, i] = through_pps = labels[links[i].tail].most
            links[i].flow_pps += through_pps
            labels[links[i].head].most += through_pps


@hot
def sweep(forest: Forest, curve: Curve) -> None:
    links, labels = forest.links, forest.labels
    for link in links:
        _price(link, curve)
    for bush in range(len(forest.sizes)):
        _label(forest, bush)
        _regrow(forest, bush)
        _sort(forest, bush)
        _label(forest, bush)
        for node in forest.order[: len(labels)]:
            if labels[node].dearest != labels[node].cheapest:
                _shift(links, forest.flow_pps[bush], labels, node, curve)


@step
def _price(link: Record, curve: Curve) -> None:
    service_s = link.transmission_s
    load = max(link.flow_pps * service_s, 0.0)
    if curve.power > 0:
        steep, power = (1 + load / curve.knee) / 2, 1
        while power < curve.power:
            steep, power = steep * steep, 2 * power
        link.cost = link.weight * steep + 1e-9 * service_s
        link.slope = link.cost * power * service_s / (curve.knee + load)
        return
    idle = 1 - min(load, curve.knee)
    busy = 1 / idle
    rise = 2 * curve.variability * busy**3
    queueing = curve.variability * (busy**2 - 1) + rise * max(load - curve.knee, 0.0)
    link.cost = link.delay_s + service_s * (1 + queueing)
    link.slope = service_s**2 * rise
    if curve.penalty_s > 0:
        lost, lost_rise = marginal_loss(1 - idle, link.queue_size)
        link.cost += curve.penalty_s * lost
        link.slope += curve.penalty_s * lost_rise * service_s


@hot
def _sort(forest: Forest, bush: int) -> None:
    """Make the `kept` links the bush, and order the nodes so that they all lead forwards."""
    links, labels, order, listed = forest.links, forest.labels, forest.order, forest.listed
    for label in labels:
        label.feeders = label.first = label.end = 0
    size = np.uint64(0)
    for i in range(len(links)):
        listed[size] = i
        size += np.uint64(forest.kept[i])
    for position in range(np.int64(size)):
        link = links[listed[position]]
        labels[link.tail].end = position + 1
        labels[link.head].feeders += 1
    found, first = np.uint64(0), np.uint32(0)
    for node in range(len(labels)):
        labels[node].first, first = first, max(first, labels[node].end)
        order[found] = node
        found += np.uint64(labels[node].feeders == 0)
    members, size = forest.members[bush], np.uint64(0)
    for rank in range(len(labels)):
        label = labels[order[rank]]
        label.rank = rank
        for place in range(label.first, label.end):
            members[size] = listed[place]
            order[found] = head = links[listed[place]].head
            labels[head].feeders -= 1
            size, found = size + np.uint64(1), found + np.uint64(labels[head].feeders == 0)
    forest.sizes[bush] = size


@hot
def _label(forest: Forest, bush: int) -> None:
    """Find each node's cheapest path in the bush, and its dearest path that carries flow."""
    links, labels, flow_pps = forest.links, forest.labels, forest.flow_pps[bush]
    for label in labels:
        label.least, label.most, label.cheapest, label.dearest = np.inf, 0.0, _NO_LINK, _NO_LINK
    labels[forest.destinations[bush]].least = 0.0
    for i in forest.members[bush, : forest.sizes[bush]][::-1]:
        near, far, cost = labels[links[i].tail], labels[links[i].head], links[i].cost
        least, most = far.least + cost, (max(far.most, far.least) + cost) * (flow_pps[i] > 0)
        near.cheapest ^= (near.cheapest ^ i) * (least <= near.least)
        near.dearest ^= (near.dearest ^ i) * (most > near.most)
        near.least, near.most = min(near.least, least), max(near.most, most)
    for label in labels:
        label.dearest ^= (label.dearest ^ label.cheapest) * (label.dearest == _NO_LINK)


@hot
def _regrow(forest: Forest, bush: int) -> None:
    """Keep the used and the cheapest links, and those that shorten a longest path, which closes no
    cycle."""
    links, labels, kept, flow_pps = forest.links, forest.labels, forest.kept, forest.flow_pps[bush]
    for label in labels:
        label.most = 0.0 if label.least < np.inf else np.inf
    kept[:] = False
    for i in forest.members[bush, : forest.sizes[bush]][::-1]:
        near, far = labels[links[i].tail], labels[links[i].head]
        kept[i] = is_kept = (flow_pps[i] > 0) | (near.cheapest == i)
        near.most = max(near.most, (far.most + links[i].cost) * is_kept)
    for i in range(len(links)):
        kept[i] |= labels[links[i].head].most + links[i].cost < labels[links[i].tail].most


@hot
def _shift(links: Records, flow_pps: Floats, labels: Records, node: int, curve: Curve) -> None:
    """Move flow from the node's dearest path to its cheapest, as far as where the two rejoin."""
    excess, slope, movable_pps = 0.0, 0.0, np.inf
    cheap = dear = node
    while True:
        if labels[dear].rank <= labels[cheap].rank:
            i = labels[dear].dearest
            excess, dear = excess + links[i].cost, links[i].head
            movable_pps = min(movable_pps, flow_pps[i])
        else:
            i = labels[cheap].cheapest
            excess, cheap = excess - links[i].cost, links[i].head
            if curve.power > 0:  # the slope at a light load says nothing of the wall ahead
                room_pps = curve.knee / links[i].transmission_s
                room_pps = max((room_pps - links[i].flow_pps) / 2, room_pps / curve.power)
                movable_pps = min(movable_pps, room_pps)
        slope += links[i].slope
        if cheap == dear:
            break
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
