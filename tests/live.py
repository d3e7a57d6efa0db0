"""Watching a run that is under way in another process."""

import json
import os
import time
from dataclasses import dataclass
from pathlib import Path
from subprocess import Popen

import anabranch
from anabranch.orchestrator.runtimes.ctl.client import ask


def wait_for(condition, limit_s=240):
    deadline = time.monotonic() + limit_s
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)


def is_alive(pid):
    try:
        os.kill(pid, 0)
        stat = Path(f"/proc/{pid}/stat")
        return not stat.exists() or stat.read_text().rpartition(")")[2].split()[0] != "Z"
    except (ProcessLookupError, FileNotFoundError):
        return False


@dataclass
class LiveRun:
    process: Popen
    folder: Path

    def status(self):
        return ask(self.folder, None)

    def wait_until(self, time_s):
        wait_for(lambda: self.status()["time_s"] >= time_s)

    def run_on(self, duration_s):
        self.wait_until(self.status()["time_s"] + duration_s)

    def worker_of(self, node):
        return next(worker for worker in self.status()["workers"] if node in worker["nodes"])

    def end(self, signal):
        """Returns the exit status and the summary."""
        self.process.send_signal(signal)
        return self.process.wait(120), json.loads((self.folder / "summary.json").read_text())

    def replay(self):
        """On virtual time, as far as the run got."""
        duration = {"duration": f"{anabranch.read(self.folder).summary['duration_s']!r}s"}
        return anabranch.run(anabranch.load(self.folder, overrides=duration))
