"""The runs of a sweep: every combination of some keys' values, by some seeds. Wherever they are
done, files go in and files come out."""

import contextlib
import functools
import itertools
import json
import math
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

from ...families.registry import FAMILIES, load
from ...inputs.document import parse_yaml
from ...inputs.errors import InputError
from ...inputs.writing import drafting
from ...results.folder import write_data
from ...results.reading import read_charts, read_summary
from ...results.recorder import Recorder
from ...runtimes.session import Session
from ...runtimes.virtual import run_virtual
from ...scenario import plugins
from ...scenario.experiment import Experiment
from ...scenario.saving import save
from ...system.pools import Executor, ProcessDiedError, outcomes
from ...wording import quote

MAX_RUNS = 100_000
Files: TypeAlias = dict[str, bytes]
_PLUGIN = "plugin"


@dataclass(frozen=True)
class Trial:
    values: dict[str, object]
    seed: int
    folder: str
    """Within the sweep's."""


def parse_vary(options: list[str]) -> dict[str, list[object]]:
    """`--vary KEY=A,B`. The values are read as a YAML list."""
    vary: dict[str, list[object]] = {}
    for option in options:
        key, equals, text = (part.strip() for part in option.partition("="))
        if not (key and equals and text):
            cure = "Write KEY=A,B, such as routing.protocol=gallager,ecmp."
            raise InputError(f"{quote(option)} varies nothing", cure, "--vary")
        if key in vary:
            raise InputError(f"{quote(key)} is varied twice", "List all its values once.", "--vary")
        vary[key] = parse_yaml(f"[{text}]", f"--vary {key}")[0]
    return vary


def show(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)


def combinations(vary: Mapping[str, Sequence[object]], seeds: int) -> list[dict[str, object]]:
    for key, values in vary.items():
        if key == "seed":
            raise InputError("seeds are not varied this way", "Use --seeds and --seed.", "--vary")
        is_list = isinstance(values, Sized) and not isinstance(values, str)
        if not is_list or not len(values) or len(set(map(show, values))) < len(values):
            raise InputError("needs a list of values, each once", "List some.", f"--vary {key}")
    if not 1 <= (count := math.prod(map(len, vary.values())) * seeds) <= MAX_RUNS:
        raise InputError(f"that makes {count:,} runs", f"Ask for 1 to {MAX_RUNS:,}.", "--seeds")
    return [dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values())]


def trials(points: list[dict[str, object]], seeds: range) -> list[Trial]:
    """A seed at a time, so that a sweep that is cut short still compares like with like."""
    width, found = len(str(len(points))), []
    for seed, (number, values) in itertools.product(seeds, enumerate(points, 1)):
        slug = re.sub(r"[^\w.]+", "-", " ".join(map(show, values.values())), flags=re.ASCII)
        parts = f"{number:0{width}}", slug[:60].strip("-"), f"seed{seed}"
        found.append(Trial(values, seed, "-".join(filter(None, parts))))
    return found


@dataclass(frozen=True)
class Recipe:
    source: object
    overrides: dict[str, object]
    plugin_files: dict[str, Files] = field(default_factory=dict)
    """By protocol, for a cluster."""

    def runs(
        self, executor: Executor | None, trials: Iterable[Trial], should_stop: Callable[[], bool]
    ) -> Iterator[tuple[Trial, Files | str]]:
        """Each run's files, or why there are none."""

        def job_of(trial: Trial) -> Callable[[], Files]:
            if executor is None:
                return functools.partial(self._run, trial, should_stop)
            if not executor.is_remote:
                return functools.partial(self._run, trial)
            experiment = self._experiment(trial)
            plugin = self.plugin_files.get(experiment.blueprint.settings.protocol, {})
            return functools.partial(run_packed, pack(experiment) | plugin)

        for trial, outcome in outcomes(executor, trials, job_of, should_stop):
            if executor is None and should_stop():  # the run may have been cut short
                return
            if isinstance(outcome, ProcessDiedError):
                yield trial, str(outcome)
            elif isinstance(outcome, Exception):
                yield trial, f"{type(outcome).__name__}: {outcome}"
            else:
                yield trial, outcome

    def _experiment(self, trial: Trial) -> Experiment:
        return load(self.source, self.overrides | trial.values | {"seed": trial.seed})

    def _run(self, trial: Trial, should_stop: Callable[[], bool] = bool) -> Files:
        return run_here(self._experiment(trial), should_stop)


def keep_run(files: Files, folder: Path) -> None:
    from ...report.page import write_report  # the processes that do the runs have no need of it

    with drafting(folder) as draft:
        draft.mkdir()
        for name, data in files.items():
            path = draft.joinpath(*(part for part in Path(name).parts if part not in ("/", "..")))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
        write_report(draft / "report.html", read_summary(draft), read_charts(draft), FAMILIES)


def pack(experiment: Experiment) -> Files:
    """A scenario that needs nothing from this machine but its plug-in."""
    with tempfile.TemporaryDirectory() as scratch:
        save(experiment, Path(scratch))
        return _gather(Path(scratch))


def pack_plugin(protocol: str) -> Files:
    """Its source as it is now. Nothing for a protocol that is built in."""
    with tempfile.TemporaryDirectory() as scratch:
        plugins.copy(protocol, Path(scratch, _PLUGIN))
        return _gather(Path(scratch))


def run_packed(files: Files) -> Files:
    """On another machine."""
    with tempfile.TemporaryDirectory() as scratch:
        for name, data in files.items():
            (path := Path(scratch, name)).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
        plugin = Path(scratch, _PLUGIN)
        with plugins.borrowed(plugin) if plugin.exists() else contextlib.nullcontext():
            return run_here(load(Path(scratch, "scenario.yaml"), {}))


def run_here(experiment: Experiment, should_stop: Callable[[], bool] = bool) -> Files:
    """All of a run's folder but its report, which is large and can be made from the rest."""
    with tempfile.TemporaryDirectory() as scratch:
        save(experiment, Path(scratch))
        recorder = Recorder(experiment)
        recorder.warn(*recorder.observers.optimum.warnings())
        ending = run_virtual(Session(experiment, recorder, Path(scratch), should_stop))
        write_data(Path(scratch), recorder.finish(ending))
        return _gather(Path(scratch))


def _gather(folder: Path) -> Files:
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
