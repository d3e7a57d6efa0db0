"""Whether a run's packets will fit in memory.

The count is a fluid estimate, on the paths of least delay, and with no queue that some routing
could avoid. It errs low, since a run that would fit must not be refused.
"""

import dataclasses
import math
from collections.abc import Callable, Iterator

import numpy as np

from ...estimator.jit.compiled import Floats
from ...estimator.optimum.solving import least_peak_load
from ...nodes.blueprint import Blueprint
from ...nodes.plane_interface import packets_within
from ...protocol.registry import BASELINE_PROTOCOL, ROUTING
from ..engine.conditions import Conditions
from ..inputs.errors import InputError
from ..inputs.units import BIT_RATE
from ..scenario.experiment import Experiment
from ..scenario.models import hops_of, is_sampled, rough_model
from ..system.memory import room_bytes

OUT_OF_MEMORY = (
    "The run ran out of memory. Keep fewer packets in flight and queued: use a larger "
    "packets.size, lower rates or smaller buffers."
)
_KEPT_BYTES = 500_000_000
"""For the compiler, the nodes and the results."""
_LEAST_BYTES = 100_000_000
"""Packets that take less are not what would fill the memory."""
_STATES_SOLVED = 32
"""After so many faults, only those that set a rate, a capacity or a delay are worked out."""
_SHORT_QUEUES = 200_000
"""Packets. Buffers that hold fewer are not worth the search for a routing that keeps them empty."""
_MARGIN = 0.8


def check_memory(experiment: Experiment) -> None:
    """Refuse a run whose nodes, or whose packets in flight and queued, would not fit."""
    room = room_bytes()
    _check_nodes(experiment.blueprint, room)
    fitting = packets_within(experiment.blueprint, max(room - _KEPT_BYTES, _LEAST_BYTES))
    if _upper_bound(experiment) <= fitting or (most := _most_packets(experiment)) <= fitting:
        return

    def share_that_fits(count: Callable[[float], float]) -> float:
        share = _MARGIN * fitting / most
        while count(share) > (1 + _MARGIN) / 2 * fitting:
            share /= 2
        return share

    bits = experiment.blueprint.traffic.sizes.mean_bits
    size_bits = bits / share_that_fits(lambda share: _most_packets(experiment, share, 1 / share))
    rate_share = share_that_fits(lambda share: _most_packets(experiment, share))
    peak_pps = max(conditions.rate_pps.sum() for conditions, *_ in _states(experiment))
    rate = BIT_RATE.write(_two_figures(rate_share * peak_pps * bits, math.floor))
    raise InputError(
        f"about {_two_figures(most, round):,.0f} packets would be in flight or queued at once, and "
        f"the {room / 1e9:.1f} GB of memory that this run may take holds {fitting:,}",
        f"Use packets of {math.ceil(_two_figures(size_bits / 8, math.ceil))}B at the same bit "
        f"rates, or scale all rates down to a total of at most {rate}."
        + " Smaller buffers would help too."
        * (_most_packets(experiment, queues=False) < most / 2),
        "packets",
    )


def _check_nodes(blueprint: Blueprint, room: int) -> None:
    protocol, count = blueprint.settings.protocol, len(blueprint.network.names)
    if (needed := ROUTING[protocol].bytes_per_node_known * count**2) > max(room, _KEPT_BYTES):
        raise InputError(
            f"under {protocol} each of the {count:,} nodes knows of all the others, which takes "
            f"about {needed / 1e9:.1f} GB, and this run may take {room / 1e9:.1f} GB",
            f"Use {BASELINE_PROTOCOL}, which settles on the same routes, or a smaller network.",
            "routing.protocol",
        )


def _upper_bound(experiment: Experiment) -> float:
    """Quick, and low enough for nearly every run."""
    network, traffic = experiment.blueprint.network, experiment.blueprint.traffic
    faults = experiment.faults
    total_pps = np.maximum(traffic.matrices_pps.max(axis=0), traffic.rate_pps).sum()
    total_pps += sum(fault.rate_pps or 0.0 for fault in faults)
    delay_s = np.maximum(network.delay_s, max((f.delay_s or 0.0 for f in faults), default=0.0))
    most_bps = max((fault.capacity_bps or 0.0 for fault in faults), default=0.0)
    capacity_pps = np.maximum(network.capacity_bps, most_bps) / traffic.sizes.mean_bits
    held = np.minimum(capacity_pps, total_pps) @ delay_s + network.buffer.sum()
    return float(min(held, total_pps * experiment.duration_s))


