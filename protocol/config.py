"""The nodes' configuration for one family of traffic."""

from typing import Any

import msgspec

from ..estimator.jit.compiled import Ints


class FamilyConfig(msgspec.Struct, frozen=True, tag=True, dict=True):
    """A family's `config.py` has its subclass, and `registry.AnyFamilyConfig` lists them."""

    def view_fields(self, node: int) -> dict[str, Any]:
        """One node's share, as fields of its `NodeView`."""
        raise NotImplementedError

    def pairs(self, now: float) -> tuple[Ints, Ints]:
        """For the observers: the sources and the sinks that have traffic at this time."""
        raise NotImplementedError

    @property
    def messages_ps(self) -> float:
        """About how many control messages a second this traffic causes, in the whole network."""
        return 0.0
