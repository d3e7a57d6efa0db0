"""How long a run, its periods and its hellos last."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....estimator.jit.compiled import Ints
from ....nodes.blueprint import Network
from ....nodes.traffic import Traffic
from ...inputs.document import Document
from ...inputs.notes import run_note
from ...inputs.units import TIME
from .. import schema
from ..family.interface import Context, Family, Proposal
from ..models import longest_delay_s
from ..packets.default_traffic import ROUND_CROSSINGS

MAX_DURATION_S = 1e9
MAX_PACKETS = 1e13
PERIOD_TRANSMISSIONS = 10_000
_PERIOD_PACKETS = 1_000_000
_MANY_PACKETS = 50_000_000
"""A run of more takes about a minute or longer."""
_PERIOD_LINKS = 4_000
_PERIOD_WITHOUT_PACKETS_S = 1.0
_LEAST_PERIOD_WITH_HOSTS_S, _DURATION_WITH_HOSTS_S = 1.0, 3600.0
"""In real time a round must leave the processor to the packets, and a user time to type."""


@dataclass(frozen=True)
class Timing:
    period_s: float
    hello_s: float
    boot_s: float
    duration_s: float
    warmup_s: float


def resolve_timing(context: Context, destinations: Ints, families: Sequence[Family]) -> Timing:
    document, scenario, network = context.document, context.scenario, context.network
    routing = scenario.routing
    diameter_s = longest_delay_s(
        network, np.union1d(destinations, np.array(context.sinks, np.int64))
    )
    if routing.hierarchy:
        diameter_s = max(diameter_s, _across_clusters_s(network, list(context.clusters.values())))
    longest_s = max([float(network.delay_s.max()), *(f.delay or 0.0 for f in scenario.faults)])
    proposed = Proposal(routing.period, routing.hello, scenario.duration, diameter_s, longest_s)
    for family in families:
        proposed = family.timing(proposed, context)
    period_s = proposed.period_s or _default_period_s(
        network, context.traffic, diameter_s, routing.hierarchy
    )
    if proposed.period_s is None:
        period_s = max(period_s, _LEAST_PERIOD_WITH_HOSTS_S) if context.hosts else period_s
        note = f"An observation period lasts {TIME.show(period_s)}."
        context.raw.notes.append(run_note(note, "routing.period"))
    if routing.hello is not None and routing.hello < 2 * longest_s:
        cause = "is shorter than a round trip on the longest link"
        raise document.error(
            ("routing", "hello"), cause, f"Use {TIME.write(2 * longest_s)} or more."
        )
    duration_s = proposed.duration_s or routing.rounds * period_s
    if context.hosts and not (scenario.duration or "rounds" in routing.model_fields_set):
        duration_s = min(_DURATION_WITH_HOSTS_S, 0.99 * schema.MAX_ROUNDS * period_s)
        context.raw.notes.append(run_note(f"The run lasts {TIME.show(duration_s)}.", "duration"))
    timing = Timing(
        period_s=period_s,
        hello_s=proposed.hello_s or max(period_s / 2, 8 * longest_s),
        # No fault bears on it, or one given during a run would change the start of its replay.
        boot_s=proposed.crossings * (diameter_s + float(network.delay_s.max())) + period_s / 1000,
        duration_s=duration_s,
        warmup_s=scenario.warmup,
    )
    _check_length(document, scenario, timing, context.traffic)
    packets = duration_s * context.traffic.matrices_pps.sum(1).mean()
    is_given = proposed.duration_s or context.hosts or "rounds" in routing.model_fields_set
    if packets > _MANY_PACKETS and not is_given:
        note = (
            f"The {routing.rounds} rounds will send about {packets / 1e6:,.0f} million packets. "
            "Fewer rounds are quicker (routing.rounds), and `anabranch model load` gives the "
            "links' loads with no packets at all."
        )
        context.raw.notes.append(run_note(note))
    for family in families:
        family.check_length(timing.duration_s, document)
    return timing


def _across_clusters_s(network: Network, clusters: list[list[int]]) -> float:
    """Within a cluster, the way may be longer than any across the whole network."""
    roots = np.empty(len(network.names), np.int64)
    for members in clusters:
        roots[members] = members[0]
    inner_bps = network.capacity_bps * (roots[network.tail] == roots[network.head])
    return longest_delay_s(dataclasses.replace(network, capacity_bps=inner_bps), np.unique(roots))


def _default_period_s(
    network: Network, traffic: Traffic, diameter_s: float, is_layered: bool
) -> float:
    """10,000 transmission times of the slowest link, so that every link is well measured.

    One very slow link must not make a round cost billions of packets elsewhere, and a round's
    messages must cross the network well within the period. Nor must a hierarchy's sheer size: its
    periods may be down to a tenth as long.
    """
    if not len(traffic.source):
        return max(_PERIOD_WITHOUT_PACKETS_S, ROUND_CROSSINGS * diameter_s)
    capacities_bps = network.capacity_bps[network.capacity_bps > 0]
    bits = PERIOD_TRANSMISSIONS * traffic.sizes.mean_bits
    affordable_s = _PERIOD_PACKETS / max(traffic.matrices_pps.sum(1).max(), 1e-30)
    share = min(max(_PERIOD_LINKS / len(network.tail), 0.1), 1.0) if is_layered else 1.0
    period_s = max(
        min(bits / capacities_bps.min(), affordable_s), share * bits / capacities_bps.max()
    )
    return float(f"{max(period_s, ROUND_CROSSINGS * diameter_s):.6g}")


def _check_length(
    document: Document, scenario: schema.Scenario, timing: Timing, traffic: Traffic
) -> None:
    duration_s = timing.duration_s
    key = ("duration",) if scenario.duration else ("routing", "period")
    if duration_s + timing.boot_s > MAX_DURATION_S:
        cause = f"the run would last more than {MAX_DURATION_S:.0e} s"
        raise document.error(key, cause, "Shorten it, or check the units of capacities and delays.")
    if duration_s > schema.MAX_ROUNDS * min(timing.period_s, 100 * timing.hello_s):
        cause = f"the run would have more than {schema.MAX_ROUNDS:,} rounds, or far too many hellos"
        raise document.error(
            key, cause, "Shorten it, or lengthen `routing.period` or `routing.hello`."
        )
    changed_pps = [f.rate.in_packets(traffic.sizes.mean_bits) for f in scenario.faults if f.rate]
    if duration_s * (traffic.matrices_pps.sum(1).max() + max(changed_pps, default=0)) > MAX_PACKETS:
        cause = f"the run would send more than {MAX_PACKETS:.0e} packets"
        raise document.error(("packets",), cause, "Lower the rates, or shorten the run.")
    if timing.warmup_s >= duration_s:
        cause = f"leaves nothing of a run that lasts {TIME.show(duration_s)}"
        raise document.error(("warmup",), cause, "Shorten it, or lengthen `duration`.")
