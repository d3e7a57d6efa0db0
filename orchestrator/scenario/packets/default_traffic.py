"""The traffic of a scenario that lists no flows: the topology's demands, or a gravity matrix.

Also what becomes of those demands where it has other traffic.
"""

import dataclasses
import math
from typing import Any

import numpy as np

from ....estimator.jit.compiled import Floats, Ints
from ....nodes.blueprint import Network
from ....nodes.traffic import ANYWHERE, Sizes, Traffic
from ...inputs.document import Document
from ...inputs.errors import InputError
from ...inputs.notes import Note, Notes, caveat, without_key
from ...inputs.units import BIT_RATE, SIZE, TIME, parse_flow_rate
from ...topology.demands import check_series
from ...topology.raw import RawTopology
from ...wording import counted
from ..family.interface import Family
from ..models import has_path, longest_delay_s, reach_of
from ..schema import Scenario
from ..schema.packets import Packets

DEFAULT_LOAD = 0.7
MAX_GRAVITY_NODES = 2_000
LEAST_UNLISTED_NODES = 1_000
"""From this size on, a hierarchy's gravity matrix is not listed pair by pair."""
ROUND_CROSSINGS = 8
"""A round lasts at least this many times the delay across the network."""
_MOST_ROUND_PACKETS = 2e6
Sections = dict[type[Family], Any]
_LISTS = "flows", "flows_file", "gravity_file"
_NO_PACKETS = Packets.model_construct(flows=[])


def traffic_notes(raw: RawTopology, load: float | None, interval_s: float | None) -> list[Note]:
    """What `default_traffic` makes of a raw topology."""
    demands = sum(a != b and volume > 0 for a, b, volume in raw.demands)
    notes = Notes()
    if raw.series:
        each = TIME.show(interval_s) if interval_s else "an equal share of the run"
        text = f"Traffic follows a series of {len(raw.series):,} demand matrices, each for {each}."
        notes.add(text, "packets.interval")
    elif demands:
        notes.add(f"Traffic follows the topology's {counted(demands, 'demand')}.", "packets.flows")
    else:
        notes.caveat(
            "Traffic is a gravity matrix, with each node weighted by its links' capacity "
            "(packets.flows, topology.demands)."
        )
    if idle := len(raw.demands) - demands:
        notes.add(f"Demands that are 0, or from a node to itself, are left out: {idle:,}.")
    if load is None and not is_in_units(raw):
        notes.caveat(
            f"Traffic is scaled so that the best routing's busiest link is {DEFAULT_LOAD:.0%} "
            f"used{' at the peak' if raw.series else ''} "
            f"(packets.load{', topology.units.demand' if demands else ''})."
        )
    return notes


def is_in_units(raw: RawTopology) -> bool:
    """Whether the demands are rates as they stand."""
    return raw.demand_unit is not None and len(_demands(raw)[0]) > 0


def default_traffic(network: Network, raw: RawTopology, sizes: Sizes, is_layered: bool) -> Traffic:
    source, sink, volumes = _demands(raw)
    if not len(source) and is_layered and len(network.names) >= LEAST_UNLISTED_NODES:
        return _unlisted_gravity(network, raw, sizes)
    if not len(source):
        source, sink, volumes = _gravity(network, raw)
    elif raw.demand_unit is not None:
        volumes = volumes * parse_flow_rate("1" + raw.demand_unit).in_packets(sizes.mean_bits)
    connected = has_path(network, source, sink)
    if not connected.all():
        raw.notes.caveat(f"{(~connected).sum():,} pairs have no path, and get no traffic.")
    volumes = volumes[:, connected]
    traffic = Traffic(source[connected], sink[connected], volumes[0], [], sizes)
    return dataclasses.replace(traffic, series_pps=volumes) if len(volumes) > 1 else traffic


