"""Faults that split a cluster, and leave the network connected."""

import random
from collections.abc import Collection

from ....estimator.jit.compiled import Bools
from ....nodes.blueprint import Blueprint, Network
from ....protocol.parts import part_around
from ...engine.conditions import Conditions
from ...engine.fault import Fault, FaultKind

_TRIES = 12


def random_split(
    blueprint: Blueprint, clusters: list[list[int]], draw: random.Random, time_s: float
) -> list[Fault]:
    """One split, or two together, of the network without other faults. Empty if none is found."""
    faults: list[Fault] = []
    divisible, wanted = [nodes for nodes in clusters if nodes[1:]], draw.choice([1, 1, 2])
    for _ in range(_TRIES if divisible else 0):
        cluster = draw.choice(divisible)
        more = faults + _random_cut(blueprint.network, cluster, draw, time_s)
        if _splits(blueprint, cluster, more):
            faults, wanted = list(dict.fromkeys(more)), wanted - 1
            if not wanted:
                break
    return faults


def _random_cut(
    network: Network, cluster: list[int], draw: random.Random, time_s: float
) -> list[Fault]:
    """Crash a node, or cut a group of neighbours off from the rest of their cluster."""
    if draw.random() < 0.2:
        return [Fault(time_s, FaultKind.NODE_CRASH, (draw.choice(cluster),))]
    inner = _links_among(network, cluster, network.capacity_bps > 0)
    group = {draw.choice(cluster)}
    for _ in range(draw.randrange(len(cluster) // 2)):
        group.add(draw.choice(sorted({far for near in group for far in inner[near]} - group)))
    # If only the links that leave the group are cut, one-way links may still join the parts.
    ends = [(near, far) for near in sorted(group) for far in inner[near] if far not in group]
    return [
        Fault(time_s, draw.choice([FaultKind.LINK_DOWN, FaultKind.LINK_CUT]), pair) for pair in ends
    ]


def _splits(blueprint: Blueprint, cluster: list[int], faults: list[Fault]) -> bool:
    state = Conditions(blueprint)
    for fault in faults:
        state.apply(fault)
    network, works = blueprint.network, state.network().capacity_bps > 0

    def are_joined(nodes: Collection[int]) -> bool:
        running = [node for node in nodes if state.running[node]]
        links = _links_among(network, running, works)
        return not running or len(part_around(running[0], links)) == len(running)

    return not are_joined(cluster) and are_joined(range(len(network.names)))


def _links_among(network: Network, nodes: list[int], works: Bools) -> dict[int, list[int]]:
    links: dict[int, list[int]] = {node: [] for node in nodes}
    for near, far in zip(network.tail[works].tolist(), network.head[works].tolist(), strict=True):
        if near in links and far in links:
            links[near].append(far)
    return links
