"""Step 1 of the paper's Figure 8: primary ports by the fewest hops."""

import numpy as np

from ..jit.compiled import step, vectorised
from .state import State
from .ties import YIELD, break_ties

_WORD_BITS = 64


@vectorised
def find_routes(state: State) -> bool:
    """Derive all that follows from `state.target`. False if some station cannot reach another."""
    for word in range(-(-len(state.stations) // _WORD_BITS)):
        if not _compare_ports(state, word):
            return False
    state.inlet[:] = -1
    for link in range(len(state.target)):
        inlets = state.inlet[state.target[link]]
        inlets[int(inlets[0] >= 0)] = link
    for index in range(len(state.stations)):
        first_is_lower = state.target[2 * index] < state.target[2 * index + 1]
        break_ties(state.lean[index], state.config[0].ties, first_is_lower)
        _sort_own_traffic(state, index)
    return True


@step
def _compare_ports(state: State, word: int) -> bool:
    """Set the leans towards one word's worth of destinations, by a breadth-first search of all of
    them at once. A port is the better if it ever has a destination in reach and the other not."""
    searches, count, start = state.searches, len(state.searches), _WORD_BITS * word
    width = min(_WORD_BITS, count - start)
    for index in range(count):
        search = searches[index]
        search.by_first = search.by_second = 0
        search.further = 1 << (index - start) if 0 <= index - start < width else 0
    grown = 1
    while grown:
        grown = 0
        for index in range(count):
            searches[index].in_reach = searches[index].further
        for index in range(count):
            search = searches[index]
            first = searches[state.target[2 * index]].in_reach
            second = searches[state.target[2 * index + 1]].in_reach
            search.by_first |= first & ~second
            search.by_second |= second & ~first
            search.further |= first | second
            grown |= search.further ^ search.in_reach
    missed = 0
    for index in range(count):
        search, lean = searches[index], state.lean[index, start : start + width]
        by_first, by_second = search.by_first, search.by_second
        missed |= search.in_reach ^ (-1 if width == _WORD_BITS else (1 << width) - 1)
        for bit in range(width):
            lean[bit] = np.int32((by_first >> bit & 1) - (by_second >> bit & 1))
    return missed == 0


@step
def _sort_own_traffic(state: State, index: int) -> None:
    lean, offered, station = state.lean[index], state.offered[index], state.stations[index]
    zero, one = lean.dtype.type(0), lean.dtype.type(1)
    first = second = either = zero
    for address in range(len(lean)):
        share, way = offered[address], lean[address]
        first += share * max(way, zero)
        second -= share * min(way, zero)
        either += share * (one - abs(way))
    tossed = 0.0 if state.config[0].ties == YIELD else either / 2
    station.own_0, station.own_1 = first + tossed, second + tossed
    station.own_either = either - 2 * tossed
