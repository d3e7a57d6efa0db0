"""Which source or server acts next: a tournament tree with a leaf for each.

The tree is fixed in size, and unlike a heap's its updates take no branch that depends on the data.

Times are not negative, so their bits order as integers do. A slot is two integers: a time, and the
leaf that it belongs to. Of two leaves with the same time, the lower acts first.
"""

import numpy as np

from ...estimator.jit.compiled import Ints, inlined, step

_NEVER = int(np.float64(np.inf).view(np.int64))


def new_tournament(leaves: int) -> Ints:
    """Slot 1 is the root, and the leaves fill the second half. All start at infinity."""
    width = 1 << max(leaves - 1, 1).bit_length()
    return np.tile([_NEVER, 0], 2 * width)


@inlined
def earliest(slots: Ints) -> tuple[float, int]:
    """When the next leaf acts, and which it is."""
    return float(np.int64(slots[2]).view(np.float64)), slots[3]


@step
def just_after_earliest(slots: Ints) -> float:
    """A packet that arrives just as the next leaf acts goes first."""
    return float(np.int64(min(slots[2] + 1, _NEVER)).view(np.float64))


@inlined
def schedule(slots: Ints, leaf: int, time_s: float) -> None:
    """Set a leaf's time, and replay its matches."""
    one, key = np.uint64(1), np.float64(time_s).view(np.int64)
    at = np.uint64((len(slots) >> 2) + leaf)
    slots[at << one], slots[at << one | one] = key, leaf
    while at > 1:
        rival = (at ^ one) << one
        loses = -np.int64(slots[rival] < key + np.int64(at & one))
        key, leaf = min(key, slots[rival]), leaf ^ ((leaf ^ slots[rival | one]) & loses)
        at >>= one
        slots[at << one], slots[at << one | one] = key, leaf
