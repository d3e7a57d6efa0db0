"""The kernel: every hosted station switches what has arrived, and then admits new packets."""

import numpy as np

from ...estimator.jit.compiled import Floats, Ints, Record, Records, hot, step
from ...estimator.sampling import fill_alias
from .layout import (
    ADDRESS_MASK,
    BORN_MASK,
    BORN_SHIFT,
    CLOSEST,
    COIN,
    EITHER,
    EMPTY,
    FAR,
    HOPS_MASK,
    HOPS_SHIFT,
    NO_ROUTE,
    PORT_0,
    PORT_1,
    Arrays,
    far_end,
    pair_of,
)
from .sources import fraction_at, give_birth, is_birth, serve, word_at
from .switch import COIN_BITS, DEFLECTED_SHIFT, DROPPED, USER, WANT_BITS


@hot
def run_slots(plane: Arrays, end: int) -> None:
    """Run the slots before `end`, or stop early if the outbox might not hold another's packets."""
    totals = plane.totals[0]
    while totals.slot < end and totals.outgoing + len(plane.leaving) <= len(plane.outbox):
        slot = totals.slot
        arriving = plane.wires[slot & (len(plane.wires) - 1)]
        _lose(plane, arriving)
        for index in plane.hosted:
            plane.words[index] = word_at(plane.stations[index].stream, slot)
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
    first, second = pair_of(index)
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
        born = is_birth(station, plane.words[index])
        plane.listed[0, births] = plane.listed[1, backlogs] = index
        births += np.uint64(born)
        backlogs += np.uint64(born | (station.backlog > 0))
    for position in range(births):
        give_birth(plane, plane.listed[0, position], slot)
    for position in range(backlogs):
        serve(plane, plane.listed[1, position], slot)


@step
def _leaving_by(way: int, outcome: int, a: int, b: int) -> int:
    return (a & -(outcome >> 2 * way & 1)) | (b & -(outcome >> (2 * way + 1) & 1))


@step
def _load_coins(plane: Arrays, arriving: Ints) -> None:
    """Have the closer or the older packet win each contest. Between equals the coin stays fair."""
    for index in plane.hosted:
        first, second = pair_of(index)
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
    plane.wires[far_end(plane, port, slot)] = packet
    port.packets += packet != 0


@step
def _lose(plane: Arrays, arriving: Ints) -> None:
    totals = plane.totals[0]
    for gate in plane.gates:
        if arriving[gate.inlet] and fraction_at(gate.stream, totals.slot) < gate.loss:
            arriving[gate.inlet] = 0
            totals.lost += 1


@step
def _hand_over(plane: Arrays, slot: int) -> None:
    """Move to the outbox what has just been sent to other processes."""
    totals = plane.totals[0]
    for number in plane.leaving:
        port = plane.ports[number]
        place = far_end(plane, port, slot)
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
