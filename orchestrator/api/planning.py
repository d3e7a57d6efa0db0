"""The Python API's studies of loads, failures and link weights."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..studies.planning.failures import Request, Study
from ..studies.planning.loads import loads_of
from ..studies.planning.planner import prepare
from ..studies.planning.weights import Designer, WeightRequest
from . import Scenario, Source, arguments, experiment_of
from .running import unless_interrupted


def link_loads(scenario: Scenario | Source) -> dict[str, Any]:
    """Every link's load under the scenario's routing, as `anabranch model load --json` prints."""
    return dict(loads_of(prepare(experiment_of(scenario))))


def failures(
    scenario: Scenario | Source,
    *,
    of: str | Sequence[str] | None = None,
    depth: int = 1,
    only: str | Sequence[str] = (),
    max_load: float | str = 1.0,
    best: int | None = None,
    emulate: int = 0,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> dict[str, Any]:
    """Do what `anabranch failures` does, and return what its `--json` prints.

    It writes a folder only if given one. With `emulate` or `jobs` it starts processes, so a script
    must then call it under `if __name__ == "__main__":`.
    """
    request = Request(
        _kinds(of),
        arguments.whole("depth", depth),
        arguments.texts("only", only),
        arguments.number("max_load", max_load),
        arguments.whole_or_none("best", best),
        arguments.whole("emulate", emulate),
        arguments.whole_or_none("jobs", jobs),
        arguments.text_or_none("scheduler", scheduler),
    )
    return unless_interrupted(dict(Study(experiment_of(scenario), request).run(_folder(out))))


def design_weights(
    scenario: Scenario | Source,
    *,
    goal: str = "delay",
    time_s: float | str = 10.0,
    moves: int | None = None,
    of: str | Sequence[str] | None = None,
    symmetric: bool = False,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
) -> tuple[Scenario, dict[str, Any]]:
    """Do what `anabranch design weights` does. Returns the scenario with the new weights, and what
    `--json` prints. It writes a folder only if given one."""
    request = WeightRequest(
        goal,
        arguments.seconds("time_s", time_s),
        arguments.whole_or_none("moves", moves),
        _kinds(of),
        arguments.flag("symmetric", symmetric),
        arguments.whole_or_none("jobs", jobs),
    )
    summary, design = Designer(experiment_of(scenario), request).run(_folder(out))
    return Scenario(design), unless_interrupted(dict(summary))


def _folder(out: str | os.PathLike[str] | None) -> Callable[[], Path] | None:
    folder = arguments.path_or_none("out", out)
    return None if folder is None else lambda: folder


def _kinds(of: str | Sequence[str] | None) -> str | None:
    return None if of is None else ",".join(arguments.texts("of", of))
