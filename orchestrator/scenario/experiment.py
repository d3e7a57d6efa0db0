"""A scenario with every default filled in and every name looked up."""

import math
from dataclasses import dataclass

import numpy as np

from ...estimator.compiled import Ints
from ...nodes.blueprint import Blueprint, Network
from ...nodes.traffic import Traffic
from ...protocol.base import Settings
from ...protocol.contracts import Demand, Switching
from ..deflection.section import resolve_deflection
from ..faults.fault import Fault
from ..models import least_delays_s
from . import schema
from .channels import resolve_channels
from .document import Document
from .faults import resolve_faults
from .fields import check
from .network import resolve_network
from .schema.packets import Packets
from .traffic import resolve_traffic
from .units import TIME

MAX_DURATION_S = 1e9
MAX_PACKETS = 1e13
MAX_TABLE_ENTRIES = 40_000_000
"""Links times destinations."""
ALL_DESTINATIONS_UP_TO = 1_000
PERIOD_TRANSMISSIONS = 10_000
_PERIOD_PACKETS = 1_000_000
_PERIOD_WITHOUT_PACKETS_S = 1.0
_NO_PACKETS = Packets.model_construct(flows=[])


@dataclass(frozen=True)
class Experiment:
    name: str
    blueprint: Blueprint
    duration_s: float
    warmup_s: float
    faults: list[Fault]
    channel_names: list[str]
    positions: dict[int, tuple[float, float]]
    notes: list[str]
    """What was assumed, each with the key that overrides it."""

    def round_ends_s(self) -> list[float]:
        """When each observation period ends. The last may be cut short."""
        period_s = self.blueprint.settings.period_s
        count = math.ceil(self.duration_s / period_s * (1 - 1e-9))
        return [i * period_s for i in range(1, count)] + [self.duration_s]

    def sample_times_s(self) -> list[float]:
        return sorted({*self.round_ends_s(), self.warmup_s} - {0.0})


def resolve(document: Document, name: str) -> Experiment:
    scenario = check(document, schema.Scenario)
    routing = scenario.routing
    network, drawing = resolve_network(document, scenario.topology)
    slotted = None
    if scenario.deflection is not None:
        for key in ("packets", "channels"):
            if getattr(scenario, key) is not None:
                cause = "cannot share a network with `deflection`"
                raise document.error((key,), cause, "Remove one of the two.")
        slotted = resolve_deflection(document, scenario, network, drawing)
        network = slotted.network
        scenario = scenario.model_copy(
            update={"duration": slotted.duration_s, "warmup": slotted.warmup_s}
        )
        timing = {"period": slotted.period_s, "hello": routing.hello or slotted.hello_s}
        routing = routing.model_copy(update=timing | {"destinations": "all"})
    packets = scenario.packets or (_NO_PACKETS if scenario.channels or slotted else Packets())
    traffic = resolve_traffic(document, packets, network, drawing)
    switching: Switching | None = None
    demands: tuple[Demand, ...] = ()
    channel_names: list[str] = []
    if scenario.channels and scenario.channels.requests:
        switching, demands, channel_names = resolve_channels(
            document, scenario.channels, network, traffic
        )
    destinations = _destinations(document, routing, network, traffic, drawing.notes)
    delays_s = least_delays_s(network, destinations)
    diameter_s = float(delays_s[np.isfinite(delays_s)].max(initial=0))
    longest_s = max([float(network.delay_s.max()), *(f.delay or 0.0 for f in scenario.faults)])
    period_s = routing.period or _default_period_s(network, traffic, diameter_s)
    duration_s = scenario.duration or routing.rounds * period_s
    if routing.period is None:
        drawing.notes.append(f"An observation period lasts {TIME.show(period_s)} (routing.period).")
    if routing.hello is not None and routing.hello < 2 * longest_s:
        cause = "is shorter than a round trip on the longest link"
        raise document.error(
            ("routing", "hello"), cause, f"Use {TIME.write(2 * longest_s)} or more."
        )
    settings = Settings(
        protocol=routing.protocol,
        estimator=routing.estimator,
        step=routing.step,
        unused_links=routing.unused_links,
        period_s=period_s,
        hello_s=routing.hello or max(period_s / 2, 8 * longest_s),
    )
    boot_s = 16 * (diameter_s + longest_s) + period_s / 1000
    _check_length(document, scenario, settings, traffic, duration_s, boot_s)
    faults = resolve_faults(document, scenario, network, traffic, duration_s)
    if too_late := sum(fault.time_s >= duration_s for fault in faults):
        drawing.notes.append(f"The run ends before {too_late:,} of its faults happen (duration).")
    blueprint = Blueprint(
        network,
        traffic,
        settings,
        destinations,
        scenario.seed,
        boot_s,
        switching,
        demands,
        slotted.slotting if slotted else None,
    )
    return Experiment(
        scenario.name or name,
        blueprint,
        duration_s,
        scenario.warmup,
        faults,
        channel_names,
        drawing.positions,
        document.notes + drawing.notes,
    )


