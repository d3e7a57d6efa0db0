"""Where in a frame each cell leaves.

A link has a level for each frame length, with a phase of its own. As a frame begins, each channel
of that level is granted up to its chunk of the cells that came before. Each of those cells then
wishes for a time, as `placement` says, and the server sends the earliest deadline first.

A wish is honoured as far as the frame's end allows. Give each level a part of the link in
proportion to its reservations: the k-th cell from the end is released at least k of that part's
cell times before the end. Every level could then finish on its own part, so earliest-deadline-first
finishes too.
"""

import math

import numpy as np

from ...estimator.jit.compiled import Floats, Ints, Record, Records, kernel, step
from ...estimator.sampling import uniform
from .cell_layout import EARLY, EDGES
from .layout import NONE


@step
def frame_after(hop: Record, time_s: float) -> float:
    """The start of the first frame after this time."""
    count = math.floor((time_s - hop.phase_s) / hop.frame_s) + 1
    count += hop.phase_s + count * hop.frame_s <= time_s
    return float(hop.phase_s + count * hop.frame_s)


@kernel
def begin_frame(
    server: Record,
    hops: Records,
    packets: Records,
    tags: Records,
    leader: Record,
    cell_s: float,
    placement: int,
) -> None:
    """Begin the frame that `leader` waits for. A granted cell's `arrives_s` is its release."""
    frame_s, start_s = leader.frame_s, leader.next_frame_s
    level_rate, total_rate, most, at = 0.0, 0.0, 0, server.first_hop
    while at != NONE:
        total_rate += hops[at].chunk / hops[at].frame_s
        if hops[at].frame_s == frame_s:
            level_rate += hops[at].chunk / frame_s
            most += min(hops[at].chunk, hops[at].count)
        at = hops[at].next_hop
    granted, wishes_s = np.empty(most, np.int64), np.empty(most)
    count, at = 0, server.first_hop
    while at != NONE:
        hop, before = hops[at], count
        at = hop.next_hop
        if hop.frame_s != frame_s or hop.next_frame_s != start_s:
            continue
        index = hop.first_waiting
        while index != NONE and count - before < hop.chunk and tags[index].eligible_s < start_s:
            granted[count], wishes_s[count] = index, _wish_s(server, placement, frame_s, cell_s)
            count += 1
            index = packets[index].next
        hop.first_waiting = index
        hop.next_frame_s = math.inf
        if index != NONE:
            hop.next_frame_s = frame_after(hop, max(start_s, tags[index].eligible_s))
        _sort(wishes_s[before:count], granted[:0])  # a channel's cells stay in order
    _sort(wishes_s[:count], granted[:count])
    # A cell of another level may be on the wire when one of these is released.
    end_s = start_s + frame_s - (cell_s if level_rate < total_rate * (1 - 1e-12) else 0.0)
    for rank in range(count):
        latest_s = end_s - (count - rank) * cell_s * total_rate / level_rate
        packets[granted[rank]].arrives_s = max(start_s, min(start_s + wishes_s[rank], latest_s))
        tags[granted[rank]].due_s = start_s + frame_s


@step
def _wish_s(server: Record, placement: int, frame_s: float, cell_s: float) -> float:
    """From the frame's start. A hair's breadth of chance puts equal wishes in random order."""
    hair_s = 1e-3 * cell_s * uniform(server)
    if placement == EARLY:
        return hair_s
    if placement == EDGES:
        return hair_s + (frame_s if uniform(server) < 0.5 else 0.0)
    return frame_s * uniform(server)


@step
def _sort(keys: Floats, riders: Ints) -> None:
    """Shell's sort, which takes `riders` along unless that is empty. Numba's own sorts would add
    seconds to the first run's compiling."""
    gap = 1
    while 3 * gap + 1 < len(keys):
        gap = 3 * gap + 1
    while gap > 0:
        for i in range(gap, len(keys)):
            while i >= gap and keys[i - gap] > keys[i]:
                keys[i - gap], keys[i] = keys[i], keys[i - gap]
                if len(riders):
                    riders[i - gap], riders[i] = riders[i], riders[i - gap]
                i -= gap
        gap //= 3
