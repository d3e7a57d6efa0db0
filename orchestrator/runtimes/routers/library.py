"""The emulator's side of `clock.c`: building it, and giving a router its turn."""

import contextlib
import ctypes
import functools
import math
import mmap
import os
import shlex
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

from ....estimator.jit.cache import folder_for
from ....estimator.jit.compiled import short_hash
from .software import refusal

SOURCE = Path(__file__).with_name("clock.c")
EPOCH_S = 946_684_800
"""Time 0 on the routers' clocks and in their captures: midnight on 1 January 2000, UTC."""
_UPTIME_NS = 10**15
"""Their monotonic clock at time 0. It must be above zero from their start."""
_PAGE_BYTES, _NEVER, _STILL_RUNNING, _EXITED = 4096, 2**63 - 1, -1, -2


class Library(NamedTuple):
    code: bytes
    functions: ctypes.CDLL


@functools.cache
def load_library() -> Library:
    """It is built on first use, and kept with the compiled kernels. Raises `InputError`."""
    kept = folder_for(short_hash(SOURCE.read_bytes()))
    with tempfile.TemporaryDirectory(dir=kept) as scratch:
        path = Path(kept or scratch, "clock.so")
        if not path.exists():
            _build(draft := Path(scratch, "draft.so"))
            draft.replace(path)
        try:
            functions = ctypes.CDLL(str(path))
        except OSError as error:
            cure = "Set ANABRANCH_CACHE to a folder from which programs may be run."
            raise refusal(f"the routers' clock cannot be loaded ({error})", cure) from None
        functions.router_run.argtypes = ctypes.c_void_p, ctypes.c_int64
        functions.router_run.restype = functions.router_wait.restype = ctypes.c_int64
        return Library(path.read_bytes(), functions)


def _build(path: Path) -> None:
    compiler = shlex.split(os.environ.get("CC") or "cc")
    command = [*compiler, "-O2", "-shared", "-fPIC", "-o", str(path), str(SOURCE), "-ldl"]
    cause = "real routers need a C compiler once, to build their clock"
    cure = "On Debian: apt install gcc libc6-dev. CC can name another."
    try:
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    except OSError:
        raise refusal(f"{cause}, and there is no program {compiler[0]!r}", cure) from None
    if done.returncode:
        errors = [line for line in done.stderr.splitlines() if "error" in line]
        raise refusal(f"{cause}, and {compiler[0]!r} failed ({''.join(errors[:1])})", cure)


class Pages(contextlib.ExitStack):
    """The memory that the routers share with the emulator: a page for each."""

    def __init__(self, count: int) -> None:
        super().__init__()
        self.descriptor = os.memfd_create("clocks")
        self.callback(os.close, self.descriptor)
        os.ftruncate(self.descriptor, count * _PAGE_BYTES)
        memory = self.enter_context(mmap.mmap(self.descriptor, 0))
        self.address = ctypes.addressof(ctypes.c_char.from_buffer(memory))


class VirtualTime:
    """One router's clock, and the turns of its processes."""

    def __init__(self, pages: Pages, number: int) -> None:
        self._functions, self._place = load_library().functions, f"{pages.descriptor} {number}"
        self._page = ctypes.c_void_p(pages.address + number * _PAGE_BYTES)
        self._now_ns, self._deadline_ns = 0, _NEVER
        self.deadline_s = math.inf
        """When the first of its threads wants to run again."""
        self.exited: int | None = None
        """The process that ended the last turn by exiting."""

    def add_process(self, seed: int) -> tuple[int, dict[str, str]]:
        """Returns its number, and what its environment needs beside LD_PRELOAD."""
        process = self._functions.router_add_process(self._page)
        return process, {"ANABRANCH_CLOCK": f"{self._place} {process} {seed}"}

    def remove_process(self, process: int) -> None:
        self._functions.router_remove_process(self._page, process)

    def clear(self) -> None:
        """Once all its processes are gone."""
        ctypes.memset(self._page, 0, _PAGE_BYTES)
        self._deadline_ns, self.deadline_s = _NEVER, math.inf

    def move_to(self, now_s: float) -> None:
        self._now_ns = max(self._now_ns, _UPTIME_NS + round(now_s * 1e9))
        if now_s >= self.deadline_s:  # rounding must not leave it just short
            self._now_ns = max(self._now_ns, self._deadline_ns)

    def run(self) -> bool:
        """Until no thread can go on. False if that takes over 0.1 s: then call `wait`."""
        return self._take(self._functions.router_run(self._page, self._now_ns))

    def wait(self) -> bool:
        return self._take(self._functions.router_wait(self._page))

    def _take(self, outcome: int) -> bool:
        self.exited = _EXITED - outcome if outcome < _EXITED else None
        if outcome >= 0:
            self._deadline_ns = outcome
            self.deadline_s = math.inf if outcome == _NEVER else (outcome - _UPTIME_NS) / 1e9
        return outcome != _STILL_RUNNING
