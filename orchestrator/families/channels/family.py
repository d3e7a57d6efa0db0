"""Channels, as the core sees them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

from ....nodes.blueprint import Network
from ....protocol.channels.config import ChannelsConfig
from ...scenario.family.interface import Context, Family, Rows
from ...scenario.family.measure import Measure
from ...scenario.family.observer import Observer, Scene
from ...scenario.saving_network import write_links
from . import schema


def _total(key: str) -> Callable[[dict[str, Any]], float | None]:
    return lambda summary: (
        sum(each[key] for each in summary["channels"]) if "channels" in summary else None
    )


def _down(summary: dict[str, Any]) -> int | None:
    channels = summary.get("channels")
    return None if channels is None else sum(each["state"] == "down" for each in channels)


@dataclass(frozen=True)
class Channels(Family):
    key = "channels"
    schema = schema.Channels
    measures: ClassVar = {
        "channels_admitted": Measure(
            "Channels admitted", "", _total("admitted"), 5, lower_is_better=False
        ),
        "late_cells": Measure("Late cells", "", _total("late"), 6),
        "channels_down": Measure("Channels down at the end", "", _down, 26),
        "cells_lost": Measure("Cells lost", "", _total("lost"), 27),
    }
    fault_fields: ClassVar = {"channels_down": "channels down", "cells_lost": "cells lost"}
    script = Path(__file__).with_name("report.js")
    traffic_keys = ("cell", "requests.*")

    requests: ChannelsConfig
    names: list[str]

    @classmethod
    def resolve(cls, section: Any, context: Context) -> Self | None:
        from .section import resolve_channels

        if not section.requests:
            return None
        about = context.network, context.traffic, context.hosts is not None
        return cls(*resolve_channels(context.document, section, *about))

    @property
    def config(self) -> ChannelsConfig:
        return self.requests

    def write(self, scenario: dict[str, Any], network: Network, folder: Path) -> None:
        from .section import write_channels

        scenario["topology"].pop("defaults", None)
        scenario["topology"]["links"] = list(write_links(network, with_cells=True))
        scenario[self.key] = write_channels(self.config, self.names, network.names)

    def observer(self, scene: Scene) -> Observer:
        from .observer import ChannelObserver

        return ChannelObserver(scene, self.config, self.names)

    @classmethod
    def headlines(cls, found: Any) -> Rows:
        from .results import rows

        return rows(found)
