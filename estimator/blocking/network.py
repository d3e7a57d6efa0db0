"""A loss network in whole units of bandwidth, and the model of one of its links."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..jit.compiled import Floats, Ints, kernel

MAX_STATES = 50_000_000
"""Links times classes times the units of the widest link."""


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


def check_size(network: LossNetwork) -> None:
    units = int(network.capacity.max(initial=0))
    if len(network.capacity) * len(network.classes.width) * units > MAX_STATES:
        raise TooLargeError(f"links times classes times units come to more than {MAX_STATES:,}")


@kernel
def free_distribution(capacity: int, classes: Classes, rates: Floats, out: Floats) -> None:
    """Fill `out[k]` with the chance that k units are free: Kaufman's recursion, with Roberts's
    cut-off for trunk reservation.

    `rates[s, k]` is the arrival rate of class s while k are free. One column serves for every k.
    """
    out[:] = 0
    out[capacity] = 1.0
    for free in range(capacity - 1, -1, -1):
        total = 0.0
        for s in range(len(classes.width)):
            before = free + classes.width[s]
            if before <= capacity and free >= classes.reserve[s]:
                rate = rates[s, min(before, rates.shape[1] - 1)]
                total += classes.width[s] * classes.holding_s[s] * rate * out[before]
        out[free] = total / (capacity - free)
        if out[free] > 1e150:  # the terms grow like a power over a factorial
            scale = 1 / out[free]
            for k in range(free, capacity + 1):
                out[k] *= scale
    scale = 1 / out.sum()
    for k in range(capacity + 1):
        out[k] *= scale


def tails(free: Floats) -> Floats:
    """The chance that at least k units are free, along the last axis, with a zero added at its
    end."""
    padded = np.concatenate([free, np.zeros((*free.shape[:-1], 1))], axis=-1)
    return np.ascontiguousarray(np.cumsum(padded[..., ::-1], axis=-1)[..., ::-1])


def admission(free: Floats, classes: Classes) -> Floats:
    """The chance that each link (rows) admits a call of each class."""
    needs = np.minimum(classes.width + classes.reserve, free.shape[-1])
    return np.ascontiguousarray(tails(free)[:, needs])
