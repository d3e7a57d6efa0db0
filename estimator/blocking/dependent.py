"""A fixed point in which a link's arrival rates depend on how full it is.

Adaptive routing sends a link less as it fills, which the 1998 model misses. Here links are still
independent, but a route is judged by its whole free capacity, shared links are handled exactly (see
`diagrams`), and each link is solved with the rate that reaches it in each of its states.

Adaptive routing also makes the links of a bottleneck fill together, which matters most under light
load. So the answer is averaged over a load factor common to the pairs that have a choice of routes,
with the spread of the load of those that are blocked.
"""

import numpy as np

from ..jit.compiled import Floats, Ints, kernel
from . import diagrams
from .diagrams import YES, Diagrams
from .network import Classes, LossNetwork, Solution, admission, check_size, free_distribution, tails

TOLERANCE = 1e-5
MOST_SPREAD = 0.25
"""On a tiny network each link's own model already holds most of the variance."""
MOST_ITERATIONS = 2_000


class AdaptiveRouting:
    """The fixed point where each route's pair offers given rates. It can be resumed."""

    def __init__(self, network: LossNetwork, own_links: int | None = None) -> None:
        """Links from `own_links` on are another layer's, and the caller sets their `free`."""
        check_size(network)
        self._network = network
        self._capacity = network.capacity[:own_links]
        self._diagrams = diagrams.build(network.routes)
        self.free = np.zeros((len(network.capacity), network.capacity.max(initial=0) + 1))
        self.free[np.arange(len(self.free)), network.capacity] = 1
        self.change = 1.0
        self._damping = 0.5

    @property
    def admits(self) -> Floats:
        return admission(self.free, self._network.classes)

    def relax(self, offered: Floats, tolerance: float) -> Floats:
        """Returns each route's chance of being chosen for a call of each class, and carrying it."""
        classes, own, last_move = self._network.classes, len(self._capacity), np.zeros(1)
        for _ in range(MOST_ITERATIONS):
            rates, carried = _offer(self._diagrams, classes, self.free, tails(self.free), offered)
            move = _distribute(self._capacity, classes, rates) - self.free[:own]
            self.change = float(np.abs(move).sum(axis=1).max(initial=0))
            if self.change < tolerance:
                break
            swings = (move * last_move).sum() < 0
            self._damping = min(max(self._damping * (0.6 if swings else 1.1), 0.02), 0.8)
            self.free[:own] += self._damping * move
            last_move = move
        return carried


def solve(network: LossNetwork) -> Solution:
    links, pair_of_route = AdaptiveRouting(network), network.routes.pair_of_route
    has_choice = np.diff(network.routes.first_route)[:, None] > 1

    def blocking_at(factor: Floats | float) -> tuple[Floats, bool]:
        carried = links.relax((network.rate * factor)[pair_of_route], TOLERANCE)
        return network.blocking(carried), links.change < TOLERANCE

    middle, converged = blocking_at(1.0)
    spread = _spread(network, middle.mean(axis=1, keepdims=True) * has_choice)
    blocking = middle * 2 / 3
    for sign in (1, -1):  # the other two points of Gauss and Hermite's rule
        factor = 1 + sign * 3**0.5 * spread * has_choice
        found, settled = blocking_at(factor)
        blocking, converged = blocking + factor * found / 6, converged and settled
    return Solution(np.minimum(blocking, 1), converged)


def _spread(network: LossNetwork, weights: Floats) -> float:
    """The relative standard deviation of the units that these pairs would hold, if none were
    lost."""
    erlangs, units = network.rate * network.classes.holding_s, weights * network.classes.width
    mean = float((erlangs * units).sum())
    return min(float((erlangs * units**2).sum()) ** 0.5 / mean, MOST_SPREAD) if mean > 0 else 0.0


@kernel
def _offer(
    found: Diagrams, classes: Classes, free: Floats, at_least: Floats, offered: Floats
) -> tuple[Floats, Floats]:
    """The rates by link, class and free units, and each route's chance of carrying a call."""
    tests, units = found.tests, free.shape[1]
    rates = np.zeros((len(free), offered.shape[1], units))
    above = np.zeros(rates.shape)  # what is chosen at k reaches a link in every state above k
    carried, chance, reach = np.zeros(offered.shape), np.zeros(len(tests)), np.zeros(len(tests))
    chance[YES] = 1.0
    for route in range(len(offered)):
        first, root = found.first[route], found.first[route + 1] - 1
        for k in range(1, units):
            for i in range(first, root + 1):
                test, reach[i] = tests[i], 0.0
                chance[i] = (
                    max(1 - at_least[test.link, k], 0.0) * chance[test.less]
                    + free[test.link, k] * chance[test.equal]
                    + at_least[test.link, k + 1] * chance[test.more]
                )
            reach[root] = 1.0
            for s in range(offered.shape[1]):
                if k >= classes.width[s] + classes.reserve[s]:
                    carried[route, s] += chance[root]
            for i in range(root, first - 1, -1):
                test = tests[i]
                if not test.own:  # the route's own links are asked first
                    break
                reach[test.equal] += reach[i] * free[test.link, k]
                reach[test.more] += reach[i] * at_least[test.link, k + 1]
                for s in range(offered.shape[1]):
                    if k >= classes.width[s] + classes.reserve[s]:
                        rates[test.link, s, k] += offered[route, s] * reach[i] * chance[test.equal]
                        above[test.link, s, k] += offered[route, s] * reach[i] * chance[test.more]
    for link in range(len(free)):
        for s in range(offered.shape[1]):
            total = 0.0
            for k in range(units):
                rates[link, s, k] += total
                total += above[link, s, k]
    return rates, carried


@kernel
def _distribute(capacity: Ints, classes: Classes, rates: Floats) -> Floats:
    free = np.zeros((len(capacity), rates.shape[2]))
    for link in range(len(capacity)):
        free_distribution(capacity[link], classes, rates[link], free[link])
    return free
