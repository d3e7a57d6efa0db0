"""The flow model's arrays, and step 1 of the paper's Figure 8: primary ports by the fewest hops.

Station i's port k is link 2 i + k.
"""

from typing import Any, NamedTuple

import numpy as np

from ..jit.compiled import Floats, Ints, Records, record, step, vectorised
from .ties import TIES, YIELD, break_ties

STATION = record(
    # Its own traffic at a total load of 1: for port 0, for port 1, and for whichever is free.
    own_0="f8",
    own_1="f8",
    own_either="f8",
    # The chance that packets in transit take port 0, port 1, and both. The paper's μ is 1 - busy.
    busy_0="f8",
    busy_1="f8",
    busy_both="f8",
)

SEARCH = record(in_reach="i8", further="i8", by_first="i8", by_second="i8")
"""Sets of destinations, a bit each: within so many hops of a station, within one more, and nearer
by port 0 and by port 1."""

TERMS = record(
    ties="i8",
    one_queue="?",
    load="f8",
    # What the last sweep found.
    carried="f8",  # packets on all links together
    delivered="f8",
    waiting="f8",  # packets in all source queues together
    pressure="f8",  # of the most pressed source queue, which is stable below 1
    change="f8",  # of the links' flows, summed
)


class State(NamedTuple):
    config: Records
    target: Ints
    """The station that each link leads to."""
    inlet: Ints
    """The two links into each station."""
    searches: Records
    lean: Any
    """By station and destination."""
    offered: Any
    """By station and destination, adding up to 1."""
    flow: Any
    """By link and destination: the paper's φ."""
    carried: Floats
    """By link."""
    stations: Records


def new_state(
    target: Ints, weights: Floats, ties: str, access: str, real: Any = np.float64
) -> State:
    """An empty network with no routes yet. `real` is the type of the large arrays."""
    count = len(weights)
    config = np.zeros(1, TERMS)
    config["ties"], config["one_queue"] = TIES[ties], access == "fully-queued"
    return State(
        config=config,
        target=np.array(target, np.int64).ravel(),
        inlet=np.zeros((count, 2), np.int64),
        searches=np.zeros(count, SEARCH),
        lean=np.zeros((count, count), real),
        offered=np.ascontiguousarray(weights / weights.sum(), real),
        flow=np.zeros((2 * count, count), real),
        carried=np.zeros(2 * count),
        stations=np.zeros(count, STATION),
    )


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
