"""A socket that carries length-prefixed msgpack, between ends that share a secret.

Each frame is a 4-byte big-endian length and one message. Both ends first send a `Greeting` with a
fresh nonce, then a `Proof`: an HMAC of the two nonces and their own role. So the secret never
crosses the wire, and a proof cannot be replayed or reflected. Frames are not encrypted.

An address is a host and a TCP port, or else the path of a Unix socket, whose port is ignored.
"""

import contextlib
import functools
import hmac
import secrets
import select
import socket
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any

import anyio
import anyio.lowlevel

from ....protocol.codec import Message
from .connection import MAX_FRAME_BYTES, Connection, Spinner, TransportError, decode, encode

WIRE_VERSION = 3
MAX_HANDSHAKE_BYTES = 256
HANDSHAKE_S = 30.0
MAX_STRANGERS = 256
"""Connections that have proved nothing yet. One more closes the oldest."""

_REDIAL_S = 0.25
_READ_BYTES = 1 << 16
_UNIX_BUFFER_BYTES = 1 << 20


class Greeting(Message, frozen=True):
    version: int
    nonce: bytes


class Proof(Message, frozen=True):
    digest: bytes


class SocketConnection(Connection):
    """Works on the bare socket, since a stream of the event loop's can be read only through it."""

    def __init__(self, connected: socket.socket) -> None:
        connected.setblocking(False)
        if connected.family == socket.AF_UNIX:
            connected.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _UNIX_BUFFER_BYTES)
        else:
            connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket = connected
        self._poller = select.poll()
        self._poller.register(connected, select.POLLIN)
        self._has_bytes = functools.partial(self._poller.poll, 0)
        self._unsent, self._unread = bytearray(), bytearray()
        self._flushing = anyio.Lock(fast_acquire=True)
        self._is_closed = False
        self._waiters, self._spinner = 0, Spinner()

    def post(self, message: Message) -> bool:
        body = encode(message)
        self._unsent += len(body).to_bytes(4, "big")
        self._unsent += body
        try:
            return self._write()
        except TransportError:
            return False

    async def flush(self) -> None:
        async with self._flushing:
            while not self._write():
                await self._wait(anyio.wait_writable)

    def poll(self, kinds: Any, patience_s: float) -> Any:
        body = self._next_frame(MAX_FRAME_BYTES) if self._unread else None
        while body is None:
            if self._read():
                body = self._next_frame(MAX_FRAME_BYTES)
            elif not (self._spinner.spin(self._has_bytes) or self._poller.poll(1e3 * patience_s)):
                return None
        return decode(body, kinds)

    async def receive(self, kinds: Any, max_bytes: int = MAX_FRAME_BYTES) -> Any:
        await anyio.lowlevel.checkpoint()
        while (body := self._next_frame(max_bytes)) is None:
            if not self._read():
                await self._wait(anyio.wait_readable)
        return decode(body, kinds)

    async def close(self) -> None:
        self._is_closed = True
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)  # which wakes the tasks that wait on it
        if not self._waiters:
            self._socket.close()

    async def shake_hands(self, secret: Callable[[], bytes], listening: bool) -> None:
        with anyio.move_on_after(HANDSHAKE_S):
            mine = secrets.token_bytes(16)
            await self.send(Greeting(WIRE_VERSION, mine))
            theirs = await self.receive(Greeting, MAX_HANDSHAKE_BYTES)
            if theirs.version != WIRE_VERSION or len(theirs.nonce) != len(mine):
                raise TransportError(
                    f"the other end speaks version {theirs.version}, not {WIRE_VERSION}"
                )
            key = secret()
            proof = Proof(hmac.digest(key, bytes([listening]) + mine + theirs.nonce, "sha256"))
            expected = hmac.digest(key, bytes([not listening]) + theirs.nonce + mine, "sha256")
            if not listening:
                await self.send(proof)
            given = await self.receive(Proof, MAX_HANDSHAKE_BYTES)
            if not hmac.compare_digest(given.digest, expected):
                raise TransportError("the secret is wrong")
            if listening:
                await self.send(proof)
            return
        raise TransportError("the other end did not answer")

    def _write(self) -> bool:
        try:
            del self._unsent[: self._socket.send(self._unsent)]
        except BlockingIOError:
            pass
        except OSError:
            self._unsent.clear()
            raise TransportError("the connection closed") from None
        return not self._unsent

    def _read(self) -> bool:
        try:
            data = self._socket.recv(_READ_BYTES)
        except BlockingIOError:
            return False
        except OSError:
            data = b""
        if not data:
            raise TransportError("the connection closed")
        self._unread += data
        return True

    def _next_frame(self, max_bytes: int) -> bytearray | None:
        unread = self._unread
        if self._is_closed:
            raise TransportError("the connection closed")
        if len(unread) < 4:
            return None
        if (length := int.from_bytes(unread[:4], "big")) > max_bytes:
            raise TransportError(f"a frame of {length:,} bytes is too large")
        if len(unread) < 4 + length:
            return None
        body = unread[4 : 4 + length]
        del unread[: 4 + length]
        return body

    async def _wait(self, until_ready: Callable[[socket.socket], Awaitable[None]]) -> None:
        """The event loop must let go of a socket before it is closed."""
        self._waiters += 1
        try:
            await until_ready(self._socket)
        finally:
            self._waiters -= 1
            if self._is_closed and not self._waiters:
                self._socket.close()


