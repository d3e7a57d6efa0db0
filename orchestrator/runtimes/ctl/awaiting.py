"""Waiting for a run that has only just been started, as `ctl` and `exec` do.

A run may take minutes to compile, or to build its image, before it takes orders. Meanwhile its
folder names its process, so nobody waits for a run that was killed or that never will take any.
"""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...inputs.errors import InputError
from ...system.progress import stage

LIVE_FILE = "live.json"
"""In a run's folder while it lasts: its port, the path of the secret, and any page's `url`."""
_PID_FILE = ".pid"
_APPEARS_WITHIN_S, _STARTS_WITHIN_S = 15.0, 1800.0


@contextmanager
def awaited(folder: Path) -> Iterator[None]:
    """Around a run, from when it has claimed its folder."""
    with suppress(OSError):  # a full disk is better told of by the run's own files
        (folder / _PID_FILE).write_text(str(os.getpid()), encoding="utf-8")
    try:
        yield
    finally:
        take_no_orders(folder)


def take_no_orders(folder: Path) -> None:
    (folder / _PID_FILE).unlink(missing_ok=True)


def wait_for_run(folder: Path) -> None:
    """Until it takes orders, or plainly never will."""
    started = time.monotonic()
    try:
        if _patience_s(folder):
            with stage(f"Waiting for a run in {folder}"):
                while time.monotonic() - started < _patience_s(folder):
                    time.sleep(0.05)
    except PermissionError:
        cure = "Only its owner can act on a run, or run programs in it."
        raise InputError("is another user's", cure, str(folder)) from None


def _patience_s(folder: Path) -> float:
    if (folder / LIVE_FILE).exists() or (folder / "summary.json").exists() or folder.is_file():
        return 0.0
    scenario = folder / "scenario.yaml"
    is_saved = scenario.exists() and scenario.stat().st_size > 0  # only after the pid is there
    try:
        os.kill(int((folder / _PID_FILE).read_bytes()), 0)
    except (FileNotFoundError, NotADirectoryError, ProcessLookupError, ValueError, OverflowError):
        return 0.0 if is_saved else _APPEARS_WITHIN_S
    return _STARTS_WITHIN_S
