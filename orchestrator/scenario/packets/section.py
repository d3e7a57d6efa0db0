"""The `packets` section, resolved into flows."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from ....estimator.optimum.levelling import levelled_peak_load
from ....estimator.optimum.solving import least_peak_load
from ....nodes.blueprint import Network
from ....nodes.rows import places_of
from ....nodes.traffic import Arrivals, Sizes, Traffic
from ....protocol.addressing import Addressing
from ...inputs.document import Document
from ...inputs.errors import InputError
from ...inputs.notes import Notes
from ...inputs.units import BIT_RATE, RATE
from ...system.progress import stage
from ...topology.raw import RawTopology
from ...wording import quote
from ..models import demand_of, has_path, is_beyond_solving, listed, model_of, reach_of
from ..network.section import Nodes
from ..schema import packets as schema
from .default_traffic import (
    DEFAULT_LOAD,
    affordable,
    default_traffic,
    is_in_units,
    traffic_notes,
    unlisted,
)
from .traces import read_trace
from .traffic_files import read_flows, read_gravity, read_series

_BURST_PACKETS = 10
"""The mean number of packets in an on period, unless `on` says otherwise."""
_USUAL_SHAPE = 1.5
"""Midway in the range, 1 to 2, in which many on-off sources add up to self-similar traffic."""
_PEAKS_TRIED = 8
"""Of a series, only the matrices with the most traffic are solved to find its peak load."""
_NOTHING = np.zeros(0)


def resolve_traffic(
    document: Document,
    packets: schema.Packets,
    network: Network,
    raw: RawTopology,
    addressing: Addressing | None,
) -> Traffic:
    sizes, load, notes = _resolve_sizes(packets, raw.notes), packets.load, raw.notes
    is_default = not packets.gives_traffic
    if packets.interval is not None and not (is_default and raw.series):
        cure = "Give several in `topology.demands`, and list no flows."
        raise document.error(("packets", "interval"), "there is no series of matrices", cure)
    if is_default:
        notes += traffic_notes(raw, load, packets.interval)
        with document.at("packets"):
            traffic = default_traffic(network, raw, sizes, addressing is not None)
        if load is None and not is_in_units(raw):
            load = DEFAULT_LOAD
    elif packets.gravity_file is not None:
        traffic = _given_gravity(document, packets, network, sizes, addressing)
    else:
        traffic = _listed_flows(document, packets, network, sizes)
    if packets.series_file is not None:
        if not traffic.is_listed:
            cure = "List the flows, or remove this key."
            raise document.error(("packets", "series_file"), "needs a list of flows", cure)
        names = network.names
        ends = [(names[a], names[b]) for a, b in zip(traffic.source, traffic.sink, strict=True)]
        series_pps = read_series(document.folder / packets.series_file, ends, document.notes)
        traffic = dataclasses.replace(traffic, series_pps=series_pps)
    if not traffic.matrices_pps.any():
        return traffic
    if load is not None:
        if any(arrivals.kind == "trace" for arrivals in traffic.arrivals):
            cure = "Remove `load`, or the flows that play a trace."
            raise document.error(("packets", "load"), "a trace cannot be scaled", cure)
        traffic = _at_load(network, traffic, load, notes, addressing)
    is_in_bits = load is not None or raw.demand_unit in BIT_RATE.units
    is_free = is_default and is_in_bits and packets.size is None
    return affordable(network, traffic, notes) if is_free else traffic


def _at_load(
    network: Network, traffic: Traffic, load: float, notes: Notes, addressing: Addressing | None
) -> Traffic:
    heaviest = traffic.matrices_pps[np.argsort(-traffic.matrices_pps.sum(1))[:_PEAKS_TRIED]]
    peaks = [dataclasses.replace(traffic, rate_pps=rates) for rates in heaviest if rates.any()]
    bounds: list[tuple[float, float]] = []
    with stage("Scaling the traffic to its load", len(peaks)) as advance:

        def on_progress(share: float) -> None:
            advance(len(bounds) + share)

        for peak in peaks:
            if addressing and is_beyond_solving(network, traffic):
                bounds.append((0.0, _levelled_peak(network, peak, addressing, on_progress)))
            else:
                bounds.append(least_peak_load(model_of(network, peak), on_progress))
    lower, upper = np.max(bounds, axis=0)
    if not lower:
        notes.caveat(
            f"On a network this large, the load of {load:.0%} is the busiest link's under the "
            "best routing by clusters that a short search found. The best flat routing would "
            "load it no more, and may load it much less.",
            "packets.load",
        )
    elif upper > 1.005 * lower:
        notes.add(
            f"On a network this large the load is approximate: from {load * lower / upper:.3f} "
            f"to {load:.3f}."
        )
    # Rounded, so that the solver's last digits do not reach the digest.
    return traffic.scaled(float(f"{load / upper:.9g}"))


def _levelled_peak(
    network: Network, traffic: Traffic, addressing: Addressing, on_progress: Callable[[float], None]
) -> float:
    carries = network.capacity_bps > 0
    transmission_s = traffic.sizes.mean_bits / network.capacity_bps[carries]
    links = network.tail[carries], network.head[carries], transmission_s
    clusters = places_of(addressing), addressing.members
    return levelled_peak_load(*links, *clusters, demand_of(network, traffic), on_progress)


def _given_gravity(
    document: Document,
    packets: schema.Packets,
    network: Network,
    sizes: Sizes,
    addressing: Addressing | None,
) -> Traffic:
    """A hierarchy keeps it as it is given. Flat routing has its pairs listed."""
    key, names = ("packets", "gravity_file"), network.names
    if packets.flows is not None or packets.flows_file is not None:
        raise document.error(key, "cannot go with listed flows", "Remove one of the two.")
    path = document.folder / str(packets.gravity_file)
    sent_pps, pull = read_gravity(path, Nodes(names), len(names), sizes.mean_bits, document.notes)
    (part, reaches), sources, sinks = reach_of(network), *map(np.flatnonzero, (sent_pps, pull))
    sources, sinks = (
        ends[np.unique(part[ends], return_index=True)[1]] for ends in (sources, sinks)
    )
    for sink, source in np.argwhere(~reaches[np.ix_(part[sinks], part[sources])])[:1]:
        a, b = quote(names[sources[source]]), quote(names[sinks[sink]])
        cure = "Add a link, or remove one of the two from the file."
        raise document.error(key, f"there is no path from {a} to {b}", cure)
    traffic = unlisted(sent_pps, pull, sizes, document.notes if addressing else Notes())
    return traffic if addressing else listed(network, traffic)


def _resolve_sizes(packets: schema.Packets, notes: Notes) -> Sizes:
    size = packets.size
    if size is None:
        if packets.flows != []:
            notes.add("Packet sizes are exponential, with a mean of 1,000 B.", "packets.size")
        return Sizes(True, np.array([8000.0]), np.ones(1), packets.resample_size)
    mix = dict(sorted((size.mix or {size.exponential or size.fixed or 0.0: 1.0}).items()))
    shares = np.array(list(mix.values()))
    if abs(shares.sum() - 1) > 1e-12:
        shares /= shares.sum()
    return Sizes(size.exponential is not None, np.array(list(mix)), shares, packets.resample_size)


def _listed_flows(
    document: Document, packets: schema.Packets, network: Network, sizes: Sizes
) -> Traffic:
    nodes, given = Nodes(network.names), packets.flows or []
    rows: list[tuple[int, int, float, int]] = []
    special = []
    for position, flow in enumerate(given):
        key = ("packets", "flows", position)
        with document.at(*key, "from"):
            source = nodes[flow.source]
        with document.at(*key, "to"):
            sink = nodes[flow.sink]
        with document.at(*key):
            rate_pps, arrivals = _resolve_arrivals(document, flow, position, sizes.mean_bits)
        rows.append((source, sink, rate_pps, position))
        if arrivals is not None:
            special.append(arrivals)
    if packets.flows_file is not None:
        path = document.folder / packets.flows_file
        rows += read_flows(path, network.names, sizes.mean_bits, document.notes)
    sources, sinks = (np.array([row[i] for row in rows], np.int64) for i in (0, 1))
    for index in np.flatnonzero((sources == sinks) | ~has_path(network, sources, sinks))[:1]:
        a, b = quote(network.names[sources[index]]), quote(network.names[sinks[index]])
        cause, cure = f"there is no path from {a} to {b}", "Add a link, or remove the flow."
        if a == b:
            cause, cure = f"a flow goes from {a} to itself", "Name two nodes."
        if index < len(given):
            raise document.error(("packets", "flows", int(index)), cause, cure)
        raise InputError(cause, cure, f"{packets.flows_file}, line {rows[index][3]}")
    return Traffic(sources, sinks, np.array([row[2] for row in rows], float), special, sizes)


def _resolve_arrivals(
    document: Document, flow: schema.Flow, position: int, mean_bits: float
) -> tuple[float, Arrivals | None]:
    """The flow's mean rate, and its arrival process unless that is Poisson."""
    given = flow.arrivals
    if given is not None and given.file is not None:
        times_s, bits = read_trace(document.folder / given.file, document.notes)
        # The models take a trace as the rate of mean-sized packets that carries as many bits.
        rate_pps = np.nan_to_num(bits / mean_bits, nan=1.0).sum() / (times_s[-1] or 1.0)
        if flow.rate and not math.isclose(flow.rate.in_packets(mean_bits), rate_pps, rel_tol=1e-3):
            text = f"{given.file} plays at its own rate, {RATE.show(rate_pps)}: `rate` is ignored."
            document.notes.caveat(text, f"packets.flows.{position}.rate")
        return float(rate_pps), Arrivals(position, "trace", 0.0, 0.0, 0.0, times_s, bits)
    if flow.rate is None:
        raise InputError("the key 'rate' is missing", "Add, say, `rate: 20/s`.")
    rate_pps = flow.rate.in_packets(mean_bits)
    if given is None or given.kind == "poisson":
        return rate_pps, None
    spread = on_s = off_s = shape = 0.0
    if given.kind == "uniform":
        spread = 1.0 if given.spread is None else given.spread
    elif given.kind in ("on-off", "pareto"):
        if given.kind == "pareto":
            shape = given.shape or _USUAL_SHAPE
        on_s = given.on or given.off or _BURST_PACKETS / 2 / (rate_pps or 1.0)
        off_s = given.off or on_s
        if rate_pps and rate_pps * (on_s + off_s) < 1e-3:
            cure = "Lengthen `on` and `off`, or use Poisson arrivals."
            raise InputError("fewer than one on period in 1,000 would hold a packet", cure)
    return rate_pps, Arrivals(position, given.kind, spread, on_s, off_s, _NOTHING, _NOTHING, shape)
