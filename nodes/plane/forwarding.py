"""The event loop. A FIFO link's departure time is known on arrival, so a hop is one event.

Nothing outside can touch the plane before the time that it has been asked to reach. Up to then,
sources make their packets ahead, and a packet on its last link is counted as delivered at once.

Packets go in batches, each so short in time that none of its packets can come back within it. A
batch passes through one small loop after another, so the processor works on many packets at once
and never waits for a guess about one. The results are those of taking them one by one.
"""

import numpy as np

from ...estimator.jit.compiled import hot, step
from ...estimator.jit.intrinsics import prefetch
from ...estimator.sampling import NOTHING, uniform
from .buffers import enqueue
from .calendar import fetch_next, take_before, turn_page
from .cell_hooks import act_for_channels, count_lost_cell, server_takes, takes_as_cell
from .cell_layout import CELL_ADDRESS
from .features import Features, is_on
from .layout import BATCH, NONE, Arrays
from .meters import meter
from .order import take_spare
from .pairs import deliver, drop, expect
from .pool import dispatch, in_turn, release
from .real import forget, is_real, visit
from .routes import count_entry, fetch_cells, next_link, route_of
from .sources import draw_bits, emit_until
from .tournament import earliest, just_after_earliest

ARRIVED, OUT_OF_PACKETS, CRAMPED, OUT_OF_BUDGET = range(4)
_PAGES_AHEAD = 256
"""No delivery is counted earlier than this, since a plane can stop only after the last of them."""
_CACHED_RECORDS = 20_000


@hot
def advance(plane: Arrays, features: Features, until_s: float, budget: int) -> int:
    """Handle the events before `until_s`, or about `budget` of them. Returns why it stopped."""
    totals, page = plane.totals[0], plane.page[0]
    while budget > 0:
        budget -= 1
        leaf_s, leaf = earliest(plane.tournament)
        is_source_due = leaf < len(plane.sources) and leaf_s < min(until_s, page.end_s)
        if totals.cramped:
            return CRAMPED
        if not totals.free:
            return OUT_OF_PACKETS
        if page.written > page.quota or (page.held == 0 and leaf_s >= page.end_s):
            if min(leaf_s, page.later_s) >= until_s and page.held == 0:
                return ARRIVED
            turn_page(plane, leaf_s)
        elif is_source_due:
            emit_until(plane, leaf, min(until_s, page.end_s))
        else:
            count = _gather(plane, min(until_s, just_after_earliest(plane.tournament)))
            budget -= count
            if count:
                now = plane.packets[plane.batch[np.uint64(count - 1)]].arrives_s
                totals.reached_s = max(totals.reached_s, now)
                _send(plane, features, _route(plane, features, count), now, until_s)
            elif leaf_s >= until_s:
                return ARRIVED
            elif is_on(features.cells):
                totals.reached_s = max(totals.reached_s, leaf_s)
                act_for_channels(plane, features.cells, leaf)
    return OUT_OF_BUDGET


@step
def _outgrows_cache(plane: Arrays) -> bool:
    """Whether it pays to ask for memory ahead."""
    return len(plane.packets) + len(plane.routes) > _CACHED_RECORDS


@step
def _gather(plane: Arrays, until_s: float) -> int:
    """Fill the batch, up to the soonest that one of its packets could reach another node."""
    if _outgrows_cache(plane):
        fetch_next(plane)
    for count in range(BATCH):
        index = take_before(plane, until_s)
        if index == NONE:
            return count
        packet = plane.packets[index]
        gate, plane.batch[count] = plane.gates[packet.gate], index
        soonest_s = packet.arrives_s + packet.bits * gate.least_s_per_bit + gate.least_delay_s
        until_s = min(until_s, soonest_s)
    return BATCH


@step
def _route(plane: Arrays, features: Features, count: int) -> int:
    """Keep in the batch the packets that travel on, each with its link in `gate`."""
    kept, hop_limit = np.uint64(0), plane.totals[0].hop_limit
    if len(plane.exits):  # its windows are short, so few packets have been delivered ahead
        for index in plane.batch[:count]:
            packet = plane.packets[index]
            is_home = packet.address == plane.nodes[plane.gates[packet.gate].node].address
            expect(plane, np.uint32(plane.pair_of[index] * is_home))  # type: ignore[arg-type]
    if not is_on(features.cells) and _outgrows_cache(plane):  # a cell has no route
        _fetch_routes(plane, count)
    for position in range(count):
        index = plane.batch[np.uint64(position)]
        packet = plane.packets[index]
        gate = plane.gates[packet.gate]
        if not gate.plain and not _passes_gate(plane, features, index):
            continue
        gate.arrived += 1
        if takes_as_cell(plane, features.cells, index):
            continue
        if is_real(plane, features.real, index):
            onward = visit(plane, features.real, index)
            if onward != NOTHING:
                packet.next, packet.gate, plane.batch[kept] = packet.gate, onward, index
                kept += np.uint64(1)
            continue
        node = plane.nodes[gate.node]
        if packet.address == node.address:
            deliver(plane, index, np.int64(0))  # type: ignore[arg-type]
            continue
        if hop_limit and not _takes_hop(plane, index):
            plane.totals[0].expired += 1
            drop(plane, index)
            continue
        link = next_link(plane, node, packet.address)
        if link == NOTHING:
            plane.totals[0].unrouted += 1
            drop(plane, index)
            continue
        packet.next, packet.gate, plane.batch[kept] = packet.gate, link, index
        kept += np.uint64(1)
    return int(np.int64(kept))


