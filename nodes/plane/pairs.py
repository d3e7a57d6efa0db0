"""What became of the packets between each source and sink.

Every pair is counted, in one record, so the totals are right however many there are. A flow
to `ANYWHERE` counts as one pair, so nothing is then known of pairs or of their order.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...estimator.jit.compiled import Floats, Ints, Records, step
from ...estimator.jit.intrinsics import prefetch
from ..blueprint import Blueprint
from .histogram import count_delay
from .layout import FLOW, PAIR, Arrays
from .order import enter
from .pool import release

MOST_PAIRS = 1_000_000
"""With more, only those that offer the most packets are listed, so that a list fits in a frame."""

_COARSE_S, _FINE_S = 2.0**-18, 2.0**-46
"""A delay is split into whole numbers of these. Their sums are then exact, and so the same in any
order, up to a thousand years. Beyond that they round as any float does."""


@dataclass(frozen=True)
class PairCounts:
    """Since time 0, with a row for each pair that has a flow, by source and then by sink."""

    source: Ints
    sink: Ints
    sent: Ints
    delivered: Ints
    dropped: Ints
    reordered: Ints
    """Delivered after a packet of the same pair that was sent at a later time (RFC 4737)."""
    delay_s: Floats
    """Summed over the delivered packets."""
    max_delay_s: Floats
    """Zero if none was delivered."""
    left_out: int
    """The pairs beyond `MOST_PAIRS`. They have no row, but are part of every total in `Counts`."""

    @classmethod
    def total(cls, parts: Sequence["PairCounts"]) -> "PairCounts":
        """Of all the planes of a run."""
        ends = np.concatenate([part.source << 32 | part.sink for part in parts])
        ends, rows = np.unique(ends, return_inverse=True)
        columns = {}
        for name in ("sent", "delivered", "dropped", "reordered", "delay_s", "max_delay_s"):
            values = np.concatenate([getattr(part, name) for part in parts])
            columns[name] = np.zeros(len(ends), values.dtype)
            (np.maximum if name == "max_delay_s" else np.add).at(columns[name], rows, values)
        return cls(ends >> 32, ends & (2**32 - 1), **columns, left_out=parts[0].left_out)


def build_pairs(blueprint: Blueprint) -> tuple[Records, Records]:
    """Returns the flows and the pairs, which are numbered alike in every process."""
    traffic = blueprint.traffic
    ends, pair_of_flow = np.unique(traffic.source << 32 | traffic.sink, return_inverse=True)
    flows, pairs = np.zeros(len(pair_of_flow), FLOW), np.zeros(len(ends), PAIR)
    flows["address"], flows["pair"] = addresses_of(blueprint, traffic.sink), pair_of_flow
    pairs["source"], pairs["sink"] = ends >> 32, ends & (2**32 - 1)
    return flows, pairs


def addresses_of(blueprint: Blueprint, sinks: Ints) -> Ints:
    return blueprint.address_of[sinks] if blueprint.traffic.is_listed else sinks


def list_pairs(plane: Arrays, blueprint: Blueprint) -> PairCounts:
    """The pairs that start in this plane, and the others that it has counted for."""
    pairs, left_out = plane.pairs, max(len(plane.pairs) - MOST_PAIRS, 0)
    sent = np.zeros(len(pairs), np.int64)
    np.add.at(sent, plane.flows["pair"], plane.flows["sent"])
    is_listed = plane.nodes["hosted"][pairs["source"]] | (pairs["delivered"] + pairs["dropped"] > 0)
    if left_out:
        rates_pps = blueprint.traffic.matrices_pps.max(axis=0)
        offered_pps = np.bincount(build_pairs(blueprint)[0]["pair"], rates_pps)
        is_listed[np.argsort(-offered_pps, kind="stable")[MOST_PAIRS:]] = False
    return counts_of(pairs[is_listed], sent[is_listed], left_out)


def counts_of(pairs: Records, sent: Ints, left_out: int = 0) -> PairCounts:
    names = "source", "sink", "delivered", "dropped", "reordered"
    columns = {name: pairs[name].astype(np.int64) for name in names}
    columns["max_delay_s"] = pairs["max_delay_s"].copy()
    return PairCounts(**columns, sent=sent, delay_s=summed_s(pairs), left_out=left_out)


def summed_s(records: Records) -> Floats:
    """The delays of pairs or sinks."""
    return np.asarray(records["coarse_s"] + records["fine"] * _FINE_S)


@step
def expect(plane: Arrays, pair: int) -> None:
    """Ask for the memory that `deliver` will need. A record may run on into the next one's line."""
    for offset in range(2):
        prefetch(plane.pairs, pair + offset)
        prefetch(plane.arrivals, pair + 1 + offset)


@step
def deliver(plane: Arrays, index: int, spare: int) -> None:
    """Count a packet as delivered. One that has yet to arrive needs a spare record of `order`."""
    packet, totals = plane.packets[index], plane.totals[0]
    pair, delay_s = plane.pairs[plane.pair_of[index]], packet.arrives_s - packet.born_s
    sink, coarse_s = plane.sinks[packet.address], np.rint(delay_s / _COARSE_S) * _COARSE_S
    fine = np.int64((delay_s - coarse_s) / _FINE_S)
    pair.delivered += 1
    pair.coarse_s, pair.fine = pair.coarse_s + coarse_s, pair.fine + fine
    sink.coarse_s, sink.fine = sink.coarse_s + coarse_s, sink.fine + fine
    pair.max_delay_s = max(pair.max_delay_s, delay_s)
    totals.delivered += 1
    count_delay(plane.delays, delay_s)
    reordered = enter(plane, plane.pair_of[index], packet, spare)
    if reordered:
        pair.reordered += reordered
        totals.reordered += reordered
    release(plane, index)


@step
def drop(plane: Arrays, index: int) -> None:
    plane.pairs[plane.pair_of[index]].dropped += 1
    release(plane, index)
