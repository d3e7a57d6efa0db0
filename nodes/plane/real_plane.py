"""A plane that also carries the packets of real hosts. It must hold every node."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ...estimator.jit.compiled import Floats, Records, call
from ..blueprint import Blueprint
from . import real
from .features import Features
from .ipv4 import MTU, Bytes
from .layout import ARRIVAL, PAIR
from .pairs import PairCounts, counts_of, list_pairs
from .plane import Plane
from .real_layout import BOOKS, MOST_HELD, PARCEL, SLOT, RealArrays

_CAPTURE_BYTES = 1 << 24


class RealPlane(Plane):
    def __init__(self, blueprint: Blueprint, hosted: Iterable[int]) -> None:
        super().__init__(blueprint, hosted)
        assert blueprint.hosts is not None
        network, hosts = blueprint.network, blueprint.hosts.nodes
        books, host_of = np.zeros(1, BOOKS), np.full(len(network.names), -1)
        books["first_pair"] = self._first_pair = len(self._arrays.pairs)
        books["by_flow"] = blueprint.hosts.split == "flow"
        host_of[hosts] = np.arange(len(hosts))
        self._real = RealArrays(
            books=books,
            host_nodes=hosts.astype(np.int64),
            host_of=host_of,
            sent=np.zeros(2 * len(hosts) * len(network.names), np.int64),
            slot_of=np.zeros(len(self._arrays.packets), np.uint32),
            slots=np.zeros(MOST_HELD, SLOT),
            order=np.arange(MOST_HELD, dtype=np.uint32),
            payloads=np.zeros((MOST_HELD, MTU), np.uint8),
            parcels=np.zeros(MOST_HELD, PARCEL),
            shares=np.zeros(np.diff(network.first_link).max()),
            tapped=np.zeros((0, len(network.tail)), bool),
            captured=np.zeros((0, _CAPTURE_BYTES), np.uint8),
            captured_bytes=np.zeros(0, np.int64),
        )
        self.payloads: Bytes = self._real.payloads.reshape(-1)
        """What the parcels of `take_delivered` are spans of."""
        self._add_pairs()

    def accept(self, data: Bytes, parcels: Records) -> None:
        """Take the hosts' packets. Those that no node could forward are only counted."""
        while True:
            count = call(real.accept, self._arrays, self._real, data, parcels, float(self.now))
            if count == len(parcels):
                return
            parcels = parcels[count:]
            self._grow_pool()

    def take_delivered(self) -> tuple[Records, float, bool]:
        """The parcels that have reached their hosts, which are good until the next `accept`; a time
        before which no other will; and whether one is then sure to be due."""
        count, next_s, is_sure = call(real.collect, self._arrays, self._real)
        if self._has_servers and next_s < math.inf:  # one that is queued there has no time yet
            next_s, is_sure = self.now, False
        return self._real.parcels[:count], next_s, is_sure

    def capture(self, links: Sequence[Sequence[int]]) -> None:
        """For each of these sets of links, keep the real packets that reach their far ends."""
        tapped = np.zeros((len(links), len(self._arrays.links)), bool)
        for row, chosen in zip(tapped, links, strict=True):
            row[list(chosen)] = True
        self._real = self._real._replace(
            tapped=tapped,
            captured=np.zeros((len(links), _CAPTURE_BYTES), np.uint8),
            captured_bytes=np.zeros(len(links), np.int64),
        )

    def set_epoch(self, unix_s: float) -> None:
        """The time that a capture gives for time 0."""
        self._real.books["epoch_s"] = unix_s

    def take_captured(self) -> Iterator[tuple[int, Bytes]]:
        """Each capture's number, with its new pcap records."""
        for number, length in enumerate(self._real.captured_bytes.tolist()):
            if length:
                self._real.captured_bytes[number] = 0
                yield number, self._real.captured[number, :length]

    def real_counts(self) -> dict[str, int]:
        pairs, books = self._arrays.pairs[self._first_pair :], self._real.books[0]
        return {
            "sent": int(self._real.sent.sum()),
            **{key: int(pairs[key].sum()) for key in ("delivered", "dropped", "reordered")},
            **{key: int(books[key]) for key in ("held", "malformed", "unknown", "no_room")},
            "uncaptured": int(books["uncaptured"]),
        }

    def set_links(self, capacity_bps: Floats, delay_s: Floats, loss: Floats) -> None:
        super().set_links(capacity_bps, delay_s, loss)
        self._arrays.gates["least_s_per_bit"] = 0  # an answer may be shorter than what it answers

    def pair_counts(self) -> PairCounts | None:
        """A pair's real and synthetic packets share a row, but not an order."""
        if not self._blueprint.traffic.is_listed:
            return None
        own = self._arrays._replace(pairs=self._arrays.pairs[: self._first_pair])
        used = self._real.sent > 0
        counts = counts_of(self._arrays.pairs[self._first_pair :][used], self._real.sent[used])
        return PairCounts.total([list_pairs(own, self._blueprint), counts])

    def _features(self) -> Features:
        return super()._features()._replace(real=self._real)

    def _add_pairs(self) -> None:
        arrays, hosts = self._arrays, self._real.host_nodes
        added = np.zeros((len(hosts), len(arrays.nodes), 2), PAIR)
        added["source"][..., 0] = added["sink"][..., 1] = hosts[:, None]
        added["sink"][..., 0] = added["source"][..., 1] = np.arange(len(arrays.nodes))
        added["ahead_s"] = -math.inf  # so none is delivered before its time
        pairs = np.concatenate([arrays.pairs, added.ravel()], dtype=PAIR)
        addresses = self._blueprint.address_of[added["sink"].ravel()].astype(np.uint32)
        arrays.totals["spare"] = len(pairs)
        self._arrays = arrays._replace(
            pairs=pairs,
            pair_address=np.concatenate([arrays.pair_address, addresses]),
            arrivals=np.zeros(1 + len(pairs), ARRIVAL),
        )

    def _grow_pool(self) -> None:
        super()._grow_pool()
        more = len(self._arrays.packets) - len(self._real.slot_of)
        self._real = self._real._replace(slot_of=np.pad(self._real.slot_of, (0, more)))
