"""`model optimum --measured`, in three parts that share no seed.

1. Descend. Every core runs Gallager's routing, which gets near quickly, and then descents of the
   measured gradient. Each starts from all the cores' average, with half the step for twice as long.
2. Choose among the last average, Gallager's and the start, under `static` and on common seeds.
3. Score the winner. The runs that chose it would flatter it.
"""

import contextlib
import dataclasses
import itertools
import math
import random
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import TypedDict, TypeVar

import numpy as np

from ....estimator.intervals import half_width
from ....protocol.registry import DEFAULT_PROTOCOL, STATIC_PROTOCOL, traits_of
from ...engine.warmup import warm_up
from ...families.registry import load
from ...inputs.document import RawMapping
from ...inputs.errors import InputError
from ...inputs.notes import note_fields
from ...inputs.units import TIME
from ...inputs.writing import claiming_whole
from ...results.folder import write_json
from ...results.record import answer_head, strict
from ...results.summary import Answer
from ...runtimes.footprint import check_memory
from ...scenario.experiment import Experiment
from ...scenario.routing.section import MAX_DURATION_S
from ...scenario.saving import save
from ...system.interrupts import deferred_interrupts
from ...system.pools import Executor, ProcessDiedError, cores, local_executor, outcomes
from ...system.progress import stage
from ...wording import counted
from .emulations import (
    Descent,
    EmulationError,
    Flows,
    Score,
    Tables,
    adapt,
    initial_shares,
    refine,
    score,
)

_Result = TypeVar("_Result")
DEFAULT_TIME_S = 60.0
_ADAPTING_ENDS, _DESCENT_ENDS, _CHOICE_ENDS = 0.2, 0.6, 0.8
"""As shares of the time."""
_ROUNDS, _LEAST_ROUNDS = 60, 20
"""Of the first descents. Gallager's routing settles in about a third of them."""
_FIRST_STEP = 0.07
"""On a bursty mesh of 12 nodes, 0.05 and 0.2 end within 1% of each other."""
_MOST_DESCENTS = 10
_LEAST_SHARES = 0.01, 0.06
"""Noise keeps a little traffic on hops that are best unused, so tables are also tried without."""
_LEAST_SEEDS, _MOST_SEEDS = 3, 100
_WIDE = 0.05
_FEW_BURSTS = 100


class BestFound(TypedDict):
    mean_delay_s: float | None
    half_width_s: float | None
    """Of its 95% interval."""
    loss: float | None
    loss_penalty_s: float
    peak_load: float | None
    seeds: list[int]
    duration_s: float
    warmup_s: float
    rounds: int
    tables: Tables


class MeasuredAnswer(Answer):
    status: str
    best_found: BestFound
    tables_file: str | None
    warnings: list[str]


def best_found(
    experiment: Experiment, time_s: float, jobs: int | None, out: Callable[[], Path] | None
) -> MeasuredAnswer:
    """`out` names the folder, if there is to be one. At Ctrl-C the tables so far are kept."""
    if not 0 < time_s < math.inf:
        raise InputError("must be more than zero", "Write a time such as 30s or 2min.", "--time")
    if jobs is not None and jobs < 1:
        raise InputError("must be at least 1", "Leave it out to use every core.", "--jobs")
    plain, warnings = _packets_alone(experiment)
    jobs = jobs or cores()
    with contextlib.ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        save(plain, scratch)
        search = _Search(scratch / "scenario.yaml", time_s, jobs)
        should_stop = stack.enter_context(deferred_interrupts())
        folder = out() if out else None
        draft = stack.enter_context(claiming_whole(folder, "tables.json")) if folder else None
        executor = stack.enter_context(local_executor(jobs)) if jobs > 1 else None
        found = search.run(executor, should_stop)
        answer: MeasuredAnswer = {
            **answer_head(experiment),
            "status": "interrupted" if should_stop() else "completed",
            "best_found": strict(found),
            "tables_file": str(folder / "tables.json") if folder else None,
            "warnings": [*warnings, *_doubts(found, plain)],
            **note_fields(experiment.notes),
        }
        if draft is not None:
            write_json(draft / "tables.json", found["tables"], indent=None)
            write_json(draft / "best-found.json", answer)
    return answer


