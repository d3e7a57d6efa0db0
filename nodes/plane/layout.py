"""The arrays that hold the plane's state."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...estimator.jit.compiled import Floats, Ints, Records, record

NONE = 0
"""The packet that ends every list. It arrives at infinity, which spares the kernel a branch."""

BATCH = 64
"""The most packets that `forwarding` takes at once."""

PACKET = record(arrives_s="f8", born_s="f8", bits="f4", address="u4", gate="u4", next="u4")
"""Between its route and its queue a packet is in no list, and `next` is the gate it came by."""

CROSSING = np.dtype(
    [
        ("link", "<u4"),
        ("address", "<u4"),
        ("arrives_s", "<f8"),
        ("born_s", "<f8"),
        ("bits", "<f8"),
        ("pair", "<u4"),  # only for a packet; `born_s` gives its place among the pair's
        ("hops", "<u4"),  # likewise, and only under a hop limit
        # Only for a cell.
        ("channel", "<u4"),
        ("attempt", "<i8"),
        ("eligible_s", "<f8"),
    ]
)
"""A packet on its way between processes."""

LINK = record(
    free_s="f8",
    last_arrives_s="f8",
    s_per_bit="f8",
    delay_s="f8",
    packets="i8",  # no cells
    sum_delay_s="f8",  # of those
    offered_bits="f8",
    sure_address="i8",  # packets for it are delivered at the far end without fail; -1 if none
    # See `buffers`.
    queued="i8",  # since the link was last idle
    first_slot="i8",
    slots="i8",
    watched="i8",
    buffer="i8",
    cramped="?",
    overflows="i8",
    refused_bits="f8",
    crossing="i8",  # handed to another process, less those taken from one
    handed_s="f8",  # when the last of those arrives
    # The list of those that have yet to be handed over. See `crossing`.
    first_leaving="u4",
    last_leaving="u4",
    stream="u8",
)

GATE = record(
    node="u4",
    plain="?",  # admitted, lossless and in this process
    admitted="?",
    leaves="?",  # for a node in another process
    enters="?",  # from another cluster of a hierarchy
    loss="f8",
    # The least that a packet can take over any of the node's links.
    least_s_per_bit="f8",
    least_delay_s="f8",
    stream="u8",
    # Since the node last read them. Losses show only once a later packet has arrived.
    arrived="i8",
    missed="u4",
    unseen="u4",  # those of the missed that came after arrival number `unseen_after`
    unseen_after="i8",
)
"""Where packets enter a node: the far end of each link, and then each source."""

NODE = record(
    address="i4",
    ports="u4",
    first_link="u4",
    hosted="?",
    first_route="i8",
    first_cell="i8",  # of an alias table over the ports, for each address
    stream="u8",
)
ROUTE = record(packets="i8", first_share="f4", first="u2", second="u2")
"""Per node and address: the packets sent in this period, and two ports. See `routes`."""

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
    shape="f8",  # of Pareto periods; zero for exponential ones
    on_until_s="f8",
    cursor="i8",  # into the traces, each of which ends at infinity
    stream="u8",
)
TRACED = record(time_s="f8", bits="f8")
FLOW = record(address="u4", pair="u4", sent="i8")

PAIR = record(
    source="i4",
    sink="i4",
    ahead_s="f8",  # how long before its time a delivery may be counted; see `order`
    delivered="i8",
    dropped="i8",
    reordered="i8",
    coarse_s="f8",
    fine="i8",
    max_delay_s="f8",
)
SINK = record(coarse_s="f8", fine="i8")
"""Per address: the delays of the packets delivered there, summed in two parts. See `pairs`."""

ARRIVAL = record(
    arrives_s="f8",
    born_s="f8",
    newest_s="f8",  # the latest birth among the pair's packets up to this one
    newest_before_s="f8",  # among those that arrived strictly before it
    previous="i8",
    needed_until_s="f8",
)
"""See `order`."""

TOTALS = record(
    free="i8",  # packets
    method="u4",
    # From a row of a hierarchy's tables to the next. See `routes`.
    row_routes="i8",
    row_cells="i8",
    exponential_bits="f8",  # zero if sizes come from a list
    resample="?",
    sent="i8",
    delivered="i8",
    reordered="i8",
    unrouted="i8",
    hop_limit="u4",  # zero if routes cannot loop, and then no hops are counted
    expired="i8",
    lost="i8",
    late="i8",
    leaving="i8",  # packets on links to other processes
    cramped="?",  # some link is
    reached_s="f8",  # the latest time of anything counted
    spare="i8",  # see `order`
)

PAGE = record(
    start_s="f8",
    end_s="f8",
    span_s="f8",
    buckets_per_s="f8",
    buckets="i8",
    cursor="i8",  # no word of marks before this one has any set
    fetched="i8",  # the packets of the words before this one have been asked for
    held="i8",
    written="i8",
    quota="i8",  # with more written, the buckets are too coarse
    later="i8",  # packets that are due after this page
    later_s="f8",  # the earliest of them
)
"""See `calendar`."""


class Arrays(NamedTuple):
    """What the kernel works on."""

    totals: Records
    packets: Records
    free: NDArray[np.uint32]
    """Begins with the pool's free packets. Unlike a linked list, it is read with no cache miss."""
    pair_of: NDArray[np.uint32]
    """Beside each packet of the pool, since only its birth and its end need it."""
    hops_of: NDArray[np.uint32]
    """Likewise: the links that it has taken."""
    page: Records
    buckets: NDArray[np.uint32]
    marks: Ints
    later: NDArray[np.uint32]
    """Begins with the packets that are due after the page, in the order of their coming."""
    batch: NDArray[np.uint32]
    """Three parts: the packets in hand, those of them that go on, and those that end."""
    gates: Records
    links: Records
    departures_s: Floats
    sums: Records
    savings_s: Floats
    samples: Records
    """A row for each link; see `estimator/class_costs.py`."""
    nodes: Records
    routes: Records
    tables: Records
    places: Records
    """By address: its rows in a hierarchy's tables (`nodes/rows.py`). Empty if they are flat."""
    entered: Ints
    """Laid out as the inner rows of `routes`: the packets that have come in from other clusters."""
    sources: Records
    flow_cells: Records
    """After the sources' tables comes one over the addresses, for flows to `ANYWHERE`."""
    flows: Records
    pairs: Records
    pair_address: NDArray[np.uint32]
    """Apart, so that it stays in the cache while packets from other processes are checked."""
    sinks: Records
    arrivals: Records
    traces: Records
    size_cells: Records
    size_bits: Floats
    tournament: Ints
    exits: Ints
    """The links that lead from here to other processes."""
    outbox: Records
    delays: Ints
    """See `histogram`."""