def _address(host: str, port: int) -> tuple[socket.AddressFamily, Any]:
    return (socket.AF_UNIX, host) if host.startswith("/") else (socket.AF_INET, (host, port))


async def _connect(host: str, port: int) -> socket.socket:
    family, address = _address(host, port)
    if family == socket.AF_INET:
        address = (await anyio.getaddrinfo(host, port, family=family))[0][-1]
    with contextlib.ExitStack() as failing:
        calling = failing.enter_context(socket.socket(family))
        calling.setblocking(False)
        with contextlib.suppress(BlockingIOError):
            calling.connect(address)
        await anyio.wait_writable(calling)
        calling.getpeername()  # raises if the call was refused
        failing.pop_all()
    return calling


async def dial(host: str, port: int, secret: Callable[[], bytes]) -> SocketConnection:
    try:
        connection = SocketConnection(await _connect(host, port))
    except OSError:
        raise TransportError(f"nothing answers at {host}:{port}") from None
    try:
        await connection.shake_hands(secret, listening=False)
    except BaseException:
        await connection.close()
        raise
    return connection


async def keep_dialling(
    host: str,
    port: int,
    secret: Callable[[], bytes],
    on_refusal: Callable[[TransportError], None] = lambda _: None,
) -> SocketConnection:
    """Dial until the other end answers, as containers start in any order. Cancel to give up."""
    while True:
        try:
            return await dial(host, port, secret)
        except TransportError as error:
            on_refusal(error)
            await anyio.sleep(_REDIAL_S)


@contextlib.asynccontextmanager
async def serving(
    host: str,
    port: int,
    secret: Callable[[], bytes],
    handle: Callable[[SocketConnection], Awaitable[None]],
) -> AsyncIterator[int]:
    """Listen, and give the port. A `TransportError` closes its own connection and nothing else."""
    strangers: dict[anyio.CancelScope, None] = {}

    async def greet(connection: SocketConnection) -> None:
        try:
            with anyio.CancelScope() as scope:
                if len(strangers) >= MAX_STRANGERS:
                    oldest = next(iter(strangers))
                    oldest.cancel()
                    del strangers[oldest]
                strangers[scope] = None
                await connection.shake_hands(secret, listening=True)
            if not scope.cancelled_caught:
                strangers.pop(scope, None)
                await handle(connection)
        except TransportError:
            strangers.pop(scope, None)
        finally:
            await connection.close()

    async def accept() -> None:
        while True:
            await anyio.wait_readable(listener)
            try:
                tasks.start_soon(greet, SocketConnection(listener.accept()[0]))
            except OSError:  # a caller that hung up at once, or no file descriptors left
                await anyio.sleep(0.01)

    family, address = _address(host, port)
    with socket.create_server(address, family=family, backlog=socket.SOMAXCONN) as listener:
        listener.setblocking(False)
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(accept)
            yield listener.getsockname()[1] if family == socket.AF_INET else 0
            tasks.cancel_scope.cancel()
