"""Turning Ctrl-C and SIGTERM into a request to stop, so that the results so far can be kept."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ...estimator.jit import waiting


@contextmanager
def deferred_interrupts() -> Iterator[Callable[[], bool]]:
    """Gives a function that says whether a signal has come. Only the main thread gets any.

    Until that is first called, the work has not begun and there is nothing to keep. A signal then
    ends any wait for the compiler, with `KeyboardInterrupt`.
    """
    if threading.current_thread() is not threading.main_thread():
        yield lambda: False
        return
    stop, has_begun = threading.Event(), False

    def should_stop() -> bool:
        nonlocal has_begun
        has_begun = True
        return stop.is_set()

    def check() -> None:
        if stop.is_set() and not has_begun:
            raise KeyboardInterrupt

    signals = signal.SIGINT, signal.SIGTERM
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in signals}
    waiting.checks.append(check)
    try:
        yield should_stop
    finally:
        waiting.checks.remove(check)
        for number, handler in before.items():
            signal.signal(number, handler)
