"""The search for a topology: annealing chains on all cores, within a budget.

Under `yield` the best networks are made of layers, and arc swaps seldom find their way from one
number of layers to another. So there, short chains first scout from each kind of start.
"""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass

import numpy as np

from ....estimator.deflection.annealing import Chain, anneal, new_chain, reassess
from ....estimator.deflection.routes import new_state
from ....estimator.deflection.starts import layered
from ....estimator.jit.compiled import Ints
from ....estimator.sampling import seed_streams
from ....protocol.deflection.config import DeflectionConfig

_HOT, _COLD = 0.1, 0.005
"""Temperatures, times the number of stations: a swap matters less in a larger network."""
_SCOUTING_SHARE = 0.3
_TRADES = 0.25
_PRESSURE_LIMIT = 0.995
_USE_LIMITS = 0.2, 0.9, 0.99
"""The least, the first and the greatest."""
_USE_STEP = 0.02
_EPOCHS = 30
_ENTRIES_PER_CALL = 2_000_000
"""Swaps times N². Compiled code cannot be interrupted, so it returns this often."""
_TICK_S = 0.1


@dataclass(frozen=True)
class Budget:
    """Wall time, or else a number of swaps for each core, which makes a search repeatable."""

    seconds: float
    swaps: int | None = None


@dataclass(frozen=True)
class Found:
    target: Ints
    cost: float
    tried: int


class Search:
    def __init__(
        self,
        config: DeflectionConfig,
        for_delay: bool,
        budget: Budget,
        should_stop: Callable[[], bool],
    ) -> None:
        self._config, self._for_delay = config, for_delay
        self._budget, self._should_stop = budget, should_stop
        weights = config.weights
        self._is_uniform = np.count_nonzero(weights == weights.max()) == weights.size - len(weights)
        self._spent: dict[int, float] = {}
        """By chain, in budgets of one core."""
        self._best_cost = math.inf
        self.tried = 0

    def run(
        self, start: Ints, seed: int, jobs: int, on_progress: Callable[[float, float], None]
    ) -> list[Found]:
        """Each last chain's best network, the best first. `on_progress` is told the share of the
        budget that is spent, and an estimate of the best saturation or delay so far."""
        anneal(self._chain(start, 0, 1), 1.0, 0)  # compiles, outside the budget
        scouts = self._scouts(start, np.random.default_rng(seed))
        streams = iter(enumerate(seed_streams(seed, "chains", len(scouts) + jobs).tolist()))
        with ThreadPoolExecutor(jobs) as pool:

            def run_all(starts: list[tuple[Ints, int]], share: float) -> list[Found]:
                each = share / math.ceil(len(starts) / jobs)
                chains = [pool.submit(self._cool, *next(streams), *it, each) for it in starts]
                while wait(chains, _TICK_S).not_done:
                    best = math.exp(self._best_cost if self._for_delay else -self._best_cost)
                    on_progress(sum(list(self._spent.values())) / jobs, best)
                found = sorted((chain.result() for chain in chains), key=lambda it: it.cost)
                self.tried += sum(it.tried for it in found)
                return found

            if not scouts:
                return run_all([(start, 1)] * jobs, 1.0)
            leader = run_all(scouts, _SCOUTING_SHARE)[0]
            return run_all([(leader.target, 1)] * jobs, 1 - _SCOUTING_SHARE)

    def _scouts(self, start: Ints, draw: np.random.Generator) -> list[tuple[Ints, int]]:
        """Networks, each with the fold of its symmetry. Only uniform traffic has one to match."""
        if self._config.ties != "yield":
            return []
        scouts = [(start, 1)]
        for layers in range(1, len(start).bit_length()):
            for fold in (4, 3, 2, 1) if self._is_uniform else (1,):
                if (target := layered(len(start), layers, fold, draw)) is not None:
                    scouts.append((target, fold))
                    break
        return scouts

    def _chain(self, start: Ints, stream: int, fold: int) -> Chain:
        config = self._config
        state = new_state(start, config.weights, config.ties, config.access, np.float32)
        chain = new_chain(state, stream, fold, 0.0 if self._is_uniform else _TRADES)
        walk = chain.walk[0]
        walk["use_limit"], walk["pressure_limit"] = _USE_LIMITS[1], _PRESSURE_LIMIT
        walk["for_delay"] = self._for_delay
        walk["load_limit"] = config.load if self._for_delay else len(start)
        reassess(chain)
        return chain

    def _cool(self, number: int, stream: int, start: Ints, fold: int, share: float) -> Found:
        """Run one chain from hot to cold, in a share of the budget."""
        started, budget, chain = time.monotonic(), self._budget, self._chain(start, stream, fold)
        batch = max(1, _ENTRIES_PER_CALL // max(len(start), 32) ** 2)
        if budget.swaps:
            batch = min(batch, math.ceil(budget.swaps * share / _EPOCHS))
        swaps, epoch, done = 0, -1, 0.0
        while done < 1 and not self._should_stop():
            if int(done * _EPOCHS) > epoch:
                epoch = int(done * _EPOCHS)
                _seek_peak(chain)
            anneal(chain, fold * _HOT * (_COLD / _HOT) ** done / len(start), batch)
            swaps += batch
            spent = (time.monotonic() - started) / budget.seconds
            self._spent[number] = spent = swaps / budget.swaps if budget.swaps else spent
            self._best_cost = min(self._best_cost, float(chain.walk[0]["best_cost"]))
            done = spent / share
        walk = chain.walk[0]
        return Found(chain.best.reshape(-1, 2), float(walk["best_cost"]), int(walk["tried"]))


def _seek_peak(chain: Chain) -> None:
    """Move the links' use at which networks are judged towards that at which they carry most."""
    walk, costs = chain.walk[0], {}
    middle, (least, _, most) = float(walk["use_limit"]), _USE_LIMITS
    for use in (middle, max(middle - _USE_STEP, least), min(middle + _USE_STEP, most)):
        walk["use_limit"] = use
        reassess(chain)
        costs[use] = round(float(walk["cost"]), 4)
    walk["use_limit"] = min(costs, key=costs.__getitem__)
    reassess(chain)
