"""New packets: their birth, their wait at the source, and their entry.

No packet is refused, yet an overload takes no memory. Packets for which the queues have no room are
only counted, and are made later by drawing the slots of their births again.
"""

import numpy as np

from ...estimator.jit.compiled import Record, step
from ...estimator.sampling import choose
from .layout import (
    ADDRESS_MASK,
    BORN_MASK,
    BORN_SHIFT,
    COIN_SHIFT,
    EITHER,
    NO_ROUTE,
    PORT_0,
    PORT_1,
    QUEUE_ROOM,
    QUEUES,
    Arrays,
    far_end,
    ports_of,
)
from .switch import COIN_BITS

FRACTION_SHIFT, FRACTION_BITS = 16, 47
"""A word's high bits are a fraction. Its low bits are coins."""


@step
def word_at(stream: int, slot: int) -> int:
    """SplitMix64's output number `slot`, cut to 63 bits. Any slot's can be drawn again."""
    mixed = np.uint64(stream) + np.uint64(slot) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, np.uint64(0xBF58476D1CE4E5B9)), (27, np.uint64(0x94D049BB133111EB))):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * factor
    return int(np.int64((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(1)))


@step
def fraction_at(stream: int, slot: int) -> float:
    return (word_at(stream, slot) >> FRACTION_SHIFT) * 2.0**-FRACTION_BITS


@step
def is_birth(station: Record, word: int) -> bool:
    return bool(word >> FRACTION_SHIFT < station.birth_below)


@step
def give_birth(plane: Arrays, index: int, slot: int) -> None:
    station = plane.stations[index]
    plane.totals[0].sent += 1
    if station.unsorted == 0 and station.backlog < QUEUE_ROOM:
        _queue(plane, index, slot)
    else:
        station.cursor = station.cursor if station.unsorted else slot
        station.unsorted += 1
    station.backlog += 1


@step
def serve(plane: Arrays, index: int, slot: int) -> None:
    """Let the heads of a station's queues into the ports that packets in transit have left free."""
    station, first = plane.stations[index], np.uint64(QUEUES * np.int64(index))
    while station.unsorted > 0 and station.backlog - station.unsorted < QUEUE_ROOM:
        if is_birth(station, word_at(station.stream, station.cursor)):
            _queue(plane, index, station.cursor)
            station.unsorted -= 1
        station.cursor += 1
    # A bit for each queue that holds a packet. Mostly there is one, which makes the loop easy to
    # predict whichever it is.
    pending = 0
    for kind in range(QUEUES):
        pending |= (plane.queues[first + np.uint64(kind)].count > 0) << kind
    while pending:
        _try_head(plane, index, first + np.uint64((pending & 1 == 0) + (pending & 3 == 0)), slot)
        pending &= pending - 1


@step
def _try_head(plane: Arrays, index: int, number: np.uint64, slot: int) -> None:
    totals, station, queue = plane.totals[0], plane.stations[index], plane.queues[number]
    port_0, port_1 = ports_of(plane, index)
    far_0, far_1 = far_end(plane, port_0, slot), far_end(plane, port_1, slot)
    # The table is asked again, as it may have changed since the packet chose its queue.
    packet = plane.queued[np.uint64(queue.first), number]
    want = _want_at_source(plane, index, packet)
    fits_0 = (plane.wires[far_0] == 0) & station.usable_0 & ((want == PORT_0) | (want == EITHER))
    fits_1 = (plane.wires[far_1] == 0) & station.usable_1 & ((want == PORT_1) | (want == EITHER))
    by_1 = np.int64(fits_1) & (np.int64(not fits_0) | packet >> COIN_SHIFT)
    by_0 = np.int64(fits_0) & ~by_1
    plane.wires[far_0] |= packet & -by_0
    plane.wires[far_1] |= packet & -by_1
    port_0.packets += by_0
    port_1.packets += by_1
    totals.entered += by_0 | by_1
    totals.waited += (slot - (packet >> BORN_SHIFT & BORN_MASK)) & -(by_0 | by_1)
    totals.unrouted += want == NO_ROUTE
    gone = by_0 | by_1 | np.int64(want == NO_ROUTE)
    station.backlog -= gone
    queue.count -= gone
    # An empty queue starts afresh, which keeps its memory in the cache.
    queue.first = (queue.first + gone) & (QUEUE_ROOM - 1) & -np.int64(queue.count > 0)


@step
def _queue(plane: Arrays, index: int, born: int) -> None:
    """Make the packet that was born in a slot, and put it in its queue."""
    station, count = plane.stations[index], len(plane.stations)
    draw = fraction_at(station.address_stream, born)
    address = choose(plane.address_cells, int(np.int64(index)) * count, count, draw)
    coin = word_at(station.stream, born) >> COIN_BITS & 1
    packet = (address + 1) | coin << COIN_SHIFT | born << BORN_SHIFT
    kind = 0 if plane.totals[0].one_queue else min(_want_at_source(plane, index, packet), EITHER)
    number = np.uint64(QUEUES * np.int64(index) + kind)
    queue = plane.queues[number]
    plane.queued[np.uint64((queue.first + queue.count) & (QUEUE_ROOM - 1)), number] = packet
    queue.count += 1


@step
def _want_at_source(plane: Arrays, index: int, packet: int) -> int:
    want = np.int64(plane.wants[index, np.uint64(packet & ADDRESS_MASK)])
    tosses = (want == EITHER) & (not plane.totals[0].yields)
    return packet >> COIN_SHIFT & 1 if tosses else int(want)
