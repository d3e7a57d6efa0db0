"""Compiling on another thread, so that the main one can be interrupted.

Python handles no signal during a call into LLVM, which may last many seconds, and an exception
raised in one of LLVM's callbacks is lost.
"""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

THREAD_NAME = "anabranch-compiler"
CHECK_EVERY_S = 0.05
checks: list[Callable[[], None]] = []
"""The main thread calls these as it waits for the compiler. One that raises ends the wait."""


def check() -> None:
    for each in checks:
        each()


def compile_interruptibly(function: Any) -> None:
    """Have a numba function compile in this way, unless this numba is built otherwise."""
    try:
        from numba.core.compiler_lock import global_compiler_lock

        compile_here, is_within_compiler = function.compile, global_compiler_lock.is_locked
    except (AttributeError, ImportError):
        return

    def compile_aside(signature: Any) -> Any:
        main = threading.main_thread()
        if threading.current_thread() is not main or not main.is_alive() or is_within_compiler():
            return compile_here(signature)
        misses = function.stats.cache_misses.total()
        thread = ThreadPoolExecutor(1, THREAD_NAME)
        code = thread.submit(compile_here, signature)
        thread.shutdown(wait=False)
        while not wait([code], CHECK_EVERY_S).done:
            if function.stats.cache_misses.total() > misses:
                check()
        thread.shutdown()
        return code.result()

    function.compile = compile_aside
