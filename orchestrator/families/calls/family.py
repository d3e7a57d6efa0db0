"""Calls, as the core sees them."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from ....nodes.blueprint import Network
from ....protocol.calls.config import CallsConfig
from ...inputs.document import Document, RawMapping
from ...inputs.notes import run_note
from ...inputs.units import TIME
from ...scenario.family.interface import Context, Family, Proposal, Rows
from ...scenario.family.measure import Measure, field_of
from ...scenario.family.observer import Observer, Scene
from .schema import Calls as CallsSection
from .schema import Offer

if TYPE_CHECKING:
    from .results import RunResults

MAX_CALLS = 1e10
MAX_ADVERT_PERIODS = 1e8
DEFAULT_CALLS, DEFAULT_HOLDINGS = 20_000, 20
_UNUSED_ROUTES_UP_TO = 30
"""Calls need no packet routes. On more nodes than this, only faults are worth finding them for."""


def _blocked_share(row: dict[str, float]) -> float | None:
    return row["calls_blocked"] / row["calls_offered"] if row.get("calls_offered") else None


@dataclass(frozen=True)
class Calls(Family):
    key = "calls"
    schema = CallsSection
    measures: ClassVar = {"blocking": Measure("Calls blocked", "%", field_of(key, "blocking"), 4)}
    series = (
        Measure("Calls blocked", "%", _blocked_share, aside="Of the calls decided in each round."),
    )
    fault_fields: ClassVar = {"calls_dropped": "calls dropped"}
    script = Path(__file__).with_name("report.js")
    traffic_keys = ("demands.*", "classes.*.bandwidth", "classes.*.holding", "duplex")

    offer: Offer

    @classmethod
    def resolve(cls, section: CallsSection, context: Context) -> Self:
        from .section import resolve_calls

        scenario, network, raw = context.scenario, context.network, context.raw
        context.find_clusters(section.routing.startswith("hierarchical") or bool(raw.clusters))
        offer = resolve_calls(section, context)
        context.sinks += [demand.sink for demand in offer.demands[:20_000]]
        needs_routes = scenario.routing.destinations or scenario.packets or scenario.faults
        if not needs_routes and len(network.names) > _UNUSED_ROUTES_UP_TO:
            context.destinations = np.arange(0)
        return cls(offer)

    @classmethod
    def follows_demands(cls, section: CallsSection) -> bool:
        return section.demands is None

    @property
    def config(self) -> CallsConfig:
        return CallsConfig(self.offer.rules, self.offer.demands)

    @property
    def warnings(self) -> Sequence[str]:
        return self.offer.warnings

    def timing(self, proposed: Proposal, context: Context) -> Proposal:
        offer, scenario, duration_s = self.offer, context.scenario, proposed.duration_s
        if offer.rules.is_hierarchical:
            proposed = dataclasses.replace(proposed, crossings=2 * proposed.crossings)
        if offer.rules.beside_packets or proposed.period_s is not None:
            return proposed
        if duration_s is None:
            counted_s = max(DEFAULT_CALLS / offer.rate, DEFAULT_HOLDINGS * offer.mean_holding_s)
            duration_s = scenario.warmup + float(f"{counted_s:.2g}")
            length = f"{TIME.show(duration_s)}, for about {duration_s * offer.rate:,.0f} calls"
            context.raw.notes.append(run_note(f"The run lasts {length}.", "duration"))
        period_s = max(duration_s / scenario.routing.rounds, 8 * proposed.diameter_s)
        # Silent faults are found within about a holding time, unless the hellos would cost more
        # than the calls do.
        affordable_s = len(context.network.tail) / offer.rate / 4
        hello_s = min(period_s / 2, max(offer.mean_holding_s / 2, affordable_s))
        hello_s = proposed.hello_s or max(hello_s, 8 * proposed.longest_s, 2 * proposed.diameter_s)
        return dataclasses.replace(
            proposed, period_s=period_s, hello_s=hello_s, duration_s=duration_s
        )

    def check_length(self, duration_s: float, document: Document) -> None:
        rules = self.offer.rules
        if duration_s * self.offer.rate > MAX_CALLS:
            cause = f"the run would offer more than {MAX_CALLS:.0e} calls"
            raise document.error((self.key,), cause, "Lower the rates, or shorten the run.")
        if rules.advertises_load and duration_s > MAX_ADVERT_PERIODS * rules.advertise_s:
            cause = f"the run would have more than {MAX_ADVERT_PERIODS:.0e} of these"
            cure = "Lengthen it, or shorten the run."
            raise document.error((self.key, "advertise_period"), cause, cure)

    def write(self, scenario: RawMapping, network: Network, folder: Path) -> None:
        from .section import write_calls

        clusters = list(scenario["topology"].get("clusters", ()))
        scenario[self.key] = write_calls(self.offer, network.names, clusters)

    def observer(self, scene: Scene) -> Observer:
        from .observer import CallObserver

        return CallObserver(scene, self.offer)

    @classmethod
    def headlines(cls, found: "RunResults") -> Rows:
        from .results import rows

        return rows(found)

    @classmethod
    def routing(cls, found: "RunResults") -> str:
        return found["routing"]
