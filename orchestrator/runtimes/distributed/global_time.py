"""How workers that hear only their neighbours learn when the next event anywhere is due.

In each window a worker tells its neighbours a list. The first entry is its own earliest event, and
entry d is the earliest that any worker within d hops told of d windows ago. The entry as deep as
the workers' graph is wide covers them all, and every worker gets the same one in the same window.

When a connection breaks, the graph may get wider. That news travels with the lists, and so reaches
each worker no later than the first entry that the break has left incomplete.
"""

from itertools import repeat

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from ....estimator.jit.compiled import Ints


class GlobalVirtualTime:
    def __init__(self, me: int, senders: Ints, receivers: Ints, start_s: float) -> None:
        """The workers at the two ends of each link."""
        self._me, self._count = me, int(senders.max(initial=me)) + 1
        self._pairs = set(zip(senders.tolist(), receivers.tolist(), strict=True))
        self.broken: list[tuple[int, int]] = []
        self.time_s = start_s
        """No worker has an event before this, or will ever be sent one."""
        self._depth = self._width()
        self._earliest_s: list[float] = []

    def advertise(self, earliest_s: float) -> list[float]:
        """This window's list, given the earliest event that is due here or has just been sent."""
        self._earliest_s = [earliest_s, *self._earliest_s[: self._depth - 1]]
        return self._earliest_s

    def receive(self, lists: list[list[float]], limit_s: float) -> None:
        """Take the neighbours' lists. The limit is the agenda's next time, which those who began
        the lists may not have known."""
        merged = self._earliest_s = list(map(min, self._earliest_s, repeat(limit_s), *lists))
        if len(merged) >= self._depth and merged[self._depth - 1] > self.time_s:
            self.time_s = merged[self._depth - 1]

    def note_broken(self, pairs: list[tuple[int, int]]) -> None:
        if news := self._pairs.intersection(pairs):
            self._pairs -= news | {(b, a) for a, b in news}
            self.broken = [*self.broken, *news]
            self._depth = self._width() + 1  # for the last words of a worker that is now cut off

    def _width(self) -> int:
        """The most hops between two workers that this one can reach, and at least 1."""
        ends = np.array(list(self._pairs), np.int32).reshape(-1, 2).T
        graph = csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(self._count, self._count))
        hops = shortest_path(graph, unweighted=True)
        near = np.isfinite(hops[self._me])
        return max(int(hops[np.ix_(near, near)].max()), 1)
