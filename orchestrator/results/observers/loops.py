"""How long forwarding loops stood, and on which links."""

from typing import NamedTuple

import numpy as np

from ....estimator.jit.compiled import Bools, Floats, Ints, Records, hot, kernel, record
from ....nodes.blueprint import Network

_LINK = record(addresses="i8", since_s="f8", stood_s="f8")
"""For how many addresses a link is on a loop, since when for any, and for how long before that."""
_VISIT = record(rank="i8", low="i8", next_link="i8", parent="i8", below="i8", group="i8")
"""A node in Tarjan's search. `below` chains its stack, and `group` is -1 while it is on it."""


class RecentLoops(NamedTuple):
    """The links that were on a loop during some time."""

    links: Ints
    stood_s: Floats
    addresses: Bools
    """By address and by each of those links."""


class Loops:
    """Time before 0 is left out, since no packet is sent then."""

    def __init__(self, network: Network, admitted: Bools, shares: Floats) -> None:
        self._graph = network.first_link, network.head, admitted, shares
        # The system gives these no memory until a loop is written into them.
        self._is_on_loop = np.zeros(shares.shape, bool)
        self._was_on_loop = np.zeros(shares.shape, bool)
        self._links = np.zeros(len(network.tail), _LINK)
        self._taken_s = np.zeros(len(network.tail))
        self.is_looped = np.zeros(len(shares), bool)
        """By address."""
        self.stand = False
        self._spells_s: list[tuple[float, float]] = []
        self._since_s = 0.0

    def review(self, now: float, addresses: Ints) -> None:
        """The next hops towards these addresses may have closed a loop, or opened one."""
        now, state = max(now, 0.0), (self._is_on_loop, self._links, self.is_looped)
        if now > 0:
            self._was_on_loop[addresses] |= self._is_on_loop[addresses]
        _review(*self._graph, *state, addresses, now)
        stood, self.stand = self.stand, bool(self.is_looped.any())
        if self.stand and not stood:
            self._since_s = now
        elif stood and not self.stand and now > self._since_s:
            self._spells_s.append((self._since_s, now))

    def node_changed(self, now: float, links: range, addresses: Ints) -> Ints:
        """The links may have gone out of use towards the addresses. Returns those that it frees."""
        addresses = addresses[self._is_on_loop[addresses, links.start : links.stop].any(axis=1)]
        if len(addresses):
            self.review(now, addresses)
        return addresses[~self.is_looped[addresses]]

    def spells_s(self, now: float) -> list[tuple[float, float]]:
        """From when until when any loop stood."""
        if self.stand and now > self._since_s:
            return [*self._spells_s, (self._since_s, now)]
        return list(self._spells_s)

    def stood_s(self, now: float) -> float:
        return sum((until_s - from_s for from_s, until_s in self.spells_s(now)), 0.0)

    def by_link_s(self, now: float) -> Floats:
        links = self._links
        standing_s = (links["addresses"] > 0) * np.maximum(now - links["since_s"], 0)
        return np.asarray(links["stood_s"] + standing_s)

    def links_on(self, address: int | None) -> Ints:
        """Those on a loop now: towards one address, or any."""
        if address is None:
            return np.flatnonzero(self._links["addresses"])
        return np.flatnonzero(self._is_on_loop[address] if self.stand else [])

    def take_recent(self, now: float) -> RecentLoops:
        """Since the last call."""
        before_s, self._taken_s = self._taken_s, self.by_link_s(now)
        links = np.flatnonzero(self._taken_s > before_s)
        addresses = self._was_on_loop[:, links] | self._is_on_loop[:, links]
        self._was_on_loop[:, links] = False
        return RecentLoops(links, (self._taken_s - before_s)[links], addresses)


@kernel
def _review(
    first_link: Ints,
    head: Ints,
    admitted: Bools,
    shares: Floats,
    is_on_loop: Bools,
    links: Records,
    is_looped: Bools,
    addresses: Ints,
    now: float,
) -> None:
    """A link is on a loop if it is in use and its ends can reach each other."""
    visits = np.empty(len(first_link) - 1, _VISIT)
    for address in addresses:
        used = (shares[address] > 0) & admitted
        _group(first_link, head, used, visits)
        is_looped[address] = False
        for node in range(len(visits)):
            for index in range(first_link[node], first_link[node + 1]):
                is_on = used[index] and visits[node].group == visits[head[index]].group
                is_looped[address] |= is_on
                if is_on != is_on_loop[address, index]:
                    is_on_loop[address, index], link = is_on, links[index]
                    if link.addresses == 0:
                        link.since_s = now
                    link.addresses += 1 if is_on else -1
                    if link.addresses == 0:
                        link.stood_s += now - link.since_s


@hot
def _group(first_link: Ints, head: Ints, used: Bools, visits: Records) -> None:
    """Strongly connected components. SciPy's would cost ten times as much, in calling it."""
    for node in range(len(visits)):
        visits[node].rank, visits[node].parent = -1, -1
    count, top = 0, -1
    for root in range(len(visits)):
        node = root if visits[root].rank < 0 else -1
        while node >= 0:
            visit = visits[node]
            if visit.rank < 0:
                visit.rank = visit.low = count
                visit.next_link, visit.below, visit.group = first_link[node], top, -1
                count, top = count + 1, node
            if visit.next_link == first_link[node + 1]:
                while visit.low == visit.rank and visit.group < 0:
                    visits[top].group, top = node, visits[top].below
                node = visit.parent
                continue
            far = visits[head[visit.next_link]]
            if used[visit.next_link] and far.rank < 0:  # the link is looked at again on the return
                far.parent, node = node, head[visit.next_link]
                continue
            if used[visit.next_link] and far.group < 0:
                visit.low = min(visit.low, far.low)
            visit.next_link += 1
