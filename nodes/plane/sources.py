"""Traffic sources. A node's Poisson flows merge into one source; every other flow has its own."""

import math

import numpy as np

from ...estimator.jit.compiled import Floats, Ints, Record, Records, hot, step
from ...estimator.jit.intrinsics import prefetch
from ...estimator.sampling import choose, exponential, fill_alias, foresee, seed_streams, uniform
from ..blueprint import Blueprint
from ..traffic import ANYWHERE
from .calendar import put
from .layout import ON_OFF, POISSON, SOURCE, TRACE, TRACED, UNIFORM, Arrays
from .pool import acquire
from .tournament import schedule

_KINDS = {
    "uniform": UNIFORM,
    "constant": UNIFORM,
    "on-off": ON_OFF,
    "pareto": ON_OFF,
    "trace": TRACE,
}
_MANY_FLOWS = 100
"""With fewer from each node, the tables of all sources stay in the processor's cache."""


def build_sources(blueprint: Blueprint) -> tuple[Records, Ints, Records]:
    """Returns the sources, the flows in the order of their sources, and the traces."""
    traffic, node_count = blueprint.traffic, len(blueprint.network.names)
    sources = np.zeros(node_count + len(traffic.arrivals), SOURCE)
    sources["node"][:node_count] = np.arange(node_count)
    sources["stream"] = seed_streams(blueprint.seed, "sources", len(sources))
    source_of_flow = traffic.source.copy()
    traces, traced = [np.zeros(0, TRACED)], 0
    for index, arrivals in enumerate(traffic.arrivals, node_count):
        source = sources[index]
        source_of_flow[arrivals.flow] = index
        source["kind"], source["node"] = _KINDS[arrivals.kind], traffic.source[arrivals.flow]
        source["spread"], source["shape"] = arrivals.spread, arrivals.shape
        source["on_s"], source["off_s"] = arrivals.on_s, arrivals.off_s
        if arrivals.kind == "trace":
            trace = np.full(len(arrivals.times_s) + 1, np.inf, TRACED)
            trace["time_s"][:-1], trace["bits"][:-1] = arrivals.times_s, arrivals.bits
            source["cursor"] = traced
            traces.append(trace)
            traced += len(trace)
    sources["flows"] = np.bincount(source_of_flow, minlength=len(sources))
    sources["first_cell"] = np.cumsum(sources["flows"]) - sources["flows"]
    return sources, np.argsort(source_of_flow, kind="stable"), np.concatenate(traces)


@hot
def start_source(plane: Arrays, index: int, rates_pps: Floats, now: float) -> None:
    """Start a source afresh at these rates, one for each of its flows. All zeros stops it."""
    source = plane.sources[index]
    fill_alias(plane.flow_cells, source.first_cell, rates_pps, source.first_cell)
    total_pps = 0.0
    for rate_pps in rates_pps:
        total_pps += rate_pps
    if total_pps == 0:
        first_s = math.inf
    elif source.kind == TRACE:
        while plane.traces[source.cursor].time_s < now:
            source.cursor += 1
        first_s = plane.traces[source.cursor].time_s
    elif source.kind == ON_OFF:
        on_share = source.on_s / (source.on_s + source.off_s)
        source.gap_s = on_share / total_pps
        source.on_until_s = now
        if uniform(source) < on_share:
            source.on_until_s += _draw_period_s(source, source.on_s)
        first_s = _next_while_on(source, now)
    else:
        source.gap_s = 1 / total_pps
        # A random phase keeps evenly spaced flows from marching in step.
        phase = exponential(source) if source.kind == POISSON else uniform(source)
        first_s = now + source.gap_s * phase
    source.next_s = first_s
    schedule(plane.tournament, index, first_s)


@step
def emit_until(plane: Arrays, leaf: int, until_s: float) -> None:
    """Make a source's next packet, and those that follow it before a time while there is room."""
    source, totals, page = plane.sources[np.uint64(leaf)], plane.totals[0], plane.page[0]
    while True:
        index = acquire(plane)
        packet = plane.packets[index]
        totals.sent += 1
        packet.arrives_s, packet.gate = source.next_s, len(plane.links) + leaf
        source.next_s = _emit(plane, source, index, source.next_s)
        put(plane, index)
        if source.next_s >= until_s or not totals.free or page.written > page.quota:
            break
    totals.reached_s = max(totals.reached_s, packet.arrives_s)
    schedule(plane.tournament, leaf, source.next_s)


@step
def _emit(plane: Arrays, source: Record, index: int, now: float) -> float:
    """Fill in a new packet. Returns the time of the source's next."""
    if source.flows > _MANY_FLOWS:
        _fetch_ahead(plane, source)
    chosen = choose(plane.flow_cells, source.first_cell, source.flows, uniform(source))
    packet, flow = plane.packets[index], plane.flows[np.uint64(chosen)]
    packet.address, plane.pair_of[index] = flow.address, flow.pair
    if flow.address == ANYWHERE:
        packet.address = _draw_sink(plane, source)
    flow.sent += 1
    packet.born_s = now
    packet.bits = draw_bits(plane, source)
    if source.kind == POISSON:
        return float(now + source.gap_s * exponential(source))
    if source.kind == UNIFORM:
        return float(now + source.gap_s * (1 + source.spread * (2 * uniform(source) - 1)))
    if source.kind == ON_OFF:
        return _next_while_on(source, now)
    if plane.traces[source.cursor].bits > 0:
        packet.bits = plane.traces[source.cursor].bits
    source.cursor += 1
    return float(plane.traces[source.cursor].time_s)


@step
def _draw_sink(plane: Arrays, source: Record) -> int:
    while True:
        address = choose(plane.flow_cells, len(plane.flows), len(plane.sinks), uniform(source))
        if address != plane.nodes[source.node].address:
            return address


@step
def _fetch_ahead(plane: Arrays, source: Record) -> None:
    """Ask for the memory that a Poisson source will choose from, a few packets from now."""
    draws = 2 + (plane.totals[0].exponential_bits > 0 or len(plane.size_bits) > 1)
    column = source.first_cell + np.int64(foresee(source, 1 + 12 * draws) * source.flows)
    prefetch(plane.flow_cells, column)
    draw = foresee(source, 1 + 5 * draws)
    prefetch(plane.flows, choose(plane.flow_cells, source.first_cell, source.flows, draw))


@step
def draw_bits(plane: Arrays, owner: Record) -> float:
    """A packet size, from the owner's random stream."""
    if plane.totals[0].exponential_bits > 0:
        return float(plane.totals[0].exponential_bits * exponential(owner))
    if len(plane.size_bits) == 1:
        return float(plane.size_bits[0])
    return float(plane.size_bits[choose(plane.size_cells, 0, len(plane.size_bits), uniform(owner))])


@hot
def _next_while_on(source: Record, now: float) -> float:
    """Poisson arrivals that pause during off periods."""
    at_s: float = now + source.gap_s * exponential(source)
    while at_s > source.on_until_s:
        pause_s = _draw_period_s(source, source.off_s)
        at_s += pause_s
        source.on_until_s += pause_s + _draw_period_s(source, source.on_s)
    return at_s


@step
def _draw_period_s(source: Record, mean_s: float) -> float:
    """Exponential, or Pareto's if the source has a shape."""
    if source.shape == 0:
        return float(mean_s * exponential(source))
    least_s = mean_s * (source.shape - 1) / source.shape
    return float(least_s * math.exp(exponential(source) / source.shape))