def _packets_alone(experiment: Experiment) -> tuple[Experiment, list[str]]:
    """The scenario that is searched, and warnings of what it lacks."""
    blueprint, traffic, name = experiment.blueprint, experiment.blueprint.traffic, experiment.name
    for key in (family.key for family in experiment.families if family.exclusive):
        raise InputError("has no queues to optimise", f"Use `anabranch model {key}`.", name)
    if not traffic.rate_pps.any():
        raise InputError("has no packets to measure", "Add `packets`.", name)
    if not traits_of(STATIC_PROTOCOL).keeps_initial:
        cause = f"needs the built-in protocol `{STATIC_PROTOCOL}`, whose name a plug-in has taken"
        raise InputError(cause, "Leave the plug-in out.", "--measured")
    has = {family.key: True for family in experiment.families} | {
        "faults": any(fault.matrix is None for fault in experiment.faults),
        "demand matrices after the first": len(traffic.series_pps) > 0,
        "hierarchy": blueprint.addressing is not None,
        "hosts": blueprint.hosts is not None,
    }
    warnings = list(experiment.warnings)
    if left_out := [what for what, is_there in has.items() if is_there]:
        warnings.append(f"The search leaves out the scenario's {', '.join(left_out)}.")
    settings = dataclasses.replace(
        blueprint.settings,
        protocol=DEFAULT_PROTOCOL,
        estimator="per-class",
        step=None,
        unused_links="idle",
        options={},
    )
    blueprint = dataclasses.replace(
        blueprint,
        settings=settings,
        traffic=dataclasses.replace(traffic, series_pps=np.zeros((0, 0))),
        config=(),
        addressing=None,
        hosts=None,
    )
    return dataclasses.replace(experiment, blueprint=blueprint, faults=[], families=()), warnings


