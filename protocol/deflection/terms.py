"""What a slotted network is, and what one station knows of it."""

from dataclasses import dataclass

from ...estimator.compiled import Floats, Ints


@dataclass(frozen=True)
class Stationing:
    ports: tuple[int, int]
    """Which of the node's ports are its links out: the station's ports 0 and 1."""
    ties: str


@dataclass(frozen=True)
class Slotting:
    """The `deflection` section of a scenario."""

    slot_s: float
    ports: Ints
    """A row of `Stationing.ports` for each station."""
    ties: str
    access: str
    priority: str
    load: float
    """Packets a slot, all stations together."""
    weights: Floats
    """By source and destination."""

    def view_of(self, node: int) -> Stationing:
        return Stationing((int(self.ports[node, 0]), int(self.ports[node, 1])), self.ties)

    def links(self, first_link: Ints) -> Ints:
        """The network's links, by station and port."""
        return first_link[:-1, None] + self.ports
