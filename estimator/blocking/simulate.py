"""A compiled call-level simulation, with confidence intervals from batch means.

Holding times are exponential, so only the order of events is drawn, and there is no event queue.
Every so many arrivals, every demand is tested against the state that the arrival sees. A rare
demand is then known as well as a common one.
"""

import numpy as np

from ..jit.compiled import Floats, Ints, Record, Records, kernel, record, step
from ..sampling import CELL, choose, fill_alias, seed_streams, uniform
from .network import Classes, LossNetwork, RouteLists, Solution

BATCHES = 40
_WARMUP_HOLDINGS = 10
_STREAM = record(stream="u8")


def warmup_calls(network: LossNetwork) -> int:
    return int(_WARMUP_HOLDINGS * network.rate.sum() * network.classes.holding_s.max())


def solve(network: LossNetwork, calls: int, seed: int) -> Solution:
    batches = np.ones((BATCHES, *network.rate.shape))
    if not network.rate.any():
        return Solution(batches[0], batches=batches)
    owner, cells = np.zeros(1, _STREAM), np.zeros(network.rate.size, CELL)
    owner["stream"] = seed_streams(seed, "calls", 1)
    fill_alias(cells, 0, network.rate.ravel(), 0)
    classes, routes, per_batch = network.classes, network.routes, max(calls // BATCHES, 1)
    erlangs = network.rate.sum(axis=0) * classes.holding_s
    room = min(network.capacity.sum(), 2 * erlangs.max() + 1000, 3 * calls + warmup_calls(network))
    active = np.zeros((len(erlangs), int(room) + 1), np.int64)
    state = network.capacity.copy(), active, np.zeros_like(classes.width)
    every = min(1 + len(routes.links) // 40, per_batch)
    fixed = owner[0], cells, float(network.rate.sum()), classes, routes, *state
    _run(*fixed, max(per_batch, warmup_calls(network)), per_batch, batches[0])
    for batch in batches:
        _run(*fixed, per_batch, every, batch)
    return Solution(batches.mean(axis=0), batches=batches)


@kernel
def _run(
    owner: Record,
    cells: Records,
    total_rate: float,
    classes: Classes,
    routes: RouteLists,
    free: Ints,
    active: Ints,
    counts: Ints,
    arrivals: int,
    every: int,
    blocking: Floats,
) -> None:
    """`active[s, :counts[s]]` are the routes of the calls of class s."""
    blocking[:] = 0
    class_count, tests, ending = len(counts), 0, 1 / classes.holding_s
    while arrivals > 0:
        rate = total_rate
        for s in range(class_count):
            rate += counts[s] * ending[s]
        draw = uniform(owner) * rate
        if draw < total_rate:
            if arrivals % every == 0:
                tests += 1
                for pair in range(len(blocking)):
                    room = _best(routes, free, pair)[1]
                    for s in range(class_count):
                        blocking[pair, s] += room < classes.width[s] + classes.reserve[s]
            arrivals -= 1
            pair, s = divmod(choose(cells, 0, len(cells), draw / total_rate), class_count)
            route, room = _best(routes, free, pair)
            if room >= classes.width[s] + classes.reserve[s] and counts[s] < active.shape[1]:
                active[s, counts[s]] = route
                counts[s] += 1
                _change(routes, free, route, -classes.width[s])
            continue
        draw -= total_rate
        for s in range(class_count):
            if draw < counts[s] * ending[s]:
                call = min(int(draw / ending[s]), counts[s] - 1)
                _change(routes, free, active[s, call], classes.width[s])
                counts[s] -= 1
                active[s, call] = active[s, counts[s]]
                break
            draw -= counts[s] * ending[s]
    for pair in range(len(blocking)):
        for s in range(class_count):
            blocking[pair, s] /= tests


@step
def _best(routes: RouteLists, free: Ints, pair: int) -> tuple[int, int]:
    best, most = -1, -1
    for route in range(routes.first_route[pair], routes.first_route[pair + 1]):
        room = 1 << 62
        for i in range(routes.first_link[route], routes.first_link[route + 1]):
            room = min(room, free[np.uint64(routes.links[np.uint64(i)])])
        if room > most:
            best, most = route, room
    return best, most


@step
def _change(routes: RouteLists, free: Ints, route: int, units: int) -> None:
    for i in range(routes.first_link[route], routes.first_link[route + 1]):
        free[routes.links[i]] += units
