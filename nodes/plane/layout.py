"""The arrays that hold the plane's state."""

from typing import NamedTuple

import numpy as np

from ...estimator.compiled import Floats, Ints, Records, record

NONE = 0
"""The packet that ends every list. It arrives at infinity, which spares the kernel a branch."""

PACKET = record(arrives_s="f8", born_s="f8", bits="f8", address="u4", next="u4")

CROSSING = np.dtype(
    [
        ("link", "<u4"),
        ("address", "<u4"),
        ("arrives_s", "<f8"),
        ("born_s", "<f8"),
        ("bits", "<f8"),
        # Only for a cell.
        ("channel", "<u4"),
        ("attempt", "<i8"),
        ("eligible_s", "<f8"),
    ]
)
"""A packet on its way between processes."""

LINK = record(
    # The packets on a link, queued or propagating, form one list in order of arrival.
    first="u4",
    last="u4",
    count="u4",
    # A cursor into that list, moved only when the buffer might be full.
    departed="u4",
    last_departed="u4",
    buffer="u4",
    head="u4",
    admitted="?",  # by the head node
    leaves="?",  # for a node in another process
    s_per_bit="f8",
    stretch="f8",  # of a packet's transmission, by the share that calls take
    delay_s="f8",
    loss="f8",
    free_s="f8",
    stream="u8",
    packets="i8",
    overflows="i8",
    crossing="i8",  # handed to another process, less those taken from one
    busy_s="f8",
)

NODE = record(
    address="i4",
    ports="u4",
    first_link="u4",
    hosted="?",
    first_cell="i8",  # its table: an alias table over the ports, for each address
    first_counter="i8",
    stream="u8",
)

POISSON, UNIFORM, ON_OFF, TRACE = range(4)
SOURCE = record(
    kind="u4",
    node="u4",
    first_cell="i8",  # an alias table over its flows
    flows="i8",
    next_s="f8",
    gap_s="f8",  # mean; for on-off, while on
    spread="f8",
    on_s="f8",
    off_s="f8",
    on_until_s="f8",
    cursor="i8",  # into the traces, each of which ends at infinity
    stream="u8",
)
TRACED = record(time_s="f8", bits="f8")

TOTALS = record(
    free="u4",
    method="u4",
    exponential_bits="f8",  # zero if sizes come from a list
    resample="?",
    sent="i8",
    delivered="i8",
    delay_s="f8",
    unrouted="i8",
    lost="i8",
    late="i8",
    outgoing="i8",
)


class Arrays(NamedTuple):
    """What the kernel works on."""

    totals: Records
    packets: Records
    links: Records
    sums: Records
    savings_s: Floats
    nodes: Records
    tables: Records
    forwarded: Records
    """Packets sent towards each address by each node, in this period."""
    sources: Records
    flow_cells: Records
    flow_address: Records
    traces: Records
    size_cells: Records
    size_bits: Floats
    tournament: Ints
    outbox: Records
    delays: Ints
    """See `histogram`."""
