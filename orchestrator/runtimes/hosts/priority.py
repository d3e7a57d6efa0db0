"""Keeping the pauses of a thread that must keep time short."""

import contextlib
import gc
import os
import sys
import threading
import time
from collections.abc import Iterator

from ..namespaces import linux

_POLL_S, _GREEDY, _MODEST = 0.25, 0.85, 0.6
_SWITCH_S = 0.0002
_NEW_OBJECTS = 2_000


@contextlib.contextmanager
def promptly() -> Iterator[bool]:
    """Within this, the calling thread waits little for timers, other threads and the garbage
    collector. Gives whether it may also go before other processes."""
    switch_s, thresholds = sys.getswitchinterval(), gc.get_threshold()
    gc.collect()
    gc.freeze()
    gc.set_threshold(_NEW_OBJECTS)
    sys.setswitchinterval(_SWITCH_S)
    linux.set_timer_slack(1)
    try:
        with _real_time() as is_allowed:
            yield is_allowed
    finally:
        linux.set_timer_slack(0)
        sys.setswitchinterval(switch_s)
        gc.set_threshold(*thresholds)
        gc.unfreeze()


@contextlib.contextmanager
def _real_time() -> Iterator[bool]:
    """The lowest real-time priority, for as long as the thread leaves some of its core to others.

    A watchdog takes it away otherwise. The two take turns at one priority, so even a loop that
    never sleeps cannot keep the watchdog out.
    """
    thread, before = threading.get_native_id(), (os.sched_getscheduler(0), os.sched_getparam(0))
    clock, done = time.pthread_getcpuclockid(threading.get_ident()), threading.Event()

    def lower() -> None:
        os.sched_setscheduler(thread, before[0] | os.SCHED_RESET_ON_FORK, before[1])

    def watch() -> None:
        _raise(0)
        wall_s, used_s = time.monotonic(), time.clock_gettime(clock)
        while not done.wait(_POLL_S):
            last_s, last_used_s = wall_s, used_s
            wall_s, used_s = time.monotonic(), time.clock_gettime(clock)
            if (share := (used_s - last_used_s) / (wall_s - last_s)) > _GREEDY:
                lower()
            elif share < _MODEST:
                _raise(thread)

    if not _raise(thread):
        yield False
        return
    watchdog = threading.Thread(target=watch, daemon=True)
    watchdog.start()
    try:
        yield True
    finally:
        done.set()
        watchdog.join()
        lower()


def _raise(thread: int) -> bool:
    try:
        os.sched_setscheduler(thread, os.SCHED_RR | os.SCHED_RESET_ON_FORK, os.sched_param(1))
    except OSError:
        return False
    return True
