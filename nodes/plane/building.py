"""Laying out a plane's arrays, with no packet and no route yet."""

import numpy as np

from ...estimator import class_costs, marginal
from ...estimator.jit.compiled import Ints, Records
from ...estimator.sampling import CELL, fill_alias, seed_streams
from ..blueprint import Blueprint
from ..rows import PLACE, Rows
from . import buffers, calendar
from .circuits import Circuits
from .gates import build_gates
from .histogram import BINS
from .layout import ARRIVAL, BATCH, CROSSING, LINK, NODE, NONE, PACKET, ROUTE, SINK, TOTALS, Arrays
from .pairs import addresses_of, build_pairs
from .sources import build_sources
from .tournament import new_tournament


def build(
    blueprint: Blueprint, hosted: list[int], rows: Rows | None
) -> tuple[Arrays, Circuits, Ints]:
    """Returns the arrays, the channels' part, and the flows in the order of their sources."""
    sizes, address_count = blueprint.traffic.sizes, len(blueprint.destinations)
    nodes, links = _build_nodes(blueprint, hosted), _build_links(blueprint)
    network, is_hosted = blueprint.network, nodes["hosted"]
    totals = np.zeros(1, TOTALS)
    totals["method"] = marginal.METHODS[blueprint.settings.estimator]
    totals["exponential_bits"] = sizes.mean_bits if sizes.exponential else 0.0
    totals["resample"] = sizes.resample
    totals["hop_limit"] = blueprint.hop_limit or 0
    sums = np.zeros(len(links), marginal.SUMS)
    sums["stream"] = seed_streams(blueprint.seed, "estimators", len(links))
    sums["slice_s"] = sums["slice_end_s"] = blueprint.settings.period_s / marginal.SLICES
    row_count, port_count = rows.count if rows else address_count, nodes["ports"][hosted].sum()
    totals["row_routes"], totals["row_cells"] = (len(hosted), port_count) if rows else (1, 0)
    tables = np.zeros(int(port_count) * row_count, CELL)
    size_cells = np.zeros(len(sizes.bits), CELL)
    fill_alias(size_cells, 0, sizes.shares, 0)
    sources, flow_order, traces = build_sources(blueprint)
    flows, pairs = build_pairs(blueprint)
    flow_cells = np.zeros(len(flows) + len(blueprint.traffic.pull), CELL)
    if not blueprint.traffic.is_listed:
        fill_alias(flow_cells, len(flows), blueprint.traffic.pull, 0)
    totals["spare"] = len(pairs)
    circuits = Circuits(blueprint, len(sources))
    arrays = Arrays(
        totals=totals,
        packets=np.array([(np.inf, 0, 0, 0, 0, NONE)], PACKET),
        free=np.zeros(1, np.uint32),
        pair_of=np.zeros(1, np.uint32),
        hops_of=np.zeros(1, np.uint32),
        page=calendar.new_page(),
        later=np.zeros(1, np.uint32),
        buckets=np.zeros(calendar.buckets_for(0), np.uint32),
        marks=np.zeros(calendar.buckets_for(0) // 64, np.int64),
        batch=np.zeros(3 * BATCH, np.uint32),
        gates=build_gates(blueprint, nodes["hosted"], sources),
        links=links,
        departures_s=buffers.lay_rings(links),
        sums=sums,
        savings_s=np.zeros((len(links), marginal.REJECTIONS_TRACKED)),
        samples=np.zeros((len(links), class_costs.SAMPLES), class_costs.SAMPLE),
        nodes=nodes,
        tables=tables,
        routes=np.zeros(len(hosted) * row_count, ROUTE),
        places=rows.places if rows else np.zeros(0, PLACE),
        entered=np.zeros(len(hosted) * rows.first_outer if rows else 0, np.int64),
        sources=sources,
        flow_cells=flow_cells,
        flows=flows[flow_order],
        pairs=pairs,
        pair_address=addresses_of(blueprint, pairs["sink"]).astype(np.uint32),
        sinks=np.zeros(address_count, SINK),
        arrivals=np.zeros(1 + len(pairs), ARRIVAL),
        traces=traces,
        size_cells=size_cells,
        size_bits=sizes.bits,
        tournament=new_tournament(len(sources) + circuits.leaf_count),
        exits=np.flatnonzero(is_hosted[network.tail] & ~is_hosted[network.head]),
        outbox=np.zeros(16 * BATCH, CROSSING),
        delays=np.zeros(BINS, np.int64),
    )
    return arrays, circuits, flow_order


def with_row_copied(plane: Arrays, old: int, new: int) -> Arrays:
    """A hierarchy's plane, with a new last row in its tables."""
    arrays = {}
    for name, width in zip(
        ("routes", "tables"), plane.totals[["row_routes", "row_cells"]].item(), strict=True
    ):
        array = getattr(plane, name)
        if len(array) <= new * width:
            array = np.concatenate(
                [array, np.zeros((4 + new // 8) * width, array.dtype)], dtype=array.dtype
            )
        array[new * width : (new + 1) * width] = array[old * width : (old + 1) * width]
        arrays[name] = array
    width = plane.totals["row_routes"][0]
    arrays["routes"]["packets"][new * width : (new + 1) * width] = 0
    return plane._replace(**arrays)


def _build_nodes(blueprint: Blueprint, hosted: list[int]) -> Records:
    network, spacing = blueprint.network, 1 if blueprint.addressing else len(blueprint.destinations)
    nodes = np.zeros(len(network.names), NODE)
    nodes["address"] = blueprint.address_of
    nodes["ports"] = ports = np.diff(network.first_link)
    nodes["first_link"] = network.first_link[:-1]
    nodes["hosted"][hosted] = True
    nodes["first_cell"][hosted] = (np.cumsum(ports[hosted]) - ports[hosted]) * spacing
    nodes["first_route"][hosted] = np.arange(len(hosted)) * spacing
    nodes["stream"] = seed_streams(blueprint.seed, "nodes", len(nodes))
    return nodes


def _build_links(blueprint: Blueprint) -> Records:
    network = blueprint.network
    links = np.zeros(len(network.tail), LINK)
    links["buffer"] = network.buffer
    links["stream"] = seed_streams(blueprint.seed, "links", len(links))
    return links
