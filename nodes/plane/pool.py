"""The pool of packets, which follows the most that were ever in flight at once."""

import numpy as np

from ...estimator.jit.compiled import Record, inlined, step
from ...estimator.jit.intrinsics import prefetch
from .calendar import buckets_for, put
from .layout import ARRIVAL, NONE, PACKET, Arrays

_FIRST_POOL = 1024
_FETCHED_AHEAD = 8


def doubled(plane: Arrays) -> Arrays:
    """The plane with more free packets, and the buckets and records to go with them."""
    added = np.zeros(max(len(plane.packets), _FIRST_POOL), PACKET)
    packets = np.concatenate([plane.packets, added], dtype=PACKET)
    fresh = np.arange(len(plane.packets), len(packets), dtype=np.uint32)
    plane.totals["free"] += len(added)
    more = buckets_for(len(packets)) - len(plane.buckets)
    buckets, marks = np.pad(plane.buckets, (0, more)), np.pad(plane.marks, (0, more // 64))
    pair_of = np.pad(plane.pair_of, (0, len(added)))
    later = np.pad(plane.later, (0, len(added)))
    spares = np.zeros(len(added) // 2, ARRIVAL)
    arrivals = np.concatenate([plane.arrivals, spares], dtype=ARRIVAL)
    return plane._replace(
        packets=packets,
        free=np.concatenate([fresh[::-1], plane.free]),
        pair_of=pair_of,
        hops_of=np.pad(plane.hops_of, (0, len(added))),
        buckets=buckets,
        marks=marks,
        later=later,
        arrivals=arrivals,
    )


def on_links(plane: Arrays) -> int:
    """The packets and cells that are on their way to a gate."""
    return int(plane.page["held"][0] + plane.page["later"][0] + plane.totals["leaving"][0])


@inlined
def append(plane: Arrays, link_index: int, index: int, arrives_s: float) -> None:
    """Send a packet along a link, behind those that are on it."""
    packet = plane.packets[index]
    packet.arrives_s, packet.gate = (
        in_turn(plane.links[np.uint64(link_index)], arrives_s),
        link_index,
    )
    dispatch(plane, index)


@inlined
def dispatch(plane: Arrays, index: int) -> None:
    """Enter a packet that is on a link: in the calendar, unless it is bound for another process."""
    packet = plane.packets[index]
    if not plane.gates[packet.gate].leaves:
        put(plane, index)
        return
    link, packet.next = plane.links[packet.gate], NONE
    if link.first_leaving == NONE:
        link.first_leaving = index
    else:
        plane.packets[link.last_leaving].next = index
    link.last_leaving = index
    plane.totals[0].leaving += 1


@step
def in_turn(link: Record, arrives_s: float) -> float:
    """No packet overtakes another, even if the link's delay has just fallen."""
    link.last_arrives_s = max(arrives_s, link.last_arrives_s)
    return float(link.last_arrives_s)


@step
def acquire(plane: Arrays) -> int:
    """Take a packet from the pool, which must have a free one."""
    totals = plane.totals[0]
    totals.free -= 1
    soon = plane.free[np.uint64(max(totals.free - _FETCHED_AHEAD, 0))]
    prefetch(plane.packets, soon)
    index: int = plane.free[np.uint64(totals.free)]
    return index


@inlined
def release(plane: Arrays, index: int) -> None:
    totals = plane.totals[0]
    plane.free[np.uint64(totals.free)] = index
    totals.free += 1
