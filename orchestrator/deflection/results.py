"""The `deflection` results."""

from typing import Any

from ..runtimes.sample import Sample
from ..scenario.experiment import Experiment


def describe(experiment: Experiment, warm: Sample, samples: list[Sample]) -> dict[str, Any]:
    """`samples` are those at the ends of rounds and, last, the latest."""
    raise NotImplementedError


def warnings(description: dict[str, Any]) -> list[str]:
    raise NotImplementedError


def rows(description: dict[str, Any]) -> list[tuple[str, str]]:
    raise NotImplementedError


def chart(experiment: Experiment, description: dict[str, Any]) -> dict[str, Any]:
    raise NotImplementedError
