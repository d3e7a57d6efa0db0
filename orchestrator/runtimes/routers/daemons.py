"""One router's processes: starting them, giving them their turn, and noticing when they fail."""

import os
import signal
from pathlib import Path
from typing import NamedTuple

from ....nodes.failure import SoftwareError
from ..namespaces.init import Init
from .library import Pages, VirtualTime
from .sandbox_init import LOG_FILE

_LOADER = "vtysh"
"""The one program that is meant to exit, once it has loaded the configuration."""
_BLOCKED_CHECKS, _DISK_CHECKS, _MOST_BUSY_S = 20, 600, 10.0
"""Checks are 0.1 s apart. A thread that only waits for a processor is never held against a
router, so a busy machine fails nothing. A healthy turn takes under a second of processor time."""
_EXITS_WITHIN_S = 60.0
_LOG_LINES, _LOG_BYTES = 5, 20_000


class _Process(NamedTuple):
    name: str
    pid: int


class _Thread(NamedTuple):
    process: int
    state: str
    used_s: float
    call: str
    """Where it sleeps, in the kernel's words."""


class Daemons:
    def __init__(self, init: Init, pages: Pages, number: int, folder: Path) -> None:
        self._init, self._number, self._log = init, number, folder / LOG_FILE
        self._descriptor = pages.descriptor
        self.time = VirtualTime(pages, number)
        self._processes: dict[int, _Process] = {}

    def start(self, command: list[str], seed: int) -> None:
        """And run it until it waits for something."""
        process, environment = self.time.add_process(seed)
        request = {"router": self._number, "command": command, "environment": environment}
        answer, _ = self._init.ask({"do": "start", "clock": self._descriptor} | request)
        self._processes[process] = _Process(command[0], answer["pid"])
        self.run()

    def run(self) -> None:
        """Until all wait for time to pass, or for a frame. Raises `SoftwareError`."""
        while True:
            exited = self.time.exited if self.time.run() else self._watch()
            if exited is None:
                return
            name, status = self._end(exited, _EXITS_WITHIN_S)
            if name == _LOADER and status > 0:
                raise self.failure("FRR did not accept its configuration", "line ")
            if status < 0:
                raise self.failure(f"{name} was killed ({signal.strsignal(-status)})")
            if name != _LOADER:
                raise self.failure(f"{name} exited with status {status}")

    def kill(self) -> None:
        for process in list(self._processes):
            self._end(process, 0.0)
        self.time.clear()

    def has_lost_one(self) -> bool:
        """If so, `run` will say how."""
        return any(
            _state_of(Path(f"/proc/{pid}"))[0] in "ZXT" for _, pid in self._processes.values()
        )

    def failure(self, what: str, prefix: str = "") -> SoftwareError:
        """With the log's last lines, or else the last that begin with the prefix, if any do."""
        try:
            with self._log.open("rb") as log:
                log.seek(max(log.seek(0, os.SEEK_END) - _LOG_BYTES, 0))
                lines = log.read().decode(errors="replace").splitlines()
        except OSError:
            lines = []
        lines = list(filter(str.strip, lines))
        lines = [line for line in lines if line.startswith(prefix)] or lines
        last = "".join(f"\n  {line}" for line in lines[-_LOG_LINES:])
        return SoftwareError(f"{what}. Its log ends:{last}" if last else f"{what}. It has no log.")

    def _end(self, process: int, patience_s: float) -> tuple[str, int]:
        name, pid = self._processes.pop(process)
        answer, _ = self._init.ask({"do": "end", "pid": pid, "patience_s": patience_s})
        self.time.remove_process(process)
        return name, answer["status"]

    def _watch(self) -> int | None:
        """Wait for the end of a long turn. Returns the process that has exited, if one has."""
        first = last = self._threads()
        idle_checks = 0
        while not self.time.wait():
            threads = self._threads()
            for process in self._processes:
                if all(each.state in "ZX" for each in threads if each.process == process):
                    # It may have passed the turn on first, and then its router must come to rest.
                    return self.time.exited if self.time.wait() else process
            states = {each.state for each in threads}
            idle_checks = idle_checks + 1 if threads == last and "R" not in states else 0
            if idle_checks >= (_DISK_CHECKS if "D" in states else _BLOCKED_CHECKS):
                raise self._blocked(threads)
            used_s = {
                each: _used_s(threads, each) - _used_s(first, each) for each in self._processes
            }
            if sum(used_s.values()) > _MOST_BUSY_S:
                name = self._processes[max(used_s, key=used_s.__getitem__)].name
                raise self.failure(f"{name} has computed for {_MOST_BUSY_S:g} s without a pause")
            last = threads
        return self.time.exited

    def _blocked(self, threads: list[_Thread]) -> SoftwareError:
        """Those that wait for their turn do so on a futex."""
        stuck = min(threads, key=lambda each: (each.state == "S", "futex" in each.call))
        name = self._processes[stuck.process].name
        if stuck.state in "Tt":
            return self.failure(f"{name} has been stopped by a signal or a debugger")
        return self.failure(f"{name} is blocked in a call that keeps real time ({stuck.call})")

    def _threads(self) -> list[_Thread]:
        found = []
        for process, (_, pid) in self._processes.items():
            try:
                tasks = sorted(Path(f"/proc/{pid}/task").iterdir())
            except OSError:
                continue
            for task in tasks:
                try:
                    call = (task / "wchan").read_text()
                except OSError:
                    call = "unknown"
                found.append(_Thread(process, *_state_of(task), call))
        return found


def _state_of(task: Path) -> tuple[str, float]:
    """As `ps` shows it, with the processor time used."""
    try:
        facts = (task / "stat").read_text().rpartition(")")[2].split()
    except OSError:  # it has just ended
        return "X", 0.0
    return facts[0], (int(facts[11]) + int(facts[12])) / os.sysconf("SC_CLK_TCK")


def _used_s(threads: list[_Thread], process: int) -> float:
    return sum(each.used_s for each in threads if each.process == process)
