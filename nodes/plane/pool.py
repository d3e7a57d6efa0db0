"""Moving packets between the pool and the links' lists."""

import numpy as np

from ...estimator.compiled import inlined
from .layout import NONE, Arrays
from .tournament import schedule


@inlined
def append(plane: Arrays, link_index: int, index: int, arrives_s: float) -> None:
    """Put a packet at the end of a link's list."""
    link, packet = plane.links[np.uint64(link_index)], plane.packets[index]
    packet.next = NONE
    if link.count == 0:
        link.first = index
        schedule(plane.tournament, link_index, arrives_s)
    else:
        last = plane.packets[link.last]
        last.next = index
        arrives_s = max(arrives_s, last.arrives_s)  # even if the link's delay has just fallen
    packet.arrives_s = arrives_s
    link.last = index
    link.count += 1


@inlined
def release(plane: Arrays, index: int) -> None:
    plane.packets[index].next = plane.totals[0].free
    plane.totals[0].free = index
