"""One chaos run: safety during the faults, progress after them, and shrinking if either fails."""

import dataclasses
import math
import statistics
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from ...engine.agenda import CLOSE_UPS
from ...engine.fault import Fault
from ...results.observers.optimum import ModelOptimum
from ...results.recorder import Recorder
from ...runtimes.session import Session
from ...runtimes.virtual import run_virtual
from ...scenario.experiment import Experiment
from .checker import NEAR, ChaosChecker, Failure
from .schedules import with_repairs

RECOVERY_ROUNDS = 100
CLOSE_UP_EVERY = 5
"""Close samples after each fault show a brief overrun of a link, but add a third to the cost."""
_UNDISTURBED_TAIL = 20


@dataclass(frozen=True)
class Verdict:
    experiment: Experiment
    """Exactly what was run."""
    check: str | None
    """The one that failed: `safety`, `split`, `loop`, `routes`, `recovery`, `leak` or `delay`."""
    reason: str
    recovery_rounds: int | None
    """From the last repairs until all that is judged was well, if it ever was."""
    near_optimum: bool
    delay_unjudged: bool
    """True if there were packets, and no one optimum for them to reach."""
    held_a_split: bool
    digest: str


def attempt(base: Experiment, faults: list[Fault]) -> Verdict:
    """Run the faults and their repairs, and go on until the network has recovered or time is up.

    A protocol that does not come near the optimum even when left alone, as ECMP does not, need only
    get back near to what it does reach.
    """
    schedule, period_s = with_repairs(base.blueprint, faults), base.blueprint.settings.period_s
    experiment = dataclasses.replace(
        base,
        faults=schedule.faults,
        duration_s=(schedule.repair_round + RECOVERY_ROUNDS) * period_s,
        warmup_s=0.0,
    )
    checker = ChaosChecker(experiment, schedule)
    recorder, close_ups = checker.recorder, 0 if base.blueprint.seed % CLOSE_UP_EVERY else CLOSE_UPS
    ending = run_virtual(
        Session(experiment, recorder, None, lambda: checker.is_over, checker.round_ended, close_ups)
    )
    rounds = recorder.rounds
    failure = Failure("safety", ending.failures[0]) if ending.failures else checker.failure()
    if not failure and checker.awaits_delay:
        best_s = min(row["model_delay_s"] for row in rounds[schedule.repair_round :])
        if best_s > (1 + NEAR) * _undisturbed_delay_s(experiment, recorder.observers.optimum):
            reason = "After the repairs, the delay never came back near its best."
            failure = Failure("delay", reason)
    end_s = (len(rounds) + bool(ending.failures)) * period_s
    applied = [fault for fault in experiment.faults if fault.time_s < end_s]
    return Verdict(
        dataclasses.replace(experiment, faults=applied, duration_s=end_s),
        check=failure.check if failure else None,
        reason=failure.reason if failure else "",
        recovery_rounds=len(rounds) - schedule.repair_round if checker.is_over else None,
        near_optimum=checker.is_near,
        delay_unjudged=checker.lacks_optimum and not checker.is_near,
        held_a_split=schedule.is_held and len(rounds) >= schedule.repair_round,
        digest=recorder.finish(ending).summary["digest"],
    )


def _undisturbed_delay_s(experiment: Experiment, optimum: ModelOptimum) -> float:
    """Of the tables that a run without faults ends with, on the capacity that is left now. A
    channel that a fault has moved stays on its new route."""
    undisturbed = dataclasses.replace(experiment, faults=[])
    tail_s: deque[float] = deque(maxlen=_UNDISTURBED_TAIL)

    def note(_: float, recorder: Recorder) -> None:
        tail_s.append(optimum.rate(recorder.observers.tables).delay_s)

    run_virtual(Session(undisturbed, Recorder(undisturbed, gaps_from_s=math.inf), on_progress=note))
    return statistics.median_high(tail_s)


def shrink(
    base: Experiment, faults: list[Fault], failure: Verdict, should_stop: Callable[[], bool]
) -> Verdict:
    """Leave out faults, in ever smaller runs of them, for as long as the same check fails."""
    size = len(faults)
    while size >= 1:
        start = 0
        while start < len(faults) and not should_stop():
            fewer = faults[:start] + faults[start + size :]
            if (verdict := attempt(base, fewer)).check == failure.check:
                faults, failure = fewer, verdict
            else:
                start += size
        size //= 2
    return failure
