"""Which link or source acts next: a tournament tree with a leaf for each.

A FIFO link needs only its first packet in the tree, so the tree is small and fixed in size. Unlike
a heap's, its updates take no branch that depends on the data.
"""

import numpy as np

from ...estimator.compiled import Records, inlined
from .layout import SLOT


def new_tournament(leaves: int) -> Records:
    """Slot 1 is the root, and the leaves fill the second half. All start at infinity."""
    width = 1 << max(leaves - 1, 1).bit_length()
    slots = np.zeros(2 * width, SLOT)
    slots["time"] = np.float64(np.inf).view(np.int64)
    slots["leaf"][width:] = np.arange(width)
    return slots


@inlined
def earliest(slots: Records) -> tuple[float, int]:
    return float(np.int64(slots[1].time).view(np.float64)), slots[1].leaf


@inlined
def schedule(slots: Records, leaf: int, time_s: float) -> None:
    """Set a leaf's time, which is not negative, and replay its matches."""
    time, winner = np.float64(time_s).view(np.int64), np.int64(leaf)
    at = np.uint64((len(slots) >> 1) + leaf)
    slots[at].time = time
    while at > 1:
        rival = slots[at ^ np.uint64(1)]
        lead = rival.time - time
        beaten = lead >> 63  # all ones or all zeros
        time += lead & beaten
        winner ^= (winner ^ rival.leaf) & beaten
        at >>= np.uint64(1)
        slots[at].time, slots[at].leaf = time, winner
