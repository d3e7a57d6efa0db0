"""The kernel: every hosted station switches what has arrived, and then admits new packets."""

import functools
import itertools
from typing import Any

import numpy as np

from ...estimator.jit.compiled import Floats, Ints, Record, Records, hot, step
from ...estimator.sampling import choose, fill_alias
from .layout import (
    ADDRESS_MASK,
    BORN_MASK,
    BORN_SHIFT,
    CLOSEST,
    COIN,
    COIN_SHIFT,
    EITHER,
    EMPTY,
    FAR,
    HOME,
    HOPS_MASK,
    HOPS_SHIFT,
    MAX_LINK_SLOTS,
    NO_ROUTE,
    PORT_0,
    PORT_1,
    QUEUE_ROOM,
    QUEUES,
    Arrays,
)


@hot
def run_slots(plane: Arrays, end: int) -> None:
    """Run the slots before `end`, or stop early if the outbox might not hold another's packets."""
    totals = plane.totals[0]
    while totals.slot < end and totals.outgoing + len(plane.leaving) <= len(plane.outbox):
        slot = totals.slot
        arriving = plane.wires[slot & (len(plane.wires) - 1)]
        _lose(plane, arriving)
        for index in plane.hosted:
            plane.words[index] = _word_at(plane.stations[index].stream, slot)
        if totals.priority != COIN:
            _load_coins(plane, arriving)
        for index in plane.hosted:
            _switch(plane, index, slot, arriving)
        _deliver(plane, slot)
        _admit(plane, slot)
        _hand_over(plane, slot)
        totals.slot = slot + 1


@step
def _switch(plane: Arrays, index: int, slot: int, arriving: Ints) -> None:
    first, second = _pair_of(index)
    a, b = arriving[first] + (1 << HOPS_SHIFT), arriving[second] + (1 << HOPS_SHIFT)
    arriving[first] = arriving[second] = 0
    want_a = int(np.int64(plane.wants[index, np.uint64(a & ADDRESS_MASK)]))
    want_b = int(np.int64(plane.wants[index, np.uint64(b & ADDRESS_MASK)]))
    coins = plane.words[index] & ((1 << COIN_BITS) - 1)
    case = (want_a << WANT_BITS | want_b) << COIN_BITS | coins
    outcome = int(np.int64(plane.outcomes[np.uint64(plane.stations[index].switch + case)]))
    _send(plane, plane.ports[first], slot, _leaving_by(0, outcome, a, b))
    _send(plane, plane.ports[second], slot, _leaving_by(1, outcome, a, b))
    plane.homecomers[index] = _leaving_by(USER, outcome, a, b)
    plane.totals[0].deflections += outcome >> DEFLECTED_SHIFT & 1
    if outcome & DROPPED:
        _count_drop(plane, index, want_a, outcome)
        _count_drop(plane, index, want_b, outcome >> 1)


@step
def _deliver(plane: Arrays, slot: int) -> None:
    delivered = hops = 0
    for index in range(len(plane.homecomers)):
        packet = plane.homecomers[index]
        delivered += packet != 0
        plane.delays[index] += (packet != 0) * (slot + 1) - (packet >> BORN_SHIFT & BORN_MASK)
        hops += packet >> HOPS_SHIFT & HOPS_MASK
    totals = plane.totals[0]
    totals.delivered += delivered
    totals.hops += hops


@step
def _admit(plane: Arrays, slot: int) -> None:
    """Listing the stations that have work, and then doing it, leaves no branch to mispredict."""
    births = backlogs = np.uint64(0)
    for index in plane.hosted:
        station = plane.stations[index]
        born = _is_birth(station, plane.words[index])
        plane.listed[0, births] = plane.listed[1, backlogs] = index
        births += np.uint64(born)
        backlogs += np.uint64(born | (station.backlog > 0))
    for position in range(births):
        _give_birth(plane, plane.listed[0, position], slot)
    for position in range(backlogs):
        _serve(plane, plane.listed[1, position], slot)


@step
def _leaving_by(way: int, outcome: int, a: int, b: int) -> int:
    return (a & -(outcome >> 2 * way & 1)) | (b & -(outcome >> (2 * way + 1) & 1))


@step
def _load_coins(plane: Arrays, arriving: Ints) -> None:
    """Have the closer or the older packet win each contest. Between equals the coin stays fair."""
    for index in plane.hosted:
        first, second = _pair_of(index)
        a, b, word = arriving[first], arriving[second], plane.words[index]
        rank_a, rank_b = a >> BORN_SHIFT & BORN_MASK, b >> BORN_SHIFT & BORN_MASK
        if plane.totals[0].priority == CLOSEST:
            rank_a = int(plane.distances[index, a & ADDRESS_MASK])
            rank_b = int(plane.distances[index, b & ADDRESS_MASK])
        plane.words[index] = word & ~np.int64(rank_a != rank_b) | np.int64(rank_b < rank_a)


