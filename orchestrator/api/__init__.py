"""The Python API. `anabranch` exports what is public."""

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from ..families import registry
from ..inputs.errors import InputError
from ..inputs.notes import note_fields
from ..results.reading import read_record
from ..results.record import Record
from ..results.summary import Summary
from ..scenario.experiment import Experiment
from ..topology.catalogue import listing
from . import arguments


class Graph(Protocol):
    """Any of networkx's graphs."""

    def is_multigraph(self) -> bool: ...


Source: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Graph | NDArray[Any]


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
        return note_fields(self._experiment.notes)["notes"]

    def graph(self) -> Any:
        """The network as a `networkx.DiGraph`, with parallel links added up."""
        return _graph(self._experiment, None)

    def traffic_matrix(self) -> NDArray[np.float64]:
        """Packets a second, from rows to columns in the order of `nodes`. A series of matrices
        comes as one array, with time as its first axis."""
        traffic, count = self._experiment.blueprint.traffic.listed(), len(self.nodes)
        matrices = np.zeros((len(traffic.matrices_pps), count, count))
        for matrix, rates_pps in zip(matrices, traffic.matrices_pps, strict=True):
            np.add.at(matrix, (traffic.source, traffic.sink), rates_pps)
        return matrices if len(traffic.series_pps) else matrices[0]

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
    pairs: dict[str, NDArray[Any]] = field(kw_only=True, default_factory=dict)
    """The columns of `pairs.csv`. Empty if the run has none."""
    _experiment: Experiment | Path = field(kw_only=True)
    """Or the file to load it from."""

    def frames(self) -> dict[str, Any]:
        """As pandas frames: `rounds`, `links`, `faults` and, if the run has them, `pairs`,
        `channels` and the calls' `demands`."""
        try:
            import pandas
        except ImportError:
            raise ImportError("Result.frames needs pandas: pip install pandas") from None
        tables = {
            "rounds": self.rounds,
            "links": self.links,
            "pairs": self.pairs or None,
            "faults": self.summary["faults"],
            "channels": self.summary.get("channels"),
            "demands": self.summary.get("calls", {}).get("demands"),
        }
        return {
            name: pandas.DataFrame(table) for name, table in tables.items() if table is not None
        }

    def graph(self) -> Any:
        """As `Scenario.graph`, with each link's measured `load`, `packets` and `dropped`."""
        return _graph(self._loaded(), self.links)

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write each link and its load to a new `.graphml` or `.csv` file."""
        from ..topology.export import export
        from ..topology.objects import circuits_of

        experiment = self._loaded()
        export(
            circuits_of(experiment.blueprint.network, experiment.positions, self.links),
            arguments.path("path", path),
        )

    def _loaded(self) -> Experiment:
        source = self._experiment
        return experiment_of(source, needs_protocol=False) if isinstance(source, Path) else source

    def __repr__(self) -> str:
        return f"<Result of {self.summary['name']!r}: {self.summary['status']}>"

    def _repr_html_(self) -> str:
        """A notebook shows what the command prints."""
        from ..report.headlines import as_html

        return as_html(cast(Summary, self.summary), registry.FAMILIES)


def catalogue(word: str = "") -> list[dict[str, Any]]:
    """The networks that `load` knows by name, or those with this word in their names: each one's
    `name`, `nodes`, `links`, and a `caveat` if it differs from its original."""
    return listing(arguments.text_or_none("word", word) or "")


def load(
    source: Source,
    *,
    demands: Any = None,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> Scenario:
    """Read a scenario or topology file, a bundled example, a catalogue network, a mapping, a
    networkx graph or a numpy matrix of link weights.

    `demands` is a traffic matrix, as a numpy array or a file, or a list of them to play in turn.
    `overrides` sets keys as `--set` does: `{"routing.step": 1e-4}`. Raises `InputError`.
    """
    keys = arguments.keyed("overrides", overrides) | ({} if seed is None else {"seed": seed})
    if demands is not None:
        listed = demands if isinstance(demands, list | tuple) else [demands]
        keys["topology.demands"] = [
            Path(one).absolute() if isinstance(one, str | os.PathLike) else one for one in listed
        ]
    return Scenario(registry.load(source, keys))


def run(
    scenario: Scenario | Source,
    *,
    out: str | os.PathLike[str] | None = None,
    runtime: str = "virtual",
    workers: int | None = None,
    backend: str = "trio",
    speed: float | str | None = None,
    clock: str | None = None,
    live: bool = False,
    paused: bool = False,
) -> Result:
    """Emulate a scenario. With `out`, a new or empty folder, also write the results there.

    The other options are those of `anabranch run`. With `live`, the page's address is printed on
    standard error.

    Ctrl-C raises `KeyboardInterrupt` once the results so far are in that folder.

    With `runtime="mpi"`, only rank 0 returns. The other ranks work on this run and on its later
    ones, and raise `SystemExit` when its program ends.
    """
    from ..runtimes.launching import Launcher
    from .running import launch_of, run_experiment

    if runtime == "mpi":
        from ..runtimes.mpi.joining import join

        join()
    folder, workers = (
        arguments.path_or_none("out", out),
        arguments.whole_or_none("workers", workers),
    )
    speed = None if speed is None else arguments.number("speed", speed)
    live, paused = arguments.flag("live", live), arguments.flag("paused", paused)
    experiment = experiment_of(scenario)
    launcher = Launcher(runtime, workers, backend, speed, clock, live)
    launch = launch_of(experiment, launcher, paused, lambda url: print(url, file=sys.stderr))
    record = run_experiment(experiment, launch, folder)
    if record.summary["status"] == "interrupted":
        raise KeyboardInterrupt
    return _result(record, folder, experiment)


def read(folder: str | os.PathLike[str]) -> Result:
    """Open a run's folder. Raises `InputError` if it is damaged, or from a newer release."""
    path = arguments.path("folder", folder)
    return _result(read_record(path), path, path / "scenario.yaml")


