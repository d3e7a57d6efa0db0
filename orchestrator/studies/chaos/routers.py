"""Chaos on real routers: networks that they can run, their timers, and the paths that they owe."""

import dataclasses
import math
import random

import numpy as np

from ....estimator.jit.compiled import Floats
from ....nodes.blueprint import Blueprint, Network
from ....nodes.traffic import Traffic
from ....protocol.routers import RouterKind
from ...scenario.experiment import Experiment
from ...scenario.models import least_delays_s
from ...scenario.routing.routers import whole_costs
from ...wording import counted, quote

_PERIODS_TO_DEAD = 2
"""So that some silent faults are found, and others are mended first."""
_BACKING_OFF_S = 600.0
"""Twice the longest that BIRD waits before it tries a BGP session again. It is well short of the
periodic refresh of OSPF and IS-IS, which would hide a lost update."""
_TOTAL_PPS = 1.0


def random_router_scenario(draw: random.Random) -> dict[str, object]:
    """A connected network of 3 to 6 nodes, often with equal paths and parallel links."""
    count, delays_ms = draw.randint(3, 6), draw.choice([[0.0], [1.0], [0.1, 1.0, 5.0, 20.0]])
    ends = [(draw.randrange(b), b) for b in range(1, count)]
    ends += [(a, b) for a, b in (draw.sample(range(count), 2) for _ in range(draw.randint(1, 4)))]
    links = [
        {
            "a": a,
            "b": b,
            "name": f"link-{number}",
            "capacity": "1Gbps",
            "delay": f"{draw.choice(delays_ms)}ms",
            "weight": draw.choice([1, 1, 1, 2]),
        }
        for number, (a, b) in enumerate(ends)
    ]
    flow = {"from": 0, "to": count - 1, "rate": "1/s"}
    return {"topology": {"links": links}, "packets": {"flows": [flow]}}


def fitted_to_routers(base: Experiment, kind: RouterKind) -> Experiment:
    """With periods to suit their timers. They know nothing of load or of clusters, so a trickle of
    packets will do, and no split is held."""
    blueprint, flows = base.blueprint, base.blueprint.traffic.listed()
    period_s = kind.dead_time_s(blueprint.settings) / _PERIODS_TO_DEAD
    rate_pps = np.full(len(flows.source), _TOTAL_PPS) / len(flows.source)
    blueprint = dataclasses.replace(
        blueprint,
        settings=dataclasses.replace(blueprint.settings, period_s=period_s),
        traffic=Traffic(flows.source, flows.sink, rate_pps, [], flows.sizes),
    )
    return dataclasses.replace(base, blueprint=blueprint, clusters={})


def recovery_rounds(period_s: float) -> int:
    """Time for a stale neighbour to be given up, and for the next try at it."""
    return _PERIODS_TO_DEAD + math.ceil(_BACKING_OFF_S / period_s)


def wrong_paths(blueprint: Blueprint, network: Network, shares: Floats) -> str | None:
    """In words, the routes that are not an even split over all the shortest paths, if any."""
    costs, names = whole_costs(blueprint.weights).astype(float), network.names
    distance = least_delays_s(dataclasses.replace(network, delay_s=costs), blueprint.destinations)
    through = costs + distance[:, network.head]
    is_best = (through == distance[:, network.tail]) & np.isfinite(through)
    is_best &= network.capacity_bps > 0
    wrong: list[tuple[int, int]] = []
    for node, links in enumerate(map(network.links_of, range(len(names)))):
        best = is_best[:, links]
        owed = best / np.maximum(best.sum(axis=1, keepdims=True), 1)
        differs = ~np.isclose(shares[:, links], owed).all(axis=1)
        wrong += [(node, address) for address in np.flatnonzero(differs).tolist()]
    if not wrong:
        return None
    node, address = wrong[0]

    def interfaces(row: Floats) -> str:
        ports = np.flatnonzero(row[network.links_of(node)])
        return " and ".join(f"eth{port + 1}" for port in ports) or "nothing"

    return (
        f"{counted(len(wrong), 'route')} never became the shortest paths: {quote(names[node])} "
        f"reaches {quote(names[blueprint.destinations[address]])} by "
        f"{interfaces(shares[address])}, and should by {interfaces(is_best[address] * 1.0)}."
    )
