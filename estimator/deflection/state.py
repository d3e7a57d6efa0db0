"""The arrays that the flow model works on. Station i's port k is link 2 i + k."""

from typing import Any, NamedTuple

import numpy as np

from ..jit.compiled import Floats, Ints, Records, record

ACCESS = ("independent", "fully-queued")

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
    target: Ints, weights: Floats, ties: int, one_queue: bool, real: Any = np.float64
) -> State:
    """An empty network with no routes yet. `real` is the type of the large arrays."""
    count = len(weights)
    config = np.zeros(1, TERMS)
    config["ties"], config["one_queue"] = ties, one_queue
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
