"""The tables of a hierarchy, and their checks, in the space of links times entries.

The checks are by destination, as for flat tables, and take nothing about the protocol on trust. But
while no route to a member leads out of its cluster, one member speaks for its whole group.
"""

import numpy as np

from ....estimator.jit.compiled import Bools, Floats, Ints, hot
from ....estimator.optimum.layers import Layers
from ....nodes.blueprint import Blueprint
from ....nodes.rows import Rows
from ....protocol.addressing import CLUSTER_PREFIX
from ...engine.conditions import Conditions
from ...scenario.models import reach_of
from .loops import Loops
from .reroutes import Reroutes
from .tables import EVERY_LINK, Tables, row_of, store

_SPARE_ROWS = 16


class LayeredTables(Tables):
    """Its `shares` are by row and link. See `nodes/rows.py`."""

    def __init__(self, blueprint: Blueprint) -> None:
        assert blueprint.addressing is not None
        self.addressing = addressing = blueprint.addressing
        self.rows = Rows(addressing, self._copy_row)
        super().__init__(blueprint, self.rows.count)
        network, cluster_of = self._network, addressing.cluster_of
        self._leaves = cluster_of[network.tail] != cluster_of[network.head]
        self.is_sealed = np.ones(len(addressing.names), bool)
        """False once a route to one of the cluster's members has led out of it."""
        self._looped = np.zeros((0, len(network.tail)))
        """Flat tables for `standing`, which are made only if there is a loop."""
        self.standing = Loops(network, self.admitted, self._looped)
        self.layers = Layers(network.first_link, network.head, self.rows.places, self.shares)

    def table_changed(self, now: float, node: int, addresses: Ints, shares: Floats) -> None:
        rows, shares = self.rows.place(node, addresses, shares)
        first, gained = self._network.first_link[node], np.empty(len(rows), np.int64)
        self._search(now, node, gained[: store(self.shares, first, rows, shares, gained)])

    def gate_changed(self, now: float, link: int, admitted: bool) -> None:
        self.admitted[link] = admitted
        rows = np.flatnonzero(self.shares[:, link] * admitted)
        self._search(now, int(self._network.tail[link]), rows)

    def wipe(self, now: float, node: int) -> None:
        links = self._network.links_of(node)
        self.shares[:, links] = 0
        self.admitted[self._network.reverse[links]] = False
        self._review(now, [])

    def towards(self, addresses: Ints, links: slice = EVERY_LINK) -> Floats:
        places, tails = self.rows.places[addresses], self._network.tail[links]
        is_inner = places["cluster"][:, None] == self.addressing.cluster_of[tails]
        rows = np.where(is_inner, places["inner"][:, None], places["outer"][:, None])
        return np.asarray(self.shares[rows, np.arange(len(self._leaves))[links]])

    def mean_entries(self) -> float:
        """A cluster counts once for each way in which a node routes its members."""
        first, usual = self._network.first_link, self.addressing.most_entries
        count = self._held(self.shares[:usual])
        for cluster in np.unique(self.rows.cluster_of[len(self.is_sealed) :]):
            rows = self.rows.first_outer + np.flatnonzero(self.rows.cluster_of == cluster)
            for position, row in enumerate(rows[1:], 1):
                differs = np.r_[
                    self.shares[rows[:position]] != self.shares[row], [self.shares[row]]
                ]
                sums = np.add.reduceat(np.pad(differs, ((0, 0), (0, 1))), first[:-1], axis=1)
                count += int(((sums > 0).all(axis=0) & (np.diff(first) > 0)).sum())
        return count / len(self._network.names)

    def by_name(self) -> dict[str, dict[str, dict[str, float]]]:
        """A cluster is listed by its members where the node routes them differently."""
        network, names, rows = self._network, self._network.names, self.rows
        clusters = [CLUSTER_PREFIX + name for name in self.addressing.names]
        members = [[names[node] for node in own] for own in self.addressing.members]
        divided = {
            cluster: rows.places["outer"][self.addressing.members[cluster]]
            for cluster in rows.cluster_of[len(clusters) :].tolist()
        }
        tables = {}
        for node, home in enumerate(self.addressing.cluster_of.tolist()):
            links = network.links_of(node)
            own = self.shares[:, links.start : links.stop]
            listed = [*enumerate(members[home]), *enumerate(clusters, rows.first_outer)]
            for cluster, outer in divided.items():
                if (own[outer] != own[outer[0]]).any():
                    listed.remove((rows.first_outer + cluster, clusters[cluster]))
                    listed += zip(outer.tolist(), members[cluster], strict=True)
            table = own[[row for row, _ in listed]]
            tables[names[node]] = self._named(links, [name for _, name in listed], table)
        return tables

    def _copy_row(self, old: int, new: int) -> None:
        if new == len(self.shares):
            self.shares = np.pad(self.shares, ((0, max(_SPARE_ROWS, new // 4)), (0, 0)))
            self.layers = self.layers._replace(shares=self.shares)
        self.shares[new] = self.shares[old]

    def _search(self, now: float, node: int, addresses: Ints) -> None:
        """From a node whose rows have gained next hops."""
        destinations = self._destinations(node, addresses) if len(addresses) else addresses
        self._review(now, self._close_loops(now, node, destinations, self.rows.places))

    def _destinations(self, node: int, rows: Ints) -> Ints:
        home, first_outer = self.addressing.cluster_of[node], self.rows.first_outer
        inner, outer = rows[rows < first_outer], rows[rows >= first_outer] - first_outer
        links = slice(*self._network.first_link[node : node + 2])
        if len(inner) and (self.shares[inner, links] @ self._leaves[links]).any():
            self.is_sealed[home] = False
        found = [self.addressing.members[home][inner], self.rows.example[outer]]
        for row in outer[~self.is_sealed[self.rows.cluster_of[outer]]].tolist():
            found.append(self.rows.group(first_outer + row)[1:])
        return np.concatenate(found)

    def _review(self, now: float, closed: list[int]) -> None:
        if not (closed or self.standing.stand):
            return
        if not len(self._looped):
            self._looped = np.zeros((len(self._network.names), len(self._leaves)))
            self.standing = Loops(self._network, self.admitted, self._looped)
        addresses = np.union1d(np.flatnonzero(self.standing.is_looped), closed).astype(np.int64)
        self._looped[addresses] = self.towards(addresses)
        self.standing.review(now, addresses)


class LayeredReroutes(Reroutes):
    """Counts, for each node, the destinations that it could reach and is not routed to."""

    _tables: LayeredTables

    def survey(self, conditions: Conditions) -> int:
        network = conditions.network()
        self._works = network.capacity_bps > 0
        self._part, self._reaches = reach_of(network)
        self._unrouted = np.zeros((len(network.names), 2), np.int64)
        """By node: how many, and one more than the number of one of them."""
        self._row_count = 0
        for node in range(len(network.names)):
            self._judge(node, slice(None))
        return int(self._unrouted[:, 0].sum())

    def unrouted_pair(self) -> tuple[int, int]:
        """One of those that the last survey counted."""
        node = int(self._unrouted[:, 0].argmax())
        return node, int(self._unrouted[node, 1]) - 1

    def lack_routes(self, source: Ints, addresses: Ints) -> Bools:
        found, network = np.zeros(len(source), bool), self._network
        order = np.argsort(addresses, kind="stable") if self._unrouted.any() else addresses[:0]
        firsts = np.flatnonzero(np.diff(addresses[order], prepend=-1))
        for pairs in np.split(order, firsts[1:]) if len(order) else ():
            sink, lacks = addresses[pairs[0]], np.zeros(len(network.names), bool)
            for node in np.flatnonzero(self._unrouted[:, 0]).tolist():
                lacks[node] = _lacks(self._tables.layers, *self._state(), node, sink)
            if lacks.any():
                used = self._tables.towards(addresses[pairs[:1]])[0] > 0
                tail, head = network.tail[used], network.head[used]
                while (spreads := lacks[head] & ~lacks[tail]).any():
                    lacks[tail[spreads]] = True
                found[pairs] = (lacks & self._reaches[self._part[sink], self._part])[source[pairs]]
        return found

    def _state(self) -> tuple[Bools, Bools, Ints, Bools]:
        return self._works, self._tables.admitted, self._part, self._reaches

    def _judge(self, node: int, addresses: Ints | slice) -> None:
        tables = self._tables
        if tables.rows.count != self._row_count:
            self._row_count = tables.rows.count
            kinds = tables.rows.places["outer"].astype(np.int64) * len(self._reaches) + self._part
            self._alike = np.unique(kinds, return_index=True, return_counts=True)[1:]
            """One of each set of destinations that are alike from outside, and how many."""
        members = tables.addressing.members[tables.addressing.cluster_of[node]]
        _count(tables.layers, *self._state(), node, members, *self._alike, self._unrouted[node])


@hot
def _lacks(
    layers: Layers, works: Bools, admitted: Bools, part: Ints, reaches: Bools, node: int, sink: int
) -> bool:
    if node == sink or not reaches[part[sink], part[node]]:
        return False
    row, is_routed = row_of(layers.places, node, sink), False
    for link in range(layers.first_link[node], layers.first_link[node + 1]):
        if layers.shares[row, link] > 0:
            if not (
                works[link] and admitted[link] and reaches[part[sink], part[layers.head[link]]]
            ):
                return True
            is_routed = True
    return not is_routed


@hot
def _count(
    layers: Layers,
    works: Bools,
    admitted: Bools,
    part: Ints,
    reaches: Bools,
    node: int,
    members: Ints,
    others: Ints,
    sizes: Ints,
    out: Ints,
) -> None:
    out[:] = 0
    for sink in members:
        if _lacks(layers, works, admitted, part, reaches, node, sink):
            out[0], out[1] = out[0] + 1, sink + 1
    for i, sink in enumerate(others):
        is_other = layers.places[sink].cluster != layers.places[node].cluster
        if is_other and _lacks(layers, works, admitted, part, reaches, node, sink):
            out[0], out[1] = out[0] + sizes[i], sink + 1
