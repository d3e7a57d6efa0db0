"""Compiling on a second core, in the first run after installing.

The forwarding kernel takes as long to compile as all that a run needs besides. So another process
puts it in the cache, while this one compiles the solvers and the protocols. One kernel cannot be
shared out, so more processes would gain nothing.
"""

import atexit
import subprocess
import sys
import time
from collections.abc import Callable

from ...estimator.jit import waiting
from ...estimator.jit.cache import awaits_code
from ...nodes.blueprint import Blueprint
from ...nodes.plane import forwarding
from ...nodes.plane_interface import Kernels, kernels_for, plane_for, rehearsal
from ...protocol.base import Settings
from ...protocol.registry import BASELINE_PROTOCOL
from ..engine.warmup import warm_up_protocols
from ..results.ending import Ending
from ..system.pools import cores
from ..system.progress import stage
from .session import Session


def compiling_aside(
    blueprint: Blueprint, launch: Callable[[Session], Ending]
) -> Callable[[Session], Ending]:
    """Start on that now, if it is worth it. Returns a `launch` that first waits for it."""
    kernels = kernels_for(blueprint)
    if cores() < 2 or Kernels.SLOTS in kernels or not awaits_code(forwarding.advance):
        return launch
    helper = subprocess.Popen(  # should it fail, the run compiles the kernel and says why
        [sys.executable, "-P", "-m", __name__, str(kernels.value)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    atexit.register(helper.wait)
    atexit.register(helper.kill)  # the last to be registered is called first

    def launch_when_compiled(session: Session) -> Ending:
        with stage("Compiling, in this first run only", 2) as advance:
            warm_up_protocols(blueprint)
            advance(1)
            while helper.poll() is None:
                waiting.check()
                time.sleep(waiting.CHECK_EVERY_S)
        return launch(session)

    return launch_when_compiled


if __name__ == "__main__":
    _settings = Settings(BASELINE_PROTOCOL, "pa", None, "idle", 1.0, 0.5)
    _tiny = rehearsal(Kernels(int(sys.argv[1])), _settings)
    plane_for(_tiny, range(len(_tiny.network.names))).advance(1.0)
