"""A scenario with every default filled in and every name looked up."""

import math
from dataclasses import dataclass

import numpy as np

from ...estimator.compiled import Ints
from ...nodes.blueprint import Blueprint, Network
from ...nodes.traffic import Traffic
from ...protocol.base import Settings
from ...protocol.contracts import Demand, Switching
from ..calls.clusters import resolve_clusters
from ..calls.offer import Offer
from ..calls.section import resolve_calls
from ..deflection.section import Slotted, resolve_deflection
from ..faults.fault import Fault
from ..topology.drawing import Drawing
from . import schema
from .channels import resolve_channels
from .document import Document
from .faults import resolve_faults
from .fields import check
from .network import resolve_network
from .schema.packets import Packets
from .timing import resolve_timing
from .traffic import resolve_traffic

MAX_TABLE_ENTRIES = 40_000_000
"""Links times destinations."""
ALL_DESTINATIONS_UP_TO = 1_000
_UNUSED_ROUTES_UP_TO = 30
"""Calls need no packet routes. On more nodes than this, only faults are worth finding them for."""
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
    clusters: dict[str, list[int]]
    offer: Offer | None

    def round_ends_s(self) -> list[float]:
        """When each observation period ends. The last may be cut short."""
        period_s = self.blueprint.settings.period_s
        count = math.ceil(self.duration_s / period_s * (1 - 1e-9))
        return [i * period_s for i in range(1, count)] + [self.duration_s]

    def sample_times_s(self) -> list[float]:
        return sorted({*self.round_ends_s(), self.warmup_s} - {0.0})


def resolve(document: Document, name: str) -> Experiment:
    scenario = check(document, schema.Scenario)
    network, drawing = resolve_network(document, scenario.topology)
    slotted = None
    if scenario.deflection is not None:
        slotted = _resolve_slotted(document, scenario, network, drawing)
        network = slotted.network
    has_other_traffic = scenario.channels or scenario.calls or slotted
    packets = scenario.packets or (_NO_PACKETS if has_other_traffic else Packets())
    traffic = resolve_traffic(document, packets, network, drawing)
    switching: Switching | None = None
    demands: tuple[Demand, ...] = ()
    channel_names: list[str] = []
    if scenario.channels and scenario.channels.requests:
        switching, demands, channel_names = resolve_channels(
            document, scenario.channels, network, traffic
        )
    clusters, offer = _resolve_calls(document, scenario, network, drawing, traffic)
    destinations = _destinations(document, scenario, network, traffic, drawing.notes)
    timing = resolve_timing(
        document, scenario, network, traffic, destinations, offer, slotted, drawing.notes
    )
    routing = scenario.routing
    settings = Settings(
        protocol=routing.protocol,
        estimator=routing.estimator,
        step=routing.step,
        unused_links=routing.unused_links,
        period_s=timing.period_s,
        hello_s=timing.hello_s,
    )
    faults = resolve_faults(document, scenario, network, traffic, timing.duration_s)
    if too_late := sum(fault.time_s >= timing.duration_s for fault in faults):
        drawing.notes.append(f"The run ends before {too_late:,} of its faults happen (duration).")
    blueprint = Blueprint(
        network,
        traffic,
        settings,
        destinations,
        scenario.seed,
        timing.boot_s,
        switching,
        demands,
        slotting=slotted.slotting if slotted else None,
        calling=offer.calling if offer else None,
        call_demands=offer.demands if offer else (),
    )
    return Experiment(
        scenario.name or name,
        blueprint,
        timing.duration_s,
        timing.warmup_s,
        faults,
        channel_names,
        drawing.positions,
        document.notes + drawing.notes,
        clusters,
        offer,
    )


def _resolve_slotted(
    document: Document, scenario: schema.Scenario, network: Network, drawing: Drawing
) -> Slotted:
    for key in ("packets", "channels", "calls"):
        if getattr(scenario, key) is not None:
            raise document.error(
                (key,), "cannot share a network with `deflection`", "Remove one of the two."
            )
    return resolve_deflection(document, scenario, network, drawing)


def _resolve_calls(
    document: Document,
    scenario: schema.Scenario,
    network: Network,
    drawing: Drawing,
    traffic: Traffic,
) -> tuple[dict[str, list[int]], Offer | None]:
    calls, given = scenario.calls, scenario.topology.clusters
    needs_clusters = calls and (calls.routing.startswith("hierarchical") or drawing.clusters)
    clusters = (
        resolve_clusters(document, given or 0, network, drawing)
        if given is not None or needs_clusters
        else {}
    )
    if calls is None:
        return clusters, None
    return clusters, resolve_calls(
        document, calls, network, drawing, clusters, len(traffic.source) > 0
    )


def _destinations(
    document: Document,
    scenario: schema.Scenario,
    network: Network,
    traffic: Traffic,
    notes: list[str],
) -> Ints:
    destinations, routing = np.arange(len(network.names)), scenario.routing
    if scenario.deflection is not None:
        pass
    elif (
        routing.destinations is None
        and scenario.calls
        and not (scenario.packets or scenario.faults)
        and len(destinations) > _UNUSED_ROUTES_UP_TO
    ):
        destinations = destinations[:0]
    elif routing.destinations is None and len(destinations) > ALL_DESTINATIONS_UP_TO:
        notes.append("Routes lead only to the nodes that traffic goes to (routing.destinations).")
        destinations = np.unique(traffic.sink)
    elif routing.destinations == "traffic":
        destinations = np.unique(traffic.sink)
    if len(destinations) * len(network.tail) > MAX_TABLE_ENTRIES:
        cause = f"links times destinations come to more than {MAX_TABLE_ENTRIES:,}"
        cure = "Send to fewer nodes, and set `routing.destinations: traffic`."
        raise document.error(("topology",), cause, cure)
    return destinations
