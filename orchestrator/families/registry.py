"""The families of traffic, in the order of their sections and their results.

Every command imports this. So a family's `family.py` imports at its top only its schema and its
config, and each method imports what it uses: a run pays for no family that it does not have.
"""

from collections.abc import Mapping
from typing import Any

from ..scenario import loading
from ..scenario.experiment import Experiment
from ..scenario.family.interface import Kinds
from .calls.family import Calls
from .channels.family import Channels
from .deflection.family import Deflection

FAMILIES: Kinds = Channels, Calls, Deflection


def load(source: Any, overrides: Mapping[str, Any], needs_protocol: bool = True) -> Experiment:
    """A scenario that may use any of them."""
    return loading.load(source, overrides, FAMILIES, needs_protocol)
