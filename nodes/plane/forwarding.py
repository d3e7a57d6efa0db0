"""The event loop. A FIFO link's departure time is known on arrival, so a hop is one event."""

import numpy as np

from ...estimator.compiled import Record, Records, hot, step
from ...estimator.marginal import observe
from ...estimator.sampling import NOTHING, choose, uniform
from .cell_layout import CELL_ADDRESS, CellArrays
from .cell_sources import next_cell_s
from .histogram import count_delay
from .layout import NONE, Arrays
from .pool import append, release
from .server import act, queue_packet, take_cell
from .sources import draw_bits, emit
from .tournament import earliest, schedule

ARRIVED, OUT_OF_PACKETS, OUTBOX_FULL, OUT_OF_BUDGET = range(4)


@hot
def advance(plane: Arrays, cells: CellArrays | None, until_s: float, budget: int) -> int:
    """Handle the events before `until_s`, but no more than `budget`. Returns why it stopped.

    Without `cells`, numba compiles none of the code for channels.
    """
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
            if cells is not None:  # noqa: SIM102 (numba prunes only a bare test)
                if plane.packets[index].address == CELL_ADDRESS:
                    _land_cell(plane, cells, leaf, index, now)
                    continue
            if link.leaves:
                link.crossing += 1
                _hand_over(plane, leaf, index)
                continue
            if _is_lost(link):
                totals.lost += 1
                release(plane, index)
                continue
            node = plane.nodes[link.head]
        else:
            index = totals.free
            if index == NONE:
                return OUT_OF_PACKETS
            if cells is not None:  # noqa: SIM102
                if leaf >= cells.terms[0].first_leaf:
                    _act_for_channels(plane, cells, leaf)
                    continue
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
            count_delay(plane.delays, now - plane.packets[index].born_s)
            release(plane, index)
        elif not _forward(plane, cells, node, index, now):
            release(plane, index)
    return OUT_OF_BUDGET


@step
def _is_lost(link: Record) -> bool:
    return not link.admitted or bool(link.loss > 0 and uniform(link) < link.loss)


@hot
def _act_for_channels(plane: Arrays, cells: CellArrays, leaf: int) -> None:
    channel = leaf - cells.terms[0].first_leaf - len(cells.servers)
    if channel < 0:
        act(plane, cells, channel + len(cells.servers))
        return
    flow, index = cells.flows[channel], plane.totals[0].free
    packet, tag, now = plane.packets[index], cells.tags[index], flow.next_s
    plane.totals[0].free = packet.next
    packet.address, packet.born_s, packet.bits = CELL_ADDRESS, now, cells.terms[0].cell_bits
    tag.channel, tag.attempt, tag.eligible_s = channel, flow.attempt, now
    cells.tallies[channel].sent += 1
    flow.next_s = next_cell_s(flow, cells.times_s)
    schedule(plane.tournament, leaf, flow.next_s)
    take_cell(plane, cells, flow.node, index, now)


@hot
def _land_cell(plane: Arrays, cells: CellArrays, link_index: int, index: int, now: float) -> None:
    link, tag = plane.links[link_index], cells.tags[index]
    cells.terms[0].on_links -= 1
    if link.leaves:
        row = plane.outbox[plane.totals[0].outgoing]
        row.channel, row.attempt, row.eligible_s = tag.channel, tag.attempt, tag.eligible_s
        _hand_over(plane, link_index, index)
    elif _is_lost(link):
        cells.tallies[tag.channel].lost += 1
        release(plane, index)
    else:
        take_cell(plane, cells, np.int64(link.head), index, now)  # type: ignore[arg-type]


@step
def _forward(plane: Arrays, cells: CellArrays | None, node: Record, index: int, now: float) -> bool:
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
    bits = (draw_bits(plane, link) if totals.resample else packet.bits) * link.stretch
    transmission_s = bits * link.s_per_bit
    if cells is not None:
        if queue_packet(plane, cells, chosen, index, bits, now):
            return True
        is_full = True
    else:
        is_full = link.count >= link.buffer and _is_full(plane.packets, link, now)
    if is_full:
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


@step
def _take_first(packets: Records, link: Record) -> int:
    index: int = link.first
    link.first = packets[index].next
    link.count -= 1
    link.departed = max(link.departed - 1, 0)
    return index


@step
def _is_full(packets: Records, link: Record, now: float) -> bool:
    """The buffer holds the packets that wait and the one being sent, not those propagating."""
    while link.departed < link.count:
        index = packets[link.last_departed].next if link.departed else link.first
        if packets[index].arrives_s > now + link.delay_s:
            break
        link.last_departed = index
        link.departed += 1
    return bool(link.count - link.departed >= link.buffer)


@step
def _hand_over(plane: Arrays, link_index: int, index: int) -> None:
    packet, row = plane.packets[index], plane.outbox[plane.totals[0].outgoing]
    row.link, row.address, row.bits = link_index, packet.address, packet.bits
    row.arrives_s, row.born_s = packet.arrives_s, packet.born_s
    plane.totals[0].outgoing += 1
    release(plane, index)
