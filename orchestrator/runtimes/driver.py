"""A run whose nodes are all in this process. Its clock decides when they run.

The driver takes the agenda's samples and faults in order, and keeps the results however the run
ends. The clocks are `VirtualClock`, `InteractiveClock` for the live page, `RealTimeClock` for real
hosts, and the `Replay` of `trace`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING

from ...nodes.actor import Node
from ...nodes.blueprint import Blueprint
from ...nodes.failure import NodeError
from ...nodes.sample import Sample
from ..engine.agenda import Agenda
from ..engine.fault import Fault
from ..engine.pace import Pace, RateLimiter
from ..engine.partition import Listener, MakeActor, Partition
from ..engine.probe import ProbedPartition
from ..inputs.errors import InputError
from ..results.ending import Ending
from .footprint import OUT_OF_MEMORY
from .session import Session

if TYPE_CHECKING:
    from .routers.lab import Lab


class Clock(ABC):
    def __init__(
        self, session: Session, stack: ExitStack, listener: Listener | None = None
    ) -> None:
        """Makes the nodes. They, and all that a subclass opens, are closed by the stack."""
        self.session, experiment = session, session.experiment
        self.agenda = Agenda(experiment.sample_times_s(), experiment.faults, session.close_ups)
        self.limiter = RateLimiter(Pace(-experiment.blueprint.boot_s, until_s=0.0))
        """For a clock that follows the wall clock."""
        nodes = range(len(experiment.blueprint.network.names))
        parts = experiment.blueprint, nodes, listener or session.recorder.observers
        self.lab: Lab | None = None
        """The real routers, if the nodes are such."""
        if experiment.blueprint.router:
            from .routers import lab

            self.lab = lab.Lab(session, stack)
        make_actor: MakeActor = self.lab.make_actor if self.lab else Node
        if session.viewer:
            self.partition: Partition = ProbedPartition(*parts, self.limiter, make_actor)
        else:
            self.partition = Partition(*parts, make_actor)
        stack.callback(self.partition.close)
        if self.lab:
            stack.callback(self.lab.let_go)
            self.lab.settle(self.partition)
        self.run_s = 0.0
        """The wall time that the run has taken."""

    @abstractmethod
    def reach(self, until_s: float) -> bool:
        """Run up to the agenda's next item, which a command may bring forward. False if stopped."""

    def apply(self, fault: Fault) -> None:
        self.session.recorder.observers.fault_happened(fault)
        self.partition.apply(fault)

    def take_sample(self, now: float) -> Sample:
        sample = self.partition.sample(now, final=now >= self.agenda.end_s)
        self.session.take(sample)
        return sample

    def settle(self) -> float:
        """Bring the plane to the nodes' time, if that is later. Returns the plane's."""
        self.partition.plane.advance(self.partition.scheduler.now)
        return self.partition.plane.now

    def conclude(self, ending: Ending) -> None:
        ending.run_s, ending.frames_digest = self.run_s, self.partition.wires.digest()
        if self.lab:
            self.lab.conclude(ending)

    def follow_agenda(self) -> bool:
        """To its end, or else False. It can then be called again."""
        return self.agenda.follow(self.reach, self.apply, self.take_sample)


def check_routers_here(blueprint: Blueprint) -> None:
    """Refuse now if it has real routers, and this machine cannot run them."""
    if blueprint.router:
        from .routers.lab import check_machine

        check_machine(blueprint)


def drive(
    session: Session, make_clock: Callable[[Session, ExitStack], Clock], ending: Ending
) -> Ending:
    try:
        with ExitStack() as stack:
            clock = make_clock(session, stack)
            try:
                if not clock.follow_agenda():
                    ending.status = "interrupted"
                    session.take(clock.partition.sample(clock.settle(), final=True))
            except NodeError:  # a protocol's bug must not cost the results so far
                session.take(clock.partition.sample(clock.settle(), final=True))
                raise
            finally:
                clock.conclude(ending)
    except NodeError as error:
        ending.fail(error.explain(session.experiment.blueprint.network.names))
    except InputError as error:  # there was room for one node's namespaces, and is none for all
        ending.fail(str(error))
    except MemoryError:  # the plane may be half grown, so the results end at the last sample
        ending.fail(OUT_OF_MEMORY)
    return ending
