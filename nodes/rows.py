"""Where a hierarchy's tables keep the route from each node to each destination.

Such a table has rows, with a place for every node in each. An inner row is for one member of the
node's own cluster, whichever that is. An outer row is for a group of nodes in one cluster, which
every node outside it routes alike. A group is a whole cluster until some node routes its members
differently, as they do while it is split. So the table says all that a flat one would, in the
space of nodes times entries.
"""

from collections.abc import Callable

import numpy as np

from ..estimator.jit.compiled import Floats, Ints, Records, record
from ..protocol.addressing import Addressing

PLACE = record(cluster="i4", inner="u4", outer="u4")
"""By destination: its row at the nodes of its own cluster, and at the others."""


def places_of(addressing: Addressing) -> Records:
    """While no cluster is split."""
    places = np.empty(len(addressing.rank), PLACE)
    places["cluster"], places["inner"] = addressing.cluster_of, addressing.rank
    places["outer"] = addressing.rank.max() + 1 + addressing.cluster_of
    return places


class Rows:
    def __init__(self, addressing: Addressing, copy_row: Callable[[int, int], None]) -> None:
        """`copy_row(old, new)` must fill a new row with the routes of an old one."""
        self._addressing, self._copy_row = addressing, copy_row
        self.count = addressing.most_entries
        self.first_outer = first = self.count - len(addressing.names)
        self.places = places_of(addressing)
        self.cluster_of = np.arange(len(addressing.names))
        """Of each outer row."""
        self.example = np.array([members[0] for members in addressing.members])
        """The first destination of each outer row."""
        self._usual = np.concatenate([addressing.rank, first + self.cluster_of])
        self._home = np.concatenate([addressing.cluster_of, np.full(len(addressing.names), -1)])

    def group(self, row: int) -> Ints:
        """The destinations of an outer row."""
        members = self._addressing.members[int(self.cluster_of[row - self.first_outer])]
        return np.asarray(members[self.places["outer"][members] == row])

    def place(self, node: int, addresses: Ints, shares: Floats) -> tuple[Ints, Floats]:
        """The rows that a node's `Install` sets, and their shares. Groups are divided as needed."""
        homes, rows = self._home[addresses], self._usual[addresses]
        is_foreign = (homes >= 0) & (homes != self._home[node])
        cluster_count = len(self._addressing.names)
        if len(self.cluster_of) == cluster_count and not is_foreign.any():
            return rows, shares
        positions = np.flatnonzero(~is_foreign)
        found = list(zip(rows[positions].tolist(), positions.tolist(), strict=True))
        position_of = dict(found)
        for row, cluster in enumerate(self.cluster_of[cluster_count:].tolist(), cluster_count):
            if (position := position_of.get(self.first_outer + cluster)) is not None:
                found.append((self.first_outer + row, position))
        alike: dict[tuple[int, bytes], list[int]] = {}
        positions = np.flatnonzero(is_foreign)
        for position, row in zip(
            positions.tolist(), self.places["outer"][addresses[positions]].tolist(), strict=True
        ):
            alike.setdefault((row, shares[position].tobytes()), []).append(position)
        for (row, _), same in alike.items():
            is_all = len(same) == len(self.group(row))
            found.append((row if is_all else self._divide(row, addresses[same]), same[0]))
        rows, positions = np.array(found, np.int64).reshape(-1, 2).T
        return rows.copy(), shares[positions]

    def _divide(self, row: int, destinations: Ints) -> int:
        new, self.count = self.count, self.count + 1
        self.cluster_of = np.append(self.cluster_of, self.cluster_of[row - self.first_outer])
        self.places["outer"][destinations] = new
        self.example = np.append(self.example, destinations.min())
        self.example[row - self.first_outer] = self.group(row)[0]
        self._copy_row(row, new)
        return new
