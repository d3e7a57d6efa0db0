"""Who does a sweep's runs: this machine's cores, a Dask cluster, or this very process."""

import contextlib
import functools
import logging
import time
import typing
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from dataclasses import dataclass
from typing import Any

from ...families.registry import load
from ...inputs.errors import InputError
from ...scenario.experiment import Experiment
from ...system.pools import killing_children, process_pool
from ...wording import quote
from . import work
from .plan import Trial

CONNECT_S = 5
WORKERLESS_S = 30
"""How long a cluster may be without a worker."""


@dataclass(frozen=True)
class Recipe:
    source: Any
    overrides: dict[str, Any]

    def experiment(self, trial: Trial) -> Experiment:
        return load(self.source, self.overrides | trial.values | {"seed": trial.seed})

    def run(self, trial: Trial) -> work.Files:
        return work.run_here(self.experiment(trial))


class Promise(typing.Protocol):
    def done(self) -> bool: ...

    def result(self) -> work.Files: ...


class ExecutorError(Exception):
    """No more runs can be done."""


class Executor(typing.Protocol):
    def room(self) -> int:
        """How many runs to have under way."""

    def start(self, trial: Trial) -> Promise: ...


class _Cores:
    """Each core has a pool of its own, so that a process that dies takes only its own run."""

    def __init__(self, recipe: Recipe, jobs: int) -> None:
        self._recipe = recipe
        self.pools = [process_pool(1) for _ in range(jobs)]
        self._busy: list[Promise | None] = [None] * jobs

    def room(self) -> int:
        return len(self.pools)

    def start(self, trial: Trial) -> Promise:
        core = next(i for i, promise in enumerate(self._busy) if promise is None or promise.done())
        try:
            promise = self.pools[core].submit(self._recipe.run, trial)
        except BrokenExecutor:
            self.pools[core] = process_pool(1)
            promise = self.pools[core].submit(self._recipe.run, trial)
        self._busy[core] = promise
        return promise


@contextlib.contextmanager
def local_executor(recipe: Recipe, jobs: int) -> Iterator[Executor]:
    executor = _Cores(recipe, jobs)
    try:
        with killing_children():
            yield executor
    finally:
        for pool in executor.pools:
            pool.shutdown()


class ThisProcess:
    """For a protocol that no other process can find. Each run is over when `start` returns."""

    def __init__(self, recipe: Recipe, should_stop: Callable[[], bool]) -> None:
        self._recipe, self._should_stop = recipe, should_stop

    def room(self) -> int:
        return 1

    def start(self, trial: Trial) -> Promise:
        experiment, promise = self._recipe.experiment(trial), Future[work.Files]()
        try:
            files = work.run_here(experiment, self._should_stop)
        except Exception as error:
            promise.set_exception(error)
        else:
            if not self._should_stop():  # or it may have been cut short
                promise.set_result(files)
        return promise


class _Cluster:
    def __init__(self, recipe: Recipe, sources: dict[str, work.Files], client: Any) -> None:
        self._recipe, self._sources, self._client = recipe, sources, client
        self._room, self._asked_s, self._seen_s = 0, -float("inf"), time.monotonic()

    def room(self) -> int:
        if (now := time.monotonic()) > self._asked_s + 1:
            try:
                self._room, self._asked_s = sum(self._client.nthreads().values()), now
            except Exception as error:
                raise ExecutorError(f"The scheduler was lost ({error}).") from None
            if self._room:
                self._seen_s = now
            elif now > self._seen_s + WORKERLESS_S:
                raise ExecutorError(f"The scheduler has had no worker for {WORKERLESS_S} s.")
        return 2 * self._room

    def start(self, trial: Trial) -> Promise:
        experiment = self._recipe.experiment(trial)
        files = work.pack(experiment) | self._sources[experiment.blueprint.settings.protocol]
        # Bound beforehand, or Dask would search the files for its own keys.
        job: Callable[[], work.Files] = functools.partial(work.run_packed, files, work.release())
        promise: Promise = self._client.submit(job, pure=False)
        return promise


@contextlib.contextmanager
def cluster_executor(
    recipe: Recipe, sources: dict[str, work.Files], address: str
) -> Iterator[Executor]:
    """`sources` are those of the plug-ins, by protocol."""
    try:
        from distributed import Client
    except ImportError:
        cure = "Install the extra: pip install 'anabranch[cluster]'."
        raise InputError("needs Dask", cure, "--scheduler") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=CONNECT_S, set_as_default=False)
    except Exception as error:
        cause = f"no Dask scheduler answers at {quote(address)} ({error.__cause__ or error})"
        cure = "Start `dask scheduler`, and give its address, such as tcp://127.0.0.1:8786."
        raise InputError(cause, cure, "--scheduler") from None
    try:
        yield _Cluster(recipe, sources, client)
    finally:
        with contextlib.suppress(Exception):
            client.close(timeout=CONNECT_S)