def _demands(raw: RawTopology) -> tuple[Ints, Ints, Floats]:
    """Sources, sinks, and a row of volumes for each matrix."""
    series = raw.matrices()
    rows = np.concatenate(series)
    matrix = np.repeat(np.arange(len(series)), [len(own) for own in series])
    counts = (rows[:, 0] != rows[:, 1]) & (rows[:, 2] > 0)
    source, sink = rows[counts, :2].astype(np.int64).T
    if not raw.series:
        return source, sink, rows[None, counts, 2]
    pairs, flow = np.unique(source * len(raw.names) + sink, return_inverse=True)
    check_series(len(series), len(series) * len(pairs))
    volumes = np.zeros((len(series), len(pairs)))
    np.add.at(volumes, (matrix[counts], flow), rows[counts, 2])
    return pairs // len(raw.names), pairs % len(raw.names), volumes


def _gravity(network: Network, raw: RawTopology) -> tuple[Ints, Ints, Floats]:
    node_count = len(network.names)
    if node_count > MAX_GRAVITY_NODES:
        cause = f"{node_count:,} nodes are too many for traffic between all pairs"
        fewer = f"use at most {MAX_GRAVITY_NODES:,} nodes"
        raise InputError(cause, f"Set `routing.hierarchy: true`, list `flows`, or {fewer}.")
    mass = _masses(network, raw)
    source, sink = np.nonzero(np.outer(mass, mass) * (1 - np.eye(node_count)))
    return source, sink, (mass[source] * mass[sink])[None]


def _unlisted_gravity(network: Network, raw: RawTopology, sizes: Sizes) -> Traffic:
    mass, part = _masses(network, raw), reach_of(network)[0]
    is_apart = (part != np.bincount(part, mass > 0).argmax()) & (mass > 0)
    if is_apart.any():
        raw.notes.caveat(
            "Nodes with no path to and from the network's largest part get no traffic: "
            f"{is_apart.sum():,}."
        )
    mass[is_apart] = 0
    if np.count_nonzero(mass) < 2:
        raise InputError("no two nodes have paths both ways between them", "List `flows`.")
    return unlisted(mass * (mass.sum() - mass), mass, sizes, raw.notes)


def unlisted(sent_pps: Floats, pull: Floats, sizes: Sizes, notes: Notes) -> Traffic:
    """Traffic between all pairs, from what each node sends and its weight as a sink."""
    notes.add(
        "Each packet's sink is drawn as it is sent, and pairs are not counted one by one: "
        "there is no pairs.csv, and no count of reordered packets.",
        "packets.flows",
    )
    source = np.flatnonzero(sent_pps)
    return Traffic(source, np.full(len(source), ANYWHERE), sent_pps[source], [], sizes, pull=pull)


def _masses(network: Network, raw: RawTopology) -> Floats:
    mass = np.zeros(len(network.names))
    for ends in (network.tail, network.head):
        np.add.at(mass, ends, network.capacity_bps)
    mass /= mass.max()
    mass[list(raw.junctions)] = 0
    return mass


def affordable(network: Network, traffic: Traffic, notes: Notes) -> Traffic:
    """The same bits in larger packets, where a round would otherwise take minutes.

    A round cannot be shorter than its messages take to cross the network, and in that time a
    backbone of 100 Gbit/s links carries hundreds of millions of packets.
    """
    shortest_round_s = ROUND_CROSSINGS * longest_delay_s(network, traffic.sinks)
    peak_pps = traffic.matrices_pps.sum(1).max()
    if peak_pps * shortest_round_s <= _MOST_ROUND_PACKETS:
        return traffic
    factor = 2 ** math.ceil(math.log2(peak_pps * shortest_round_s / _MOST_ROUND_PACKETS))
    sizes = dataclasses.replace(traffic.sizes, bits=traffic.sizes.bits * factor)
    notes[:] = without_key(notes, "packets.size")
    notes.caveat(
        f"Packet sizes are exponential, with a mean of {SIZE.show(sizes.mean_bits)}, so that "
        f"{BIT_RATE.show(peak_pps * traffic.sizes.mean_bits)} of traffic runs quickly. "
        "Queueing delays grow in proportion to the size.",
        "packets.size",
    )
    return dataclasses.replace(traffic.scaled(1 / factor), sizes=sizes)


