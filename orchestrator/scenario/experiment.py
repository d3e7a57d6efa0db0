"""A scenario with every default filled in and every name looked up."""

import dataclasses
import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ...estimator.jit.compiled import Ints
from ...nodes.blueprint import Blueprint
from ..engine.fault import Fault
from ..inputs.document import Document
from ..inputs.notes import Note, run_note
from ..system.progress import stage
from .family.interface import Context, Family, Kinds, check_scenario
from .faults import resolve_faults
from .hosts import resolve_hosts
from .models import MAX_TABLE_ENTRIES
from .network.clusters import resolve_clusters
from .network.section import resolve_network
from .packets.default_traffic import packets_of, unused_demand_notes, with_given_demands
from .packets.section import resolve_traffic
from .packets.traces import note_lengths
from .routing.initial_routing import resolve_initial
from .routing.routers import check_routers
from .routing.section import addressing_of, check_hierarchy, resolve_settings, resolve_timing

ALL_DESTINATIONS_UP_TO = 1_000
_Family = TypeVar("_Family", bound=Family)


@dataclass(frozen=True)
class Experiment:
    name: str
    blueprint: Blueprint
    duration_s: float
    warmup_s: float
    faults: list[Fault]
    positions: dict[int, tuple[float, float]]
    notes: list[Note]
    """What was assumed, each with the key that overrides it."""
    clusters: dict[str, list[int]]
    families: tuple[Family, ...]
    kinds: Kinds
    """All that it could have used."""
    warnings: tuple[str, ...] = ()
    merged_away: frozenset[str] = frozenset()
    """The names of links and groups that were lost in merging parallel links."""

    def family(self, kind: type[_Family]) -> _Family | None:
        return next((family for family in self.families if isinstance(family, kind)), None)

    def with_family(self, new: Family) -> "Experiment":
        """In place of the one of its kind."""
        families = tuple(new if old.key == new.key else old for old in self.families)
        blueprint = dataclasses.replace(self.blueprint, config=tuple(f.config for f in families))
        return dataclasses.replace(self, blueprint=blueprint, families=families)

    def round_ends_s(self) -> list[float]:
        """When each observation period ends. The last may be cut short."""
        period_s = self.blueprint.settings.period_s
        count = math.ceil(self.duration_s / period_s * (1 - 1e-9))
        return [i * period_s for i in range(1, count)] + [self.duration_s]

    def sample_times_s(self) -> list[float]:
        return sorted({*self.round_ends_s(), self.warmup_s} - {0.0})


@stage("Building the scenario")
def resolve(document: Document, name: str, kinds: Kinds) -> Experiment:
    scenario, sections = check_scenario(document, kinds)
    scenario = with_given_demands(document, scenario, sections)
    network, raw = resolve_network(document, scenario.topology, [k.key for k in sections])
    keys = [kind.key for kind in sections]
    if scenario.packets is not None:
        keys.insert(0, "packets")
    hosts = resolve_hosts(document, scenario, network)
    if hosts is not None:
        keys.append("hosts")
    for alone in (kind.key for kind in sections if kind.exclusive):
        for key in (key for key in keys if key != alone):
            cause = f"cannot share a network with `{alone}`"
            raise document.error((key,), cause, "Remove one of the two.")
    packets = packets_of(scenario, sections)
    raw.notes += unused_demand_notes(scenario, sections, raw)
    clusters, addressing = {}, None
    if scenario.routing.hierarchy:
        check_hierarchy(document, scenario, [kind.key for kind in sections if kind.exclusive])
        given = scenario.topology.clusters or 0
        clusters = resolve_clusters(document, given, network, raw, are_even=True)
        addressing = addressing_of(document, network, clusters)
    traffic = resolve_traffic(document, packets, network, raw, addressing)
    context = Context(document, scenario, raw, traffic, network, clusters, hosts=hosts)
    resolved = (kind.resolve(section, context) for kind, section in sections.items())
    families = tuple(filter(None, resolved))
    context.find_clusters(needed=False)
    network, destinations = context.network, _destinations(context)
    timing = resolve_timing(context, destinations, families)
    note_lengths(context, timing.duration_s)
    settings = resolve_settings(context, timing)
    check_routers(context, settings, [family.key for family in families])
    faults = resolve_faults(context, timing.duration_s)
    if too_late := sum(fault.time_s >= timing.duration_s for fault in faults):
        note = f"The run ends before {too_late:,} of its faults happen."
        raw.notes.append(run_note(note, "duration"))
    config = tuple(family.config for family in families)
    initial, longer_boot_s = resolve_initial(context, destinations, families)
    boot_s = timing.boot_s + longer_boot_s
    return Experiment(
        scenario.name or name,
        Blueprint(
            network,
            traffic,
            settings,
            destinations,
            scenario.seed,
            boot_s,
            config,
            initial,
            addressing,
            hosts=hosts,
        ),
        timing.duration_s,
        timing.warmup_s,
        faults,
        raw.positions,
        document.notes + raw.notes,
        context.clusters,
        families,
        kinds,
        (*raw.warnings, *(text for family in families for text in family.warnings)),
        frozenset(raw.merged_away),
    )


def _destinations(context: Context) -> Ints:
    network, wanted = context.network, context.scenario.routing.destinations
    destinations = np.arange(len(network.names))
    if context.scenario.routing.hierarchy:
        return destinations
    if context.destinations is not None:
        destinations = context.destinations
    elif wanted is None and len(destinations) > ALL_DESTINATIONS_UP_TO:
        note = "Routes lead only to the nodes that traffic goes to."
        context.raw.notes.append(run_note(note, "routing.destinations"))
        destinations = np.unique(context.traffic.sink)
    elif wanted == "traffic":
        destinations = np.unique(context.traffic.sink)
    if context.hosts:
        destinations = np.union1d(destinations, context.hosts.nodes)
    if len(destinations) * len(network.tail) > MAX_TABLE_ENTRIES:
        cause = f"links times destinations come to more than {MAX_TABLE_ENTRIES:,}"
        cure = (
            "Set `routing.hierarchy: true`, or send to fewer nodes and set "
            "`routing.destinations: traffic`."
        )
        raise context.document.error(("topology",), cause, cure)
    return destinations
