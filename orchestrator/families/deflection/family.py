"""Deflection, as the core sees it."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from ....nodes.blueprint import Network
from ....protocol.deflection.config import DeflectionConfig
from ...inputs.document import RawMapping
from ...scenario.family.interface import Context, Family, Proposal, Rows
from ...scenario.family.measure import Measure, field_of
from ...scenario.family.observer import Observer, Scene
from .schema import Deflection as DeflectionSection

if TYPE_CHECKING:
    from .results import DeflectionResults


@dataclass(frozen=True)
class Deflection(Family):
    key = "deflection"
    schema = DeflectionSection
    exclusive = True
    measures: ClassVar = {
        "mean_delay_slots": Measure("Mean delay", "slots", field_of(key, "mean_delay_slots"), 7),
        "throughput": Measure(
            "Throughput", "packets a slot", field_of(key, "throughput"), 8, lower_is_better=False
        ),
    }
    script = Path(__file__).with_name("report.js")
    traffic_keys = ("load", "weights*", "slot")

    settings: DeflectionConfig
    period_s: float
    hello_s: float
    duration_s: float

    @classmethod
    def resolve(cls, section: DeflectionSection, context: Context) -> Self:
        from .section import resolve_deflection

        context.network, config, times = resolve_deflection(section, context)
        context.destinations = np.arange(len(context.network.names))
        return cls(config, *times)

    @property
    def config(self) -> DeflectionConfig:
        return self.settings

    def timing(self, proposed: Proposal, context: Context) -> Proposal:
        hello_s = proposed.hello_s or self.hello_s
        return dataclasses.replace(
            proposed, period_s=self.period_s, hello_s=hello_s, duration_s=self.duration_s
        )

    def write(self, scenario: RawMapping, network: Network, folder: Path) -> None:
        from .section import write_deflection

        write_deflection(scenario, network, self.settings, folder)

    def observer(self, scene: Scene) -> Observer:
        from .observer import DeflectionObserver

        return DeflectionObserver(scene, self.settings)

    @classmethod
    def headlines(cls, found: "DeflectionResults") -> Rows:
        from .results import rows

        return rows(found)

    @classmethod
    def routing(cls, found: object) -> str:
        return cls.key
