"""A worker process: it listens, serves the first coordinator that calls, and exits.

It exits when its coordinator hangs up, however that comes about, or if none ever calls.
"""

import contextlib
import functools
import os
import signal
import sys
import threading

import anyio

from ...system.garbage import seldom_collected
from ..transport.connection import Connection
from ..transport.secret import SecretFile
from ..transport.sockets import SocketConnection, keep_dialling, serving
from .tcp import Directory, Introduction
from .worker_main import work

UNCALLED_S = 600.0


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
            if (
                self._callers.setdefault(first.worker, connection) is connection
            ):  # only its first call counts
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
