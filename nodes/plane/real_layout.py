"""The arrays that hold real packets, beside those of the plane."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...estimator.jit.compiled import Bools, Floats, Ints, Records, record
from .ipv4 import Bytes

MOST_HELD = 65_536
"""Real packets in the network at once. Their bytes take up to 98 MB."""

PARCEL = record(host="i8", start="i8", length="i8", time_s="f8")
"""A real packet on its way from a host or to one: a span of some array of bytes."""

SLOT = record(packet="u4", length="u4", place="i8", stream="u8")
"""A real packet's own part. `packet` is its index in the pool, `place` is in `order`, and
`stream` is the hash of its flow."""

BOOKS = record(
    first_pair="i8",  # from here on the pairs are real, which is how a real packet is known
    by_flow="?",
    held="i8",
    ready="i8",  # parcels
    malformed="i8",
    unknown="i8",
    no_room="i8",
    epoch_s="f8",  # the Unix time of time 0
    uncaptured="i8",
)


class RealArrays(NamedTuple):
    books: Records
    host_nodes: Ints
    host_of: Ints
    """By node; -1 if it has none."""
    sent: Ints
    """By real pair. For each host and node there are two: there, and back."""
    slot_of: NDArray[np.uint32]
    """Beside each packet of the pool."""
    slots: Records
    order: NDArray[np.uint32]
    """The slots that are held, and then the free ones."""
    payloads: Bytes
    """A row for each slot."""
    parcels: Records
    """Those that have reached their hosts' nodes."""
    shares: Floats
    """Room for those of one route."""
    tapped: Bools
    """By capture and link."""
    captured: Bytes
    """For each capture, pcap records that have yet to be written."""
    captured_bytes: Ints
