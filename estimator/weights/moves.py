"""The compiled steps of the search for weights; see `search`.

The moves are those of Fortz and Thorup, "Internet traffic engineering by optimizing OSPF weights"
(2000): change one weight, or make several of a node's links tie for one destination. As there, only
the destinations whose paths a move can change are routed again. Weights are whole numbers.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit.compiled import Bools, Floats, Ints, step, vectorised
from .paths import Graph, route

DRAWS = 6
"""Uniform random numbers that a move takes."""
_KIND, _SIZE, _CASE, _LINK, _DESTINATION, _ACCEPTANCE = range(DRAWS)
DELAY = 0
"""In place of `squarings`: anneal on the delay itself."""
SAME = 1 + 1e-9
"""Scores this close differ only by rounding."""
_OTHER_LINKS = 1e-3
"""What they count for in a tie, beside the busiest of each case."""
_KNEE = 0.98
_OVERLOAD_PRICE = 10.0
"""Where propagation dominates, the queues alone would make an overload look cheap."""


class Aim(NamedTuple):
    """What is sought, and among which weights."""

    for_delay: bool
    """Or else for the load of the busiest link."""
    transmission_s: Floats
    delay_s: Floats
    variability: float
    usual: Floats
    """The weights to go back to, where nothing is gained by others."""
    most: float
    twin: Ints
    """The link that must have the same weight as each. It may be the link itself."""


class Cases(NamedTuple):
    """How the traffic is routed in each case. A case is the network with some links down."""

    weight: Floats
    """By case and link. Infinite for those that are down."""
    distance: Floats
    """By case, destination and node."""
    flow_pps: Floats
    """By case, destination and link."""
    total_pps: Floats


class Walk(NamedTuple):
    weight: Floats
    now: Cases
    trial: Cases
    scale: Floats
    """By case: what its loads count for in the search, though not in the score."""
    is_touched: Bools
    """By case and destination: whether the trial holds it."""
    moved: Ints
    """The links of the move on trial."""
    before: Floats
    best: Floats
    best_score: Floats


@vectorised
def settle(graph: Graph, walk: Walk) -> None:
    """Route every case afresh."""
    now = walk.now
    now.flow_pps[:], now.total_pps[:] = 0.0, 0.0
    for case in range(len(now.weight)):
        for slot in range(len(graph.destinations)):
            flow_pps = now.flow_pps[case, slot]
            route(graph, now.weight[case], slot, now.distance[case, slot], flow_pps)
            for link in range(len(flow_pps)):
                now.total_pps[case, link] += flow_pps[link]


@vectorised
def score(aim: Aim, total_pps: Floats) -> tuple[float, float]:
    """What designs are ranked by. The second figure settles a tie in the first."""
    peak = packets = crowding = 0.0
    for case in range(len(total_pps)):
        own_peak = 0.0
        for link in range(total_pps.shape[1]):
            load = total_pps[case, link] * aim.transmission_s[link]
            own_peak, crowding = max(own_peak, load), crowding + _OTHER_LINKS * load**4
            packets += load + aim.variability * load**2 / (1 - load)
            packets += total_pps[case, link] * aim.delay_s[link]
        peak, crowding = max(peak, own_peak), crowding + own_peak**4
    return (0.0, packets) if aim.for_delay and peak * SAME < 1 else (peak, crowding)


@vectorised
def is_better(first: float, second: float, other_first: float, other_second: float) -> bool:
    if first * SAME < other_first:
        return True
    return first <= other_first * SAME and second * SAME < other_second


@vectorised
def anneal(graph: Graph, aim: Aim, walk: Walk, draws: Floats, heat: float, squarings: int) -> None:
    """Try a move for each row of draws. One that raises the cost by a share `heat` is taken with
    probability 1/e. The cost is the norm of the loads of order 2 ** `squarings`, or `DELAY`."""
    now, cost = walk.now, 0.0
    for case in range(len(now.weight)):
        cost += _cost(aim, now.total_pps[case], walk.scale[case], squarings)
    power = 2**squarings
    for draw in draws:
        count = _propose(graph, aim, walk, draw)
        allowed = cost * SAME * (1 - draw[_ACCEPTANCE]) ** (-heat * power)
        tried = _try(graph, aim, walk, count, allowed, squarings) if count else math.inf
        if tried > allowed:
            for i in range(count - 1, -1, -1):
                _set(walk, walk.moved[i], walk.before[i])
            continue
        cost = tried
        _keep(walk)
        first, second = score(aim, now.total_pps)
        if is_better(first, second, walk.best_score[0], walk.best_score[1]):
            walk.best_score[0], walk.best_score[1] = first, second
            _copy(walk.best, walk.weight)


@step
def _cost(aim: Aim, total_pps: Floats, scale: float, squarings: int) -> float:
    """Smooth and finite, so that it shows the way out of an overload."""
    cost = excess = 0.0
    for link in range(len(total_pps)):
        load = scale * total_pps[link] * aim.transmission_s[link]
        if squarings == DELAY:
            below, above = min(load, _KNEE), max(load - _KNEE, 0.0)
            queued = below**2 / (1 - below) + above / (1 - _KNEE) ** 2
            cost += load + aim.variability * queued + total_pps[link] * aim.delay_s[link]
            excess += above
        else:
            for _ in range(squarings):
                load *= load
            cost += load
    return cost * (1 + _OVERLOAD_PRICE * excess)


@step
def _propose(graph: Graph, aim: Aim, walk: Walk, draw: Floats) -> int:
    """Change some weights. Returns how many."""
    kind, size, links = draw[_KIND], draw[_SIZE], len(walk.weight)
    case, link = int(draw[_CASE] * len(walk.now.weight)), int(draw[_LINK] * links)
    if kind < 0.1:  # put a weight back
        return _move(aim, walk, 0, link, aim.usual[link])
    if kind < 0.4:  # raise or lower one, most often by little
        stride = max(1.0, round(walk.weight[link] * (2 * size - 1) ** 2))
        return _move(aim, walk, 0, link, walk.weight[link] + math.copysign(stride, size - 0.5))
    if kind < 0.7:  # half of the remaining moves start from a busy link
        link = _busy_link(aim, walk.now.total_pps[case], link, size)
    slot = _user_of(walk.now.flow_pps[case], link, draw[_DESTINATION])
    node, distance = graph.tail[link], walk.now.distance[case, slot]
    first, end = graph.first_link[node], graph.first_link[node + 1]
    if distance[node] == np.inf:
        return 0
    if kind < 0.55 or kind > 0.85:  # tie with the best other way, or just miss it
        other = np.inf
        for each in range(first, end):
            if each != link:
                other = min(other, walk.now.weight[case, each] + distance[graph.head[each]])
        tying = other - distance[graph.head[link]]
        miss = (0.0, 0.0, 1.0, -1.0)[int(size * 4096) % 4]
        return _move(aim, walk, 0, link, tying + miss) if math.isfinite(tying) else 0
    level, count, chosen = distance[node], 0, int(size * 2**40)
    for turn in range(2):  # share the node's traffic evenly among some of its links
        for each in range(first, end):
            beyond = distance[graph.head[each]]
            if beyond < np.inf and (each == link or (chosen >> (each - first) % 32) & 1):
                level = max(level, beyond + 1)
                count = _move(aim, walk, count, each, level - beyond) if turn else 0
    return count


@step
def _busy_link(aim: Aim, total_pps: Floats, first: int, size: float) -> int:
    """The busiest of a run of links, which may be any share of them all."""
    found, most = first, 0.0
    for place in range(first, first + 1 + int(size**2 * len(total_pps))):
        link = place if place < len(total_pps) else place - len(total_pps)
        if total_pps[link] * aim.transmission_s[link] > most:
            found, most = link, total_pps[link] * aim.transmission_s[link]
    return found


@step
def _user_of(flow_pps: Floats, link: int, draw: float) -> int:
    """A destination, and one whose traffic takes the link if a few looks find one."""
    slot = int(draw * len(flow_pps))
    for look in range(4):
        if flow_pps[(slot + look) % len(flow_pps), link] > 0:
            return (slot + look) % len(flow_pps)
    return slot


@step
def _move(aim: Aim, walk: Walk, count: int, link: int, weight: float) -> int:
    weight = min(max(weight, 1.0), aim.most)
    for each in (link, aim.twin[link]):
        if walk.weight[each] != weight:
            walk.moved[count], walk.before[count] = each, walk.weight[each]
            _set(walk, each, weight)
            count += 1
    return count


@step
def _set(walk: Walk, link: int, weight: float) -> None:
    walk.weight[link] = weight
    for case in range(len(walk.now.weight)):
        if walk.now.weight[case, link] < np.inf:
            walk.now.weight[case, link] = weight


@step
def _try(graph: Graph, aim: Aim, walk: Walk, count: int, allowed: float, squarings: int) -> float:
    """The cost after a move. It gives up as soon as that is more than is allowed."""
    now, trial, cost = walk.now, walk.trial, 0.0
    for case in range(len(now.weight)):
        total_pps, weight = trial.total_pps[case], now.weight[case]
        _copy(total_pps, now.total_pps[case])
        for slot in range(len(graph.destinations)):
            distance, is_touched = now.distance[case, slot], False
            for i in range(count):
                link = walk.moved[i]
                fall = distance[graph.tail[link]] - distance[graph.head[link]]
                is_touched |= weight[link] < np.inf and min(walk.before[i], weight[link]) <= fall
            walk.is_touched[case, slot] = is_touched
            if is_touched:
                flow_pps = trial.flow_pps[case, slot]
                flow_pps[:] = 0.0
                route(graph, weight, slot, trial.distance[case, slot], flow_pps)
                for link in range(len(flow_pps)):
                    total_pps[link] += flow_pps[link] - now.flow_pps[case, slot, link]
        cost += _cost(aim, total_pps, walk.scale[case], squarings)
        if cost > allowed:
            break
    return cost


@step
def _keep(walk: Walk) -> None:
    now, trial = walk.now, walk.trial
    for case in range(len(now.weight)):
        _copy(now.total_pps[case], trial.total_pps[case])
        for slot in range(now.distance.shape[1]):
            if walk.is_touched[case, slot]:
                _copy(now.distance[case, slot], trial.distance[case, slot])
                _copy(now.flow_pps[case, slot], trial.flow_pps[case, slot])


@step
def _copy(target: Floats, source: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]
