"""What the flow model says of a scenario."""

from typing import Any

from ..scenario.experiment import Experiment


def deflection_of(experiment: Experiment) -> dict[str, Any]:
    raise NotImplementedError
