"""The event loop. A FIFO link's departure time is known on arrival, so a hop is one event."""

import numpy as np

from ...estimator.compiled import Record, Records, hot, inlined
from ...estimator.marginal import observe
from ...estimator.sampling import NOTHING, choose, uniform
from .layout import NONE, Arrays
from .sources import draw_bits, emit
from .tournament import earliest, schedule

ARRIVED, OUT_OF_PACKETS, OUTBOX_FULL, OUT_OF_BUDGET = range(4)


@hot
def advance(plane: Arrays, until_s: float, budget: int) -> int:
    """Handle the events before `until_s`, but no more than `budget`. Returns why it stopped."""
    totals, link_count = plane.totals[0], len(plane.links)
    for _ in range(budget):
        about_s, leaf = earliest(plane.tournament)
        if about_s >= until_s:
            return ARRIVED
        if leaf < link_count:
            link = plane.links[np.uint64(leaf)]
            if link.leaves and totals.outgoing == len(plane.outbox):
                return OUTBOX_FULL
            index = _take_first(plane.packets, link)
            now = plane.packets[index].arrives_s
            schedule(plane.tournament, leaf, plane.packets[link.first].arrives_s)
            if link.leaves:
                _hand_over(plane, leaf, index)
                continue
            if not link.admitted or (link.loss > 0 and uniform(link) < link.loss):
                totals.lost += 1
                _release(plane, index)
                continue
            node = plane.nodes[link.head]
        else:
            index = totals.free
            if index == NONE:
                return OUT_OF_PACKETS
            totals.free = plane.packets[index].next
            totals.sent += 1
            source = plane.sources[np.uint64(leaf - link_count)]
            now = source.next_s
            source.next_s = emit(plane, source, plane.packets[index], now)
            schedule(plane.tournament, leaf, source.next_s)
            node = plane.nodes[source.node]
        if plane.packets[index].address == node.address:
            totals.delivered += 1
            totals.delay_s += now - plane.packets[index].born_s
            _release(plane, index)
        elif not _forward(plane, node, index, now):
            _release(plane, index)
    return OUT_OF_BUDGET


@inlined
def _forward(plane: Arrays, node: Record, index: int, now: float) -> bool:
    """Put a packet on one of the node's links. False if it is dropped."""
    packet, totals = plane.packets[index], plane.totals[0]
    chosen = choose(
        plane.tables, node.first_cell + packet.address * node.ports, node.ports, uniform(node)
    )
    if chosen == NOTHING:
        totals.unrouted += 1
        return False
    plane.forwarded[np.uint64(node.first_counter + packet.address)] += 1
    way = np.uint64(chosen)
    link, sums = plane.links[way], plane.sums[way]
    transmission_s = packet.bits * link.s_per_bit
    if totals.resample:
        transmission_s = draw_bits(plane, link) * link.s_per_bit
    if link.count >= link.buffer and _is_full(plane.packets, link, now):
        link.overflows += 1
        sums.refused_s += transmission_s
        return False
    start_s = max(link.free_s, now)
    link.free_s = start_s + transmission_s
    link.packets += 1
    link.busy_s += transmission_s
    observe(totals.method, sums, plane.savings_s, chosen, now, start_s - now, transmission_s)
    append(plane, chosen, index, link.free_s + link.delay_s)
    return True


@inlined
def append(plane: Arrays, link_index: int, index: int, arrives_s: float) -> None:
    """Put a packet at the end of a link's list."""
    link, packet = plane.links[np.uint64(link_index)], plane.packets[index]
    packet.next = NONE
    if link.count == 0:
        link.first = index
        schedule(plane.tournament, link_index, arrives_s)
    else:
        last = plane.packets[link.last]
        last.next = index
        arrives_s = max(arrives_s, last.arrives_s)  # even if the link's delay has just fallen
    packet.arrives_s = arrives_s
    link.last = index
    link.count += 1


@inlined
def _take_first(packets: Records, link: Record) -> int:
    index: int = link.first
    link.first = packets[index].next
    link.count -= 1
    link.departed = max(link.departed - 1, 0)
    return index


@inlined
def _is_full(packets: Records, link: Record, now: float) -> bool:
    """The buffer holds the packets that wait and the one being sent, not those propagating."""
    while link.departed < link.count:
        index = packets[link.last_departed].next if link.departed else link.first
        if packets[index].arrives_s > now + link.delay_s:
            break
        link.last_departed = index
        link.departed += 1
    return bool(link.count - link.departed >= link.buffer)


@inlined
def _hand_over(plane: Arrays, link_index: int, index: int) -> None:
    packet, row = plane.packets[index], plane.outbox[plane.totals[0].outgoing]
    row.link, row.address, row.bits = link_index, packet.address, packet.bits
    row.arrives_s, row.born_s = packet.arrives_s, packet.born_s
    plane.totals[0].outgoing += 1
    plane.links[link_index].crossing += 1
    _release(plane, index)


@inlined
def _release(plane: Arrays, index: int) -> None:
    plane.packets[index].next = plane.totals[0].free
    plane.totals[0].free = index
