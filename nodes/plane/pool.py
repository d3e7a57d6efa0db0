"""Moving packets between the pool and the links."""

import numpy as np

from ...estimator.compiled import Record, inlined, step
from .calendar import put
from .layout import Arrays


@inlined
def append(plane: Arrays, link_index: int, index: int, arrives_s: float) -> None:
    """Send a packet along a link, behind those that are on it."""
    packet = plane.packets[index]
    packet.arrives_s, packet.gate = (
        in_turn(plane.links[np.uint64(link_index)], arrives_s),
        link_index,
    )
    put(plane, index)


@step
def in_turn(link: Record, arrives_s: float) -> float:
    """No packet overtakes another, even if the link's delay has just fallen."""
    link.last_arrives_s = max(arrives_s, link.last_arrives_s)
    return float(link.last_arrives_s)


@inlined
def release(plane: Arrays, index: int) -> None:
    plane.packets[index].next = plane.totals[0].free
    plane.totals[0].free = index
