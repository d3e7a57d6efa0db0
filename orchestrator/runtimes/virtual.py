"""The virtual runtime: every node in this process, on virtual time. A seed repeats a run."""

import contextlib
import time

from ..results.ending import Ending
from .agenda import Agenda
from .host import Host
from .session import Session
from .warmup import warm_up


def run_virtual(session: Session) -> Ending:
    experiment, panel = session.experiment, session.recorder.panel
    blueprint = experiment.blueprint
    warm_up(blueprint)
    agenda = Agenda(experiment.sample_times_s(), experiment.faults)
    ending = Ending("virtual")
    with contextlib.closing(Host(blueprint, range(len(blueprint.network.names)), panel)) as host:
        while (until_s := agenda.next_s) <= agenda.end_s:
            started = time.perf_counter()
            try:
                if host.run_until(until_s, session.should_stop) < until_s:
                    ending.status = "interrupted"
            except Exception as error:  # a protocol's bug must not cost the results so far
                ending.fail(f"At {host.scheduler.now:.6g} s a node raised {error!r}.")
            ending.run_s += time.perf_counter() - started
            if ending.status != "completed":
                session.take(host.sample(host.plane.now))
                break
            if fault := agenda.pop():
                panel.fault_happened(fault)
                host.apply(fault)
            else:
                session.take(host.sample(until_s))
        ending.frames_digest = host.wires.digest.digest()
    return ending
