"""The virtual runtime: every node in this process, on virtual time. A seed repeats a run."""

import contextlib
import time

from .base import Ending, Session
from .host import Host
from .warmup import warm_up


def run_virtual(session: Session) -> Ending:
    blueprint, recorder = session.experiment.blueprint, session.recorder
    warm_up(blueprint.settings)
    host = Host(blueprint, range(len(blueprint.network.names)), recorder.tables)
    run_s = 0.0
    with contextlib.closing(host):
        for until_s in recorder.sample_times_s():
            started = time.perf_counter()
            reached_s = host.run_until(until_s, session.should_stop)
            run_s += time.perf_counter() - started
            session.take(host.sample(max(reached_s, 0.0)))
            if reached_s < until_s:
                return Ending("interrupted", run_s, host.frames_digest.digest())
    return Ending("completed", run_s, host.frames_digest.digest())
