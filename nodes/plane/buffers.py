"""Whether a FIFO link's buffer is full. It holds the packets that wait and the one being sent.

A link writes its departure times round a ring of slots, from the first slot whenever it was idle.
It holds k packets or more if the k-th last has yet to depart. Rings start small, and double when
they fill, so a large buffer costs memory only if it is used.

The last departure is the link's `free_s`, and is written only when the next packet comes. Its slot
is known by then, and a processor may hold back every load until it knows where a store goes.
"""

import numpy as np

from ...estimator.jit.compiled import Floats, Ints, Record, Records, step
from ...estimator.sampling import mask_if_below
from .layout import BATCH, Arrays

_FIRST_SLOTS = 2 * BATCH
_STRIDE = _FIRST_SLOTS + 8
"""At a power of two, every ring's first slots would compete for the same few lines of cache."""


def lay_rings(links: Records) -> Floats:
    """Give each link a ring. Returns the slots of them all."""
    links["first_slot"], links["slots"] = np.arange(len(links)) * _STRIDE, _FIRST_SLOTS
    links["watched"] = _watched(links)
    return np.zeros(len(links) * _STRIDE)


def double_ring(links: Records, index: int, departures_s: Floats) -> Floats:
    """Move a link to a new ring after all the others. Returns the slots, which may have moved."""
    link, end = links[index], int((links["first_slot"] + links["slots"]).max())
    ring_s, last = np.zeros(2 * link["slots"]), link["queued"] - np.arange(link["slots"]) - 1
    ring_s[last % len(ring_s)] = departures_s[link["first_slot"] + last % link["slots"]]
    if end + len(ring_s) > len(departures_s):
        departures_s = np.concatenate([departures_s, np.zeros(max(end, len(ring_s)))])
    departures_s[end : end + len(ring_s)] = ring_s
    link["first_slot"], link["slots"] = end, len(ring_s)
    link["watched"] = _watched(link)
    link["cramped"] = False
    return departures_s


def waiting_slots(link: Record, departures_s: Floats, now: float) -> Ints:
    """Those of a busy link's packets that have yet to depart, in order."""
    counts = np.arange(max(link["queued"] - link["slots"], 0), link["queued"])
    slots = link["first_slot"] + counts % link["slots"]
    departures_s[slots[-1]] = link["free_s"]
    return np.asarray(slots[departures_s[slots] > now])


def _watched(links: Records) -> Ints:
    """The queue at which to drop a packet or, if the ring is too small to tell, to double it."""
    buffer, slots = links["buffer"], links["slots"]
    return np.asarray(np.where(buffer <= slots, buffer, slots - BATCH))


@step
def enqueue(plane: Arrays, link: Record, now: float) -> bool:
    """Count a packet in. False if there is no room for it."""
    plane.departures_s[_slot(link, link.queued - 1)] = link.free_s
    queued = link.queued & mask_if_below(now, link.free_s)
    if queued >= link.watched and plane.departures_s[_slot(link, queued - link.watched)] > now:
        if link.watched == link.buffer:
            return False
        plane.totals[0].cramped = link.cramped = True  # the spare slots last out the batch
    link.queued = queued + 1
    return True


@step
def _slot(link: Record, count: int) -> np.uint64:
    return np.uint64(link.first_slot + (count & (link.slots - 1)))
