"""Simulated annealing over arc swaps (the paper's Figure 13), judged by the flow model."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..jit.compiled import Ints, Record, Records, record, step, vectorised
from ..sampling import uniform
from .flows import hold
from .routes import State, find_routes

WALK = record(
    stream="u8",
    fold="i8",
    trades="f8",  # the share of moves in which two stations trade places
    for_delay="?",
    # A network is judged where the first of these is reached.
    use_limit="f8",
    pressure_limit="f8",
    load_limit="f8",
    load="f8",
    cost="f8",
    best_cost="f8",
    tried="i8",
)

_TOLERANCE = 2e-4
_STAGES = (2, 0.03), (2, 0.01), (3, 0.003), (40, 0.0)
"""So many more sweeps, and then a network that misses by more than this is given up."""
_SHORTFALL_WEIGHT = 20.0


class Chain(NamedTuple):
    walk: Records
    trial: State
    target: Ints
    """The network that the chain stands at."""
    inlet: Ints
    flow: Any
    best: Ints


@vectorised
def anneal(chain: Chain, temperature: float, swaps: int) -> None:
    """Try swaps. Costs are logarithms, so a temperature of 0.01 is a matter of 1%."""
    walk, trial = chain.walk[0], chain.trial
    for _ in range(swaps):
        _copy(chain.target, trial.target)
        a = b = 0
        if uniform(walk) < walk.trades:
            a, b = _trade_places(trial.target, walk)
        elif not _swap_arcs(trial.target, chain.inlet, walk):
            continue
        if not find_routes(trial):
            continue
        _copy_rows(chain.flow, trial.flow)
        if a != b:
            _trade_flows(trial.flow, a, b)
        walk.tried += 1
        bar = walk.cost - temperature * math.log(1 - uniform(walk))
        cost = _judge(chain, bar)
        if cost <= bar:
            _keep(chain, cost)
            _note_if_best(chain)


@vectorised
def reassess(chain: Chain) -> None:
    """Judge the chain's own network afresh. It must be strongly connected."""
    _copy(chain.target, chain.trial.target)
    find_routes(chain.trial)
    _copy_rows(chain.flow, chain.trial.flow)
    for _ in range(3):
        _keep(chain, _judge(chain, math.inf))
    _note_if_best(chain)


@step
def _judge(chain: Chain, bar: float) -> float:
    """The trial network's cost, starting from the flows of the one that it was made from."""
    walk, trial, config = chain.walk[0], chain.trial, chain.trial.config[0]
    config.load, cost = walk.load, math.inf
    for sweeps, margin in _STAGES:
        hold(trial, (walk.use_limit, walk.pressure_limit, walk.load_limit), _TOLERANCE, sweeps)
        cost = -math.log(config.load)
        if walk.for_delay:
            delay = (config.carried + config.waiting) / config.delivered + 1
            cost = math.log(delay) + _SHORTFALL_WEIGHT * math.log(walk.load_limit / config.load)
        if not cost <= bar + margin:
            break
    return cost


@step
def _keep(chain: Chain, cost: float) -> None:
    walk, trial = chain.walk[0], chain.trial
    walk.cost, walk.load = cost, trial.config[0].load
    _copy(trial.target, chain.target)
    _copy_rows(trial.inlet, chain.inlet)
    _copy_rows(trial.flow, chain.flow)


@step
def _note_if_best(chain: Chain) -> None:
    walk = chain.walk[0]
    if walk.cost < walk.best_cost:
        walk.best_cost = walk.cost
        _copy(chain.target, chain.best)


@step
def _copy(source: Any, copy: Any) -> None:
    for index in range(len(source)):
        copy[index] = source[index]


@step
def _copy_rows(source: Any, copy: Any) -> None:
    for row in range(len(source)):
        _copy(source[row], copy[row])


def new_chain(state: State, stream: int, fold: int, trades: float) -> Chain:
    """A chain that stands at the network of `state`. Set its limits, and then `reassess` it."""
    walk = np.zeros(1, WALK)
    walk["stream"], walk["fold"], walk["load"], walk["best_cost"] = stream, fold, 1e-3, math.inf
    walk["trades"] = trades
    target, flow = state.target, np.zeros_like(state.flow)
    return Chain(walk, state, target.copy(), state.inlet.copy(), flow, target.copy())


# The changes that annealing tries. Each leaves two links into and out of every station.
# A walk can keep a symmetry of some `fold`. The stations then stand in rings of that many, turning
# all the rings by one place leaves the network the same, and each swap is made at every turn.

_OWN_PORTS, _NEARBY = 0.03, 0.6
"""The shares of swaps between one station's two links, and between links near each other."""
_FARTHEST = 5


@step
def _swap_arcs(target: Ints, inlet: Ints, walk: Record) -> bool:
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
def _trade_places(target: Ints, walk: Record) -> tuple[int, int]:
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
def _trade_flows(flow: Any, a: int, b: int) -> None:
    """Make the flows from before `_trade_places` a fair first guess at those after."""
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
