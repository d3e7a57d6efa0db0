"""Flows under a routing by clusters, in time and space of links times entries.

The routing is a table as in `nodes/rows.py`. Traffic towards a cluster is pushed as far as its
borders for all of its members at once, and only from there for each.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..jit.compiled import Bools, Floats, Ints, Records, kernel

_AT_THE_BORDER = -1


class Layers(NamedTuple):
    """Links sorted by tail, and a routing over them."""

    first_link: Ints
    head: Ints
    places: Records
    """By node: its `cluster`, and the `inner` and `outer` rows of `shares` that lead to it."""
    shares: Floats


@dataclass(frozen=True)
class Listed:
    """Traffic between listed pairs, which are sorted by sink."""

    source: Ints
    sink: Ints
    rate_pps: Floats
    node_count: int

    @cached_property
    def received_pps(self) -> Floats:
        return np.asarray(np.bincount(self.sink, self.rate_pps, self.node_count), float)

    @cached_property
    def _first(self) -> Ints:
        return np.searchsorted(self.sink, np.arange(self.node_count + 1))

    def towards(self, sink: int) -> Floats:
        own = slice(*self._first[sink : sink + 2])
        return np.asarray(np.bincount(self.source[own], self.rate_pps[own], self.node_count), float)

    def push(self, layers: Layers, sinks: Ints, is_sealed: bool, flow_pps: Floats) -> float:
        """Add the flows towards sinks that share an outer row. Returns the rate that arrives.

        A cluster `is_sealed` if no route to a member leads out of it.
        """
        ranges, ones = (self._first[sinks], self._first[sinks + 1]), np.ones(len(sinks))
        return _push_each(layers, sinks, ones, *ranges, self.source, self.rate_pps, flow_pps)


@dataclass(frozen=True)
class Gravity:
    """Traffic of `send[a] * pull[b]` between every two nodes that a path connects."""

    send: Floats
    pull: Floats
    part: Ints
    """Each node's strongly connected part of the network."""
    reaches: Bools
    """Whether a path leads to one part (rows) from another."""

    @cached_property
    def received_pps(self) -> Floats:
        reaching = self.reaches @ np.bincount(self.part, self.send, len(self.reaches))
        return np.asarray(self.pull * np.maximum(reaching[self.part] - self.send, 0))

    def towards(self, sink: int) -> Floats:
        rates_pps: Floats = self.pull[sink] * self.send * self.reaches[self.part[sink], self.part]
        rates_pps[sink] = 0
        return rates_pps

    def push(self, layers: Layers, sinks: Ints, is_sealed: bool, flow_pps: Floats) -> float:
        """As `Listed.push`."""
        arrived_pps = -float(self.send[sinks] @ self.pull[sinks])  # no node sends to itself
        for part in np.unique(self.part[sinks]):
            own, supply = sinks[self.part[sinks] == part], self.send * self.reaches[part, self.part]
            if is_sealed:
                supply = _push_to_border(layers, own[0], self.pull[own].sum(), supply, flow_pps)
            sources = np.flatnonzero(supply)
            ranges = np.zeros(len(own), np.int64), np.full(len(own), len(sources))
            given = sources, supply[sources]
            arrived_pps += _push_each(layers, own, self.pull[own], *ranges, *given, flow_pps)
        return arrived_pps


@kernel
def _push_each(
    layers: Layers,
    sinks: Ints,
    scales: Floats,
    firsts: Ints,
    ends: Ints,
    sources: Ints,
    supply: Floats,
    flow_pps: Floats,
) -> float:
    """For each sink, its range of the sources. Returns the rate that arrives."""
    through, scratch = np.zeros(len(layers.places)), np.zeros((2, len(layers.places)), np.int64)
    arrived_pps = 0.0
    for i in range(len(sinks)):
        count, sink = 0, sinks[i]
        for position in range(firsts[i], ends[i]):
            if supply[position] > 0:
                if through[sources[position]] == 0:
                    scratch[0, count] = sources[position]
                    count += 1
                through[sources[position]] += supply[position]
        inner = np.int64(layers.places[sink].inner)
        count = _push(layers, sink, inner, scales[i], count, through, scratch, flow_pps)  # type: ignore[arg-type]
        arrived_pps += scales[i] * through[sink]
        for node in scratch[0, :count]:
            through[node] = 0.0
    return arrived_pps


@kernel
def _push_to_border(
    layers: Layers, sink: int, scale: float, supply: Floats, flow_pps: Floats
) -> Floats:
    """Returns what then starts at each node of the sink's cluster."""
    through, scratch = supply.copy(), np.zeros((2, len(supply)), np.int64)
    sources = np.flatnonzero(supply)
    scratch[0, : len(sources)] = sources
    _push(layers, sink, _AT_THE_BORDER, scale, len(sources), through, scratch, flow_pps)
    for node in range(len(through)):
        through[node] *= layers.places[node].cluster == layers.places[sink].cluster
    return through


@kernel
def _push(
    layers: Layers,
    sink: int,
    inner: int,
    scale: float,
    count: int,
    through: Floats,
    scratch: Ints,
    flow_pps: Floats,
) -> int:
    """Push on from the first `count` nodes of `scratch[0]`, upstream nodes first. Lists there all
    the nodes met, and returns how many. `scratch[1]` is all zeros before and after."""
    place, met, waits = layers.places[sink], scratch[0], scratch[1]
    for node in met[:count]:
        waits[node] = 1  # one more than the links into it that have yet to deliver
    done = 0
    while done < count:
        node = met[done]
        done += 1
        row = inner if layers.places[node].cluster == place.cluster else np.int64(place.outer)
        for link in range(layers.first_link[node], layers.first_link[node + 1] if row >= 0 else 0):
            if layers.shares[row, link] > 0:
                far = layers.head[link]
                if waits[far] == 0:
                    met[count], waits[far] = far, 1
                    count += 1
                waits[far] += 1
    ready = [node for node in met[:count] if waits[node] == 1]
    while ready:
        node = ready.pop()
        row = inner if layers.places[node].cluster == place.cluster else np.int64(place.outer)
        for link in range(layers.first_link[node], layers.first_link[node + 1] if row >= 0 else 0):
            share, far = layers.shares[row, link], layers.head[link]
            if share > 0:
                flow_pps[link] += scale * share * through[node]
                through[far] += share * through[node]
                waits[far] -= 1
                if waits[far] == 1:
                    ready.append(far)
    for node in met[:count]:
        waits[node] = 0
    return count
