"""A shared link: cells by their frames, and best-effort packets in what cells and calls leave.

Here a departure is not known on arrival, so the link acts whenever its wire falls free. A packet
goes in pieces, and cells get in between them. A piece lasts no longer than `piece_bits` would take
at the full capacity, however little the calls leave, since the cells' bounds allow just that long.
"""

import math

from ...estimator.jit.compiled import Record, hot, inlined, step
from .cell_layout import CellArrays
from .frames import begin_frame, frame_after
from .layout import NONE, Arrays
from .meters import meter
from .pool import append, release
from .sharing import divide, plan, reckon
from .tournament import schedule

_ROUNDING = 1e-9
_TICK = 2.0**-52
"""Of a time: a piece any shorter would not move the clock."""


@step
def wake(plane: Arrays, cells: CellArrays, link_index: int, now: float) -> None:
    """Have the server act as soon as it has something to do and the wire to do it on."""
    server = cells.servers[link_index]
    packet_s = max(server.paid_s, now) if server.count > 0 and server.left_bps > 0 else math.inf
    wanted_s = 0.0 if server.sending else min(server.next_cell_s, packet_s)
    server.acts_s = max(server.wire_free_s, wanted_s)
    schedule(plane.tournament, cells.config[0].first_leaf + link_index, server.acts_s)


@hot
def share(
    plane: Arrays,
    cells: CellArrays,
    link_index: int,
    capacity_bps: float,
    calls_bps: float,
    now: float,
) -> None:
    """From now on the link has this capacity, and its calls take this much of it."""
    server = cells.servers[link_index]
    reckon(server, plane.packets, now)
    divide(server, capacity_bps, calls_bps)
    plan(server, plane.packets)
    if not server.sending:  # a link that has got quicker is done with its cell sooner
        server.wire_free_s = min(server.wire_free_s, server.paid_s)
    wake(plane, cells, link_index, now)


@hot
def queue_packet(
    plane: Arrays, cells: CellArrays, link_index: int, index: int, bits: float, now: float
) -> bool:
    """False if the buffer is full."""
    server = cells.servers[link_index]
    server.offered_bits += bits
    has_left = server.sending and server.is_last_piece and server.wire_free_s <= now
    if server.count - has_left >= plane.links[link_index].buffer:
        return False
    # While a packet waits, `arrives_s` is free to hold the bits that it has yet to send.
    plane.packets[index].arrives_s, cells.tags[index].since_s = bits, now
    cells.tags[index].came_by = plane.packets[index].next
    _join(plane, server, index)
    if server.count == 1:
        wake(plane, cells, link_index, now)
    return True


@hot
def take_cell(plane: Arrays, cells: CellArrays, node: int, index: int, now: float) -> None:
    """A cell has reached a node, or has just been made there."""
    tag, packet = cells.tags[index], plane.packets[index]
    hop, tally = cells.hops[cells.hop_at[node, tag.channel]], cells.tallies[tag.channel]
    if not hop.active or hop.attempt != tag.attempt:
        tally.lost += 1
    elif hop.link < 0:
        tally.delivered += 1
        tally.delay_s += now - packet.born_s
        tally.max_delay_s = max(tally.max_delay_s, now - packet.born_s)
        tally.late += _is_late(now - packet.born_s, hop.bound_s, now)
    elif hop.count + (hop.sending_until_s > now) >= hop.buffer:
        tally.lost += 1
        tally.overflows += 1
    else:
        tag.since_s, tag.eligible_s, packet.arrives_s = now, max(tag.eligible_s, now), math.inf
        _join(plane, hop, index)
        hop.max_queue = max(hop.max_queue, hop.count + (hop.sending_until_s > now))
        if hop.first_waiting == NONE:
            server = cells.servers[hop.link]
            hop.first_waiting, hop.next_frame_s = index, frame_after(hop, tag.eligible_s)
            server.next_cell_s = min(server.next_cell_s, hop.next_frame_s)
            wake(plane, cells, hop.link, now)
        return
    release(plane, index)


@hot
def act(plane: Arrays, cells: CellArrays, link_index: int) -> None:
    """The wire is free: send the cell that is due soonest, or else some of a packet."""
    server = cells.servers[link_index]
    now = server.acts_s
    reckon(server, plane.packets, now)
    if server.sending and server.is_last_piece:
        _finish_packet(plane, cells, link_index, now)
    server.sending = False
    chosen = _choose(plane, cells, link_index, now) if server.next_cell_s <= now else NONE
    if chosen != NONE:
        _send_cell(plane, cells, cells.hops[chosen], now)
    elif server.count > 0 and server.left_bps > 0 and server.owed_bits == 0:
        piece_s = cells.config[0].piece_bits * plane.links[link_index].s_per_bit
        server.sending, server.piece_s = True, max(piece_s, _TICK * now)
    plan(server, plane.packets)
    wake(plane, cells, link_index, now)


