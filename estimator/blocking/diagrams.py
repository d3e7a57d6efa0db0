"""Decision diagrams for the event "this route is chosen, and its fullest link has k units free".

Routes share links, so their free capacities are not independent even if the links' are. A diagram
asks of one link after another whether it has less than k free, just k, or more. One diagram serves
for every k, and passes over it give the event's chance and how that depends on each link.
"""

from typing import NamedTuple

import numpy as np

from ..jit.compiled import Records, record
from .network import RouteLists, TooLargeError

NO, YES = 0, 1
TEST = record(link="i8", own="?", less="i8", equal="i8", more="i8")
MOST_PER_ROUTE = 3_000
"""Where a diagram would have more states than this, the routes count as independent."""
MOST_TESTS = 2_000_000

_State = tuple[int, bool]
"""The rivals not yet beaten, and whether one of the route's own links has just k free."""
_Level = dict[_State, tuple[_State | None, ...]]


class Diagrams(NamedTuple):
    """Route r's tests are `tests[first[r]:first[r + 1]]`, each after those that it leads to."""

    tests: Records
    first: Records


class _OvergrownError(Exception):
    pass


def build(routes: RouteLists) -> Diagrams:
    tests: list[tuple[int, bool, int, int, int]] = [(0, False, NO, NO, NO)] * 2
    first = [len(tests)]
    for pair in range(len(routes.first_route) - 1):
        lists = [routes.links_of(route) for route in routes.routes_of(pair)]
        for chosen in range(len(lists)):
            try:
                _grow(tests, lists, chosen, exact=True)
            except _OvergrownError:
                del tests[first[-1] :]
                _grow(tests, lists, chosen, exact=False)
            first.append(len(tests))
            if len(tests) > MOST_TESTS:
                raise TooLargeError("its route lists are too many and too long")
    return Diagrams(np.array(tests, TEST), np.array(first))


def _grow(
    tests: list[tuple[int, bool, int, int, int]], lists: list[list[int]], chosen: int, exact: bool
) -> None:
    """A set of routes is a bit mask. A rival is beaten by a link with less than k free or, if it
    comes later in the list, with just k."""
    users: dict[tuple[int, int], int] = {}
    for rank in (chosen, *range(len(lists))):
        for link in lists[rank]:
            key = link, -1 if exact else rank
            users[key] = users.get(key, 0) | 1 << rank
    order, own_count = list(users), len(lists[chosen])
    to_come = [0] * (len(order) + 1)
    for depth in reversed(range(len(order))):
        to_come[depth] = to_come[depth + 1] | users[order[depth]]
    later = -1 << chosen + 1
    # Forwards, to find the states that can occur; then backwards, to number their tests.
    start = ((1 << len(lists)) - 1) & ~(1 << chosen), False
    levels: list[_Level] = [{start: ()}]
    for depth, key in enumerate(order):
        own = depth < own_count
        following: _Level = {}
        for rivals, has_k in levels[-1]:
            outcomes: tuple[_State | None, ...] = (
                None if own else (rivals & ~users[key], has_k),
                (rivals & ~(users[key] & later), has_k or own),
                (rivals, has_k),
            )
            levels[-1][rivals, has_k] = viable = tuple(
                s
                if s and not s[0] & ~to_come[depth + 1] and (s[1] or depth + 1 < own_count)
                else None
                for s in outcomes
            )
            following.update(dict.fromkeys(filter(None, viable), ()))
        levels.append(following)
        if exact and sum(map(len, levels)) > MOST_PER_ROUTE:
            raise _OvergrownError
    numbers = dict.fromkeys(levels.pop(), YES)
    for depth in reversed(range(len(order))):
        here = {}
        for state, outcomes in levels[depth].items():
            less, equal, more = (
                NO if outcome is None else numbers[outcome] for outcome in outcomes
            )
            if less == equal == more and depth >= own_count:
                here[state] = less
            else:
                here[state] = len(tests)
                tests.append((order[depth][0], depth < own_count, less, equal, more))
        numbers = here
