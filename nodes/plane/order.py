"""Which packets are reordered: those that arrive after one of their pair that was born later.

Deliveries are counted ahead of time, and so not always in order of arrival. Each pair keeps a chain
of its arrivals, from the last backwards, and a new one is put in its place. That may show that some
already counted were reordered after all. After record 0 of `arrivals` come the heads of the chains,
and then a ring of spare records. One of those is needed only until the next in its chain has come
to pass, since nothing can be put before that any more.
"""

import numpy as np

from ...estimator.jit.compiled import Floats, Record, step
from .layout import Arrays

_MOST_AHEAD = 64
"""About so many of a pair's packets may be counted ahead. The next may have to pass them all."""


def limit_ahead(plane: Arrays, rates_pps: Floats) -> None:
    """Call this with the flows' rates, in the order of `plane.flows`, whenever they change."""
    pair_pps = np.bincount(plane.flows["pair"], rates_pps, len(plane.pairs))
    plane.pairs["ahead_s"][pair_pps > 0] = _MOST_AHEAD / pair_pps[pair_pps > 0]


@step
def take_spare(plane: Arrays, index: int, now: float) -> int:
    """For counting a packet ahead: the ring's next record. Zero if it must wait for its time."""
    if plane.packets[index].arrives_s - now > plane.pairs[plane.pair_of[index]].ahead_s:
        return 0
    totals = plane.totals[0]
    at = totals.spare + 1 if totals.spare + 1 < len(plane.arrivals) else len(plane.pairs) + 1
    totals.spare = at
    return int(at) if plane.arrivals[np.uint64(at)].needed_until_s <= now else 0


@step
def enter(plane: Arrays, pair: int, packet: Record, spare: int) -> int:
    """Put a delivery in its pair's chain. Returns how many more packets are known to be reordered.

    One that arrives now needs no spare record, and is given record 0, which is never read.
    """
    arrives_s, born_s, found = packet.arrives_s, packet.born_s, 0
    at = np.uint64(pair + 1)
    while plane.arrivals[at].arrives_s > arrives_s:
        later = plane.arrivals[at]
        found += later.newest_before_s <= later.born_s < born_s
        later.newest_before_s = max(later.newest_before_s, born_s)
        later.newest_s = max(later.newest_s, born_s)
        at = np.uint64(later.previous)
    # The packet takes over its predecessor's record, which moves to the spare one.
    own, moved = plane.arrivals[at], plane.arrivals[np.uint64(spare)]
    before_s = own.newest_s if own.arrives_s < arrives_s else own.newest_before_s
    moved.arrives_s, moved.born_s, moved.previous = own.arrives_s, own.born_s, own.previous
    moved.newest_s, moved.newest_before_s = own.newest_s, own.newest_before_s
    moved.needed_until_s = arrives_s
    own.arrives_s, own.born_s, own.previous = arrives_s, born_s, spare
    own.newest_s, own.newest_before_s = max(own.newest_s, born_s), before_s
    return found + int(born_s < before_s)
