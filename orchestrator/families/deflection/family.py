"""Deflection, as the core sees it."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from ....nodes.blueprint import Network
from ....protocol.deflection.config import DeflectionConfig
from ...scenario.family.interface import Context, Family, Proposal, Rows
from ...scenario.family.measure import Measure, field_of
from ...scenario.family.observer import Observer, Scene
from . import results, schema
from .observer import DeflectionObserver
from .section import Lengths, in_port_order, resolve_deflection, write_deflection


@dataclass(frozen=True)
class Deflection(Family):
    key = "deflection"
    schema = schema.Deflection
    exclusive = True
    measures: ClassVar = {
        "mean_delay_slots": Measure("Mean delay", "slots", field_of(key, "mean_delay_slots"), 7),
        "throughput": Measure(
            "Throughput", "packets a slot", field_of(key, "throughput"), 8, lower_is_better=False
        ),
    }
    script = Path(__file__).with_name("report.js")
    traffic_keys = ("load", "weights*", "slot")

    slotting: DeflectionConfig
    lengths: Lengths

    @classmethod
    def resolve(cls, section: Any, context: Context) -> Self:
        context.network, slotting, lengths = resolve_deflection(section, context)
        context.destinations = np.arange(len(context.network.names))
        return cls(slotting, lengths)

    @property
    def config(self) -> DeflectionConfig:
        return self.slotting

    def timing(self, proposed: Proposal, context: Context) -> Proposal:
        period_s, hello_s, duration_s = self.lengths
        hello_s = proposed.hello_s or hello_s
        return dataclasses.replace(
            proposed, period_s=period_s, hello_s=hello_s, duration_s=duration_s
        )

    def write(self, scenario: dict[str, Any], network: Network, folder: Path) -> None:
        del scenario["packets"]
        topology = scenario["topology"]
        topology["links"] = in_port_order(topology["links"], network, self.slotting)
        scenario[self.key] = write_deflection(self.slotting, network.names, folder)

    def observer(self, scene: Scene) -> Observer:
        return DeflectionObserver(scene, self.slotting)

    @classmethod
    def headlines(cls, found: Any) -> Rows:
        return results.rows(found)

    @classmethod
    def routing(cls, found: Any) -> str:
        return cls.key
