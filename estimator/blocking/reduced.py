"""The reduced-load fixed point of Liu, Baras and Misra (1998).

Links block independently, and each is offered Poisson traffic thinned by the rest of its route.
With several routes, each is judged by its most loaded link.
"""

import numpy as np

from ..jit.compiled import Floats, Ints, kernel
from .network import (
    Classes,
    LossNetwork,
    RouteLists,
    Solution,
    admission,
    check_size,
    free_distribution,
)

TOLERANCE = 1e-10
MOST_ITERATIONS = 5_000
SOFTNESS = 0.01
"""Where the choice of a route's most loaded link keeps flipping, it becomes a softmax over load."""
_HARD, _HARD_ITERATIONS = 1e-12, 1_000
_ADAPTIVE_DAMPING = 0.05


class FixedRouting:
    """The fixed point where each route is offered given rates. It can be resumed."""

    def __init__(self, network: LossNetwork, own_links: int | None = None) -> None:
        """Links from `own_links` on are another layer's, and the caller sets their `admits`."""
        check_size(network)
        self._network = network
        self._capacity = network.capacity[:own_links]
        self.free = np.zeros((len(network.capacity), network.capacity.max(initial=0) + 1))
        self.admits = np.ones((len(network.capacity), len(network.classes.width)))
        self.rates = np.zeros_like(self.admits)
        self.change = 1.0
        self._damping = 1.0

    def relax(self, offered: Floats, tolerance: float) -> Floats:
        """Returns each route's chance of carrying a call of each class."""
        self.change = np.inf
        for _ in range(MOST_ITERATIONS):
            before = self.change
            carried = self.step(offered, self._damping)
            if self.change < tolerance:
                break
            if self.change > 0.9 * before:  # repeated substitution swings about under heavy load
                self._damping = max(self._damping * 0.8, _ADAPTIVE_DAMPING)
        return carried

    def step(self, offered: Floats, damping: float) -> Floats:
        network, own = self._network, len(self._capacity)
        rates, carried = _thin(network.routes, self.admits, offered)
        self.rates += damping * (rates - self.rates)
        _distribute(self._capacity, network.classes, self.rates, self.free)
        admits = admission(self.free[:own], network.classes)
        self.change = float(np.abs(admits - self.admits[:own]).max(initial=0)) / damping
        self.change += float(np.abs(rates - self.rates).max(initial=0) / rates.max(initial=1e-300))
        self.admits[:own] = admits
        return carried


def solve(network: LossNetwork) -> Solution:
    links, offered = FixedRouting(network), network.rate[network.routes.pair_of_route]
    if network.routes.is_fixed:
        carried = links.relax(offered, TOLERANCE)
        return Solution(network.blocking(carried), links.change < TOLERANCE)
    classes, routes = network.classes, network.routes
    tried = 1 / np.diff(routes.first_route)[routes.pair_of_route]
    for iteration in range(MOST_ITERATIONS):
        carried = links.step(offered * tried[:, None], _ADAPTIVE_DAMPING)
        load = links.rates @ (classes.width * classes.holding_s) / np.maximum(network.capacity, 1)
        tried = _chances_of_trying(
            routes, links.free, load / (_HARD if iteration < _HARD_ITERATIONS else SOFTNESS)
        )
        if links.change < 1e-7:
            break
    return Solution(network.blocking(carried * tried[:, None]), links.change < 1e-7)


@kernel
def _thin(routes: RouteLists, admits: Floats, offered: Floats) -> tuple[Floats, Floats]:
    """Each link's reduced load, and the chance that all of a route's links admit."""
    rates, carried = np.zeros(admits.shape), np.ones(offered.shape)
    for route in range(len(offered)):
        links = routes.links[routes.first_link[route] : routes.first_link[route + 1]]
        for s in range(offered.shape[1]):
            for link in links:
                carried[route, s] *= admits[link, s]
            for link in links:
                if admits[link, s] > 0:
                    rates[link, s] += offered[route, s] * carried[route, s] / admits[link, s]
    return rates, carried


@kernel
def _distribute(capacity: Ints, classes: Classes, rates: Floats, free: Floats) -> None:
    for link in range(len(capacity)):
        free_distribution(capacity[link], classes, rates[link].reshape(-1, 1), free[link])


@kernel
def _chances_of_trying(routes: RouteLists, free: Floats, load: Floats) -> Floats:
    """The paper's q: the chance that a route's most loaded link has more free than the others'."""
    tried = np.zeros(len(routes.first_link) - 1)
    for pair in range(len(routes.first_route) - 1):
        first = routes.first_route[pair]
        count = routes.first_route[pair + 1] - first
        worst = np.zeros((count, free.shape[1]))
        for m in range(count):
            links = routes.links[routes.first_link[first + m] : routes.first_link[first + m + 1]]
            highest, total = 0.0, 0.0
            for link in links:
                highest = max(highest, load[link])
            for link in links:
                total += np.exp(load[link] - highest)
            for link in links:
                weight = np.exp(load[link] - highest) / total
                for k in range(free.shape[1]):
                    worst[m, k] += weight * free[link, k]
        below, later = np.zeros(count), np.ones(count + 1)
        for k in range(free.shape[1]):
            for m in range(count - 1, -1, -1):
                later[m] = later[m + 1] * (below[m] + worst[m, k])
            earlier = 1.0
            for m in range(count):
                tried[first + m] += earlier * worst[m, k] * later[m + 1]
                earlier *= below[m]
                below[m] += worst[m, k]
    return tried