@step
def _count_drop(plane: Arrays, index: int, want: int, outcome: int) -> None:
    """For the packet whose bits come first in `outcome`, if it has left by no way."""
    if want == NO_ROUTE:
        plane.totals[0].unrouted += 1
    elif want != EMPTY and not outcome & (1 | 1 << 2 | 1 << 2 * USER):
        plane.ports[2 * np.int64(index) + plane.stations[index].usable_1].unplaced += 1


@step
def _send(plane: Arrays, port: Record, slot: int, packet: int) -> None:
    plane.wires[_far_end(plane, port, slot)] = packet
    port.packets += packet != 0


@step
def _lose(plane: Arrays, arriving: Ints) -> None:
    totals = plane.totals[0]
    for gate in plane.gates:
        if arriving[gate.inlet] and _fraction_at(gate.stream, totals.slot) < gate.loss:
            arriving[gate.inlet] = 0
            totals.lost += 1


@step
def _hand_over(plane: Arrays, slot: int) -> None:
    """Move to the outbox what has just been sent to other processes."""
    totals = plane.totals[0]
    for number in plane.leaving:
        port = plane.ports[number]
        place = _far_end(plane, port, slot)
        if plane.wires[place]:
            row = plane.outbox[totals.outgoing]
            row.link, row.slot, row.packet = port.link, slot + port.slots, plane.wires[place]
            plane.wires[place] = 0
            totals.outgoing += 1
            port.crossing += 1


@hot
def install(wants: Records, addresses: Ints, shares: Floats, first: int, second: int) -> None:
    """Fill one station's row of wants from the shares of the node's ports `first` and `second`."""
    for row in range(len(addresses)):
        by_first, by_second = shares[row, first] > 0, shares[row, second] > 0
        want = (EITHER if by_second else PORT_0) if by_first else PORT_1 if by_second else NO_ROUTE
        wants[addresses[row] + 1] = want


@hot
def steer(
    stations: Records,
    index: int,
    start: int,
    usable: tuple[bool, bool],
    hops: Floats,
    distances: Records,
) -> None:
    station = stations[index]
    station.switch, station.usable_0, station.usable_1 = start, usable[0], usable[1]
    for address in range(len(hops)):
        distances[index, address + 1] = min(hops[address], FAR)


@hot
def fill_addresses(cells: Records, weights: Floats, hosted: Ints) -> None:
    for index in hosted:
        fill_alias(cells, index * len(weights), weights[index], 0)


# New packets: their birth, their wait at the source, and their entry.
# No packet is refused, yet an overload takes no memory. Packets for which the queues have no room
# are only counted, and are made later by drawing the slots of their births again.

FRACTION_SHIFT, FRACTION_BITS = 16, 47
"""A word's high bits are a fraction. Its low bits are coins."""