@inlined
def _choose(plane: Arrays, cells: CellArrays, link_index: int, now: float) -> int:
    server, config = cells.servers[link_index], cells.config[0]
    cell_s = config.cell_bits * plane.links[link_index].s_per_bit
    chosen, best, server.next_cell_s = NONE, (math.inf, math.inf), math.inf
    at = server.first_hop
    while at != NONE:
        hop = cells.hops[at]
        if hop.next_frame_s <= now:
            begin_frame(
                server, cells.hops, plane.packets, cells.tags, hop, cell_s, config.placement
            )
            continue
        released_s = plane.packets[hop.first].arrives_s
        server.next_cell_s = min(server.next_cell_s, hop.next_frame_s, released_s)
        if released_s <= now and (cells.tags[hop.first].due_s, released_s) < best:
            chosen, best = at, (cells.tags[hop.first].due_s, released_s)
        at = hop.next_hop
    return int(chosen)


@step
def _send_cell(plane: Arrays, cells: CellArrays, hop: Record, now: float) -> None:
    server, link, config = cells.servers[hop.link], plane.links[hop.link], cells.config[0]
    index, cell_s = _leave(plane, hop), config.cell_bits * link.s_per_bit
    tag = cells.tags[index]
    hop.sending_until_s = server.wire_free_s = now + cell_s
    server.cells += 1
    server.cell_bits += config.cell_bits
    server.taken_bits += config.cell_bits
    server.owed_bits += config.cell_bits
    delay_s = now + cell_s + link.delay_s - tag.since_s
    hop.max_delay_s = max(hop.max_delay_s, delay_s)
    cells.tallies[hop.channel].late += _is_late(delay_s, hop.bound_s, now)
    if config.stop_and_go:  # the next node holds it until all of this frame has surely come
        tag.eligible_s = tag.due_s + config.piece_bits * link.s_per_bit + link.delay_s
    config.on_links += 1
    append(plane, hop.link, index, now + cell_s + link.delay_s)


@step
def _finish_packet(plane: Arrays, cells: CellArrays, link_index: int, now: float) -> None:
    server, link = cells.servers[link_index], plane.links[link_index]
    index = _leave(plane, server)
    server.packet_bits += plane.packets[index].arrives_s  # what rounding has left of it
    # To the estimators, the time lost to cells and calls is part of the packet's transmission.
    # Lindley's recursion then holds exactly, and they measure the link that best effort really has.
    since_s = cells.tags[index].since_s
    start_s = max(since_s, server.departed_s)
    server.departed_s = now
    address, came_by = plane.packets[index].address, cells.tags[index].came_by
    meter(plane, link_index, address, came_by, since_s, start_s - since_s, now - start_s)
    append(plane, link_index, index, now + link.delay_s)
    link.packets += 1
    link.sum_delay_s += link.last_arrives_s - since_s


@inlined
def _join(plane: Arrays, queue: Record, index: int) -> None:
    plane.packets[index].next = NONE
    if queue.count:
        plane.packets[queue.last].next = index
    else:
        queue.first = index
    queue.last = index
    queue.count += 1


@step
def _leave(plane: Arrays, queue: Record) -> int:
    index: int = queue.first
    queue.first = plane.packets[index].next
    queue.count -= 1
    return index


@step
def _is_late(delay_s: float, bound_s: float, now: float) -> bool:
    return delay_s > bound_s * (1 + 2 * _ROUNDING) + 1e-13 * now


@hot
def clear_hop(plane: Arrays, cells: CellArrays, at: int) -> None:
    """End a channel's service at a node. Its waiting cells are lost, and its figures are kept."""
    hop = cells.hops[at]
    if hop.active and hop.link >= 0:
        server = cells.servers[hop.link]
        if server.first_hop == at:
            server.first_hop = hop.next_hop
        else:
            before = cells.hops[server.first_hop]
            while before.next_hop != at:
                before = cells.hops[before.next_hop]
            before.next_hop = hop.next_hop
        cells.tallies[hop.channel].lost += hop.count
        while hop.count:
            release(plane, _leave(plane, hop))
    hop.active = False
