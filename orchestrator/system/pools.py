"""Running many jobs at once, in processes that never outlive the command."""

import itertools
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Protocol, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result", covariant=True)
_POLL_S = 0.05
"""The longest that a request to stop goes unseen."""
_MOST_AHEAD = 16
"""For each core, how many results may be held back behind one slow job."""


class Task(Protocol[_Result]):
    """What Python's futures and Dask's have in common."""

    def done(self) -> bool: ...

    def result(self) -> _Result: ...

    def add_done_callback(self, call: Callable[[object], None], /) -> None: ...


class Executor(Protocol):
    is_remote: bool
    """Whether its jobs lack this machine's files."""

    def room(self) -> int:
        """How many jobs to have under way."""

    def submit(self, job: Callable[[], _Result]) -> Task[_Result]: ...


class ExecutorError(Exception):
    """No more jobs can be run."""


class ProcessDiedError(Exception):
    pass


def outcomes(
    executor: Executor | None,
    items: Iterable[_Item],
    job_of: Callable[[_Item], Callable[[], _Result]],
    should_stop: Callable[[], bool],
    in_order: bool = False,
) -> Iterator[tuple[_Item, _Result | Exception]]:
    """Runs each item's job, and gives its result or its exception. With no executor the jobs run
    in this process. When told to stop it starts no more, and waits for none."""
    items = itertools.takewhile(lambda _: not should_stop(), items)
    if executor is None:
        yield from ((item, _outcome(job_of(item))) for item in items)
        return
    upcoming, has_ended = list(itertools.islice(items, 1)), threading.Event()
    started: list[tuple[_Item, Task[_Result]]] = []
    while (upcoming or started) and not should_stop():
        has_ended.clear()
        room, busy = executor.room(), sum(not task.done() for _, task in started)
        while upcoming and busy < room and len(started) < _MOST_AHEAD * room:
            item, upcoming = upcoming[0], list(itertools.islice(items, 1))
            try:
                task = executor.submit(job_of(item))
            except Exception as error:
                yield item, error
                continue
            task.add_done_callback(lambda _: has_ended.set())
            started.append((item, task))
            busy += 1
        first = started[:1] if in_order else started
        if (place := next((i for i, (_, t) in enumerate(first) if t.done()), None)) is None:
            has_ended.wait(_POLL_S)
        else:
            item, task = started.pop(place)
            yield item, _outcome(task.result)
    for item, task in started:  # Ctrl-C also kills a process that is starting, which is no fault
        if task.done() and not isinstance(outcome := _outcome(task.result), ProcessDiedError):
            yield item, outcome


def _outcome(result: Callable[[], _Result]) -> _Result | Exception:
    try:
        return result()
    except BrokenExecutor:
        return ProcessDiedError("Its process died, perhaps for want of memory.")
    except Exception as error:
        return error


class _Cores:
    """Each core has a pool of its own, so that a process that dies takes only its own job."""

    is_remote = False

    def __init__(self, count: int) -> None:
        self._count = count
        self.latest: dict[ProcessPoolExecutor, Task[object]] = {}

    def room(self) -> int:
        return self._count

    def submit(self, job: Callable[[], _Result]) -> Task[_Result]:
        pool = next((pool for pool, task in self.latest.items() if task.done()), None)
        pool = pool or process_pool(1)
        try:
            self.latest[pool] = task = pool.submit(job)
        except BrokenExecutor:
            del self.latest[pool]
            return self.submit(job)
        return task


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def process_pool(jobs: int) -> ProcessPoolExecutor:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    return ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _follow_parent)


@contextmanager
def local_executor(jobs: int) -> Iterator[Executor]:
    """Its processes start as they are needed. They are killed at the end, with any work left."""
    executor, others = _Cores(jobs), set(multiprocessing.active_children())
    try:
        yield executor
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.kill()
        for pool in executor.latest:
            pool.shutdown()


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and exit if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stdout = sys.stderr  # standard output is for the command's answer
    parent = multiprocessing.parent_process()

    def wait() -> None:
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
