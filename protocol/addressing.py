"""The addressing plan of a hierarchy: which cluster each node is in.

It is configuration, as the prefixes of an IP network are, and no fault changes it. A node's
address is its number. The addresses after the last node's stand for the clusters, each for all of
its members at once.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..estimator.jit.compiled import Ints

CLUSTER_PREFIX = "cluster:"
"""Before a cluster's name, where it stands among the names of nodes."""


@dataclass(frozen=True)
class Addressing:
    names: list[str]
    """Of the clusters."""
    cluster_of: Ints
    is_two_way: bool
    """Whether every link of the network carries data both ways."""

    @cached_property
    def members(self) -> list[Ints]:
        """Of each cluster, in ascending order."""
        ends = np.cumsum(np.bincount(self.cluster_of))
        return np.split(np.argsort(self.cluster_of, kind="stable"), ends[:-1])

    @cached_property
    def rank(self) -> Ints:
        """Each node's position among its cluster's members."""
        rank = np.empty(len(self.cluster_of), np.int64)
        for members in self.members:
            rank[members] = np.arange(len(members))
        return rank

    @cached_property
    def entries(self) -> list[Ints]:
        """By cluster, the addresses that its nodes hold: all clusters, and then its members."""
        clusters = len(self.cluster_of) + np.arange(len(self.names))
        return [np.concatenate([clusters, members]) for members in self.members]

    @property
    def most_entries(self) -> int:
        return len(self.names) + max(map(len, self.members))
