"""The virtual runtime: every node in this process, on virtual time. A seed repeats a run."""

import contextlib
import time
import typing
from collections.abc import Callable

from ...nodes.failure import NodeError
from ...nodes.sample import Sample
from ..engine.agenda import Agenda
from ..engine.fault import Fault
from ..engine.partition import Partition
from ..engine.warmup import warm_up
from ..results.ending import Ending
from .footprint import OUT_OF_MEMORY
from .session import Session

if typing.TYPE_CHECKING:
    from .paced import PacedRun


def run_virtual(session: Session) -> Ending:
    experiment, ending = session.experiment, Ending("virtual")
    blueprint, observers = experiment.blueprint, session.recorder.observers
    warm_up(blueprint, is_split=False, has_faults=bool(experiment.faults or session.viewer))
    agenda = Agenda(experiment.sample_times_s(), experiment.faults, session.close_ups)
    try:
        paced = None
        if session.viewer:
            from .paced import PacedRun

            paced = PacedRun(session, session.viewer, agenda)
        nodes = range(len(blueprint.network.names))
        with contextlib.closing(
            paced.host if paced else Partition(blueprint, nodes, observers)
        ) as host:
            try:
                if paced:
                    _keep_pace(session, paced, agenda, ending)
                else:
                    _hurry(session, host, agenda, ending)
            except NodeError:  # a protocol's bug must not cost the results so far
                reached_s = max(host.plane.advance(host.scheduler.now), 0.0)
                session.take(host.sample(reached_s, final=True))
                raise
            finally:
                ending.frames_digest = host.wires.digest()
    except NodeError as error:
        ending.fail(error.explain(blueprint.network.names))
    except MemoryError:  # the plane may be half grown, so the results end at the last sample
        ending.fail(OUT_OF_MEMORY)
    return ending


def _hurry(session: Session, host: Partition, agenda: Agenda, ending: Ending) -> None:
    def reach(until_s: float) -> bool:
        started = time.perf_counter()
        reached_s = host.run_until(until_s, session.should_stop)
        ending.run_s += time.perf_counter() - started
        return reached_s >= until_s

    _follow_agenda(session, host, agenda, ending, reach, session.take)


def _keep_pace(session: Session, run: "PacedRun", agenda: Agenda, ending: Ending) -> None:
    from .ctl.command_queue import controlled

    def take(sample: Sample) -> None:
        session.take(sample)
        run.sampled(sample)

    try:
        with controlled(run):
            _follow_agenda(session, run.host, agenda, ending, lambda _: run.reach(), take)
    finally:
        ending.run_s = run.run_s


def _follow_agenda(
    session: Session,
    host: Partition,
    agenda: Agenda,
    ending: Ending,
    reach: Callable[[float], bool],
    take: Callable[[Sample], None],
) -> None:
    def suffer(fault: Fault) -> None:
        session.recorder.observers.fault_happened(fault)
        host.apply(fault)

    if not agenda.follow(reach, suffer, lambda now: take(host.sample(now, now >= agenda.end_s))):
        ending.status = "interrupted"
        session.take(host.sample(host.plane.now, final=True))
