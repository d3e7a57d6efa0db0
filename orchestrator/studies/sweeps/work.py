"""One run of a sweep, wherever it is done. Files go in and files come out."""

import contextlib
import importlib.metadata
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

from ...families.registry import load
from ...results.folder import write_data
from ...results.recorder import Recorder
from ...runtimes.session import Session
from ...runtimes.virtual import run_virtual
from ...scenario import plugins
from ...scenario.experiment import Experiment
from ...scenario.saving import save

Files: TypeAlias = dict[str, bytes]
_PLUGIN = "plugin"


def release() -> str:
    return importlib.metadata.version("anabranch")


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


def run_packed(files: Files, expected_release: str) -> Files:
    """On another machine."""
    if release() != expected_release:
        raise RuntimeError(f"the worker has Anabranch {release()}, and not {expected_release}")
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
        ending = run_virtual(Session(experiment, recorder, should_stop=should_stop))
        write_data(Path(scratch), recorder.finish(ending))
        return _gather(Path(scratch))


def _gather(folder: Path) -> Files:
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