@step
def _fetch_routes(plane: Arrays, count: int) -> None:
    for index in plane.batch[:count]:
        packet = plane.packets[index]
        node = plane.nodes[plane.gates[packet.gate].node]
        prefetch(plane.routes, route_of(plane, node, packet.address))
    for index in plane.batch[:count]:
        packet = plane.packets[index]
        fetch_cells(plane, plane.nodes[plane.gates[packet.gate].node], packet.address)


@step
def _takes_hop(plane: Arrays, index: int) -> bool:
    """False if the packet has no hop left."""
    is_new = plane.packets[index].gate >= len(plane.links)
    hops = 0 if is_new else np.int64(plane.hops_of[index])
    plane.hops_of[index] = hops + 1
    return bool(hops < plane.totals[0].hop_limit)


@step
def _send(plane: Arrays, features: Features, count: int, now: float, until_s: float) -> None:
    """Queue the batch's packets, and then sort them into those that end and those that go on."""
    sent, totals, page = np.uint64(0), plane.totals[0], plane.page[0]
    if _outgrows_cache(plane):
        for index in plane.batch[:count]:
            _fetch_link(plane, plane.packets[index].gate)
    for position in range(count):
        index = plane.batch[np.uint64(position)]
        if _transmit(plane, features, index):
            plane.batch[sent] = index
            sent += np.uint64(1)
    onward, ending = np.uint64(BATCH), np.uint64(2 * BATCH)
    until_s = min(until_s, page.end_s + _PAGES_AHEAD * page.span_s)
    for index in plane.batch[: np.int64(sent)]:
        packet = plane.packets[index]
        is_sure = packet.address == plane.links[packet.gate].sure_address
        ends = is_sure & (packet.arrives_s < until_s)
        plane.batch[onward] = plane.batch[ending] = index
        onward, ending = onward + np.uint64(not ends), ending + np.uint64(ends)
    for index in plane.batch[2 * BATCH : np.int64(ending)]:
        expect(plane, plane.pair_of[index])
    for index in plane.batch[2 * BATCH : np.int64(ending)]:
        spare = take_spare(plane, index, now)
        if spare:
            totals.reached_s = max(totals.reached_s, plane.packets[index].arrives_s)
            plane.gates[plane.packets[index].gate].arrived += 1
            deliver(plane, index, spare)
        else:
            plane.batch[onward] = index
            onward += np.uint64(1)
    for index in plane.batch[BATCH : np.int64(onward)]:
        dispatch(plane, index)


@step
def _fetch_link(plane: Arrays, way: int) -> None:
    prefetch(plane.sums, way)
    prefetch(plane.gates, way)
    prefetch(plane.departures_s, plane.links[way].first_slot)


@step
def _transmit(plane: Arrays, features: Features, index: int) -> bool:
    """Set when a packet will reach the far end. False if it is dropped, or a server has it."""
    packet, totals = plane.packets[index], plane.totals[0]
    way, now = packet.gate, packet.arrives_s
    link, sums = plane.links[way], plane.sums[way]
    resample = totals.resample and not is_real(plane, features.real, index)
    bits = draw_bits(plane, link) if resample else float(np.float64(packet.bits))
    transmission_s, start_s = bits * link.s_per_bit, max(link.free_s, now)
    link.offered_bits += bits
    if server_takes(plane, features.cells, index, bits):
        return False
    if is_on(features.cells) or not enqueue(plane, link, now):
        link.overflows += 1
        link.refused_bits += bits
        sums.refused_s += transmission_s
        drop(plane, index)
        forget(plane, features.real, index)
        return False
    link.free_s = start_s + transmission_s
    packet.arrives_s = in_turn(link, link.free_s + link.delay_s)
    link.packets += 1
    link.sum_delay_s += packet.arrives_s - now
    meter(plane, way, packet.address, packet.next, now, start_s - now, transmission_s)
    return True


@step
def _passes_gate(plane: Arrays, features: Features, index: int) -> bool:
    """False if the packet is lost."""
    packet = plane.packets[index]
    gate, is_cell = plane.gates[packet.gate], packet.address == CELL_ADDRESS
    if gate.admitted and not (gate.loss > 0 and uniform(gate) < gate.loss):
        if gate.enters and not is_cell:
            count_entry(plane, plane.nodes[gate.node], packet.address)
        return True
    if gate.admitted:
        gate.unseen = gate.unseen + 1 if gate.unseen_after == gate.arrived else 1
        gate.missed, gate.unseen_after = gate.missed + 1, gate.arrived
    if is_cell:
        count_lost_cell(features.cells, index)
    else:
        plane.totals[0].lost += 1
        plane.pairs[plane.pair_of[index]].dropped += 1
        forget(plane, features.real, index)
    release(plane, index)
    return False
