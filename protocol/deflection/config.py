"""What a slotted network is, and what one station knows of it."""

from dataclasses import dataclass
from typing import Any

from ...estimator.jit.compiled import Floats, Ints
from ..config import FamilyConfig

ACCESS = ("independent", "fully-queued")


@dataclass(frozen=True)
class StationConfig:
    ports: tuple[int, int]
    """Which of the node's ports are its links out: the station's ports 0 and 1."""
    ties: str


class DeflectionConfig(FamilyConfig, frozen=True):
    """The `deflection` section of a scenario."""

    slot_s: float
    ports: Ints
    """A row of `StationConfig.ports` for each station."""
    ties: str
    access: str
    priority: str
    load: float
    """Packets a slot, all stations together."""
    weights: Floats
    """By source and destination."""

    def pairs(self, now: float) -> tuple[Ints, Ints]:
        source, sink = self.weights.nonzero()
        return source, sink

    def view_fields(self, node: int) -> dict[str, Any]:
        first, second = self.ports[node].tolist()
        return {"stationing": StationConfig((first, second), self.ties)}

    def links(self, first_link: Ints) -> Ints:
        """The network's links, by station and port."""
        return first_link[:-1, None] + self.ports
