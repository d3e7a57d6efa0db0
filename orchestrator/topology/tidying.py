"""From the links that a file lists to arcs, each one direction of one link."""

import dataclasses
import statistics
from collections.abc import Iterable

import numpy as np

from ...estimator.jit.compiled import Ints
from ...estimator.queueing import strong_parts
from ..inputs.notes import Note, caveat
from ..inputs.units import BIT_RATE, LARGEST
from ..wording import counted, quote, some
from .raw import Edge, RawTopology

DEFAULT_CAPACITY_BPS = 100e6
Arcs = dict[tuple[int, int, int], Edge]
"""By tail, head and lane. A lane is one link between two nodes, with one number both ways."""


def arcs_of(raw: RawTopology, directed: bool | None, default_bps: float | None) -> Arcs:
    """The arcs in the order listed, each with a capacity."""
    edges = [edge for edge in raw.edges if edge.a != edge.b]
    if loops := [raw.names[edge.a] for edge in raw.edges if edge.a == edge.b]:
        raw.notes.append(
            Note(
                f"Self-loops carry nothing, so {counted(len(loops), 'link')} will be left out, at "
                f"{some(dict.fromkeys(loops))}."
            )
        )
    default_bps = default_bps or _typical_capacity(raw, edges)
    one_way = _one_way(raw, edges, directed)
    arcs: Arcs = {}
    lane_of: dict[int, int] = {}
    lone: dict[tuple[int, int], list[int]] = {}  # unnamed lanes with only this direction so far
    for lane, edge in enumerate(raw.edges):
        if (a := edge.a) == (b := edge.b):
            continue
        edge.capacity = edge.capacity or default_bps
        if not (directed or (edge.directed and (a, b) not in one_way)):
            arcs[a, b, lane] = arcs[b, a, lane] = edge
        elif edge.back is not None:
            arcs[a, b, lane_of.setdefault(min(lane, edge.back), lane)] = edge
        elif not edge.name and lone.get((b, a)):
            arcs[a, b, lone[b, a].pop(0)] = edge
        else:
            arcs[a, b, lane] = edge
            if not edge.name:
                lone.setdefault((a, b), []).append(lane)
    return arcs


def merge_parallel(arcs: Arcs, how: str, raw: RawTopology, default_bps: float, reason: str) -> Arcs:
    """One lane between any two nodes. With a reason, that is not what the user asked for."""
    bundles: dict[tuple[int, int], list[Edge]] = {}
    for (a, b, _), edge in arcs.items():
        bundles.setdefault((a, b), []).append(edge)
    merged = {
        (a, b, 0): _merged(own, how, default_bps) if own[1:] else own[0]
        for (a, b), own in bundles.items()
    }
    if not (several := {pair: own for pair, own in bundles.items() if own[1:]}):
        return merged
    # A group that holds only some links of a bundle could no longer fail as it would.
    broken = {
        g
        for own in several.values()
        for edge in own
        for g in edge.srlg
        if any(g not in e.srlg for e in own)
    }
    for key, edge in merged.items() if broken else ():
        merged[key] = dataclasses.replace(edge, srlg=tuple(g for g in edge.srlg if g not in broken))
    raw.merged_away |= broken | {e.name for own in several.values() for e in own if e.name}
    capacity = "their capacities added" if how == "sum" else "the largest capacity"
    rule = f"merged{reason}, with {capacity}, the least delay and weight, and no names"
    text = f"Parallel links join {_pairs(several, raw)}. They are {rule}."
    if broken:
        text += f" Groups that hold only some of them are left out: {some(sorted(broken))}."
    raw.notes.append(caveat(text, "topology.parallel"))
    unlike = [
        pair
        for pair, own in several.items()
        if len({(e.capacity, e.delay, e.weight, e.loss) for e in own}) > 1
    ]
    if reason and unlike:
        raw.warnings.append(
            f"Parallel links that differ join {_pairs(unlike, raw)}. They are {rule}, so the "
            "network looks better than it is."
        )
    return merged


def _pairs(arcs: Iterable[tuple[int, int]], raw: RawTopology) -> str:
    pairs = {(min(pair), max(pair)) for pair in arcs}
    a, b = (quote(raw.names[node]) for node in min(pairs))
    return f"{counted(len(pairs), 'pair')} of nodes, such as {a} and {b}"


def _typical_capacity(raw: RawTopology, edges: list[Edge]) -> float:
    """Among links of 10 Gbit/s, a fixed default would make every unlabelled one a bottleneck."""
    stated = [edge.capacity for edge in edges if edge.capacity]
    typical_bps = statistics.median_low(stated or [DEFAULT_CAPACITY_BPS])
    if missing := len(edges) - len(stated):
        raw.notes.append(
            caveat(
                f"Links that state no capacity ({missing:,} of {len(edges):,}) have "
                f"{BIT_RATE.show(typical_bps)}{', the median of the others' if stated else ''}.",
                "topology.defaults.capacity",
            )
        )
    return typical_bps


def _one_way(raw: RawTopology, edges: list[Edge], directed: bool | None) -> set[tuple[int, int]]:
    """The directed links with no way back that are to be given one."""
    pairs = {(edge.a, edge.b) for edge in edges if edge.directed}
    if not pairs:
        return set()
    pairs_back = {(edge.b, edge.a) for edge in edges} | {
        (edge.a, edge.b) for edge in edges if not edge.directed
    }
    alone = pairs - pairs_back
    if alone and directed is None and raw.format != "generated":
        links = counted(len(alone), "link")
        text = f"Data goes one way only on {links}, as the file says."
        if raw.both_ways:
            text = (
                f"The file gives {links} one direction only, as such files do for two-way links. "
                "Data goes both ways."
            )
        raw.notes.append(Note(text, "topology.directed"))
    return alone if directed is False or (directed is None and raw.both_ways) else set()


def _merged(edges: list[Edge], parallel: str, default_bps: float) -> Edge:
    capacities = [edge.capacity or default_bps for edge in edges]
    merged = Edge(edges[0].a, edges[0].b)
    merged.capacity = min(sum(capacities), LARGEST) if parallel == "sum" else max(capacities)
    for key, choose in (("delay", min), ("weight", min), ("buffer", max), ("cell_buffer", max)):
        stated = [value for edge in edges if (value := getattr(edge, key)) is not None]
        setattr(merged, key, choose(stated, default=None))
    if any(edge.loss for edge in edges):
        merged.loss = float(np.average([edge.loss or 0.0 for edge in edges], weights=capacities))
    merged.srlg = edges[0].srlg
    return merged


def part_sizes(node_count: int, tail: Ints, head: Ints) -> Ints:
    """How many nodes each connected part has, whatever the links' directions."""
    return np.bincount(strong_parts(np.r_[tail, head], np.r_[head, tail], node_count))


def parts_note(sizes: Ints) -> Note:
    isolated = int((sizes == 1).sum())
    return caveat(
        f"The network is disconnected: it has {len(sizes):,} components, the largest with "
        f"{counted(int(sizes.max()), 'node')}{f', and {isolated:,} isolated' if isolated else ''}. "
        "All are kept, and no traffic passes between them.",
        "topology.links",
    )
