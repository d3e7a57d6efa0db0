"""The Python API's models, which answer without emulating."""

from typing import Any

from ..families.calls.answer import BlockingAnswer, blocking_of
from ..families.channels.answer import BoundsAnswer, bounds_of
from ..families.deflection.answer import DeflectionAnswer, deflection_of
from ..studies.optimum import optimum_of
from . import Scenario, Source, arguments, experiment_of


def optimum(scenario: Scenario | Source) -> dict[str, Any]:
    """The least mean delay of any routing, as `anabranch model optimum --json` prints it."""
    return dict(optimum_of(experiment_of(scenario, needs_protocol=False)))


def bounds(scenario: Scenario | Source) -> BoundsAnswer:
    """Each channel's admission and bounds, as `anabranch model bounds --json` prints them."""
    return bounds_of(experiment_of(scenario, needs_protocol=False))


def deflection(scenario: Scenario | Source, *, method: str = "flows") -> DeflectionAnswer:
    """Delay and saturation by the flow model, as `anabranch model deflection --json` prints."""
    method = arguments.text("method", method)
    return deflection_of(experiment_of(scenario, needs_protocol=False), method)


def blocking(scenario: Scenario | Source, *, method: str | None = None) -> BlockingAnswer:
    """The calls' blocking by a model, as `anabranch model blocking --json` prints it."""
    method = arguments.text_or_none("method", method)
    return blocking_of(experiment_of(scenario, needs_protocol=False), method)
