"""The hierarchical model of Liu and Baras (2000).

A route is cut into segments where it enters or leaves a cluster. Each cluster is relaxed on its
own, with the traffic of all routes merged by segment and thinned by what happens elsewhere. The
upper layer is relaxed on the links between clusters, with each cluster's logical links held fixed.
The two take turns. With fixed routing this has the flat model's fixed point.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..jit.compiled import Floats, Ints
from .dependent import AdaptiveRouting
from .network import Classes, LossNetwork, RouteLists, Solution, add_by
from .reduced import FixedRouting
from .shares import next_shares

MOST_ITERATIONS = 1_000
NOWHERE = -1


@dataclass(frozen=True)
class Layers:
    clusters: list[LossNetwork]
    """Their pairs are segments, numbered on from one cluster to the next."""
    upper: LossNetwork
    """Its links are those between clusters and then the logical ones. A pair is a border and a
    cluster to reach."""
    logical: Ints
    """The segment behind each logical link."""
    ways: Ints
    """A row for each way that a call can go: its pair, its choice, its upper route, and its first
    and last segments. Any but the first may be NOWHERE."""
    choices: Ints
    """A row for each border that a source can choose: the decision it is part of, and its upper
    pair. One decision's rows stand together."""
    rate: Floats

    def with_classes(self, classes: Classes) -> "Layers":
        clusters = [replace(cluster, classes=classes) for cluster in self.clusters]
        return replace(self, clusters=clusters, upper=replace(self.upper, classes=classes))


def solve(layers: Layers, dynamic: bool, rule: str) -> Solution:
    upper, gateways = layers.upper, len(layers.upper.capacity) - len(layers.logical)
    locals_ = [(FixedRouting if c.routes.is_fixed else AdaptiveRouting)(c) for c in layers.clusters]
    starts = np.cumsum([0, *(len(cluster.rate) for cluster in layers.clusters)])
    spelled, inner = _spell_out(layers, starts) if dynamic else (upper, [])
    top = (AdaptiveRouting if dynamic else FixedRouting)(spelled, gateways)
    pair, choice, route, first, last = layers.ways.T
    classes, route_count = layers.rate.shape[1], len(upper.routes.first_link) - 1
    # Each table has one more row, of ones, for NOWHERE.
    admits, carries = np.ones((starts[-1] + 1, classes)), np.ones((route_count + 1, classes))
    shares = np.r_[1 / np.bincount(layers.choices[:, 0])[layers.choices[:, 0]], 1.0]
    carries[:-1] /= np.diff(upper.routes.first_route)[upper.routes.pair_of_route, None]
    route_of_entry = np.repeat(np.arange(route_count), np.diff(upper.routes.first_link))
    is_logical = upper.routes.links >= gateways
    crossed = layers.logical[upper.routes.links[is_logical] - gateways]
    offered, blocking = np.zeros_like(admits), np.zeros_like(layers.rate)
    tolerance, change = 1e-5 if dynamic else 1e-9, 1.0

    def merge(groups: Ints, rows: Floats, count: int) -> Floats:
        return add_by(groups % count, rows, count)

    for iteration in range(MOST_ITERATIONS):
        calls = layers.rate[pair] * shares[choice, None]
        to_upper = merge(route, calls * admits[first] * admits[last], len(carries))
        through = (to_upper * carries)[route_of_entry[is_logical]]
        wanted = merge(first, calls * carries[route] * admits[last], len(admits))
        wanted += merge(last, calls * carries[route] * admits[first], len(admits))
        wanted += merge(crossed, through / np.maximum(admits[crossed], 1e-300), len(admits))
        offered += (0.6 if iteration else 1.0) * (wanted - offered)
        for cluster, local, start in zip(layers.clusters, locals_, starts, strict=False):
            carried = local.relax(offered[start + cluster.routes.pair_of_route], change / 10)
            admits[start : start + len(cluster.rate)] = 1 - cluster.blocking(carried)
        if isinstance(top, FixedRouting):
            top.admits[gateways:] = admits[layers.logical]
        else:
            for row, (home, link) in zip(top.free[gateways:], inner, strict=True):
                free = locals_[home].free[link, : len(row)]
                row[: len(free)] = free
        to_upper = merge(route, calls * admits[first] * admits[last], len(carries))
        carries[:-1] = top.relax(to_upper[:-1], change / 10)
        arrives = shares[choice, None] * admits[first] * carries[route] * admits[last]
        before, blocking = blocking, np.clip(1 - add_by(pair, arrives, len(blocking)), 0, 1)
        change = max(float(np.abs(blocking - before).max(initial=0)), tolerance / 2)
        unsettled = np.abs(wanted - offered)[:-1].max(initial=0) / wanted.max(initial=1e-300)
        if dynamic:
            step = 0.05 * 0.95**iteration
            moved = _adjust(shares, layers, spelled.routes, top.admits, rule, step)
            unsettled = max(unsettled, moved)
        if iteration and max(change, unsettled) < tolerance:
            return Solution(blocking)
        change = min(change, 0.01)
    return Solution(blocking, converged=False)


def _spell_out(layers: Layers, starts: Ints) -> tuple[LossNetwork, list[tuple[int, int]]]:
    """The upper layer with each logical link as the links of its first route, and the cluster and
    number of each of those. Logical links that share a bottleneck tie, and the earlier route then
    wins, which a model of independent logical links would miss."""
    upper, gateways = layers.upper, len(layers.upper.capacity) - len(layers.logical)
    inner: dict[tuple[int, int], int] = {}
    spelling = [[link] for link in range(gateways)]
    for segment in layers.logical:
        home = int(np.searchsorted(starts, segment, "right")) - 1
        routes = layers.clusters[home].routes
        links = routes.links_of(routes.first_route[segment - starts[home]])
        spelling.append([inner.setdefault((home, link), gateways + len(inner)) for link in links])
    lists = [
        [
            [link for step in upper.routes.links_of(route) for link in spelling[step]]
            for route in upper.routes.routes_of(pair)
        ]
        for pair in range(len(upper.rate))
    ]
    behind = [layers.clusters[home].capacity[link] for home, link in inner]
    capacity = np.array([*upper.capacity[:gateways], *behind], np.int64)
    return replace(upper, capacity=capacity, routes=RouteLists.of(lists)), list(inner)


def _adjust(
    shares: Floats, layers: Layers, routes: RouteLists, admits: Floats, rule: str, step: float
) -> float:
    """Move the shares by what each border would advertise. Returns the largest move."""
    if not len(layers.choices):
        return 0.0
    passes = np.multiply.reduceat(admits.mean(axis=1)[routes.links], routes.first_link[:-1])
    advertised = 1 - np.bincount(routes.pair_of_route, passes) / np.diff(routes.first_route)
    sizes, before = np.bincount(layers.choices[:, 0])[layers.choices[:, 0]], shares.copy()
    for size in np.unique(sizes):
        rows = np.flatnonzero(sizes == size).reshape(-1, size)
        target = next_shares(rule, shares[rows], advertised[layers.choices[rows, 1]], step)
        shares[rows] += (0.15 if rule == "inverse" else 1.0) * (target - shares[rows])
    return float(np.abs(shares - before).max())
