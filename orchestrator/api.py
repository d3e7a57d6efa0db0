"""The Python API. `anabranch` exports what is public."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .launching import Launcher
from .running import run_experiment
from .scenario import loading
from .scenario.experiment import Experiment

Source: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]


class Scenario:
    """A checked scenario with every default filled in. `load` makes one."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment

    @property
    def name(self) -> str:
        return self._experiment.name

    @property
    def nodes(self) -> list[str]:
        return list(self._experiment.blueprint.network.names)

    @property
    def duration_s(self) -> float:
        return self._experiment.duration_s

    @property
    def notes(self) -> list[str]:
        """What was assumed, each with the key that overrides it."""
        return list(self._experiment.notes)

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: {len(self.nodes)} nodes, {self.duration_s:g} s>"


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """What a run measured. `docs/results.md` explains each field."""

    summary: dict[str, Any]
    """As in `summary.json`."""
    tables: dict[str, dict[str, dict[str, float]]]
    """The final routing: `{node: {destination: {next hop: share}}}`."""
    rounds: dict[str, NDArray[Any]]
    """The columns of `rounds.csv`. What is undefined or infinite is NaN."""
    links: dict[str, NDArray[Any]]
    """The columns of `links.csv`."""
    folder: Path | None

    def __repr__(self) -> str:
        return f"<Result of {self.summary['name']!r}: {self.summary['status']}>"


def load(
    source: Source, *, overrides: Mapping[str, Any] | None = None, seed: int | None = None
) -> Scenario:
    """Read a scenario file, a bundled example, a catalogue network or a mapping.

    `overrides` sets keys as `--set` does: `{"routing.step": 1e-4}`. Raises `InputError`.
    """
    seeded = {} if seed is None else {"seed": seed}
    return Scenario(loading.load(source, {**(overrides or {}), **seeded}))


def run(
    scenario: Scenario | Source,
    *,
    out: str | os.PathLike[str] | None = None,
    runtime: str = "virtual",
    workers: int | None = None,
    backend: str = "trio",
    speed: float | None = None,
) -> Result:
    """Emulate a scenario. With `out`, a new or empty folder, also write the results there.

    The other options are those of `anabranch run`.

    Ctrl-C raises `KeyboardInterrupt` once the results so far are in that folder.
    """
    folder = None if out is None else Path(out)
    experiment, launcher = experiment_of(scenario), Launcher(runtime, workers, backend, speed)
    launcher.check(experiment)
    record = run_experiment(experiment, launcher.launch, folder)
    if record.summary["status"] == "interrupted":
        raise KeyboardInterrupt
    return Result(
        record.summary, record.tables, _arrays(record.rounds), _arrays(record.links), folder
    )


def experiment_of(scenario: Scenario | Source) -> Experiment:
    return (scenario if isinstance(scenario, Scenario) else load(scenario))._experiment


def _arrays(columns: dict[str, list[Any]]) -> dict[str, NDArray[Any]]:
    return {
        key: np.array(column, float if None in column else None) for key, column in columns.items()
    }
