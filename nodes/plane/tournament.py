"""Which source or server acts next: a tournament tree with a leaf for each.

The tree is fixed in size, and unlike a heap's its updates take no branch that depends on the data.

Times are not negative, so their bits order as integers do. A slot is a time with its last bits
given over to the leaf's number, and a match is one `min`. Events whose times agree to 11 figures
or more may therefore be taken in the order of their leaves. Each still has its exact time.
"""

import numpy as np

from ...estimator.compiled import Ints, inlined, step

_NEVER = int(np.float64(np.inf).view(np.int64))


def new_tournament(leaves: int) -> Ints:
    """Slot 1 is the root, and the leaves fill the second half. All start at infinity."""
    width = 1 << max(leaves - 1, 1).bit_length()
    return np.full(2 * width, _NEVER)


@inlined
def earliest(slots: Ints) -> tuple[float, int]:
    """The next leaf to act, and its time rounded down."""
    leaf = slots[1] & ((len(slots) >> 1) - 1)
    return float(np.int64(slots[1] - leaf).view(np.float64)), leaf


@step
def just_after_earliest(slots: Ints) -> float:
    """The next leaf's time, rounded up. A packet that arrives at that time goes first."""
    after = (slots[1] | ((len(slots) >> 1) - 1)) + 1
    return float(np.int64(min(after, _NEVER)).view(np.float64))


@inlined
def schedule(slots: Ints, leaf: int, time_s: float) -> None:
    """Set a leaf's time, and replay its matches."""
    width = len(slots) >> 1
    key = (np.float64(time_s).view(np.int64) & -width) | leaf
    at = np.uint64(width + leaf)
    slots[at] = key
    while at > 1:
        key = min(key, slots[at ^ np.uint64(1)])
        at >>= np.uint64(1)
        slots[at] = key
