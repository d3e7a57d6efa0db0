"""Many chaos runs, on all cores."""

import contextlib
import dataclasses
import functools
import random
import statistics
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict

from ....protocol.registry import traits_of
from ...engine.fault import Fault
from ...engine.warmup import warm_up
from ...families.registry import load
from ...inputs.writing import drafting
from ...results.record import RESULTS_VERSION
from ...scenario import plugins
from ...scenario.experiment import Experiment
from ...scenario.saving import save
from ...system.pools import ProcessDiedError, local_executor, outcomes
from .networks import random_scenario, with_random_bursts
from .routers import fitted_to_routers, random_router_scenario
from .schedules import random_faults
from .trial import Verdict, attempt, shrink

RERUN_EVERY = 20
FAILURES_SAVED = 3
DIED = "process"
"""In place of a check, for a run whose process died."""


class FailedRun(TypedDict):
    seed: int
    check: str
    reason: str
    scenario: str | None


class ChaosSummary(TypedDict):
    version: int
    status: str
    runs: int
    mixes: dict[str, int]
    faults: int
    held_splits: int
    bursty: int
    near_optimum: int
    delay_unjudged: int
    recovered: int
    median_recovery_rounds: float | None
    max_recovery_rounds: int | None
    reruns: int
    violations: int
    failures: list[FailedRun]


@dataclass(frozen=True)
class Campaign:
    scenario: Experiment | None
    """None draws a new network for each run."""
    overrides: dict[str, object]
    """For those networks."""

    def draw(self, seed: int) -> tuple[Experiment, list[Fault]]:
        draw = random.Random(f"chaos/{seed}")
        base = (
            self.scenario or self._for_routers(seed) or load(random_scenario(draw), self.overrides)
        )
        plugins.find(base.blueprint.settings.protocol)  # this may be another process
        blueprint = dataclasses.replace(base.blueprint, seed=seed)
        if self.scenario is None:
            # A stream of its own, so that a seed keeps its network and faults.
            traffic = with_random_bursts(blueprint.traffic, random.Random(f"bursts/{seed}"))
            blueprint = dataclasses.replace(blueprint, traffic=traffic)
        base = dataclasses.replace(base, name=f"chaos-{seed}", blueprint=blueprint)
        if blueprint.router:
            base = fitted_to_routers(base, blueprint.router)
        return base, random_faults(base, draw)

    def attempt(self, seed: int) -> Verdict:
        return attempt(*self.draw(seed))

    def _for_routers(self, seed: int) -> Experiment | None:
        """A network for real routers, if the overrides ask for them."""
        if not traits_of(str(self.overrides.get("routing.protocol"))).router:
            return None
        base = load(random_router_scenario(random.Random(f"routers/{seed}")), self.overrides)
        return base if base.blueprint.router else None  # a plug-in may have taken the name


def run_campaign(
    campaign: Campaign,
    seeds: range,
    jobs: int,
    folder: Path,
    should_stop: Callable[[], bool] = bool,
    on_progress: Callable[[int], None] = lambda _: None,
) -> ChaosSummary:
    """Run each seed, and some of them twice to compare digests."""
    if jobs > 1:
        warm_up(campaign.draw(seeds[0])[0].blueprint)  # compiles once, and not in every process
    queue = (
        each for i, seed in enumerate(seeds) for each in [seed] * (1 if i % RERUN_EVERY else 2)
    )
    failures: list[FailedRun] = []
    tally, last = _Tally(), (-1, "")

    def job_of(seed: int) -> Callable[[], Verdict]:
        return functools.partial(campaign.attempt, seed)

    with local_executor(jobs) if jobs > 1 else contextlib.nullcontext() as executor:
        for seed, verdict in outcomes(executor, queue, job_of, should_stop, in_order=True):
            on_progress(seed - seeds[0] + 1)
            if isinstance(verdict, ProcessDiedError):
                died = FailedRun(seed=seed, check=DIED, reason=str(verdict), scenario=None)
                if died not in failures[-1:]:
                    failures.append(died)
                continue
            if isinstance(verdict, Exception):
                raise verdict
            if seed == last[0]:
                tally.counts["reruns"] += 1
                if verdict.digest == last[1]:
                    continue
                verdict = dataclasses.replace(verdict, check="replay", reason="Two digests differ.")
            else:
                last = seed, verdict.digest
                tally.add(verdict)
            if (check := verdict.check) is None:
                continue
            tally.counts["violations"] += 1
            path = None
            if tally.counts["violations"] <= FAILURES_SAVED:
                if check != "replay":
                    verdict = shrink(*campaign.draw(seed), verdict, should_stop)
                with drafting(kept := folder / f"seed-{seed}-{check}") as draft:
                    draft.mkdir()
                    save(verdict.experiment, draft)
                path = str(kept / "scenario.yaml")
            failures.append(FailedRun(seed=seed, check=check, reason=verdict.reason, scenario=path))
    return tally.summary(failures, len(seeds))


class _Tally:
    def __init__(self) -> None:
        self._mixes, self.counts = Counter[str](), Counter[str]()
        self._recoveries: list[int] = []

    def add(self, verdict: Verdict) -> None:
        experiment, passed = verdict.experiment, verdict.check is None
        kinds = ["packets"] if experiment.blueprint.traffic.rate_pps.any() else []
        self._mixes["+".join(kinds + [family.key for family in experiment.families]) or "idle"] += 1
        self.counts.update(
            faults=len(experiment.faults),
            held_splits=int(verdict.held_a_split),
            bursty=int(any(each.is_bursty for each in experiment.blueprint.traffic.arrivals)),
            near_optimum=int(passed and verdict.near_optimum),
            delay_unjudged=int(passed and verdict.delay_unjudged),
        )
        if passed and verdict.recovery_rounds is not None:
            self._recoveries.append(verdict.recovery_rounds)

    def summary(self, failures: list[FailedRun], planned: int) -> ChaosSummary:
        rounds, counts, runs = self._recoveries, self.counts, self._mixes.total()
        return {
            "version": RESULTS_VERSION,
            "status": "failed" if failures else "interrupted" if runs < planned else "completed",
            "runs": runs,
            "mixes": dict(self._mixes.most_common()),
            "faults": counts["faults"],
            "held_splits": counts["held_splits"],
            "bursty": counts["bursty"],
            "near_optimum": counts["near_optimum"],
            "delay_unjudged": counts["delay_unjudged"],
            "recovered": len(rounds),
            "median_recovery_rounds": statistics.median(rounds) if rounds else None,
            "max_recovery_rounds": max(rounds, default=None),
            "reruns": counts["reruns"],
            "violations": counts["violations"],
            "failures": failures,
        }
