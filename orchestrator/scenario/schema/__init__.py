"""The scenario format, version 1, a file to a section. `docs/scenarios.md` explains each key."""

from .root import MAX_ROUNDS, VERSION, Routing, Scenario

__all__ = ["MAX_ROUNDS", "VERSION", "Routing", "Scenario"]
