"""What was read of a topology, counted before anything is merged or left out."""

import math
from itertools import chain
from typing import TypedDict

import numpy as np

from ...estimator.jit.compiled import Floats
from ..inputs.document import Document
from ..inputs.notes import NoteFields, Notes, note_fields
from ..scenario.family.interface import Kinds, check_scenario
from ..scenario.network.importing import import_raw
from ..scenario.network.section import complete_network
from ..scenario.packets.default_traffic import (
    packets_of,
    traffic_notes,
    unused_demand_notes,
    with_given_demands,
)
from ..system.garbage import seldom_collected
from ..system.progress import stage
from ..topology.raw import MAX_RUN_NODES
from ..topology.tidying import part_sizes


class Range(TypedDict):
    min: float
    max: float


class Inspection(NoteFields):
    format: str
    nodes: int
    links: int
    directed_node_pairs: int
    components: int
    matrices: int
    demands: int
    demand_total: float
    demand_unit: str | None
    capacity_bps: Range | None
    delay_s: Range | None
    weight: Range | None
    loss: Range | None
    srlgs: list[str]
    names: list[str]


@seldom_collected()
@stage("Reading the topology")
def inspect(document: Document, families: Kinds) -> Inspection:
    scenario, others = check_scenario(document, families)
    scenario = with_given_demands(document, scenario, others)
    topology = scenario.topology
    raw = import_raw(document, topology, allow_traffic=True)
    network = complete_network(document, topology, raw, [kind.key for kind in others])
    index = {name: node for node, name in enumerate(raw.names)}
    links = [(edge.a, edge.b, edge.directed) for edge in raw.edges]
    links += [(index[link.a], index[link.b], link.directed) for link in topology.links]
    a, b, directed = np.fromiter(chain.from_iterable(links), np.int64).reshape(-1, 3).T
    codes = (a * len(index) + b)[a != b], (b * len(index) + a)[(a != b) & (directed == 0)]
    rows = np.concatenate(raw.matrices())
    volumes = rows[(rows[:, 0] != rows[:, 1]) & (rows[:, 2] > 0), 2]
    notes = Notes(document.notes + raw.notes + unused_demand_notes(scenario, others, raw))
    packets = packets_of(scenario, others)
    if links and not packets.gives_traffic:
        notes += traffic_notes(raw, packets.load, packets.interval)
    if len(index) > MAX_RUN_NODES:
        notes.add(f"A run takes at most {MAX_RUN_NODES:,} nodes.")
    carries = network.capacity_bps > 0
    return {
        "format": raw.format,
        "nodes": len(index),
        "links": len(links) + raw.one_ended - raw.unlisted,
        "directed_node_pairs": len(np.unique(np.concatenate(codes))),
        "components": len(part_sizes(len(index), network.tail, network.head)),
        "matrices": len(raw.series) or int(bool(raw.demands or topology.demands)),
        "demands": len(volumes),
        "demand_total": math.fsum(volumes),
        "demand_unit": raw.demand_unit,
        "capacity_bps": _range_of(network.capacity_bps[carries]),
        "delay_s": _range_of(network.delay_s[carries]),
        "weight": _range_of(network.weight[carries]),
        "loss": _range_of(network.loss[carries]),
        "srlgs": sorted({group for groups in network.srlgs for group in groups}),
        "names": raw.names,
        **note_fields(notes),
    }


def _range_of(values: Floats) -> Range | None:
    return {"min": float(values.min()), "max": float(values.max())} if len(values) else None
