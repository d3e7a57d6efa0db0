"""A run with real hosts, in the background, for testing programs under faults."""

import dataclasses
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self, cast

from ..inputs.errors import InputError
from ..inputs.writing import claim
from ..runtimes.ctl.access import namespaces_of
from ..runtimes.ctl.awaiting import LIVE_FILE
from ..runtimes.ctl.client import ask
from ..runtimes.launching import Launcher
from ..runtimes.namespaces.entering import command_line
from ..runtimes.session import Status
from ..scenario import plugins
from ..scenario.experiment import Experiment
from ..scenario.saving import save
from . import Result, Scenario, Source, arguments, experiment_of, read

_Command = Sequence[str | os.PathLike[str]]


class LiveRun:
    """What `start` gives. Use it in a `with` block, whose end stops the run and its programs."""

    def __init__(
        self,
        experiment: Experiment,
        process: "subprocess.Popen[bytes]",
        folder: Path,
        tidy: ExitStack,
    ) -> None:
        self._experiment, self._process, self._tidy = experiment, process, tidy
        self.folder = folder
        """Without `out`, it lasts only until the `with` block ends."""
        self._programs: list[subprocess.Popen[Any]] = []
        self._result: Result | None = None
        self._first_status = cast(Status, self.status())
        self.hosts: dict[str, str] = self._first_status["hosts"]
        """Each host's address, by its node's name."""

    def exec(
        self, node: str, command: _Command, **options: Any
    ) -> subprocess.CompletedProcess[Any]:
        """Run a program on a host, and wait for it. The options are those of `subprocess.run`."""
        return subprocess.run(self._command_line(node, command), **options)

    def spawn(self, node: str, command: _Command, **options: Any) -> subprocess.Popen[Any]:
        """Start a program on a host, such as a server. The options are those of `Popen`."""
        self._programs.append(subprocess.Popen(self._command_line(node, command), **options))
        return self._programs[-1]

    def fault(self, kind: str, **keys: Any) -> dict[str, Any]:
        """Make a fault happen now, written as in a scenario: `fault("link-down", link=["a", "b"])`.
        Returns it with its `time_s`."""
        return dict(ask(self.folder, keys | {"kind": kind}))

    def status(self) -> dict[str, Any]:
        """What `ctl status --json` prints."""
        return dict(ask(self.folder, None))

    def stop(self) -> Result:
        """End the run and its programs, unless it has ended, and return what it measured."""
        if self._result is None:
            self._end()
            if not (self.folder / "summary.json").exists():
                raise RuntimeError(f"The run ended with status {self._process.returncode}.")
            self._result = dataclasses.replace(read(self.folder), _experiment=self._experiment)
        return self._result

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        with self._tidy:
            if kind is None:
                self.stop()
            else:
                self._end()

    def _end(self) -> None:
        assert self._process.stdin is not None
        self._process.stdin.close()
        self._process.wait()
        for program in self._programs:
            program.kill()
            program.wait()

    def _command_line(self, node: str, command: _Command) -> list[str]:
        if not _is_command(command):
            raise InputError("a command is a list of words", 'Write, say, ["ping", "east"].')
        if self._process.poll() is not None:
            raise InputError("the run has ended", "Give it a longer `duration`, or stop it later.")
        paths = namespaces_of(self._first_status, node, os.fsdecode(command[0]))
        return command_line(paths, [os.fspath(word) for word in command], with_terminal=False)


def start(
    scenario: Scenario | Source,
    *,
    out: str | os.PathLike[str] | None = None,
    capture: Sequence[str] = (),
) -> LiveRun:
    """Start a scenario that has `hosts`, in a process of its own, and return once they are up.

    `capture` lists links as `--capture` does: `["west,north"]`. Raises `InputError`.
    """
    experiment, links = experiment_of(scenario), arguments.texts("capture", capture)
    if not experiment.blueprint.hosts:
        raise InputError(
            "the scenario has no hosts", "List some nodes under `hosts`, or use `run`."
        )
    plugins.check_travels(experiment.blueprint.settings.protocol)
    Launcher(capture=tuple(links)).check(experiment)
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="anabranch-")))
        save(experiment, scratch)
        folder = scratch / "run" if out is None else arguments.path("out", out).absolute()
        (claim(folder, "scenario.yaml") / "scenario.yaml").unlink()  # to refuse it here
        order = json.dumps([str(scratch / "scenario.yaml"), str(folder), list(links)])
        command = [sys.executable, "-P", "-m", f"{__package__}.background", order]
        process = subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True)
        stack.enter_context(process)
        while not (folder / LIVE_FILE).exists():
            if process.poll() is not None:
                raise RuntimeError(f"The run ended at once{_reason(folder)}")
            time.sleep(0.02)
        run = LiveRun(experiment, process, folder, tidy := ExitStack())
        tidy.push(stack.pop_all())
        return run


def _is_command(command: object) -> bool:
    if isinstance(command, str | bytes) or not isinstance(command, Sequence) or not command:
        return False
    return all(isinstance(word, str | bytes | os.PathLike) for word in command)


def _reason(folder: Path) -> str:
    if not (folder / "summary.json").exists():
        return "; see its standard error."
    return f". {' '.join(read(folder).summary['violations']) or 'Give it a longer `duration`.'}"
