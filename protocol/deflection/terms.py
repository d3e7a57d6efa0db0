"""What a slotted network is, and what one station knows of it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Stationing:
    pass


@dataclass(frozen=True)
class Slotting:
    def view_of(self, node: int) -> Stationing:
        raise NotImplementedError
