"""Turning Ctrl-C and SIGTERM into a request to stop, so that the results so far can be kept."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ...estimator.jit import waiting

_WAIT = "Stopping once some code is compiled. Press Ctrl-C again to give up the results so far."


@contextmanager
def deferred_interrupts() -> Iterator[Callable[[], bool]]:
    """Gives a function that says whether a signal has come. Only the main thread gets any.

    Until that is first called, the work has not begun and there is nothing to keep. A signal then
    ends any wait for the compiler, with `KeyboardInterrupt`. Later it takes a second signal.
    """
    if threading.current_thread() is not threading.main_thread():
        yield lambda: False
        return
    received: list[int] = []
    has_begun, tolerated = False, 0

    def should_stop() -> bool:
        nonlocal has_begun
        has_begun = True
        return bool(received)

    def check() -> None:
        nonlocal tolerated
        if received and has_begun and not tolerated:
            tolerated = len(received)
            print(_WAIT, file=sys.stderr)
        if len(received) > tolerated:
            raise KeyboardInterrupt

    signals = signal.SIGINT, signal.SIGTERM
    before = {each: signal.signal(each, lambda got, _: received.append(got)) for each in signals}
    waiting.checks.append(check)
    try:
        yield should_stop
    finally:
        waiting.checks.remove(check)
        for number, handler in before.items():
            signal.signal(number, handler)
