"""The command line's start and exit. Little is imported until Ctrl-C can be caught."""

import atexit
import contextlib
import gc
import os
import signal
import sys
import threading
from typing import Any

from ..system.garbage import seldom_collected

INTERRUPTED = 130


def main() -> None:
    if signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    # OpenBLAS's idle threads would spin, from the moment that numpy or SciPy is imported.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    with seldom_collected():
        try:
            from .commands import dispatch

            dispatch()
        except BaseException as error:
            if _is_interrupt(error):
                _exit_if_compiling()
                sys.exit(INTERRUPTED)
            raise
        finally:
            # The interpreter's last collections take a third of a small command's time. Only a
            # plug-in may need them, for a file that it left open.
            if not _has_plugins():
                gc.freeze()


def _is_interrupt(error: BaseException | None) -> bool:
    """Typer turns one into an exit, and a library that is being imported into another error."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def _exit_if_compiling() -> None:
    """The interpreter would wait for the compiler. Cached code is written whole or not at all."""
    from ...estimator.jit.waiting import THREAD_NAME

    if any(thread.name.startswith(THREAD_NAME) for thread in threading.enumerate()):
        atexit._run_exitfuncs()
        for stream in filter(None, (sys.stdout, sys.stderr)):
            with contextlib.suppress(OSError, ValueError):
                stream.flush()
        os._exit(INTERRUPTED)


def _has_plugins() -> bool:
    if (registry := sys.modules.get("anabranch.protocol.registry")) is None:
        return False
    from ...nodes.vetting import is_plugin

    return any(map(is_plugin, registry.ROUTING.values()))


def __getattr__(name: str) -> Any:
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .commands import build_app

    return build_app()
