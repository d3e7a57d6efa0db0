"""What the kernel does differently where links have servers. See `features`."""

import numpy as np

from ...estimator.jit.compiled import Floats, Record, hot, step
from ...estimator.sampling import exponential
from .cell_layout import CELL_ADDRESS, GREEDY, RANDOM, CellArrays
from .layout import Arrays
from .pool import acquire
from .server import act, queue_packet, take_cell
from .tournament import schedule

OVERSPEED = 4
"""A violating source sends at its peak rate for ever, and at least this many times its average."""


@step
def takes_as_cell(plane: Arrays, cells: CellArrays | None, index: int) -> bool:
    """Something has reached a node. True if it is a cell, and has been seen to."""
    if cells is None:
        return False
    packet = plane.packets[index]
    if packet.address != CELL_ADDRESS:
        return False
    cells.config[0].on_links -= 1
    node = np.int64(plane.gates[packet.gate].node)
    take_cell(plane, cells, node, np.int64(index), packet.arrives_s)  # type: ignore[arg-type]
    return True


@step
def count_lost_cell(cells: CellArrays | None, index: int) -> None:
    if cells is None:
        return
    cells.config[0].on_links -= 1
    cells.tallies[cells.tags[index].channel].lost += 1


@step
def server_takes(plane: Arrays, cells: CellArrays | None, index: int, bits: float) -> bool:
    """Whether the packet's link has a server, with room for it."""
    if cells is None:
        return False
    packet = plane.packets[index]
    link = np.int64(packet.gate)
    return queue_packet(plane, cells, link, np.int64(index), bits, packet.arrives_s)  # type: ignore[arg-type]


@hot
def act_for_channels(plane: Arrays, cells: CellArrays | None, leaf: int) -> None:
    """A server or a channel's source is due."""
    if cells is None:
        return
    channel = leaf - cells.config[0].first_leaf - len(cells.servers)
    if channel < 0:
        act(plane, cells, channel + len(cells.servers))
        return
    flow, index = cells.flows[channel], acquire(plane)
    packet, tag, now = plane.packets[index], cells.tags[index], flow.next_s
    packet.address, packet.born_s, packet.bits = CELL_ADDRESS, now, cells.config[0].cell_bits
    tag.channel, tag.attempt, tag.eligible_s = channel, flow.attempt, now
    cells.tallies[channel].sent += 1
    flow.next_s = next_cell_s(flow, cells.times_s)
    schedule(plane.tournament, leaf, flow.next_s)
    take_cell(plane, cells, flow.node, index, now)


@step
def next_cell_s(flow: Record, times_s: Floats) -> float:
    """Count the cell sent at `flow.next_s`, and return the time of the next."""
    now: float = flow.next_s
    flow.count += 1
    bursts, within = divmod(flow.count, flow.burst)
    if flow.behaviour == GREEDY:
        return float(flow.start_s + bursts * flow.interval_s + within * flow.x_min_s)
    if flow.behaviour == RANDOM:
        times_s[flow.first_time + (flow.count - 1) % flow.burst] = now
        spread_s = max(flow.x_ave_s - flow.x_min_s, 0.1 * flow.x_ave_s)
        allowed_s = times_s[flow.first_time + within] + flow.interval_s if bursts else now
        return float(max(now + flow.x_min_s + spread_s * exponential(flow), allowed_s))
    return float(now + min(flow.x_min_s, flow.x_ave_s / OVERSPEED))
