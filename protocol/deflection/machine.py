"""The state machine."""

from ..base import Protocol


class Deflection(Protocol):
    pass
