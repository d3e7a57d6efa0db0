"""What a plane has done since time 0.

Floats are summed by link or by node, in the one process that hosts it, and exactly or in order of
emulated time. So no total depends on how the nodes are split, or on when the plane is paused.
"""

from dataclasses import dataclass, field

import numpy as np

from ...estimator.jit.compiled import Floats, Ints
from .histogram import BINS


@dataclass(frozen=True)
class Counts:
    """Running totals, which add up across planes.

    Between any two samples, a link's `link_packet_bits` and `link_cell_bits` and its calls'
    reserved bits come to no more than the integral of its capacity. A packet or cell that is
    partly sent counts in part, so the only slack needed is for rounding: a millionth of that
    integral, and one bit. A slotted plane counts a packet whole as its slot begins, and so needs
    one packet more: a slot at the link's largest capacity.
    """

    sent: int
    delivered: int
    reordered: int | None
    """Delivered after a packet of the same pair that was sent later. None if that is not known."""
    unrouted: int
    lost: int
    in_flight: int
    """Counted in the calendar and the queues, not derived, so that the books can be checked."""
    late: int
    sink_delay_s: Floats
    """By node, summed over the packets delivered there."""
    link_crossing: Ints
    """Packets handed to another process, less those taken from one."""
    link_packets: Ints
    """Cells included."""
    link_overflows: Ints
    link_offered_bits: Floats
    """Of packets, as they reach the link, whether it has room for them or not."""
    link_packet_bits: Floats
    """Sent by now. What is still queued is left out."""
    link_cell_bits: Floats
    """Likewise."""
    link_busy_s: Floats
    """The time that those two take at the link's whole capacity. Calls are no part of it."""
    link_delay_s: Floats
    """Queueing, transmission and propagation, summed over the `link_timed` packets."""
    link_timed: Ints
    """Packets, and no cells, whose time on the link is known: at a FIFO link as they join its
    queue, and beside cells or calls as they leave it. A fault that retimes a queue corrects
    `link_delay_s` at that moment."""
    delays: Ints = field(default_factory=lambda: np.zeros(BINS, np.int64))
    """A `histogram` of the delivered packets' delays."""
    expired: int = 0
    """Dropped for want of hops."""

    @classmethod
    def nothing(cls, node_count: int, link_count: int) -> "Counts":
        none, zero = np.zeros(link_count, np.int64), np.zeros(link_count)
        by_link = none, none, none, zero, zero, zero, zero, zero, none
        return cls(0, 0, 0, 0, 0, 0, 0, np.zeros(node_count), *by_link)

    @property
    def delay_s(self) -> float:
        """Summed over the delivered packets."""
        return float(self.sink_delay_s.sum())

    @property
    def dropped(self) -> int:
        return self.unrouted + self.lost + self.expired + int(self.link_overflows.sum())


class ScaledTotal:
    """A running total of amounts by link, each at the rate that its link had at the time."""

    def __init__(self, link_count: int) -> None:
        self._total, self._amounts, self._rates = np.zeros((3, link_count))

    def at(self, amounts: Floats | Ints) -> Floats:
        """The total, now that the amounts have grown to these."""
        return np.asarray(self._total + (amounts - self._amounts) * self._rates)

    def set_rates(self, amounts: Floats | Ints, rates: Floats) -> None:
        changed = rates != self._rates
        self._total[changed], self._amounts[changed] = self.at(amounts)[changed], amounts[changed]
        self._rates[:] = rates

    def clear(self) -> None:
        self._total[:] = self._amounts[:] = 0
