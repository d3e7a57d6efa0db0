"""The search for trunk reservations."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

Point: TypeAlias = tuple[int, ...]
Score: TypeAlias = tuple[float, float]
"""By how much the bounds on blocking are missed, and then the objective. Less is better."""


def search(
    score: Callable[[Point], Score],
    most: Point,
    starts: Sequence[Point],
    budget: int,
    should_stop: Callable[[], bool] = bool,
) -> dict[Point, Score]:
    """Scores of the points looked at, each with from 0 to `most[s]` reserved against class s.

    All are looked at if the budget allows. Otherwise the search goes downhill from each start, by
    changing one reservation to any value, or any two or all of them by one.
    """
    scores: dict[Point, Score] = {}

    def rate(point: Point) -> Score:
        if point not in scores and not (scores and (len(scores) >= budget or should_stop())):
            scores[point] = score(point)
        return scores.get(point, (math.inf, math.inf))

    if math.prod(top + 1 for top in most) <= budget:
        for point in itertools.product(*(range(top + 1) for top in most)):
            rate(point)
        return scores
    for here in sorted(starts, key=rate):
        while better := next(
            (near for near in _around(here, most) if rate(near) < rate(here)), None
        ):
            here = better
    return scores


def _around(point: Point, most: Point) -> Iterator[Point]:
    """Nearest first."""
    count = len(point)
    moves = [{s: step} for s in range(count) for step in (-1, 1)]
    moves += [dict.fromkeys(range(count), step) for step in (-1, 1)]
    pairs = itertools.combinations(range(count), 2)
    moves += [{s: a, t: b} for s, t in pairs for a in (-1, 1) for b in (-1, 1)]
    moves += [
        {s: sign * far} for far in range(2, max(most) + 1) for s in range(count) for sign in (-1, 1)
    ]
    for move in moves:
        near = tuple(value + move.get(s, 0) for s, value in enumerate(point))
        if all(0 <= value <= top for value, top in zip(near, most, strict=True)):
            yield near