class _Search:
    def __init__(self, scenario: Path, time_s: float, jobs: int) -> None:
        self._scenario, self._time_s, self._jobs = scenario, time_s, jobs
        self._keys: RawMapping = {"routing.destinations": "traffic"}
        adaptive = load(scenario, self._keys)
        if not adaptive.blueprint.settings.loss_penalty_s:  # dropping packets would look good
            self._keys["routing.loss_penalty"] = None
        self._start = load(scenario, self._keys | {"routing.protocol": STATIC_PROTOCOL})
        blueprint = self._start.blueprint
        self._flows, self._penalty_s = Flows(blueprint), blueprint.settings.loss_penalty_s
        self._has_trace = any(each.kind == "trace" for each in blueprint.traffic.arrivals)
        # Far from the small seeds that a user will check the answer with.
        self._seeds = itertools.count(random.Random(blueprint.seed).randrange(2**20, 2**30))
        check_memory(adaptive)
        with stage("Starting (the first search compiles)"):
            warm_up(adaptive.blueprint, is_split=False, has_faults=False)

    def run(self, executor: Executor | None, should_stop: Callable[[], bool]) -> BestFound:
        self._executor, self._should_stop, self._began_s = executor, should_stop, time.monotonic()
        with stage("Searching by emulation") as self._advance:
            descents = list(self._descend())
            tried = [(it.flow_pps, least) for it in descents[-1:] for least in _LEAST_SHARES]
            tried += [(it.flow_pps, _LEAST_SHARES[0]) for it in descents[:1]]
            tried.append((self._flows.under(initial_shares(self._start.blueprint)), 0.0))
            candidates: list[Tables] = []
            for tables in itertools.starmap(self._flows.tables, tried):
                if tables not in candidates:
                    candidates.append(tables)
            speed = descents[0].speed if descents else math.inf
            choice_s = (_CHOICE_ENDS - _DESCENT_ENDS) * self._time_s * self._jobs
            affordable_s = float(f"{speed * choice_s / (_LEAST_SEEDS * len(candidates)):.2g}")
            duration_s = min(self._start.duration_s, affordable_s)
            warm_share = self._start.warmup_s / self._start.duration_s
            # Fixed tables need only their queues to fill, but a trace's times mean something.
            warmup_s = duration_s * (warm_share if self._has_trace else min(warm_share, 0.1))
            keys: RawMapping = {
                "routing.protocol": STATIC_PROTOCOL,
                "routing.period": TIME.write(duration_s / 10),
                "duration": TIME.write(duration_s),
                "warmup": TIME.write(warmup_s),
            }
            winner = self._choose(candidates, keys)
            scores = self._score([winner], keys, _LEAST_SEEDS, 1.0)
        found = np.array([each[0] for each in scores.values()] or [Score(*[math.nan] * 3)])
        delay_s, loss, peak_load = found.mean(axis=0).tolist()
        if scores and math.isnan(delay_s):
            cause = f"in a run of {TIME.show(duration_s)} no packet arrived"
            raise InputError(cause, "Lengthen --time or `duration`.", self._start.name)
        return {
            "mean_delay_s": delay_s,
            "half_width_s": half_width(found[:, 0].tolist()),
            "loss": loss,
            "loss_penalty_s": self._penalty_s,
            "peak_load": peak_load,
            "seeds": list(scores),
            "duration_s": duration_s,
            "warmup_s": warmup_s,
            "rounds": sum(each.rounds for each in descents),
            "tables": winner,
        }

    def _descend(self) -> Iterator[Descent]:
        """The mean over the cores, after each descent."""
        job: Callable[..., Descent] = partial(adapt, for_s=_ADAPTING_ENDS * self._time_s)
        period_s, keys = self._start.blueprint.settings.period_s, RawMapping()
        # A trace is played only once.
        longest_s = self._start.duration_s if self._has_trace else MAX_DURATION_S / 2
        period_s = min(period_s, longest_s / _LEAST_ROUNDS)
        for number in range(_MOST_DESCENTS):
            duration_s = min(_ROUNDS * 2 ** max(number - 1, 0) * period_s, longest_s)
            keys |= {
                "routing.period": TIME.write(period_s),
                "duration": TIME.write(duration_s),
                "warmup": "0s",
            }
            runs = [keys | {"seed": next(self._seeds)} for _ in range(self._jobs)]
            if not (descents := list(self._results(job, runs))):
                return
            flows_pps, rounds, speeds = zip(*descents, strict=True)
            yield (mean := Descent(np.mean(flows_pps, axis=0), min(rounds), min(speeds)))
            if (left_s := (_DESCENT_ENDS - self._spent()) * self._time_s) <= 0:
                return
            keys["routing.protocol"] = STATIC_PROTOCOL
            keys["routing.initial"] = self._flows.tables(mean.flow_pps, _LEAST_SHARES[0])
            job = partial(refine, for_s=left_s, size=_FIRST_STEP / 2**number)

    def _choose(self, candidates: list[Tables], keys: RawMapping) -> Tables:
        """The first, unless another does better."""
        if len(candidates) == 1 or not (scores := self._score(candidates, keys, 1, _CHOICE_ENDS)):
            return candidates[0]
        costs_s = [
            [it.delay_s + self._penalty_s * it.loss for it in row] for row in scores.values()
        ]
        return candidates[int(np.nan_to_num(np.mean(costs_s, axis=0), nan=np.inf).argmin())]

    def _score(
        self, candidates: list[Tables], keys: RawMapping, least_seeds: int, until: float
    ) -> dict[int, list[Score]]:
        """Every candidate's score, by seed."""
        seeds: list[int] = []

        def runs() -> Iterator[RawMapping]:
            while len(seeds) < least_seeds or (len(seeds) < _MOST_SEEDS and self._spent() < until):
                seeds.append(seed := next(self._seeds))
                yield from (keys | {"seed": seed, "routing.initial": it} for it in candidates)

        scores, count = list(self._results(score, runs())), len(candidates)
        whole = seeds[: len(scores) // count]
        return {seed: scores[i * count : (i + 1) * count] for i, seed in enumerate(whole)}

    def _results(
        self,
        job: Callable[[Path, RawMapping, Callable[[], bool]], _Result],
        runs: Iterable[RawMapping],
    ) -> Iterator[_Result]:
        """In order, and none once told to stop."""
        should_stop = bool if self._executor else self._look_up

        def job_of(keys: RawMapping) -> Callable[[], _Result]:
            return partial(job, self._scenario, self._keys | keys, should_stop)

        for _, result in outcomes(self._executor, runs, job_of, self._look_up, in_order=True):
            if self._should_stop():
                return
            if isinstance(result, ProcessDiedError | EmulationError):
                cure = "Try the scenario with `anabranch run`, or use fewer --jobs."
                raise InputError(f"an emulation failed ({result})", cure, self._start.name)
            if isinstance(result, Exception):
                raise result
            yield result

    def _spent(self) -> float:
        return (time.monotonic() - self._began_s) / self._time_s

    def _look_up(self) -> bool:
        """Shows the progress, and says whether to stop."""
        self._advance(min(self._spent(), 1.0))
        return self._should_stop()


def _doubts(found: BestFound, experiment: Experiment) -> Iterator[str]:
    arrivals, duration_s = experiment.blueprint.traffic.arrivals, found["duration_s"]
    if not found["seeds"]:
        yield "The search was stopped before these tables were scored."
        return
    if found["rounds"] < 4 * _ROUNDS:
        yield (
            f"The search was short: {counted(found['rounds'], 'round')}. A longer one may well do "
            "better (--time)."
        )
    if (peak_load := found["peak_load"] or 0.0) >= 1:
        yield (
            f"A link is offered {peak_load:.0%} of its capacity even with these tables, so the "
            "delay depends on the buffers and on the length of a run."
        )
    if loss := found["loss"]:
        yield (
            f"{100 * loss:.2g}% of the packets are lost, and are not in the mean delay. In the "
            f"search each counted as {TIME.show(found['loss_penalty_s'])} (routing.loss_penalty)."
        )
        if found["loss_penalty_s"] < (found["mean_delay_s"] or 0.0):
            yield (
                "A lost packet counted for less than the mean delay, so these tables may lose more "
                "than they must. Raise routing.loss_penalty."
            )
    if experiment.blueprint.network.is_parallel.any():
        yield "Parallel links count as one next hop, so the split among them was not searched."
    if (found["half_width_s"] or 0.0) > _WIDE * (found["mean_delay_s"] or 0.0):
        yield f"The delay is uncertain by more than {_WIDE:.0%}. Allow more --time."
    has_trace = any(each.kind == "trace" for each in arrivals)
    cycle_s = max((each.on_s + each.off_s for each in arrivals), default=0.0)
    if duration_s < experiment.duration_s and (has_trace or duration_s < _FEW_BURSTS * cycle_s):
        yield (
            f"There was time only for runs of {TIME.show(duration_s)}, which may miss the worst "
            "bursts. Allow more --time."
        )
    if has_trace:
        yield (
            "A trace is the same under every seed. The tables were fitted to it and scored on it, "
            "so the interval does not say how they would do on other traffic."
        )
    if any(0 < each.shape <= 2 for each in arrivals):
        yield (
            "Pareto periods of shape 2 or less have no finite variance. Longer runs meet longer "
            "bursts, so their delay may lie above the interval."
        )
