"""A search for link weights, by simulated annealing over the moves in `moves`.

Each core anneals by itself, again and again until the budget is spent. A design for many failures
is annealed against a few of them: the worst so far. It is then judged on them all.
"""

import itertools
import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..jit.compiled import Floats, Ints
from ..queueing import Model
from . import moves
from .moves import Aim, Cases, Walk
from .paths import Graph, flows_pps

MOST_WEIGHT = 65_535
"""OSPF's. It is passed only where the given weights pass it."""
_LEAST_RANGE = 20
_MOVES_PER_LINK = 3_000
"""In one annealing. Beyond that it pays better to start again."""
_HOT, _COLD = 5.0, 0.02
"""Over the number of links."""
_FOR_PEAK = 2, 3, 4, 5
"""The `squarings` in the stages of an annealing. A low norm lets many links' loads show the way."""
_OUT_OF_OVERLOAD = 2, 2, 3, moves.DELAY, moves.DELAY
"""Near capacity, delay is too steep to anneal on, so the loads are spread first. Every second
annealing does without, which suits a few large demands better."""
_SLICE_WORK = 2_000_000
"""Cases times destinations times links times moves, between two looks at the clock."""
_CASES_WORK, _LEAST_CASES = 20_000, 6
"""A move is tried on as many cases as this much work covers."""
_REVIEWS = 16
_AT_FLOOR = 1.002
_SLACK = 1e-4
_TIDYING = 0.05
"""The share of the time that is kept for putting back weights that need not change."""


@dataclass(frozen=True)
class Problem:
    model: Model
    splits: bool
    weight: Floats
    """Those in use."""
    twin: Ints
    for_delay: bool
    cases: Sequence[Ints]
    """The links that are down in each. The first has none."""
    floor: Callable[[int], float] = lambda _: 0.0
    """A lower bound on a case's peak load under any routing."""


class Budget(NamedTuple):
    time_s: float
    moves: int | None = None
    """For each chain, in place of the time."""


class Design(NamedTuple):
    weight: Floats
    score: tuple[float, float]

    def beats(self, other: "Design") -> bool:
        return moves.is_better(*self.score, *other.score)