def packets_of(scenario: Scenario, sections: Sections) -> Packets:
    """Beside other traffic there are packets only on request."""
    return scenario.packets or (_NO_PACKETS if _others(scenario, sections) else Packets())


def with_given_demands(document: Document, scenario: Scenario, sections: Sections) -> Scenario:
    """Demands from `--demands` or `--set` take the place of the file's own packet flows, unless
    a family follows them already, or the flows were set in the same way."""
    packets = packets_of(scenario, sections)
    is_given = scenario.topology.demands and document.is_set("topology", "demands")
    if not is_given or _are_followed(sections) or any(kind.exclusive for kind in sections):
        return scenario
    if any(document.is_set("packets", key) for key in _lists_in(scenario.packets)):
        return scenario
    if not (packets.gives_traffic or packets.series_file):
        return scenario
    left_out = dict.fromkeys(_LISTS)
    if packets.flows or packets.flows_file or packets.gravity_file:
        note = "The demands given replace the scenario's own flows."
        document.notes.caveat(note, "topology.demands")
    elif packets.gives_traffic and (others := _others(scenario, sections)):
        note = f"The demands given are sent as packets, beside the {others}."
        document.notes.caveat(note, "topology.demands")
    if packets.series_file and not document.is_set("packets", "series_file"):
        left_out["series_file"] = None
        _leave_out_series(document, scenario)
    if packets.size is not None and not document.is_set("packets", "size"):
        document.notes.add("Packets keep the scenario's size.", "packets.size")
    if packets.load is not None and not document.is_set("packets", "load"):
        note = f"The demands are scaled to the scenario's load, {packets.load:.0%}."
        document.notes.caveat(note, "packets.load")
    return scenario.model_copy(update={"packets": packets.model_copy(update=left_out)})


def _leave_out_series(document: Document, scenario: Scenario) -> None:
    """A saved series is played by faults, which would pick the wrong matrices of another."""
    if document.is_set("faults"):
        note = caveat("The flows' series of matrices is left out.", "packets.series_file")
    else:
        text = "The flows' series of matrices is left out, with its `matrix-set` faults."
        note = caveat(text, "faults")
        document.left_out |= {
            ("faults", i) for i, fault in enumerate(scenario.faults) if fault.matrix is not None
        }
    document.notes.append(note)


def unused_demand_notes(scenario: Scenario, sections: Sections, raw: RawTopology) -> list[Note]:
    topology, packets = scenario.topology, packets_of(scenario, sections)
    is_used = bool(raw.demands) and (_are_followed(sections) or not packets.gives_traffic)
    keys = {"mirror_demands": topology.mirror_demands, "units.demand": topology.units.demand}
    notes: list[Note] = [
        caveat(
            f"topology.{key} has no effect, since no traffic follows a demand matrix. Flows that "
            "are listed, as in a saved run, stay as they are. Give a matrix with --demands."
        )
        for key, value in keys.items()
        if value and not is_used
    ]
    if is_used or not raw.demands:
        return notes
    if alone := next((kind.key for kind in sections if kind.exclusive), None):
        note = f"The topology's demands are not used, since `{alone}` has traffic of its own."
    elif scenario.packets is None:
        note = (
            f"The topology's demands are not used: beside {_others(scenario, sections)}, packets "
            "are sent only on request. To send them, add `packets: {}` or --set 'packets={}'."
        )
    else:
        listed = ", ".join(f"packets.{key}" for key in _lists_in(packets))
        note = (
            f"The flows listed replace the topology's demands ({listed}). To use the demands, "
            "list no flows."
        )
    return [*notes, caveat(note) if topology.demands else Note(note)]


def _lists_in(packets: Packets | None) -> list[str]:
    return [key for key in _LISTS if getattr(packets, key, None) is not None]


def _are_followed(sections: Sections) -> bool:
    return any(kind.follows_demands(section) for kind, section in sections.items())


def _others(scenario: Scenario, sections: Sections) -> str:
    keys = [kind.key for kind in sections]
    if scenario.hosts and scenario.hosts.nodes:
        keys.append("hosts")
    return " and ".join(keys)
