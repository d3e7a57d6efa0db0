"""What a station does with the two packets that arrive in a slot.

There are so few cases that all are worked out beforehand. The kernel looks its own up, and so has
no branch to mispredict.
"""

import functools
import itertools
from typing import Any

import numpy as np

from .layout import EITHER, EMPTY, HOME, NO_ROUTE, PORT_0, PORT_1

USER = 2
"""The third way out of a station, after ports 0 and 1."""
DEFLECTED_SHIFT, DROPPED = 6, 1 << 7
"""An outcome has bit 2 k + j set if the packet of input j leaves by way k, and then these two."""
WANT_BITS = COIN_BITS = 3
"""The lowest coin says which input wins a contest. Each input has one more, for a tie."""
_CASES = 1 << (2 * WANT_BITS + COIN_BITS)
_SETTINGS = [(way, (a, b)) for way in (1, -1, 0) for a in (False, True) for b in (False, True)]
_WANT_OF_LEAN = {1: PORT_0, -1: PORT_1, 0: EITHER}


def start_of(way_back: int, usable: tuple[bool, bool]) -> int:
    """Where in `outcomes` a station so set finds its cases."""
    return _SETTINGS.index((way_back, usable)) * _CASES


@functools.cache
def outcomes(yields: bool) -> Any:
    table = np.zeros((len(_SETTINGS), 1 << WANT_BITS, 1 << WANT_BITS, 1 << COIN_BITS), np.uint8)
    kinds = range(EMPTY + 1)
    for row, (way_back, usable) in zip(table, _SETTINGS, strict=True):
        for a, b, coins in itertools.product(kinds, kinds, range(1 << COIN_BITS)):
            row[a, b, coins] = _outcome((a, b), coins, way_back, usable, yields)
    return table.ravel()


def _outcome(
    wants: tuple[int, int], coins: int, way_back: int, usable: tuple[bool, bool], yields: bool
) -> int:
    order = [coins & 1, 1 - (coins & 1)]
    if yields and wants[order[0]] == EITHER and wants[order[1]] != EITHER:
        order.reverse()
    free, outcome = [*usable, True], 0
    for inlet in order:
        if (want := wants[inlet]) == EMPTY:
            continue
        port = _WANT_OF_LEAN[way_back] if want == HOME else want
        port = coins >> (1 + inlet) & 1 if port == EITHER else port
        ways = [] if want == NO_ROUTE else [port, 1 - port]
        if want == HOME:
            ways.insert(0, USER)
        if (way := next((way for way in ways if free[way]), None)) is None:
            outcome |= DROPPED
        else:
            free[way] = False
            outcome |= 1 << (2 * way + inlet)
            outcome |= (way != ways[0] and want != EITHER) << DEFLECTED_SHIFT
    return outcome