def _destinations(
    document: Document,
    routing: schema.Routing,
    network: Network,
    traffic: Traffic,
    notes: list[str],
) -> Ints:
    destinations = np.arange(len(network.names))
    if routing.destinations is None and len(destinations) > ALL_DESTINATIONS_UP_TO:
        notes.append("Routes lead only to the nodes that traffic goes to (routing.destinations).")
        destinations = np.unique(traffic.sink)
    elif routing.destinations == "traffic":
        destinations = np.unique(traffic.sink)
    if len(destinations) * len(network.tail) > MAX_TABLE_ENTRIES:
        cause = f"links times destinations come to more than {MAX_TABLE_ENTRIES:,}"
        cure = "Send to fewer nodes, and set `routing.destinations: traffic`."
        raise document.error(("topology",), cause, cure)
    return destinations


def _default_period_s(network: Network, traffic: Traffic, diameter_s: float) -> float:
    """10,000 transmission times of the slowest link, so that every link is well measured.

    One very slow link must not make a round cost billions of packets elsewhere, and a round's
    messages must cross the network well within the period.
    """
    if not len(traffic.source):
        return max(_PERIOD_WITHOUT_PACKETS_S, 8 * diameter_s)
    capacities_bps = network.capacity_bps[network.capacity_bps > 0]
    bits = PERIOD_TRANSMISSIONS * traffic.sizes.mean_bits
    affordable_s = _PERIOD_PACKETS / max(traffic.rate_pps.sum(), 1e-30)
    period_s = max(min(bits / capacities_bps.min(), affordable_s), bits / capacities_bps.max())
    return float(f"{max(period_s, 8 * diameter_s):.6g}")


def _check_length(
    document: Document,
    scenario: schema.Scenario,
    settings: Settings,
    traffic: Traffic,
    duration_s: float,
    boot_s: float,
) -> None:
    key = ("duration",) if scenario.duration else ("routing", "period")
    if duration_s + boot_s > MAX_DURATION_S:
        cause = f"the run would last more than {MAX_DURATION_S:.0e} s"
        raise document.error(key, cause, "Shorten it, or check the units of capacities and delays.")
    if duration_s > schema.MAX_ROUNDS * min(settings.period_s, 100 * settings.hello_s):
        cause = f"the run would have more than {schema.MAX_ROUNDS:,} rounds, or far too many hellos"
        raise document.error(
            key, cause, "Shorten it, or lengthen `routing.period` or `routing.hello`."
        )
    changed_pps = [f.rate.in_packets(traffic.sizes.mean_bits) for f in scenario.faults if f.rate]
    if duration_s * (traffic.rate_pps.sum() + max(changed_pps, default=0)) > MAX_PACKETS:
        cause = f"the run would send more than {MAX_PACKETS:.0e} packets"
        raise document.error(("packets",), cause, "Lower the rates, or shorten the run.")
    if scenario.warmup >= duration_s:
        cause = f"leaves nothing of a run that lasts {TIME.show(duration_s)}"
        raise document.error(("warmup",), cause, "Shorten it, or lengthen `duration`.")