def _states(experiment: Experiment) -> Iterator[tuple[Conditions, float, bool]]:
    """The conditions between faults, how long they last, and whether a value was set for them."""
    conditions, since_s, is_set = Conditions(experiment.blueprint), 0.0, True
    for fault in sorted(experiment.faults, key=lambda fault: fault.time_s):
        if fault.time_s >= experiment.duration_s:
            break
        if fault.time_s > since_s:
            yield conditions, fault.time_s - since_s, is_set
            since_s, is_set = fault.time_s, False
        conditions.apply(fault)
        values = fault.rate_pps, fault.matrix, fault.capacity_bps, fault.delay_s
        is_set |= any(value is not None for value in values)
    yield conditions, experiment.duration_s - since_s, is_set


def _most_packets(
    experiment: Experiment, rates: float = 1.0, sizes: float = 1.0, queues: bool = True
) -> float:
    """At any one time, were the packets' rates and sizes multiplied by these."""
    blueprint = experiment.blueprint
    on_wire, queued = np.zeros((2, len(blueprint.network.tail)))
    most = sent = 0.0
    for count, (conditions, lasts_s, is_set) in enumerate(_states(experiment)):
        if is_set or count < _STATES_SOLVED:
            carried_pps, growth_pps = _link_rates(blueprint, conditions, rates, sizes)
        on_wire = np.minimum(on_wire + carried_pps * lasts_s, carried_pps * conditions.delay_s)
        queued = np.clip(queued + growth_pps * lasts_s, 0, blueprint.network.buffer * queues)
        sent += rates * conditions.offered_pps().sum() * lasts_s
        most = max(most, min(on_wire.sum() + queued.sum(), sent))
    return float(most)


def _link_rates(
    blueprint: Blueprint, conditions: Conditions, rates: float, sizes: float
) -> tuple[Floats, Floats]:
    """The packets a second that each link carries, and by which its queue grows or shrinks."""
    network, rate_pps = conditions.network(), rates * conditions.offered_pps()
    model = rough_model(network, dataclasses.replace(blueprint.traffic, rate_pps=rate_pps))
    model = dataclasses.replace(model, transmission_s=model.transmission_s * sizes)
    links = np.flatnonzero(network.capacity_bps > 0)
    demand_pps = model.demand_pps[model.demand_pps > 0]
    load, carried_pps, excess_pps = np.zeros((3, len(network.tail)))
    for flows, ways in hops_of(model):
        np.add.at(load, links[ways], demand_pps[flows] * model.transmission_s[ways])
    passing_pps = demand_pps.copy()
    for flows, ways in hops_of(model):
        through_pps = np.minimum(passing_pps[flows], demand_pps[flows] / load[links[ways]])
        np.add.at(carried_pps, links[ways], through_pps)
        np.add.at(excess_pps, links[ways], passing_pps[flows] - through_pps)
        passing_pps[flows] = through_pps
    if is_sampled(network, blueprint.traffic):  # a sample's sinks would all seem overloaded
        excess_pps[:] = 0
    elif network.buffer[load > 1].sum() > _SHORT_QUEUES:
        reached = model.shortest_paths(model.delay_s)[0] < math.inf
        best, _ = least_peak_load(dataclasses.replace(model, demand_pps=model.demand_pps * reached))
        excess_pps *= max(1 - 1 / best, 0) / (1 - 1 / load.max())
    capacity_pps = conditions.capacity_bps / (blueprint.traffic.sizes.mean_bits * sizes)
    return carried_pps, np.where(load > 1, excess_pps, carried_pps - capacity_pps)


def _two_figures(value: float, rounding: Callable[[float], int]) -> float:
    exponent = math.floor(math.log10(value)) - 1
    return float(f"{rounding(value / 10.0**exponent)}e{exponent}")
