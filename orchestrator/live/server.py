"""The page's server, on loopback and in a thread of its own.

A tab asks over a WebSocket, and gets one reply before its next request is read. So nothing is ever
queued for a tab that is slow or gone.
"""

import asyncio
import contextlib
import dataclasses
import hmac
import logging
import secrets
import socket
import threading
import weakref
from collections.abc import Mapping
from concurrent.futures import Future
from http import HTTPStatus
from urllib.parse import parse_qs

import msgspec
from anyio.abc import TaskGroup
from anyio.from_thread import BlockingPortal
from websockets.asyncio.server import ServerConnection, serve
from websockets.datastructures import Headers
from websockets.exceptions import ConnectionClosed
from websockets.http11 import Request as HttpRequest
from websockets.http11 import Response

from ..engine.pace import EVERY_ADDRESS
from ..inputs.errors import InputError
from ..runtimes.ctl.client import LOOPBACK
from ..runtimes.ctl.control_server import inject, steering_of
from ..runtimes.session import Controlled
from .pictures import Pictures
from .requests import MAX_REQUEST_BYTES, Inject, Look, Pause, Request, Speed, Step, decode

_Reply = Mapping[str, object]
MOST_CONNECTIONS = 32
_LEAST_GAP_S = 0.03
"""Between the replies to one tab, so that none can keep the run from its work."""
_LAST_REPLY_S = 0.5
_QUIET = logging.Logger(__name__, logging.CRITICAL)
"""A refused request is no news to whoever runs the emulation."""


@dataclasses.dataclass(frozen=True)
class RequestHandler:
    """Answers in the event loop that serves `ctl`."""

    run: Controlled
    pictures: Pictures
    portal: BlockingPortal
    steps: TaskGroup
    """A step goes on after its reply, so that the tab can follow it, and pause it."""

    def submit(self, request: Request) -> Future[_Reply]:
        """It is cancelled if the run ends first."""
        try:
            return self.portal.start_task_soon(self._answer, request)
        except RuntimeError:  # the run has ended
            unanswered: Future[_Reply] = Future()
            unanswered.cancel()
            return unanswered

    def last_picture(self, look: Look) -> _Reply:
        last = msgspec.structs.replace(look, charts=True)
        return self.pictures.take(last, self.run.steering) | {"state": "ended"}

    async def _answer(self, request: Request) -> _Reply:
        try:
            self._check(request)
            return await self._carry_out(request)
        except InputError as error:
            return {"error": f"{error.cause[:1].upper()}{error.cause[1:]}. {error.cure}"}

    def _check(self, request: Request) -> None:
        blueprint = self.run.session.experiment.blueprint
        for key, listed in (
            ("destination", blueprint.destinations),
            ("node", blueprint.network.names),
            ("link", self.pictures.links),
        ):
            if (index := getattr(request, key, None)) is not None and index >= len(listed):
                raise InputError(f"there is no {key} {index}", "Load the page again.")

    async def _carry_out(self, request: Request) -> _Reply:
        run = self.run
        if isinstance(request, Look):
            return await run.between_events(lambda: self.pictures.take(request, run.steering))
        if isinstance(request, Inject):
            return await inject(run, request.fault)
        steering = steering_of(run)
        if isinstance(request, Step):
            watched = EVERY_ADDRESS if request.destination is None else request.destination
            self.steps.start_soon(steering.step, watched)
        elif isinstance(request, Speed):
            await steering.set_speed(request.speed)
        else:
            await (steering.pause if isinstance(request, Pause) else steering.resume)()
        return {}


