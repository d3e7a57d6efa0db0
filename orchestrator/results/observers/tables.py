"""A copy of every node's forwarding table, checked for loops at each change."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ....estimator.jit.compiled import Bools, Floats, Ints, Records, hot, step
from ....nodes.blueprint import Blueprint
from .loops import Loops

EVERY_LINK = slice(None)
_LOOPS_KEPT = 10


@dataclass(frozen=True)
class Loop:
    time_s: float
    destination: int
    cycle: list[int]


class Tables:
    """A new loop must pass through a link that has just come into use, so only those are searched
    from. A link whose head node lets nothing in is no part of any loop."""

    def __init__(self, blueprint: Blueprint, row_count: int | None = None) -> None:
        self._blueprint = blueprint
        self._network = network = blueprint.network
        self.shares = np.zeros((row_count or len(blueprint.destinations), len(network.tail)))
        """By address and link."""
        self.admitted = np.zeros(len(network.tail), bool)
        self.loop_count = 0
        self.loops: list[Loop] = []
        """The first few."""
        self.standing = Loops(network, self.admitted, self.shares)
        self._fresh, self._fresh_s = Counter[int](), 0.0
        self._graph = network.first_link, network.head, self.admitted
        self._scratch = np.full((3, len(network.names)), -1)

    def table_changed(self, now: float, node: int, addresses: Ints, shares: Floats) -> None:
        first, gained = self._network.first_link[node], np.empty(len(addresses), np.int64)
        count = store(self.shares, first, addresses, shares, gained)
        self._search(now, node, gained[:count])
        if self.standing.stand:
            self._links_changed(now, self._network.links_of(node), addresses)

    def gate_changed(self, now: float, link: int, admitted: bool) -> None:
        self.admitted[link] = admitted
        if admitted:
            self._search(now, int(self._network.tail[link]), np.flatnonzero(self.shares[:, link]))
        elif self.standing.stand:
            self._links_changed(now, range(link, link + 1), np.arange(len(self.shares)))

    def wipe(self, now: float, node: int) -> None:
        """A node has lost its table, and lets nothing in."""
        links = self._network.links_of(node)
        self.shares[:, links] = 0
        self.admitted[self._network.reverse[links]] = False
        if self.standing.stand:
            self._links_changed(now, links, np.arange(len(self.shares)))

    def by_name(self) -> dict[str, dict[str, dict[str, float]]]:
        """`{node: {destination: {next hop: share}}}`."""
        network, names = self._network, self._network.names
        destinations = [names[node] for node in self._blueprint.destinations]
        return {
            name: self._named(links, destinations, self.shares[:, links])
            for name, links in zip(names, map(network.links_of, range(len(names))), strict=True)
        }

    def towards(self, addresses: Ints, links: slice = EVERY_LINK) -> Floats:
        """The shares by each of these addresses and by link, however they are kept."""
        return self.shares[addresses, links]

    def mean_entries(self) -> float:
        """The destinations that a node has a route to."""
        return self._held(self.shares) / len(self._network.names)

    def _held(self, shares: Floats) -> int:
        firsts = np.unique(self._network.first_link)[:-1]
        return int(np.logical_or.reduceat(shares > 0, firsts, axis=1).sum())

    def _named(
        self, links: range, destinations: list[str], table: Floats
    ) -> dict[str, dict[str, float]]:
        hops = [self._network.names[head] for head in self._network.head[links]]
        named: dict[str, dict[str, float]] = {}
        for destination, row in zip(destinations, table.tolist(), strict=True):
            if any(row):
                shares = named[destination] = {}
                for hop, share in zip(hops, row, strict=True):
                    if share:  # parallel links add up
                        shares[hop] = shares.get(hop, 0.0) + share
        return named

    def _search(self, now: float, node: int, addresses: Ints) -> None:
        if len(addresses) and (closed := self._close_loops(now, node, addresses, None)):
            self.standing.review(now, np.array(closed))
            self._fresh_at(now).update(closed)

    def _close_loops(
        self, now: float, node: int, addresses: Ints, places: Records | None
    ) -> list[int]:
        """Note each loop through a node, and return their addresses."""
        closed = []
        while len(addresses):
            at = _find_cycle(*self._graph, self.shares, places, node, addresses, self._scratch)
            if at < 0:
                break
            closed.append(int(addresses[at]))
            self._note_loop(now, node, int(self._blueprint.destinations[addresses[at]]))
            addresses = addresses[at + 1 :]
        return closed

    def _note_loop(self, now: float, node: int, destination: int) -> None:
        """The one that the last search has found."""
        self.loop_count += 1
        if len(self.loops) < _LOOPS_KEPT:
            came_from = self._scratch[0]
            cycle = [int(came_from[node])]
            while cycle[-1] != node:
                cycle.append(int(came_from[cycle[-1]]))
            self.loops.append(Loop(now, destination, cycle[::-1]))

    def _links_changed(self, now: float, links: range, addresses: Ints) -> None:
        """Nodes that change at one instant are told of one by one. A declared loop that lasts only
        from one to the next, or that is over before time 0, has met no packet and is forgotten."""
        opened, fresh = self.standing.node_changed(now, links, addresses), self._fresh_at(now)
        for address in opened.tolist() if self._blueprint.may_loop else ():
            self.loop_count -= fresh.pop(address, 0)
            gone = self._fresh_s, self._blueprint.destinations[address]
            self.loops = [x for x in self.loops if (max(x.time_s, 0.0), x.destination) != gone]

    def _fresh_at(self, now: float) -> Counter[int]:
        """The loops that were closed at this instant, by address."""
        if now > self._fresh_s:
            self._fresh, self._fresh_s = Counter(), now
        return self._fresh


@hot
def store(table: Floats, first_link: int, addresses: Ints, shares: Floats, gained: Ints) -> int:
    """Returns how many addresses have gained a next hop, and lists them in `gained`."""
    count = 0
    for row in range(len(addresses)):
        is_new = False
        for port in range(shares.shape[1]):
            is_new |= shares[row, port] > 0 and table[addresses[row], first_link + port] == 0
            table[addresses[row], first_link + port] = shares[row, port]
        gained[count] = addresses[row]
        count += is_new
    return count


@step
def row_of(places: Records, node: int, destination: int) -> int:
    """The row of a hierarchy's tables by which a node routes to a destination."""
    place = places[destination]
    return int(place.inner if place.cluster == places[node].cluster else place.outer)


@hot
def _find_cycle(
    first_link: Ints,
    head: Ints,
    admitted: Bools,
    shares: Floats,
    places: Records | None,
    start: int,
    addresses: Ints,
    scratch: Ints,
) -> int:
    """The position of the first address whose next hops lead from `start` back to it, or -1.
    Flat tables have no `places`, and are compiled with no test of them."""
    came_from, seen, queue = scratch[0], scratch[1], scratch[2]
    for position in range(len(addresses)):
        address = addresses[position]
        queue[0], found, done, closed = start, 1, 0, False
        while done < found and not closed:
            node = queue[done]
            done += 1
            row = address if places is None else row_of(places, node, address)
            for link in range(first_link[node], first_link[node + 1]):
                far = head[link]
                if shares[row, link] > 0 and admitted[link] and seen[far] < 0:
                    came_from[far] = node
                    if far == start:
                        closed = True
                        break
                    seen[far], queue[found] = 1, far
                    found += 1
        for node in queue[:found]:
            seen[node] = -1
        if closed:
            return position
    return -1
