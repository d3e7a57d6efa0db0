"""The virtual runtime: every node in this process, on virtual time. A seed repeats a run."""

import contextlib
import time

from ...nodes.failure import NodeError
from ..results.ending import Ending
from .agenda import Agenda
from .host import Host
from .session import Session
from .warmup import warm_up


def run_virtual(session: Session) -> Ending:
    blueprint, ending = session.experiment.blueprint, Ending("virtual")
    warm_up(blueprint)
    nodes = range(len(blueprint.network.names))
    try:
        with contextlib.closing(Host(blueprint, nodes, session.recorder.panel)) as host:
            try:
                _follow_agenda(session, host, ending)
            except NodeError:  # a protocol's bug must not cost the results so far
                session.take(host.sample(max(host.plane.advance(host.scheduler.now), 0.0)))
                raise
            finally:
                ending.frames_digest = host.wires.digest()
    except NodeError as error:
        ending.fail(error.explain(blueprint.network.names))
    return ending


def _follow_agenda(session: Session, host: Host, ending: Ending) -> None:
    agenda = Agenda(session.experiment.sample_times_s(), session.experiment.faults)
    while (until_s := agenda.next_s) <= agenda.end_s:
        started = time.perf_counter()
        reached_s = host.run_until(until_s, session.should_stop)
        ending.run_s += time.perf_counter() - started
        if reached_s < until_s:
            ending.status = "interrupted"
            session.take(host.sample(host.plane.now))
            return
        if fault := agenda.pop():
            session.recorder.panel.fault_happened(fault)
            host.apply(fault)
        else:
            session.take(host.sample(until_s))