class Server:
    def __init__(self, page: bytes, handler: RequestHandler) -> None:
        self._page, self._handler, self._token = page, handler, secrets.token_urlsafe(24)
        self._listener = socket.create_server((LOOPBACK, 0))
        self._host = f"{LOOPBACK}:{self._listener.getsockname()[1]}"
        self.url = f"http://{self._host}/?token={self._token}"
        self._admitted: weakref.WeakSet[ServerConnection] = weakref.WeakSet()
        self._looks: dict[ServerConnection, Look] = {}
        """What each open tab last asked to see."""
        self._stopping: Future[None] = Future()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set_result(None)
        self._thread.join()

    async def _serve(self) -> None:
        server = await serve(
            self._answer_tab,
            sock=self._listener,
            process_request=self._screen,
            compression=None,
            server_header=None,
            ping_interval=None,
            close_timeout=10,
            max_size=MAX_REQUEST_BYTES,
            max_queue=4,
            logger=_QUIET,
        )
        await asyncio.wrap_future(self._stopping)
        server.close(close_connections=False)
        last_replies = [self._send_last(*each) for each in self._looks.items()]
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(
                asyncio.gather(*last_replies, return_exceptions=True), _LAST_REPLY_S
            )
        for connection in list(self._admitted):
            connection.transport.abort()

    def _screen(self, connection: ServerConnection, request: HttpRequest) -> Response | None:
        """None lets a WebSocket open."""
        path, _, query = request.path.partition("?")
        headers, token = request.headers, parse_qs(query).get("token", [""])[0]
        origins = headers.get_all("Origin")
        if headers.get_all("Host") != [self._host] or origins not in ([], [f"http://{self._host}"]):
            return connection.respond(
                HTTPStatus.FORBIDDEN, f"This is only for http://{self._host}\n"
            )
        if not hmac.compare_digest(token.encode(errors="replace"), self._token.encode()):
            cure = "Open the whole address that the run printed. It is also in its live.json."
            return connection.respond(
                HTTPStatus.FORBIDDEN, f"The token is wrong or missing. {cure}\n"
            )
        if sum(not each.transport.is_closing() for each in self._admitted) >= MOST_CONNECTIONS:
            text = f"{MOST_CONNECTIONS} tabs are open already. Close one.\n"
            return connection.respond(HTTPStatus.SERVICE_UNAVAILABLE, text)
        self._admitted.add(connection)
        if path == "/":
            return Response(HTTPStatus.OK, "OK", self._headers(), self._page)
        return (
            None if path == "/socket" else connection.respond(HTTPStatus.NOT_FOUND, "Not found\n")
        )

    def _headers(self) -> Headers:
        """Nothing may come from elsewhere."""
        sources = (
            "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; "
            f"img-src data: blob:; connect-src ws://{self._host}; frame-ancestors 'none'"
        )
        return Headers(
            {
                "Content-Type": "text/html; charset=utf-8",
                "Content-Length": str(len(self._page)),
                "Content-Security-Policy": sources,
                "Cache-Control": "no-store",
                "Referrer-Policy": "no-referrer",
                "Connection": "close",
            }
        )

    async def _answer_tab(self, connection: ServerConnection) -> None:
        self._looks[connection] = Look()
        try:
            async for text in connection:
                if (reply := await self._reply(connection, text)) is not None:
                    await _send(connection, reply)
                await asyncio.sleep(_LEAST_GAP_S)
        except ConnectionClosed:
            pass
        finally:
            del self._looks[connection]

    async def _reply(self, connection: ServerConnection, text: str | bytes) -> _Reply | None:
        """None if the run has ended."""
        try:
            request = decode(text)
        except (msgspec.DecodeError, RecursionError, UnicodeError) as error:
            return {"error": f"That is no request: {error}"}
        answer = asyncio.wrap_future(self._handler.submit(request))
        await asyncio.wait([answer])
        if answer.cancelled():
            return None
        if isinstance(request, Look) and "error" not in answer.result():
            self._looks[connection] = request
        return answer.result()

    async def _send_last(self, connection: ServerConnection, look: Look) -> None:
        await _send(connection, self._handler.last_picture(look))
        await connection.close()


async def _send(connection: ServerConnection, reply: _Reply) -> None:
    await connection.send(msgspec.json.encode(reply).decode())
