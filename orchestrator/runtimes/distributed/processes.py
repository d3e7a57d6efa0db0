"""Workers as processes on this machine, listening on loopback.

They reach each other by Unix sockets beside the secret, on which an exchange costs a fraction of
TCP's time. Where that folder's path is too long for a socket, they use loopback for this too.
"""

import os
import select
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from ....nodes.blueprint import Blueprint
from ...engine.warmup import warm_up
from ..ctl.client import LOOPBACK
from ..transport.secret import SecretFile, temporary_secret
from .fleet import LaunchError
from .tcp import Member, TcpFleet

_LONGEST_PATH = 100


@contextmanager
def process_fleet(
    workers: int, backend: str, blueprint: Blueprint, should_stop: Callable[[], bool]
) -> Iterator[TcpFleet]:
    with temporary_secret() as secret, ExitStack() as stack:
        paths = [str(secret.path.with_name(f"worker-{n}").absolute()) for n in range(workers)]
        sockets = [path if len(os.fsencode(path)) <= _LONGEST_PATH else None for path in paths]
        processes = [stack.enter_context(_worker(secret, backend, path)) for path in sockets]
        warm_up(blueprint)  # once, while the workers start, and not in all of them at the same time
        members = []
        for process, path in zip(processes, sockets, strict=True):
            address = LOOPBACK, _read_port(process, should_stop)
            members.append(Member(address, (path, 0) if path else address, {"pid": process.pid}))

        def find_fault() -> str | None:
            ended = [process.pid for process in processes if process.poll() is not None]
            return f"The worker process {ended[0]} ended before the run began." if ended else None

        yield TcpFleet("processes", members, secret, find_fault)


@contextmanager
def _worker(
    secret: SecretFile, backend: str, unix_socket: str | None
) -> Iterator["subprocess.Popen[bytes]"]:
    # -P keeps the current folder, which may be anybody's, off the import path.
    command = [sys.executable, "-P", "-m", "anabranch", "worker", "--secret", str(secret.path)]
    command += ["--unix-socket", unix_socket] if unix_socket else []
    with subprocess.Popen(
        [*command, "--backend", backend, "--tied-to-stdin"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,  # Ctrl-C is for the coordinator, which ends the run in step
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def _read_port(process: "subprocess.Popen[bytes]", should_stop: Callable[[], bool]) -> int:
    assert process.stdout is not None
    while not select.select([process.stdout], [], [], 0.1)[0]:
        if should_stop():
            raise LaunchError("The run was stopped while its workers started.")
    if not (line := process.stdout.readline().strip().rpartition(b" ")[2]).isdigit():
        raise LaunchError(f"The worker process {process.pid} ended before the run began.")
    return int(line)
