"""From a distance vector to primary ports. The alternate is always the station's other port.

The primaries are some of the vector's feasible next hops, so they too can never form a loop.
"""

import math

import numpy as np

from ...estimator.deflection.ties import break_ties
from ...estimator.jit.compiled import Floats, Ints, Records, hot, record

ROUTE = record(
    lean="i8",  # as installed; see `estimator.deflection.ties`
    hops="f8",
    changed="?",  # since the table was last installed
)
"""What a station keeps for each destination, beside its distance vector."""


@hot
def find_leans(
    received: Records, ports: tuple[int, int], me: int, ties: int, first_is_lower: bool, lean: Ints
) -> None:
    """`received` holds a `HOP` for each address and port. The lean for the station's own address is
    towards the shorter way back."""
    for address in range(len(lean)):
        first, second = received[address, ports[0]], received[address, ports[1]]
        by_first, by_second = first.share > 0, second.share > 0
        if address == me:
            by_first = first.distance <= second.distance
            by_second = second.distance <= first.distance
        lean[address] = 0 if by_first and by_second else -1 if by_second else 1
    break_ties(lean, ties, first_is_lower)


@hot
def revise(
    routes: Records, own: Records, lean: Ints, ports: tuple[int, int], me: int, shares: Floats
) -> bool:
    """Bring the routes and their rows of `shares` up to date. True if anything is new."""
    any_news = False
    for address in range(len(routes)):
        route, hops = routes[address], own[address].distance
        is_routed = hops < math.inf
        turned = lean[address] != route.lean
        route.changed = address != me and (turned or is_routed != (route.hops < math.inf))
        any_news |= turned or hops != route.hops
        route.lean, route.hops = lean[address], hops
        shares[address, ports[0]] = np.float64(is_routed) * (1 + route.lean) / 2
        shares[address, ports[1]] = np.float64(is_routed) * (1 - route.lean) / 2
    return any_news
