"""Simulated annealing over arc swaps (the paper's Figure 13), judged by the flow model."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..jit.compiled import Ints, Records, record, step, vectorised
from ..sampling import uniform
from .flows import hold
from .moves import swap_arcs, trade_flows, trade_places
from .routes import find_routes
from .state import State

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
    taken="i8",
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
            a, b = trade_places(trial.target, walk)
        elif not swap_arcs(trial.target, chain.inlet, walk):
            continue
        if not find_routes(trial):
            continue
        _copy_rows(chain.flow, trial.flow)
        if a != b:
            trade_flows(trial.flow, a, b)
        walk.tried += 1
        bar = walk.cost - temperature * math.log(1 - uniform(walk))
        cost = _judge(chain, bar)
        if cost <= bar:
            walk.taken += 1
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
