"""The search for trunk reservations."""

import bisect
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..jit.compiled import Bools, Ints

Point: TypeAlias = tuple[int, ...]
Score: TypeAlias = tuple[float, float]
"""By how much the bounds on blocking are missed, and then the objective. Less is better."""

_GRID_SHARE, _DESCENTS, _RUNNERS_UP = 4, 2, 8
_LARGEST_TABLE = 200_000


def distinct_reserves(width: int, most: int, capacities: Ints, widths: Ints) -> Sequence[int]:
    """One of each set of reservations up to `most` that admit the same calls of this width.

    Calls of the `widths` can leave only certain amounts free on links of these capacities. Two
    reservations differ in effect only if such an amount satisfies one and not the other.
    """
    unit = math.gcd(*widths.tolist())
    if most > _LARGEST_TABLE:
        return range(0, most + 1, unit)
    fills, reserves = _sums(widths // unit), np.arange(most + 1)
    is_last = np.zeros(most + 1, bool)  # where a call can find just so much to spare
    for capacity in np.unique(capacities).tolist():
        calls, rest = np.divmod(capacity - width - reserves, unit)
        is_last |= (calls >= 0) & (rest == 0) & fills[np.clip(calls, 0, len(fills) - 1)]
    ends = [*np.flatnonzero(is_last[:-1]).tolist(), most]
    firsts = [0, *(end + 1 for end in ends[:-1])]
    # A whole number of the calls' own unit reads best, where the set has one.
    return [
        whole if (whole := first + -first % unit) <= end else first
        for first, end in zip(firsts, ends, strict=True)
    ]


def _sums(widths: Ints) -> Bools:
    """Which totals calls of these coprime widths can make. The last stands for all beyond it."""
    sums = np.zeros(min(int(widths.min()) * int(widths.max()), _LARGEST_TABLE) + 1, bool)
    sums[0] = True
    for shift in widths.tolist():
        while shift < len(sums):
            sums[shift:] |= sums[:-shift].copy()
            shift *= 2
    sums[-1] = True
    return sums


class Found(NamedTuple):
    scores: dict[Point, Score]
    """Of the points looked at."""
    finished: bool
    """False if the budget ran out first, or the search was told to stop."""


class _CutShortError(Exception):
    pass


def search(
    score: Callable[[Point], Score],
    most: Point,
    starts: Sequence[Point],
    budget: int,
    should_stop: Callable[[], bool] = bool,
) -> Found:
    """Look for the best point whose coordinates each lie from 0 to `most`.

    All are looked at if the budget allows. Otherwise a coarse grid comes first, and from its best
    points and from the starts the search goes downhill, in steps that halve. The best often lies
    along the ragged edge of a bound, where no single step leads down. So the search ends only when
    the neighbours of several runners-up have brought nothing better either.
    """
    scores: dict[Point, Score] = {}

    def rate(point: Point) -> Score:
        if point not in scores:
            if scores and (len(scores) >= budget or should_stop()):
                raise _CutShortError
            scores[point] = score(point)
        return scores[point]

    def descend(here: Point, step: int) -> None:
        while step:
            if better := next((p for p in _around(here, most, step) if rate(p) < rate(here)), None):
                here = better
            else:
                step //= 2

    try:
        for point in starts:
            rate(point)
        if math.prod(top + 1 for top in most) <= budget:
            for point in itertools.product(*(range(top + 1) for top in most)):
                rate(point)
            return Found(scores, True)
        spacing = _spacing(most, budget // _GRID_SHARE)
        for point in _grid(most, spacing):
            rate(point)
        for point in [*sorted(scores, key=rate)[:_DESCENTS], *starts]:
            descend(point, max(spacing // 2, 1))
        explored: set[Point] = set()
        fruitless = 0
        while fruitless < _RUNNERS_UP and (left := [p for p in scores if p not in explored]):
            best = min(scores.values())
            explored.add(here := min(left, key=rate))
            near = min(_around(here, most, 1), key=rate)
            fruitless += 1
            if rate(near) < best:
                fruitless = 0
                descend(near, 1)
    except _CutShortError:
        return Found(scores, False)
    return Found(scores, True)


def _spacing(most: Point, points: int) -> int:
    """The closest at which the grid has no more than so many points."""

    def fits(spacing: int) -> bool:
        steps = [top // spacing for top in most]
        return math.prod(n + 1 for n in steps) - math.prod(steps) <= max(points, 1)

    return 1 + bisect.bisect_left(range(1, max(most) + 1), True, key=fits)


def _grid(most: Point, spacing: int) -> Iterator[Point]:
    """Some class has nothing reserved against it: a reserve against all only shrinks the links."""
    axes = [range(0, top + 1, spacing) for top in most]
    for first_zero in range(len(most)):
        before = [axis[1:] for axis in axes[:first_zero]]
        yield from itertools.product(*before, [0], *axes[first_zero + 1 :])


def _around(point: Point, most: Point, step: int) -> Iterator[Point]:
    """By changing one coordinate, all of them, or any two."""
    count, signs = len(point), (-step, step)
    pairs = list(itertools.combinations(range(count), 2))
    moves = [{s: sign} for s in range(count) for sign in signs]
    moves += [dict.fromkeys(range(count), sign) for sign in signs]
    moves += [{s: sign, t: sign} for s, t in pairs for sign in signs]
    if step == 1:
        moves += [{s: sign, t: -sign} for s, t in pairs for sign in signs]
    for move in moves:
        yield tuple(min(max(value + move.get(s, 0), 0), most[s]) for s, value in enumerate(point))
