"""Which entry decides where a packet goes, while a cluster is split.

Each part of a cluster (see `parts`) is a destination of its own, so several entries may cover one
node: its cluster's, some parts', and within the cluster its own. Nodes learn of them at different
times, and to prefer the smallest could form a loop. So the one whose last report has the newest
round decides, even if it has been retracted, and only a tie goes to the smallest.

A next hop has reported the deciding entry's round or a later one, and so uses that entry or one
that beats it. A cycle would therefore lie within one entry, which `rounds` forbids.
"""

from typing import NamedTuple

import numpy as np

from ...estimator.jit.compiled import Ints
from ..addressing import Addressing
from ..parts import Members
from .state import NO_ROUND


class Part(NamedTuple):
    entry: int
    ranks: Ints
    """Of its members, within their cluster."""
    floor: int
    """Only later rounds count. The node may have reported this one, and forgotten that."""


class Regions:
    """The parts that one node has heard of. Their entries follow those of the addressing plan."""

    def __init__(self, addressing: Addressing, home: int) -> None:
        self._addressing, self._home = addressing, home
        self._first_part = len(addressing.entries[home])
        self._parts: dict[int, dict[Members, Part]] = {}
        self._floors: dict[int, int] = {}
        self.members_of: dict[int, Members] = {}
        """By entry."""

    def parts_of(self, cluster: int) -> dict[Members, Part]:
        """The largest first."""
        return self._parts.get(cluster, {})

    def cluster_of(self, members: Members) -> int:
        return int(self._addressing.cluster_of[members[0]])

    def add(self, members: Members) -> Part:
        cluster = self.cluster_of(members)
        entry = self._first_part
        while entry in self.members_of:
            entry += 1
        ranks = self._addressing.rank[list(members)]
        part = Part(entry, ranks, self._floors.get(cluster, NO_ROUND))
        parts = self.parts_of(cluster) | {members: part}
        self._parts[cluster] = dict(sorted(parts.items(), key=lambda it: (-len(it[0]), it[0])))
        self.members_of[entry] = members
        return part

    def forget(self, entry: int, last_round: int) -> None:
        members = self.members_of.pop(entry)
        cluster = self.cluster_of(members)
        del self._parts[cluster][members]
        self._floors[cluster] = max(self._floors.get(cluster, NO_ROUND), last_round)

    def deciding(self, cluster: int, rounds: Ints) -> Ints:
        """The entry for each of a cluster's members, given the rounds last reported."""
        entries = np.full(len(self._addressing.members[cluster]), cluster)
        for part in self.parts_of(cluster).values():
            if (newest := rounds[part.entry]) > part.floor:
                entries[part.ranks[newest >= rounds[entries[part.ranks]]]] = part.entry
        if cluster != self._home:
            return entries
        direct = np.arange(len(self._addressing.names), self._first_part)
        return np.where(rounds[direct] >= rounds[entries], direct, entries)

    def overtaken(self, cluster: int, rounds: Ints) -> list[int]:
        """The entries of the parts that decide for none of their members."""
        deciding = set(self.deciding(cluster, rounds).tolist())
        return [p.entry for p in self.parts_of(cluster).values() if p.entry not in deciding]