def sweep(
    scenario: Source,
    vary: Mapping[str, Sequence[Any]],
    *,
    seeds: int = 5,
    overrides: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> dict[str, Any]:
    """Do what `anabranch sweep` does, and return what its `--json` prints.

    It starts processes, so a script must call it under `if __name__ == "__main__":`.
    """
    from ..studies.sweeps.sweep import Sweep

    if isinstance(scenario, Scenario):
        raise InputError("a loaded scenario cannot be varied", "Give what `load` was given.")
    vary = arguments.keyed("vary", vary, '{"packets.load": [0.5, 0.8]}')
    overrides, seeds = arguments.keyed("overrides", overrides), arguments.whole("seeds", seeds)
    folder, jobs = arguments.path_or_none("out", out), arguments.whole_or_none("jobs", jobs)
    if jobs is not None and jobs < 0:
        raise InputError(f"{jobs} is too few", "Use 1 or more.", "jobs")
    scheduler = arguments.text_or_none("scheduler", scheduler)
    summary = Sweep(scenario, overrides, vary, seeds).run(folder, jobs, scheduler)
    if summary["status"] == "interrupted":
        raise KeyboardInterrupt
    return dict(summary)


def _result(record: Record, folder: Path | None, experiment: Experiment | Path) -> Result:
    series = _arrays(record.rounds), _arrays(record.links)
    pairs = _arrays(record.pairs)
    return Result(
        dict(record.summary), record.tables, *series, folder, pairs=pairs, _experiment=experiment
    )


def experiment_of(scenario: Scenario | Source, needs_protocol: bool = True) -> Experiment:
    if isinstance(scenario, Scenario):
        return scenario._experiment
    return registry.load(scenario, {}, needs_protocol)


def _graph(experiment: Experiment, measured: Mapping[str, Any] | None) -> Any:
    from ..topology.objects import graph_of  # networkx takes a while to import

    return graph_of(experiment.blueprint.network, experiment.positions, measured)


def _arrays(columns: dict[str, list[Any]]) -> dict[str, NDArray[Any]]:
    return {
        key: np.array(column, float if None in column else None) for key, column in columns.items()
    }
