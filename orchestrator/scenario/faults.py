"""The `faults` section: names looked up, random failures drawn, and all of it written back."""

import random
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from ...nodes.blueprint import Network
from ...nodes.traffic import Traffic
from ..engine.fault import KINDS, Fault, FaultKind, Subject, Target
from ..inputs.document import RawMapping
from ..inputs.errors import InputError, suggest
from ..inputs.units import BIT_RATE, RATE, TIME
from ..wording import quote, some
from .family.interface import Context
from .network.section import Nodes
from .schema import faults as schema

MAX_FAULTS = 100_000
_WHY_MERGED = "Parallel links are merged beside channels, calls or deflection, or on request."


class Advice(NamedTuple):
    """What to tell a user who names a link or a group that is not there."""

    merged_away: Collection[str] = ()
    ends: str = "both its ends"
    """How a link's two nodes are written where the fault comes from."""


_PLAIN_ADVICE = Advice()


def resolve_faults(context: Context, end_s: float) -> list[Fault]:
    """Every fault, in order of time, and as listed at equal times."""
    document, scenario = context.document, context.scenario
    network, traffic = context.network, context.traffic
    advice = Advice(context.raw.merged_away, "its two nodes in brackets, such as [1, 3]")
    faults: list[Fault] = []
    nodes = Nodes(network.names)
    for position, entry in enumerate(scenario.faults):
        if ("faults", position) in document.left_out:
            continue
        with document.at("faults", position):
            if entry.kind in KINDS:
                drawn = iter([resolve_fault(entry, nodes, network, traffic, advice)])
            else:
                draw = random.Random(f"{scenario.seed}/faults/{position}")
                drawn = _draw_failures(entry, nodes, network, draw, end_s, advice)
            for fault in drawn:
                faults.append(fault)
                if len(faults) > MAX_FAULTS:
                    cure = "List fewer, or lengthen `mtbf`."
                    raise InputError(f"there are more than {MAX_FAULTS:,} faults", cure)
    if scenario.topology.demands and not any(fault.matrix is not None for fault in faults):
        count = len(traffic.series_pps)
        interval_s = (scenario.packets and scenario.packets.interval) or end_s / max(count, 1)
        # A change that is meant for the end of a round must not be rounded to just before it.
        times_s = (i * interval_s * (1 + 1e-12) for i in range(1, count))
        faults[:0] = [Fault(t, FaultKind.MATRIX_SET, matrix=i) for i, t in enumerate(times_s, 1)]
    return sorted(faults, key=lambda fault: fault.time_s)


def resolve_fault(
    entry: schema.Fault,
    nodes: Nodes,
    network: Network,
    traffic: Traffic,
    advice: Advice = _PLAIN_ADVICE,
) -> Fault:
    names = [entry.node] if entry.node else entry.flow or entry.nodes or []
    named = tuple(nodes[name] for name in names)
    subject = Target(named)
    if entry.link:
        subject = _find_link(entry.link, nodes, network, advice)
    if entry.srlg:
        subject = _find_group(entry.srlg, network, advice)
    if entry.flow:
        flows = traffic.flows_between(*named)
        if not len(flows):
            cause = f"there is no flow from {quote(names[0])} to {quote(names[1])}"
            raise InputError(cause, "List it in `packets.flows`, at 0/s if it is to start later.")
        if any(a.kind == "trace" and a.flow in flows for a in traffic.arrivals):
            raise InputError("a trace's rate cannot be changed", "Change the trace's file.")
    if entry.nodes and len(set(named)) == len(network.names):
        raise InputError("the partition leaves nobody on the other side", "List one side only.")
    if entry.matrix is not None and entry.matrix >= len(traffic.series_pps):
        cause = f"a series of {len(traffic.series_pps):,} has no matrix {entry.matrix}"
        raise InputError(cause, "Give several in `topology.demands`, and count from 0.")
    rate_pps = None if entry.rate is None else entry.rate.in_packets(traffic.sizes.mean_bits)
    values = entry.capacity, entry.delay, entry.loss, rate_pps, entry.matrix
    return Fault(
        entry.at or 0.0, KINDS[entry.kind], subject.nodes, *values, subject.name, subject.links
    )


def on_link(network: Network, link: int) -> Target:
    """This link alone, and none that is parallel to it."""
    ends = int(network.tail[link]), int(network.head[link])
    if not network.is_parallel[link]:
        return Target(ends)
    return _by_name(network, link)