class Search:
    def __init__(self, problem: Problem) -> None:
        """This compiles, so that the budget goes to the search."""
        self.problem, model = problem, problem.model
        self.unit, usual = _in_units(problem.weight)
        most = min(max(_LEAST_RANGE, 2 * usual.max()), max(MOST_WEIGHT // self.unit, usual.max()))
        usual = np.maximum(usual, usual[problem.twin])
        queues = model.transmission_s, model.delay_s, model.variability
        self.aim = Aim(problem.for_delay, *queues, usual, float(most), problem.twin)
        self._graph = Graph.of(model, problem.splits)
        self.given = self.judge(self._graph, problem.weight)[0]
        self.given.beats(self.given)
        walk = self.walk(self._graph, usual, {0: 1.0})
        moves.anneal(self._graph, self.aim, walk, np.zeros((0, moves.DRAWS)), 0.0, 1)

    def run(
        self,
        budget: Budget,
        chains: int,
        seed: int,
        should_stop: Callable[[], bool] = bool,
        on_progress: Callable[[float], object] = float,
    ) -> tuple[Floats, int]:
        """The best weights, which may be the given ones, and how many moves were tried."""
        time_s = math.inf if budget.moves else budget.time_s
        began_s, starts = time.monotonic(), self._starts()
        share = Budget(began_s + time_s * (1 - _TIDYING) - time.monotonic(), budget.moves)
        executor = [_Chain(self, share, np.random.default_rng([seed, i])) for i in range(chains)]
        with ThreadPoolExecutor(chains) as pool:
            jobs = [pool.submit(each.run, starts, i) for i, each in enumerate(executor)]
            try:
                while wait(jobs, timeout=0.05).not_done and not should_stop():
                    on_progress(min(chain.spent() for chain in executor))
            finally:
                for chain in executor:
                    chain.is_stopped = True
            best = starts[0]
            for found in (job.result() for job in jobs):
                best = found if found.beats(best) else best
        best = self._tidy(best, lambda: should_stop() or time.monotonic() > began_s + time_s)
        is_allowed = (self.given.weight == self.given.weight[self.problem.twin]).all()
        is_kept = is_allowed and not self._slackened(best).beats(self.given)
        tried = sum(chain.tried for chain in executor)
        return self.given.weight if is_kept else best.weight * self.unit, tried

    def judge(self, graph: Graph, weight: Floats) -> tuple[Design, Floats]:
        """On every case. Also each case's peak load."""
        flows = np.array([flows_pps(graph, _without(weight, c))[0] for c in self.problem.cases])
        peaks = (flows * self.aim.transmission_s).max(axis=1)
        return Design(weight.copy(), moves.score(self.aim, flows)), peaks

    def walk(self, graph: Graph, weight: Floats, cases: dict[int, float]) -> Walk:
        """Each of the cases comes with its scale."""
        weights = np.array([_without(weight, self.problem.cases[case]) for case in cases])
        (slots, nodes), (count, links) = graph.demand_pps.shape, weights.shape
        shapes = (count, slots, nodes), (count, slots, links), (count, links)
        now, trial = (Cases(weights, *map(np.zeros, shapes)) for _ in range(2))
        touched, moved = np.zeros((count, slots), bool), np.zeros(2 * links, np.int64)
        before, score, scale = np.zeros(2 * links), np.zeros(2), np.array([*cases.values()])
        walk = Walk(weight.copy(), now, trial, scale, touched, moved, before, weight.copy(), score)
        moves.settle(graph, walk)
        score[:] = moves.score(self.aim, now.total_pps)
        return walk

    def _starts(self) -> list[Design]:
        """The given weights, and two rules of thumb if they are better. The best is first."""
        model, found = self.problem.model, [self.judge(self._graph, self.aim.usual)[0]]
        for length in (model.transmission_s, model.transmission_s + model.delay_s):
            length = np.maximum(length, length[self.problem.twin])
            scale = min(self.aim.most / 4 / np.median(length), self.aim.most / length.max())
            weight = np.maximum(np.rint(length * scale), 1)
            design = self.judge(self._graph, weight)[0]
            found.insert(0 if design.beats(found[0]) else len(found), design)
        return found

    def _tidy(self, best: Design, should_stop: Callable[[], bool]) -> Design:
        """Put back each weight whose change gains next to nothing."""
        usual, changed, bar = self.aim.usual, math.inf, self._slackened(best)
        while changed > (changed := len(links := np.flatnonzero(best.weight != usual))):
            for link in itertools.takewhile(lambda _: not should_stop(), links):
                weight = best.weight.copy()
                weight[[link, self.problem.twin[link]]] = usual[link]
                if not bar.beats(design := self.judge(self._graph, weight)[0]):
                    best = design
        return best

    def _slackened(self, design: Design) -> Design:
        """With the score that is still as good, if it takes fewer changes."""
        first, second = design.score
        is_tie_break = not self.problem.for_delay and len(self.problem.cases) == 1
        return Design(design.weight, (first, second * (2 if is_tie_break else 1 + _SLACK)))


class _Chain:
    def __init__(self, search: Search, budget: Budget, random: np.random.Generator) -> None:
        self._search, self._budget, self._random = search, budget, random
        self._graph = Graph.of(search.problem.model, search.problem.splits)
        self._began_s = time.monotonic()
        self._work = len(self._graph.tail) * len(self._graph.destinations)
        self._room = max(_CASES_WORK // self._work, _LEAST_CASES)
        self.tried, self.is_stopped = 0, False

    def spent(self) -> float:
        """The share of the budget."""
        if self._budget.moves:
            return self.tried / self._budget.moves
        return (time.monotonic() - self._began_s) / max(self._budget.time_s, 1e-9)

    def run(self, starts: list[Design], turn: int) -> Design:
        self._best, spreads = starts[0], itertools.cycle((True, False))
        while self.spent() < 1 and not self.is_stopped:
            self._anneal(starts[turn % len(starts)].weight, next(spreads))
            turn += 1
        return self._best

    def _anneal(self, weight: Floats, spreads: bool) -> None:
        search, links = self._search, len(weight)
        cases = self._review(weight, {})
        walk = search.walk(self._graph, weight, cases)
        stages: tuple[int, ...] = _FOR_PEAK
        if search.aim.for_delay:
            stages = _OUT_OF_OVERLOAD if spreads and walk.best_score[0] else (moves.DELAY,)
        spent_before, tried_before, reviews, done, haste = self.spent(), self.tried, 1, 0.0, 0.0
        while done < 1 and not self.is_stopped:
            count = max(_SLICE_WORK // (self._work * len(cases)), 1)
            count = min(count, 10 * links, (self._budget.moves or 2**62) - self.tried)
            heat = haste * _HOT * (_COLD / _HOT) ** done / links
            draws = self._random.random((count, moves.DRAWS))
            stage = stages[min(int(done * len(stages)), len(stages) - 1)]
            moves.anneal(self._graph, search.aim, walk, draws, heat, stage)
            self.tried += count
            full = (self.tried - tried_before) / (_MOVES_PER_LINK * links)
            done = max(full, (self.spent() - spent_before) / max(1 - spent_before, 1e-9))
            haste = math.sqrt(full / done)  # a short annealing has no time to recover from heat
            if len(search.problem.cases) > 1 and reviews <= done * _REVIEWS < _REVIEWS:
                cases, reviews = self._review(walk.best, cases), int(done * _REVIEWS) + 1
                walk = search.walk(self._graph, walk.weight, cases)
        self._review(walk.best, cases)

    def _review(self, weight: Floats, cases: dict[int, float]) -> dict[int, float]:
        """Keep these weights if they are the best, and add the cases that are worst for them."""
        design, peaks = self._search.judge(self._graph, weight)
        if design.beats(self._best):
            self._best = design
        scale = self._scales(peaks)
        worst: list[int] = np.argsort(-peaks * scale, kind="stable").tolist()
        wanted = {*cases, *worst[: self._room // 2 if cases else self._room]}
        return {case: scale[case] for case in [c for c in worst if c in wanted][: 4 * self._room]}

    def _scales(self, peaks: Floats) -> Floats:
        """Once no routing could do better in the worst case, it must not hide the others. Each
        overload then counts against the least that its case allows."""
        floor, scale = self._search.problem.floor, np.ones(len(peaks))
        worst, *rest = np.argsort(-peaks, kind="stable")[: 8 * self._room].tolist()
        if rest and 1 < peaks[worst] <= floor(worst) * _AT_FLOOR:
            for case in (case for case in rest if peaks[case] > 1):
                scale[case] = 1 / max(floor(case), 1)
            scale[worst] = max((peaks * scale)[rest].max(), 1) / peaks[worst]
        return scale


def _without(weight: Floats, down: Ints) -> Floats:
    weight = weight.copy()
    weight[down] = np.inf
    return weight


def _in_units(weight: Floats) -> tuple[float, Floats]:
    """The step in which whole weights go, and the weights in such steps. Others are rounded."""
    if (weight == np.rint(weight)).all() and weight.max() < 2**32:
        unit = float(np.gcd.reduce(weight.astype(np.int64)))
        return unit, weight / unit
    scale = min(_LEAST_RANGE / np.median(weight), MOST_WEIGHT / weight.max())
    return 1.0, np.maximum(np.rint(weight * scale), 1)
