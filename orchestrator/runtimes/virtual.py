"""The virtual runtime: every node in this process, on virtual time. A seed repeats a run."""

from time import perf_counter

from ..engine.warmup import warm_up
from ..results.ending import Ending
from .driver import Clock, drive
from .session import Session


def run_virtual(session: Session) -> Ending:
    has_faults = bool(session.experiment.faults) or session.takes_commands
    warm_up(session.experiment.blueprint, is_split=False, has_faults=has_faults)
    if session.takes_commands:
        from .interactive import InteractiveClock

        return drive(session, InteractiveClock, Ending("virtual"))
    return drive(session, VirtualClock, Ending("virtual"))


class VirtualClock(Clock):
    """As fast as the machine can go."""

    def reach(self, until_s: float) -> bool:
        started = perf_counter()
        reached_s = self.partition.run_until(until_s, self.session.should_stop)
        self.run_s += perf_counter() - started
        return reached_s >= until_s