def _by_name(network: Network, link: int) -> Target:
    link, back = sorted((link, int(network.reverse[link])))
    ends = int(network.tail[link]), int(network.head[link])
    return Target(ends, name=network.link_names[link], links=(link, back))


def _find_link(given: list[str] | str, nodes: Nodes, network: Network, advice: Advice) -> Target:
    if isinstance(given, list):
        check_link(network, *(ends := tuple(nodes[name] for name in given)))
        return Target(ends)
    if given in network.link_names:
        return _by_name(network, network.link_names.index(given))
    if given in advice.merged_away:
        cause = f"the link {quote(given)} was merged with those parallel to it, and lost its name"
        raise InputError(cause, f"{_WHY_MERGED} For the merged link, give {advice.ends}.")
    cure = f"Give a link's name, or {advice.ends}."
    if given in network.names:
        heads = network.head[network.links_of(nodes[given])]
        if neighbours := some(dict.fromkeys(network.names[node] for node in heads), 8):
            cure += f" The node's neighbours: {neighbours.removesuffix('.')}."
        raise InputError(f"{quote(given)} is one node, not a pair, and no link has that name", cure)
    if any(network.link_names):
        cure = f"{suggest(given, filter(None, network.link_names))} {cure}"
    raise InputError(f"{quote(given)} is not a pair of nodes, and no link has that name", cure)


def _find_group(name: str, network: Network, advice: Advice) -> Target:
    if not (links := tuple(link for link, own in enumerate(network.srlgs) if name in own)):
        if name in advice.merged_away:
            cause = f"the group {quote(name)} is left out: it holds only part of a merged link"
            raise InputError(cause, f"{_WHY_MERGED} Name its links by their ends.")
        known = sorted({group for own in network.srlgs for group in own})
        cure = suggest(name, known) if known else "Check the links' `srlg`."
        raise InputError(f"no link is in the group {quote(name)}", cure)
    return Target(name=name, links=links)


def check_link(network: Network, a: int, b: int) -> None:
    if not network.links_between(a, b):
        first, second = network.names[a], network.names[b]
        neighbours = [network.names[node] for node in network.head[network.links_of(a)]]
        cure = f"Name one of its neighbours. {suggest(second, neighbours)}"
        raise InputError(f"{quote(first)} has no link to {quote(second)}", cure)


def _draw_failures(
    entry: schema.Fault,
    nodes: Nodes,
    network: Network,
    draw: random.Random,
    end_s: float,
    advice: Advice,
) -> Iterator[Fault]:
    """Each link or node is up and down for exponential times, independently of the others."""
    assert entry.mtbf and entry.mttr
    if entry.kind == "random-nodes":
        fail, repair = FaultKind.NODE_CRASH, FaultKind.NODE_RESTART
        subjects = [Target((nodes[name],)) for name in entry.nodes or network.names]
    else:
        fail = FaultKind.LINK_CUT if entry.silent else FaultKind.LINK_DOWN
        repair = FaultKind.LINK_UP
        forward = np.flatnonzero(network.tail < network.head).tolist()
        subjects = [_find_link(given, nodes, network, advice) for given in entry.links or []]
        subjects = subjects or [on_link(network, link) for link in forward]
    until_s = end_s if entry.until is None else min(entry.until, end_s)
    for subject in subjects:
        own, now = random.Random(draw.random()), entry.at or 0.0
        while (now := now + own.expovariate(1 / entry.mtbf)) < until_s:
            yield subject.hit_by(fail, now)
            if (now := now + own.expovariate(1 / entry.mttr)) < end_s:
                yield subject.hit_by(repair, now)


def subject_of(fault: Fault, names: list[str]) -> RawMapping:
    """What a fault hits, under the key that a scenario uses."""
    subject, named = fault.kind.subject, [names[node] for node in fault.nodes]
    if subject is None:
        return {}
    return {subject.value: fault.name or (named[0] if subject is Subject.NODE else named)}


def write_fault(fault: Fault, names: list[str]) -> RawMapping:
    values = {
        "capacity": None if fault.capacity_bps is None else BIT_RATE.write(fault.capacity_bps),
        "delay": None if fault.delay_s is None else TIME.write(fault.delay_s),
        "loss": fault.loss,
        "rate": None if fault.rate_pps is None else RATE.write(fault.rate_pps),
        "matrix": fault.matrix,
    }
    stated = {key: value for key, value in values.items() if value is not None}
    opening = {"at": TIME.write(fault.time_s), "kind": str(fault.kind)}
    return opening | subject_of(fault, names) | stated
