"""The arrays that hold the state of real-time channels, and of links that packets share."""

from typing import NamedTuple

from ...estimator.jit.compiled import Floats, Ints, Records, record

CELL_ADDRESS = 2**32 - 1
"""In place of a packet's address."""

TAG = record(channel="i4", came_by="u4", attempt="i8", since_s="f8", eligible_s="f8", due_s="f8")
"""Kept beside each packet of the pool: when and by which gate it reached this node and, for a cell,
whose it is, when it may first be put in a frame, and when that frame ends."""

SERVER = record(
    first_hop="i8",
    wire_free_s="f8",
    acts_s="f8",
    next_cell_s="f8",  # no cell needs looking at before this
    stream="u8",
    # Best-effort packets wait in one queue.
    first="u4",
    last="u4",
    count="u4",
    departed_s="f8",
    sending="?",  # a piece of the first is on the wire
    is_last_piece="?",
    # See `sharing`.
    calls_bps="f8",
    left_bps="f8",
    reckoned_s="f8",  # the time at which the next two hold
    piece_s="f8",  # how much longer that piece may keep the wire
    owed_bits="f8",
    paid_s="f8",
    credit_bits="f8",  # the most that cells which keep to their frames can owe
    # Since time 0.
    packet_bits="f8",
    cell_bits="f8",
    cells="i8",
    # In this observation period.
    taken_bits="f8",  # by calls and cells
    offered_bits="f8",
)
"""Per link."""

HOP = record(
    channel="i8",
    attempt="i8",
    position="i8",
    link="i8",  # negative where the channel ends
    active="?",
    next_hop="i8",  # of the same server
    frame_s="f8",
    phase_s="f8",
    chunk="i8",
    buffer="i8",
    bound_s="f8",
    next_frame_s="f8",  # infinite while no cell waits for one
    # One list of cells. Those before `first_waiting` have their place in a frame.
    first="u4",
    last="u4",
    first_waiting="u4",
    count="u4",
    sending_until_s="f8",  # the cell on the wire still takes up buffer
    max_delay_s="f8",
    max_queue="i8",
)
"""Per channel at a node. Record 0 is never used, and ends every list."""

GREEDY, RANDOM, VIOLATING = range(3)
FLOW = record(
    # The source.
    node="i8",
    behaviour="i8",
    attempt="i8",
    x_min_s="f8",
    x_ave_s="f8",
    interval_s="f8",
    burst="i8",
    first_time="i8",  # a random source's ring of its last burst of sending times
    count="i8",
    start_s="f8",
    next_s="f8",
    stream="u8",
)
TALLY = record(
    sent="i8",
    delivered="i8",
    lost="i8",
    overflows="i8",  # lost to a full queue
    late="i8",  # at a hop, or from end to end
    delay_s="f8",
    max_delay_s="f8",
)
"""Per channel."""

ANYWHERE, EDGES, EARLY = range(3)
CONFIG = record(
    cell_bits="f8",
    piece_bits="f8",  # infinite if no cell can need the wire
    placement="i8",
    stop_and_go="?",
    first_leaf="i8",  # of the servers in the tournament; the channels' sources follow
    on_links="i8",  # cells among the packets that are propagating
)


class CellArrays(NamedTuple):
    config: Records
    tags: Records
    servers: Records
    """Empty if there are no channels and no calls beside packets. Every link is then a FIFO."""
    hops: Records
    hop_at: Ints
    """By node and channel."""
    flows: Records
    times_s: Floats
    tallies: Records
