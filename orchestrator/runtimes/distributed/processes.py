"""Workers as processes that listen on sockets, on this machine or in containers: both sides.

A worker serves the first coordinator that calls. It exits when that one hangs up, however that
comes about, or if none ever calls.

On one machine, workers reach each other by Unix sockets beside the secret, on which an exchange
costs a fraction of TCP's time. Where that folder's path is too long for a socket, they use
loopback.
"""

import contextlib
import functools
import os
import select
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import anyio

from ....nodes.blueprint import Blueprint
from ....protocol.codec import Message
from ...engine.warmup import warm_up
from ...system.garbage import seldom_collected
from ..ctl.client import LOOPBACK
from ..session import WorkerLabel
from ..transport.connection import Connection, TransportError
from ..transport.secret import SecretFile, temporary_secret
from ..transport.sockets import SocketConnection, keep_dialling, serving
from .fleet import LaunchError
from .worker_main import work

CONTAINER_PORT = 7700
"""Each container has an address of its own, so all can use one port."""
_LONGEST_PATH = 100
UNCALLED_S = 600.0


class Directory(Message, frozen=True):
    """The coordinator's first words."""

    addresses: list[tuple[str, int]]
    """Where each worker can be reached by the others."""


class Introduction(Message, frozen=True):
    """A worker's first words to a neighbour."""

    worker: int


@dataclass(frozen=True)
class Member:
    address: tuple[str, int]
    """As the coordinator reaches it."""
    peer_address: tuple[str, int]
    """As the other workers do."""
    label: WorkerLabel


@dataclass(frozen=True)
class TcpFleet:
    runtime: str
    members: list[Member]
    secret: SecretFile
    find_fault: Callable[[], str | None] = lambda: None

    def label(self, worker: int) -> WorkerLabel:
        return self.members[worker].label

    async def connect(
        self, worker: int, on_refusal: Callable[[TransportError], None]
    ) -> Connection:
        connection = await keep_dialling(
            *self.members[worker].address, self.secret.read, on_refusal
        )
        await connection.offer(Directory([member.peer_address for member in self.members]))
        return connection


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


def serve(
    addresses: list[tuple[str, int]], secret: SecretFile, backend: str, tied_to_stdin: bool
) -> bool:
    """Print the first address's port, and serve one run. False if no coordinator came."""
    for number in (signal.SIGINT, signal.SIGTERM):  # a container's first process has no default
        signal.signal(number, lambda caught, _: os._exit(128 + caught))
    if tied_to_stdin:
        threading.Thread(target=_exit_with_parent, daemon=True).start()
    with seldom_collected():
        return anyio.run(_Service(secret).run, addresses, backend=backend)


def _exit_with_parent() -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    os._exit(0)


class _Service:
    def __init__(self, secret: SecretFile) -> None:
        self._secret = secret
        self._callers: dict[int, SocketConnection] = {}

    async def run(self, addresses: list[tuple[str, int]]) -> bool:
        self._called, self._over = anyio.Event(), anyio.Event()
        self._joined = anyio.Semaphore(0)
        async with contextlib.AsyncExitStack() as stack:
            servers = (serving(*address, self._secret.read, self._handle) for address in addresses)
            ports = [await stack.enter_async_context(server) for server in servers]
            print(f"Listening on port {ports[0]}", flush=True)
            # Nobody would read what a plug-in prints.
            os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
            with anyio.move_on_after(UNCALLED_S):
                await self._called.wait()
            if self._called.is_set():
                await self._over.wait()
        return self._called.is_set()

    async def _handle(self, connection: SocketConnection) -> None:
        first = await connection.receive(Directory | Introduction)
        if isinstance(first, Introduction):
            # Only a neighbour's first call counts.
            if self._callers.setdefault(first.worker, connection) is connection:
                self._joined.release()
                await self._over.wait()
        elif not self._called.is_set():
            self._called.set()
            try:
                await work(connection, functools.partial(self._meet, first))
            finally:
                self._over.set()

    async def _meet(
        self, directory: Directory, me: int, neighbours: list[int]
    ) -> dict[int, Connection]:
        """Of two neighbours, the higher number calls the lower."""
        connections: dict[int, Connection] = {}
        for peer in neighbours:
            if peer < me:
                connections[peer] = await keep_dialling(
                    *directory.addresses[peer], self._secret.read
                )
                await connections[peer].send(Introduction(me))
            else:
                while peer not in self._callers:
                    await self._joined.acquire()
                connections[peer] = self._callers[peer]
        return connections