@step
def _word_at(stream: int, slot: int) -> int:
    """SplitMix64's output number `slot`, cut to 63 bits. Any slot's can be drawn again."""
    mixed = np.uint64(stream) + np.uint64(slot) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, np.uint64(0xBF58476D1CE4E5B9)), (27, np.uint64(0x94D049BB133111EB))):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * factor
    return int(np.int64((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(1)))


@step
def _fraction_at(stream: int, slot: int) -> float:
    return (_word_at(stream, slot) >> FRACTION_SHIFT) * 2.0**-FRACTION_BITS


@step
def _is_birth(station: Record, word: int) -> bool:
    return bool(word >> FRACTION_SHIFT < station.birth_below)


@step
def _give_birth(plane: Arrays, index: int, slot: int) -> None:
    station = plane.stations[index]
    plane.totals[0].sent += 1
    if station.unsorted == 0 and station.backlog < QUEUE_ROOM:
        _queue(plane, index, slot)
    else:
        station.cursor = station.cursor if station.unsorted else slot
        station.unsorted += 1
    station.backlog += 1


@step
def _serve(plane: Arrays, index: int, slot: int) -> None:
    """Let the heads of a station's queues into the ports that packets in transit have left free."""
    station, first = plane.stations[index], np.uint64(QUEUES * np.int64(index))
    while station.unsorted > 0 and station.backlog - station.unsorted < QUEUE_ROOM:
        if _is_birth(station, _word_at(station.stream, station.cursor)):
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
    port_0, port_1 = _ports_of(plane, index)
    far_0, far_1 = _far_end(plane, port_0, slot), _far_end(plane, port_1, slot)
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
    draw = _fraction_at(station.address_stream, born)
    address = choose(plane.address_cells, int(np.int64(index)) * count, count, draw)
    coin = _word_at(station.stream, born) >> COIN_BITS & 1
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


# Packets that come in from stations hosted in another process.

UNSOUND = -1


@hot
def reach_of(rows: Records, entering: Ints, station_count: int, slot: int) -> int:
    """How many slots ahead the last of these arrives. `UNSOUND` if the kernel, which checks no
    index, cannot be given them. `entering` holds the port of each link that comes in, else -1."""
    reach = 0
    for row in rows:
        if not (0 <= row.link < len(entering) and entering[row.link] >= 0):
            return UNSOUND
        if not 0 < row.packet & ADDRESS_MASK <= station_count:
            return UNSOUND
        if not 0 <= row.slot <= slot + 2 * MAX_LINK_SLOTS:
            return UNSOUND
        reach = max(reach, row.slot - slot)
    return reach


@hot
def take_in(plane: Arrays, rows: Records, entering: Ints) -> None:
    """A packet whose slot has passed, or is taken because the link was shortened, is lost."""
    totals = plane.totals[0]
    for row in rows:
        port = plane.ports[entering[row.link]]
        arriving = plane.wires[row.slot & (len(plane.wires) - 1)]
        port.crossing -= 1
        totals.late += row.slot < totals.slot
        if row.slot < totals.slot or arriving[port.inlet]:
            totals.lost += 1
        else:
            arriving[port.inlet] = row.packet


# Finding a station's ports, and where they lead. Unsigned indices spare a test for negatives.


@step
def _pair_of(index: int) -> tuple[np.uint64, np.uint64]:
    """The numbers of a station's two ports, and of its two inlets."""
    return np.uint64(index + index), np.uint64(index + index) + np.uint64(1)


@step
def _ports_of(plane: Arrays, index: int) -> tuple[Record, Record]:
    first, second = _pair_of(index)
    return plane.ports[first], plane.ports[second]


@step
def _far_end(plane: Arrays, port: Record, slot: int) -> tuple[np.uint64, np.uint64]:
    """The place in `wires` of the packet that a port sends in a slot."""
    return np.uint64((slot + port.slots) & (len(plane.wires) - 1)), np.uint64(port.inlet)


# What a station does with the two packets that arrive in a slot. There are so few cases that all
# are worked out beforehand. The kernel looks its own up, and so has no branch to mispredict.

USER = 2
"""The third way out of a station, after ports 0 and 1."""
DEFLECTED_SHIFT, DROPPED = 6, 1 << 7
"""An outcome has bit 2 k + j set if the packet of input j leaves by way k, and then these two."""
WANT_BITS = COIN_BITS = 3
"""The lowest coin says which input wins a contest. Each input has one more, for a tie."""
_CASES = 1 << (2 * WANT_BITS + COIN_BITS)
_SETTINGS = [(way, (a, b)) for way in (1, -1, 0) for a in (False, True) for b in (False, True)]
_WANT_OF_LEAN = {1: PORT_0, -1: PORT_1, 0: EITHER}


def start_of(way_back: int, usable: tuple[bool, bool]) -> int:
    """Where in `outcomes` a station so set finds its cases."""
    return _SETTINGS.index((way_back, usable)) * _CASES


@functools.cache
def outcomes(yields: bool) -> Any:
    table = np.zeros((len(_SETTINGS), 1 << WANT_BITS, 1 << WANT_BITS, 1 << COIN_BITS), np.uint8)
    kinds = range(EMPTY + 1)
    for row, (way_back, usable) in zip(table, _SETTINGS, strict=True):
        for a, b, coins in itertools.product(kinds, kinds, range(1 << COIN_BITS)):
            row[a, b, coins] = _outcome((a, b), coins, way_back, usable, yields)
    return table.ravel()


def _outcome(
    wants: tuple[int, int], coins: int, way_back: int, usable: tuple[bool, bool], yields: bool
) -> int:
    order = [coins & 1, 1 - (coins & 1)]
    if yields and wants[order[0]] == EITHER and wants[order[1]] != EITHER:
        order.reverse()
    free, outcome = [*usable, True], 0
    for inlet in order:
        if (want := wants[inlet]) == EMPTY:
            continue
        port = _WANT_OF_LEAN[way_back] if want == HOME else want
        port = coins >> (1 + inlet) & 1 if port == EITHER else port
        ways = [] if want == NO_ROUTE else [port, 1 - port]
        if want == HOME:
            ways.insert(0, USER)
        if (way := next((way for way in ways if free[way]), None)) is None:
            outcome |= DROPPED
        else:
            free[way] = False
            outcome |= 1 << (2 * way + inlet)
            outcome |= (way != ways[0] and want != EITHER) << DEFLECTED_SHIFT
    return outcome
