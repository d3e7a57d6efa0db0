"""The arrays that hold the slotted plane's state. Station i's inputs are inlets 2 i and 2 i + 1."""

from typing import NamedTuple

import numpy as np

from ...estimator.jit.compiled import Ints, Records, record

# A packet is one word, and zero is no packet. From the lowest bit up: its destination plus one, a
# coin that it tossed at birth, the slot of its birth, and its hops so far.
ADDRESS_MASK = (1 << 12) - 1
COIN_SHIFT = 12
BORN_SHIFT, BORN_MASK = 13, (1 << 31) - 1
HOPS_SHIFT, HOPS_MASK = 44, (1 << 19) - 1

MAX_STATIONS = 2048
MAX_SLOTS = 1_000_000_000
MAX_LINK_SLOTS = 1000
FAR = 0xFFFF
"""The distance to a station that has no route."""

PORT_0, PORT_1, EITHER, HOME, NO_ROUTE, EMPTY = range(6)
"""What a packet wants of a station. The first three also number its source queues."""
QUEUES = 3
QUEUE_ROOM = 1024
"""Packets that a station's source queues hold together. More are only counted; see `slotting`."""

COIN, CLOSEST, OLDEST = range(3)
PRIORITIES = {"coin": COIN, "closest": CLOSEST, "oldest": OLDEST}

CROSSING = np.dtype([("link", "<i8"), ("slot", "<i8"), ("packet", "<i8")])
"""A packet on its way between processes, and the slot in which it arrives."""

STATION = record(
    stream="u8",
    birth_below="i8",  # a packet is born in each slot whose draw is below this
    switch="i8",  # where its part of the table of outcomes starts
    backlog="i8",  # packets born and not yet sent
    usable_0="?",
    usable_1="?",
    # Its source.
    address_stream="u8",
    unsorted="i8",  # the youngest of the backlog, which are in no queue yet
    cursor="i8",  # no later than the birth of the first of those
)

PORT = record(inlet="u4", slots="u4", packets="i8", link="i8", unplaced="i8", crossing="i8")
QUEUE = record(first="i8", count="i8")
GATE = record(inlet="i8", loss="f8", stream="u8")
"""An inlet at which packets are lost."""

TOTALS = record(
    slot="i8",  # the next
    priority="i8",
    yields="?",
    one_queue="?",
    sent="i8",
    entered="i8",
    waited="i8",
    delivered="i8",
    hops="i8",
    deflections="i8",
    unrouted="i8",
    lost="i8",
    late="i8",
    outgoing="i8",
)


class Arrays(NamedTuple):
    """What the kernel works on."""

    totals: Records
    hosted: Records
    """The stations' numbers, unsigned."""
    stations: Records
    ports: Records
    """Station i's are 2 i and 2 i + 1."""
    wants: Records
    """By station and a packet's address bits."""
    distances: Records
    """Likewise, in hops."""
    outcomes: Records
    wires: Ints
    """The packet that arrives, by slot (round a ring, whose length is a power of 2) and inlet."""
    gates: Records
    leaving: Ints
    """The ports that lead to another process."""
    outbox: Records
    address_cells: Records
    """An alias table over the destinations, for each station."""
    queues: Records
    queued: Ints
    """By place in the queue and queue."""
    words: Ints
    """Each station's draw for the slot in hand."""
    delays: Ints
    """Slots, summed over the packets delivered at each station."""
    homecomers: Ints
    """The packet that each station delivers in it."""
    listed: Records
    """Room for two lists of stations."""
