"""A network of independent M/G/1 links: the model behind the optimum and the gap."""

import heapq
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .jit.compiled import Floats, Ints, kernel
from .overflow import lost_share

_FEW_NODES = 100
"""Up to here a dense matrix takes under a millisecond, and spares the import of SciPy."""


def shortest_paths(
    tail: Ints, head: Ints, length: Floats, node_count: int, destinations: Ints
) -> tuple[Floats, Ints]:
    """Each node's distance to each destination (rows), and its next node on the way (or < 0)."""
    first, inward = inward_links(head, node_count)
    distance = np.full((len(destinations), node_count), np.inf)
    towards = np.full(distance.shape, -1, np.int64)
    tail, length = tail[inward].astype(np.int64), length[inward].astype(float)
    _dijkstra(first, tail, length, np.array(destinations, np.int64), distance, towards)
    return distance, towards


@kernel
def _dijkstra(
    first: Ints, tail: Ints, length: Floats, destinations: Ints, distances: Floats, towards: Ints
) -> None:
    """Of nodes equally far, the highest is taken first. The solvers' last digits depend on that."""
    for row in range(len(destinations)):
        distance = distances[row]
        heap = [(0.0, -destinations[row])]
        distance[destinations[row]] = 0.0
        while heap:
            so_far, negated = heapq.heappop(heap)
            node = -negated
            if so_far > distance[node]:
                continue
            for link in range(first[node], first[node + 1]):
                way = so_far + length[link]
                if way < distance[tail[link]]:
                    distance[tail[link]], towards[row, tail[link]] = way, node
                    heapq.heappush(heap, (way, -tail[link]))


def strong_parts(tail: Ints, head: Ints, node_count: int) -> Ints:
    """A number for each node, which two nodes share if each has a path to the other."""
    if 0 < node_count <= _FEW_NODES:
        reaches = np.eye(node_count)
        reaches[tail, head] = 1
        for _ in range(int(node_count).bit_length()):  # each doubles the length of the paths
            reaches = np.sign(reaches @ reaches)
        return np.unique((reaches * reaches.T).argmax(axis=1), return_inverse=True)[1]
    from scipy.sparse import csgraph, csr_array

    ends = tail.astype(np.int32), head.astype(np.int32)
    graph = csr_array((np.ones(len(tail)), ends), shape=(node_count, node_count))
    _, parts = csgraph.connected_components(graph, connection="strong")
    return np.asarray(parts, np.int64)


def inward_links(head: Ints, node_count: int) -> tuple[Ints, Ints]:
    """`first` and `inward`: the links into node v are `inward[first[v]:first[v + 1]]`."""
    inward = np.argsort(head, kind="stable")
    return np.searchsorted(head[inward], np.arange(node_count + 1)), inward


class Losses(NamedTuple):
    """How each link loses packets. The model lets a lost packet travel on, so the flows are those
    of a network that loses nothing."""

    penalty_s: float
    """The delay that a lost packet counts as."""
    on_wire: Floats
    queue_size: Floats
    """See `overflow`."""


@dataclass(frozen=True)
class Model:
    """Directed links, sorted by tail, and the traffic offered to them."""

    tail: Ints
    head: Ints
    transmission_s: Floats
    delay_s: Floats
    variability: float
    """E[S²] / 2 E[S]² of the transmission time: 1 if exponential, 1/2 if fixed."""
    destinations: Ints
    demand_pps: Floats
    """Indexed by position in `destinations`, then by source node."""
    losses: Losses | None = None

    @property
    def node_count(self) -> int:
        return int(self.demand_pps.shape[1])

    @cached_property
    def first_link(self) -> Ints:
        """Node v's outgoing links are `first_link[v]:first_link[v + 1]`."""
        return np.searchsorted(self.tail, np.arange(self.node_count + 1))

    def mean_delay_s(self, flow_pps: Floats) -> float:
        """By the Pollaczek-Khinchin formula and Little's law. Infinite if a link is overloaded."""
        load = flow_pps * self.transmission_s
        if (load >= 1).any():
            return np.inf
        packets = load + self.variability * load**2 / (1 - load) + flow_pps * self.delay_s
        return float(packets.sum() / self.demand_pps.sum())

    @property
    def penalty_s(self) -> float:
        return 0.0 if self.losses is None else self.losses.penalty_s

    @cached_property
    def length_s(self) -> Floats:
        """What a link costs a packet at any load, besides its transmission."""
        return self.delay_s + (0.0 if self.losses is None else self.penalty_s * self.losses.on_wire)

    def overflow_pps(self, flow_pps: Floats) -> Floats:
        """By link. None may be overloaded."""
        if self.losses is None:
            return np.zeros(len(flow_pps))
        load = np.maximum(flow_pps * self.transmission_s, 0)
        return flow_pps * lost_share(load, self.losses.queue_size)

    def loss(self, flow_pps: Floats) -> float:
        """The losses for each packet sent. NaN if a link is overloaded."""
        if (flow_pps * self.transmission_s >= 1).any():
            return np.nan
        on_wires_pps = 0.0 if self.losses is None else (flow_pps * self.losses.on_wire).sum()
        return float((on_wires_pps + self.overflow_pps(flow_pps).sum()) / self.demand_pps.sum())

    def mean_cost_s(self, flow_pps: Floats) -> float:
        """The mean delay, with the penalty for each loss."""
        delay_s = self.mean_delay_s(flow_pps)
        is_priced = self.penalty_s and delay_s < np.inf
        return delay_s + self.penalty_s * self.loss(flow_pps) if is_priced else delay_s

    def shortest_paths(self, length: Floats) -> tuple[Floats, Ints]:
        return shortest_paths(self.tail, self.head, length, self.node_count, self.destinations)

    def flows_pps(self, shares: Floats) -> Floats | None:
        """Link flows under `shares[destination, link]`. None if some traffic never arrives."""
        flow_pps = np.zeros(len(self.tail))
        arrived = _spread(
            self.first_link, self.head, self.destinations, self.demand_pps, shares, flow_pps
        )
        return flow_pps if arrived >= self.demand_pps.sum() * (1 - 1e-9) else None


@kernel
def _spread(
    first_link: Ints,
    head: Ints,
    destinations: Ints,
    demand_pps: Floats,
    shares: Floats,
    flow_pps: Floats,
) -> float:
    """Push the demand along the shares, upstream nodes first. Returns the rate that arrives."""
    node_count = demand_pps.shape[1]
    order, feeders = np.empty(node_count + 1, np.uint32), np.empty(node_count, np.int64)
    used, first_used = np.empty(len(head) + 1, np.uint32), np.empty(len(head) + 1, np.uint32)
    arrived_pps = 0.0
    for slot in range(len(destinations)):
        through_pps, count = demand_pps[slot].copy(), 0
        for link in range(len(head)):  # lists are filled without branches, which would be guesses
            first_used[link], used[count] = count, link
            count += shares[slot, link] > 0
        first_used[-1], feeders[:] = count, 0
        for link in used[:count]:
            feeders[head[link]] += 1
        found = done = 0
        for node in range(node_count):
            order[found] = node
            found += feeders[node] == 0
        while done < found:
            node = order[done]
            done += 1
            for place in range(first_used[first_link[node]], first_used[first_link[node + 1]]):
                link = used[place]
                sent_pps, far = through_pps[node] * shares[slot, link], head[link]
                flow_pps[link] += sent_pps
                through_pps[far] += sent_pps
                feeders[far] -= 1
                order[found] = far
                found += feeders[far] == 0
        arrived_pps += through_pps[destinations[slot]]
    return arrived_pps
