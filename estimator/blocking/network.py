"""A loss network, in whole units of bandwidth."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..jit.compiled import Floats, Ints


class Classes(NamedTuple):
    width: Ints
    reserve: Ints
    """A call is admitted to a link only if this much more stays free."""
    holding_s: Floats


class RouteLists(NamedTuple):
    """Pair p has routes `first_route[p]:first_route[p + 1]`, in order of preference, and route r
    has `links[first_link[r]:first_link[r + 1]]`."""

    first_route: Ints
    first_link: Ints
    links: Ints

    @classmethod
    def of(cls, lists: Sequence[Sequence[Sequence[int]]]) -> "RouteLists":
        routes = list(itertools.chain.from_iterable(lists))
        return cls(
            np.cumsum([0, *map(len, lists)]),
            np.cumsum([0, *map(len, routes)]),
            np.fromiter(itertools.chain.from_iterable(routes), np.int64),
        )

    @property
    def pair_of_route(self) -> Ints:
        return np.repeat(np.arange(len(self.first_route) - 1), np.diff(self.first_route))

    @property
    def is_fixed(self) -> bool:
        return bool(np.diff(self.first_route).max(initial=0) <= 1)

    def links_of(self, route: int) -> list[int]:
        links: list[int] = self.links[self.first_link[route] : self.first_link[route + 1]].tolist()
        return links

    def routes_of(self, pair: int) -> range:
        return range(self.first_route[pair], self.first_route[pair + 1])


@dataclass(frozen=True)
class LossNetwork:
    """A call takes the route whose fullest link has most units free, the earliest on a tie."""

    capacity: Ints
    classes: Classes
    routes: RouteLists
    rate: Floats
    """Calls a second, by pair and class."""

    def blocking(self, carried: Floats) -> Floats:
        """By pair and class, from each route's chance of taking a call of each class."""
        return np.clip(1 - add_by(self.routes.pair_of_route, carried, len(self.rate)), 0, 1)


@dataclass(frozen=True)
class Solution:
    blocking: Floats
    """By pair and class."""
    converged: bool = True
    batches: Floats | None = None
    """A simulation's blocking in each of its batches."""


class TooLargeError(ValueError):
    """A method would take far too long on this network."""


def add_by(groups: Ints, rows: Floats, count: int) -> Floats:
    """The sum of the rows in each of `count` groups."""
    return np.column_stack([np.bincount(groups, column, count) for column in rows.T]).astype(float)
