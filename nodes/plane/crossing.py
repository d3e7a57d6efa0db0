"""Packets that go to, and come from, nodes hosted in another process.

A packet is handed over once it is due within its link's delay. It has then left the queue, so no
fault can change its time any more, and the other process has that delay in which to take it in.
"""

import math

import numpy as np

from ...estimator.jit.compiled import Record, Records, hot, step
from ..traffic import ANYWHERE
from .calendar import first_due_s
from .cell_layout import CELL_ADDRESS, CellArrays
from .layout import Arrays
from .pool import acquire, append, release
from .tournament import earliest

UNSOUND = NO_ROOM = -1
_ROUNDED_DOWN = 1 - 2.0**-51


@hot
def hand_over(plane: Arrays, cells: CellArrays | None, now: float) -> tuple[int, float]:
    """Fill the outbox. Returns how many rows, or `NO_ROOM`, and when the plane has more to do."""
    totals, count = plane.totals[0], 0
    if totals.leaving > len(plane.outbox):
        return NO_ROOM, now
    next_s = min(first_due_s(plane), earliest(plane.tournament)[0])
    for exit_link in plane.exits:
        link = plane.links[exit_link]
        while plane.packets[link.first_leaving].arrives_s < now + link.delay_s:
            index = link.first_leaving
            link.first_leaving = plane.packets[index].next
            _fill_row(plane, cells, plane.outbox[count], index)
            count += 1
        due_s = plane.packets[link.first_leaving].arrives_s * _ROUNDED_DOWN - link.delay_s
        next_s = min(next_s, max(due_s, now))
    totals.leaving -= count
    return count, next_s


@step
def _fill_row(plane: Arrays, cells: CellArrays | None, row: Record, index: int) -> None:
    packet = plane.packets[index]
    link = plane.links[packet.gate]
    row.link, row.address, row.bits = packet.gate, packet.address, packet.bits
    row.arrives_s, row.born_s, row.pair = packet.arrives_s, packet.born_s, plane.pair_of[index]
    row.hops = plane.hops_of[index] if plane.totals[0].hop_limit else 0
    link.handed_s = packet.arrives_s
    link.crossing += packet.address != CELL_ADDRESS
    if cells is not None:  # noqa: SIM102 (numba prunes only a bare test)
        if packet.address == CELL_ADDRESS:
            tag = cells.tags[index]
            row.channel, row.attempt, row.eligible_s = tag.channel, tag.attempt, tag.eligible_s
            cells.config[0].on_links -= 1
    release(plane, index)


@step
def _fits_pair(plane: Arrays, row: Record) -> bool:
    if row.pair >= len(plane.pairs) or row.address >= len(plane.sinks):
        return False
    address = plane.pair_address[row.pair]
    return bool((address == row.address) | (address == ANYWHERE))


@step
def _are_sound(plane: Arrays, rows: Records, channel_count: int) -> bool:
    """Whether the kernel, which checks no index, can be given these rows."""
    for row in rows:
        if row.link >= len(plane.links) or plane.gates[row.link].leaves:
            return False
        is_cell = row.address == CELL_ADDRESS
        if is_cell and not (row.channel < channel_count and row.eligible_s < math.inf):
            return False
        if not is_cell and not _fits_pair(plane, row):
            return False
        if not (0 <= row.arrives_s + abs(row.born_s) < math.inf and 0 <= row.bits < 1e38):
            return False
    return True


@hot
def take_in(
    plane: Arrays, cells: CellArrays | None, rows: Records, allowance_s: float, now: float
) -> int:
    """Put packets on their links, `allowance_s` late and as much younger. Returns how many the
    pool had room for, or `UNSOUND`."""
    totals, channel_count = plane.totals[0], 0
    if cells is not None:
        channel_count = len(cells.flows)
    if not _are_sound(plane, rows, np.int64(channel_count)):  # type: ignore[arg-type]
        return UNSOUND
    tolerance = 1 - 1e-9 * (allowance_s > 0)
    for count in range(len(rows)):
        if not totals.free:
            return count
        row, index = rows[count], acquire(plane)
        packet = plane.packets[index]
        packet.address, packet.bits, packet.born_s = row.address, row.bits, row.born_s + allowance_s
        totals.late += row.arrives_s + allowance_s < now * tolerance
        if row.address != CELL_ADDRESS:
            plane.pair_of[index] = row.pair
            if totals.hop_limit:
                plane.hops_of[index] = row.hops
            plane.links[row.link].crossing -= 1
        elif cells is not None:
            tag = cells.tags[index]
            tag.channel, tag.attempt = row.channel, row.attempt
            tag.eligible_s = row.eligible_s + allowance_s
            cells.config[0].on_links += 1
        append(plane, row.link, index, max(row.arrives_s + allowance_s, now))
    return len(rows)
