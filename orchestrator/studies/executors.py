"""Where a study's jobs are run: on this machine's cores, or on a Dask cluster."""

import contextlib
import functools
import logging
import operator
import pickle
import pkgutil
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from ..inputs.errors import InputError
from ..system.pools import Executor, ExecutorError, Task, cores, local_executor
from ..system.source import source_hash
from ..wording import first_few, quote

CONNECT_S = 5
WORKERLESS_S = 30
"""How long a cluster may be without a worker."""
SOURCE_HASH = source_hash("*.py")
"""Taken on import, so that a worker that has outlived an upgrade gives that of the code it runs."""
_SAME_RELEASE = "Install this same release of Anabranch on every worker, and restart them."
_Result = TypeVar("_Result")


@contextlib.contextmanager
def executor_for(jobs: int | None, scheduler: str | None) -> Iterator[Executor]:
    """Of the options `--jobs` and `--scheduler`. A cluster that will not do is refused at once."""
    if scheduler is None:
        with local_executor(jobs or cores()) as executor:
            yield executor
        return
    try:
        from distributed import Client
    except ImportError:
        cure = "Install the extra: pip install 'anabranch[cluster]'."
        raise InputError("needs Dask", cure, "--scheduler") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(scheduler, timeout=CONNECT_S, set_as_default=False)
    except Exception as error:
        cause = f"no Dask scheduler answers at {quote(scheduler)} ({error.__cause__ or error})"
        cure = "Start `dask scheduler`, and give its address, such as tcp://127.0.0.1:8786."
        raise InputError(cause, cure, "--scheduler") from None
    try:
        cluster = _Cluster(client)
        if unfit := cluster.check_workers():
            raise InputError(f"some workers cannot be used: {unfit}", _SAME_RELEASE, "--scheduler")
        yield cluster
    finally:
        with contextlib.suppress(Exception):
            client.close(timeout=CONNECT_S)


class _Cluster:
    is_remote = True

    def __init__(self, client: Any) -> None:
        self._client, self._threads = client, 0
        self._asked_s = self._seen_s = time.monotonic()
        self._fit: set[str] = set()

    def check_workers(self) -> str:
        """Counts their threads, and names those that do not have this source. They are asked by a
        function of the standard library, since Dask kills a worker that cannot unpickle a call."""
        workers = self._client.scheduler_info(n_workers=-1)["workers"]
        answers, unfit = {}, []
        if new := sorted(workers.keys() - self._fit):
            name = f"{__name__}:SOURCE_HASH"
            answers = self._client.run(pkgutil.resolve_name, name, workers=new, on_error="return")
        for address, answer in answers.items():
            worker = quote(workers[address]["name"])
            if answer == SOURCE_HASH:
                self._fit.add(address)
            elif isinstance(answer, ModuleNotFoundError) and "anabranch." not in str(answer.name):
                unfit.append(f"{worker} cannot import {answer.name}")
            elif not isinstance(answer, OSError):  # that one has just left
                unfit.append(f"{worker} has another release")
        self._threads = sum(workers[address]["nthreads"] for address in self._fit & workers.keys())
        return first_few(sorted(unfit), 10)

    def room(self) -> int:
        if (now_s := time.monotonic()) > self._asked_s + 1:
            try:
                self._client.nthreads()  # `scheduler_info` hides a lost connection
                unfit, self._asked_s = self.check_workers(), now_s
            except Exception as error:
                raise ExecutorError(f"The scheduler was lost ({error}).") from None
            if unfit:
                raise ExecutorError(f"A new worker cannot be used: {unfit}. {_SAME_RELEASE}")
            if self._threads:
                self._seen_s = now_s
            elif now_s > self._seen_s + WORKERLESS_S:
                raise ExecutorError(f"The scheduler has had no worker for {WORKERLESS_S} s.")
        return 2 * self._threads

    def submit(self, job: Callable[[], _Result]) -> Task[_Result]:
        """A worker may join, and be given a job, before it has been asked. So the task itself
        unpickles the job, where a failure is only that job's error."""
        from toolz import pipe  # type: ignore[import-untyped]

        sealed = pickle.dumps(functools.partial(_run_if_same_source, SOURCE_HASH, job))
        task: Task[_Result] = self._client.submit(
            pipe, sealed, pickle.loads, operator.call, pure=False
        )
        return task


def _run_if_same_source(expected_hash: str, job: Callable[[], _Result]) -> _Result:
    if expected_hash != SOURCE_HASH:
        raise RuntimeError("the worker has another release of Anabranch")
    return job()
