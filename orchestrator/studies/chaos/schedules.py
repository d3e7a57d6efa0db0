"""Random faults for a network, some of which split a cluster, and the repairs that undo them."""

import dataclasses
import math
import random
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ....estimator.jit.compiled import Bools
from ....nodes.blueprint import Blueprint, Network
from ....protocol.parts import part_around
from ...engine.conditions import Conditions
from ...engine.fault import Fault, FaultKind, Subject
from ...scenario.experiment import Experiment
from ...scenario.faults import on_link

FAULT_PERIODS = 1, 7
"""Faults fall between these times, in observation periods. Everything is repaired at the second."""
HOLD_HELLOS = 16
"""A split is held until a silent fault has been found, and stale reservations have expired."""
_KINDS = {
    FaultKind.LINK_DOWN: 3,
    FaultKind.LINK_CUT: 3,
    FaultKind.LINK_UP: 4,
    FaultKind.LINK_SET: 4,
    FaultKind.NODE_CRASH: 2,
    FaultKind.NODE_RESTART: 3,
    FaultKind.PARTITION: 1,
    FaultKind.HEAL: 1,
    FaultKind.FLOW_SET: 1,
}
_SPLIT_TRIES = 12


class Schedule(NamedTuple):
    faults: list[Fault]
    """With their repairs."""
    repair_round: int
    """The last repairs come as this round ends."""
    is_held: bool
    """Whether faults that came after the first repairs last until then."""


def random_faults(experiment: Experiment, draw: random.Random) -> list[Fault]:
    """Faults come in bursts, often just as a round's reports are under way, where races hide.

    Where there are clusters, some bursts split one, and one more split may follow them all.
    """
    blueprint, clusters = experiment.blueprint, list(experiment.clusters.values())
    period_s, (first, last) = blueprint.settings.period_s, FAULT_PERIODS
    crossing_s = float(blueprint.network.delay_s.mean()) + 1e-6 * period_s

    def pause_s() -> float:
        return crossing_s * draw.choice([0, draw.random(), draw.uniform(0, 10)])

    faults: list[Fault] = []
    for _ in range(draw.randint(2, 8)):
        time_s = period_s * draw.choice([draw.randrange(first, last), draw.uniform(first, last)])
        if clusters and draw.random() < 0.2:
            faults += random_split(blueprint, clusters, draw, time_s)
        for _ in range(draw.randint(1, 4)):
            if (time_s := time_s + pause_s()) < last * period_s:
                faults.append(_random_fault(blueprint, draw, time_s, faults))
    if clusters and draw.random() < 0.6:
        after_s = draw.choice([min(pause_s(), period_s), period_s * draw.random()])
        faults += random_split(blueprint, clusters, draw, last * period_s + after_s)
    return sorted(faults, key=lambda fault: fault.time_s)


def with_repairs(blueprint: Blueprint, faults: list[Fault]) -> Schedule:
    """The bursts are repaired as they end, and any later faults once they have been held."""
    settings, repair_round = blueprint.settings, FAULT_PERIODS[1]
    repair_s = repair_round * settings.period_s
    bursts = [fault for fault in faults if fault.time_s < repair_s]
    held, whole = faults[len(bursts) :], bursts + _repairs(blueprint, bursts, repair_s)
    if held:
        repair_round += max(math.ceil(HOLD_HELLOS * settings.hello_s / settings.period_s), 4)
        whole += held + _repairs(blueprint, held, repair_round * settings.period_s)
    return Schedule(whole, repair_round, bool(held))


