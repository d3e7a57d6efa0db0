"""The Python API's models, most of which answer without emulating."""

import os
from typing import Any

from ..families.calls.answer import BlockingAnswer, blocking_of
from ..families.channels.answer import BoundsAnswer, bounds_of
from ..families.deflection.answer import DeflectionAnswer, deflection_of
from ..inputs.errors import InputError
from ..studies.measured.search import DEFAULT_TIME_S, best_found
from ..studies.optimum import optimum_of
from . import Scenario, Source, arguments, experiment_of
from .running import unless_interrupted


def optimum(
    scenario: Scenario | Source,
    *,
    measured: bool = False,
    time_s: float | str | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
) -> dict[str, Any]:
    """The least mean delay of any routing, as `anabranch model optimum --json` prints it.

    With `measured` it is the best fixed tables found by emulation. That starts processes unless
    `jobs` is 1, so a script must then call it under `if __name__ == "__main__":`.
    """
    experiment = experiment_of(scenario, needs_protocol=False)
    if not arguments.flag("measured", measured):
        for name, value in {"time_s": time_s, "out": out, "jobs": jobs}.items():
            if value is not None:
                raise InputError("is for the search by emulation", "Add measured=True.", name)
        return dict(optimum_of(experiment))
    time_s = DEFAULT_TIME_S if time_s is None else arguments.seconds("time_s", time_s)
    jobs, folder = arguments.whole_or_none("jobs", jobs), arguments.path_or_none("out", out)
    answer = best_found(experiment, time_s, jobs, None if folder is None else lambda: folder)
    return unless_interrupted(dict(answer))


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
