"""The changes that annealing tries. Each leaves two links into and out of every station.

A walk can keep a symmetry of some `fold`. The stations then stand in rings of that many, turning
all the rings by one place leaves the network the same, and each swap is made at every turn.
"""

from typing import Any

from ..jit.compiled import Ints, Record, step
from ..sampling import uniform

_OWN_PORTS, _NEARBY = 0.03, 0.6
"""The shares of swaps between one station's two links, and between links near each other."""
_FARTHEST = 5


@step
def swap_arcs(target: Ints, inlet: Ints, walk: Record) -> bool:
    """Swap the ends of two links. False if that makes a loop or two parallel links."""
    a, b, kind = _pick(walk, len(target)), _pick(walk, len(target)), uniform(walk)
    if kind < _OWN_PORTS:
        b = a ^ 1
    elif kind < _OWN_PORTS + _NEARBY:
        b = _nearby(target, inlet, a, walk)
    end_a, end_b, fold = target[a], target[b], walk.fold
    for turn in range(fold):
        target[2 * _turned(b // 2, turn, fold) + b % 2] = _turned(end_a, turn, fold)
    for turn in range(fold):  # second, as it must win if a and b are turns of each other
        target[2 * _turned(a // 2, turn, fold) + a % 2] = _turned(end_b, turn, fold)
    for link in (a, b):
        if target[link] == link // 2 or target[link] == target[link ^ 1]:
            return False
    return bool(end_a != end_b)


@step
def trade_places(target: Ints, walk: Record) -> tuple[int, int]:
    """Have two stations trade all their links, which fits a network to its traffic and keeps its
    shape. Returns the two."""
    a, b = _pick(walk, len(target) // 2), _pick(walk, len(target) // 2)
    for port in range(2):
        target[2 * a + port], target[2 * b + port] = target[2 * b + port], target[2 * a + port]
    for link in range(len(target)):
        if target[link] in (a, b):
            target[link] = a + b - target[link]
    return a, b


@step
def trade_flows(flow: Any, a: int, b: int) -> None:
    """Make the flows from before `trade_places` a fair first guess at those after."""
    for port in range(2):
        of_a, of_b = flow[2 * a + port], flow[2 * b + port]
        for address in range(len(of_a)):
            of_a[address], of_b[address] = of_b[address], of_a[address]
    for link in range(len(flow)):
        flow[link, a], flow[link, b] = flow[link, b], flow[link, a]


@step
def _nearby(target: Ints, inlet: Ints, link: int, walk: Record) -> int:
    """Go some hops with the links and as many against them. In a network of layers that ends in the
    same layer, so the swap keeps the many equally short routes that layers give."""
    station, hops = link // 2, 1 + _pick(walk, _FARTHEST)
    for _ in range(hops):
        station = target[2 * station + _pick(walk, 2)]
    for _ in range(hops):
        station = inlet[station, _pick(walk, 2)] // 2
    return 2 * station + _pick(walk, 2)


@step
def _pick(walk: Record, count: int) -> int:
    return int(uniform(walk) * count)


@step
def _turned(station: int, turn: int, fold: int) -> int:
    return station - station % fold + (station + turn) % fold