def _random_fault(
    blueprint: Blueprint, draw: random.Random, time_s: float, earlier: list[Fault]
) -> Fault:
    network, traffic = blueprint.network, blueprint.traffic
    kind = draw.choices(list(_KINDS), list(_KINDS.values()))[0]
    count = len(network.names)
    plain_flows = sorted(set(range(len(traffic.source))) - {a.flow for a in traffic.arrivals})
    if kind is FaultKind.FLOW_SET and plain_flows and traffic.is_listed:
        flow = draw.choice(plain_flows)
        ends = int(traffic.source[flow]), int(traffic.sink[flow])
        rate_pps = float(traffic.rate_pps[flow]) * draw.uniform(0, 4)
        return Fault(time_s, kind, ends, rate_pps=rate_pps)
    if kind is FaultKind.PARTITION:
        return Fault(time_s, kind, tuple(draw.sample(range(count), draw.randint(1, count - 1))))
    if kind in (FaultKind.HEAL, FaultKind.FLOW_SET):
        return Fault(time_s, FaultKind.HEAL)
    link = draw.choice(np.flatnonzero(network.capacity_bps).tolist())
    fault = on_link(network, link).hit_by(kind, time_s)
    if not kind.hits_links:
        fault = Fault(time_s, kind, fault.nodes[:1])
    if kind is not FaultKind.LINK_SET:
        # A repair mostly goes back to something already hit, so that it mends things.
        chance = 0.8 if kind in (FaultKind.LINK_UP, FaultKind.NODE_RESTART) else 0.2
        alike = [other for other in earlier if other.kind.subject is kind.subject]
        if alike and draw.random() < chance:
            again = draw.choice(alike)
            return Fault(time_s, kind, again.nodes, name=again.name, links=again.links)
        return fault
    # A link-set treats both directions alike, so it could not put unequal ones back.
    back = network.reverse[link]
    same_delay = network.delay_s[link] == network.delay_s[back]
    same_capacity = network.capacity_bps[back] in (0, network.capacity_bps[link])
    loss = draw.choice([0.0, 0.02, 0.2, 0.5, 0.8])
    return dataclasses.replace(
        fault,
        loss=loss if network.loss[link] == network.loss[back] else None,
        delay_s=blueprint.settings.hello_s * draw.random() ** 4 / 4 if same_delay else None,
        capacity_bps=float(network.capacity_bps[link]) * draw.uniform(0.1, 2)
        if same_capacity
        else None,
    )


def _repairs(blueprint: Blueprint, faults: list[Fault], time_s: float) -> list[Fault]:
    """The faults that put the network back as it began."""
    network, traffic, state = blueprint.network, blueprint.traffic, Conditions(blueprint)
    for fault in faults:
        state.apply(fault)
    mended = [Fault(time_s, FaultKind.HEAL)] if state.severed.any() else []
    mended += [
        Fault(time_s, FaultKind.NODE_RESTART, (n,)) for n in np.flatnonzero(~state.running).tolist()
    ]
    hit = {link for f in faults if f.kind.subject is Subject.LINK for link in f.links_in(network)}
    for forward in sorted(link for link in hit if link < network.reverse[link]):
        on = on_link(network, forward)
        directions = on.links or network.links_between(*on.nodes)
        link = max(directions, key=lambda each: network.capacity_bps[each])
        capacity_bps, delay_s = float(network.capacity_bps[link]), float(network.delay_s[link])
        values = (
            capacity_bps if state.capacity_bps[link] != capacity_bps else None,
            delay_s if state.delay_s[link] != delay_s else None,
            float(network.loss[link]) if state.loss[link] != network.loss[link] else None,
        )
        if state.cut[link] or not state.carrier[link] or values != (None,) * 3:
            mended.append(on.hit_by(FaultKind.LINK_UP, time_s, *values))
    for pair in sorted({fault.nodes for fault in faults if fault.kind is FaultKind.FLOW_SET}):
        rate_pps = float(traffic.rate_pps[traffic.flows_between(*pair)].sum())
        mended.append(Fault(time_s, FaultKind.FLOW_SET, pair, rate_pps=rate_pps))
    return mended


def random_split(
    blueprint: Blueprint, clusters: list[list[int]], draw: random.Random, time_s: float
) -> list[Fault]:
    """Faults that split a cluster or two, and leave the network connected if it has no other
    fault. Empty if none is found."""
    faults: list[Fault] = []
    divisible, wanted = [nodes for nodes in clusters if nodes[1:]], draw.choice([1, 1, 2])
    for _ in range(_SPLIT_TRIES if divisible else 0):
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
