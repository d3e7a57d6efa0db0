"""Channels, as the core sees them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

from ....nodes.blueprint import Network
from ....protocol.channels.config import ChannelsConfig
from ...inputs.document import RawMapping
from ...scenario.family.interface import Context, Family, Rows
from ...scenario.family.measure import Measure
from ...scenario.family.observer import Observer, Scene
from ...scenario.saving import write_links
from .schema import Channels as ChannelsSection

if TYPE_CHECKING:
    from .results import ChannelResults


def _total(count: Callable[["ChannelResults"], int]) -> Callable[[Any], int | None]:
    """Reads the sum over a summary's channels."""
    return lambda summary: sum(map(count, summary["channels"])) if "channels" in summary else None


@dataclass(frozen=True)
class Channels(Family):
    key = "channels"
    schema = ChannelsSection
    measures: ClassVar = {
        "channels_admitted": Measure(
            "Channels admitted", "", _total(lambda c: c["admitted"]), 5, lower_is_better=False
        ),
        "late_cells": Measure("Late cells", "", _total(lambda c: c["late"]), 6),
        "channels_down": Measure(
            "Channels down at the end", "", _total(lambda c: c["state"] == "down"), 26
        ),
        "cells_lost": Measure("Cells lost", "", _total(lambda c: c["lost"]), 27),
    }
    fault_fields: ClassVar = {"channels_down": "channels down", "cells_lost": "cells lost"}
    script = Path(__file__).with_name("report.js")
    traffic_keys = ("cell", "requests.*")

    requests: ChannelsConfig
    names: list[str]

    @classmethod
    def resolve(cls, section: ChannelsSection, context: Context) -> Self | None:
        from .section import resolve_channels

        if not section.requests:
            return None
        return cls(*resolve_channels(section, context))

    @property
    def config(self) -> ChannelsConfig:
        return self.requests

    def write(self, scenario: RawMapping, network: Network, folder: Path) -> None:
        from .section import write_channels

        scenario["topology"].pop("defaults", None)
        scenario["topology"]["links"] = list(write_links(network, with_cells=True))
        scenario[self.key] = write_channels(self.config, self.names, network.names)

    def observer(self, scene: Scene) -> Observer:
        from .observer import ChannelObserver

        return ChannelObserver(scene, self.config, self.names)

    @classmethod
    def headlines(cls, found: list["ChannelResults"]) -> Rows:
        from .results import rows

        return rows(found)
