"""The calling side of `anabranch ctl`, and what it says to a live run."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, cast

import anyio

from ....protocol.codec import Message
from ...inputs.errors import InputError
from ..transport.connection import TransportError
from ..transport.secret import SecretFile
from ..transport.sockets import dial
from .awaiting import LIVE_FILE

if TYPE_CHECKING:
    from ..session import Injected, Status

LOOPBACK = "127.0.0.1"
SLOW_DOWN = (
    "To leave time to act on a run, start it with --live, or with --runtime processes and "
    "--speed 1, which is real time, or give it a longer `duration`."
)
_ANSWER_S = 60.0


class Request(Message, frozen=True):
    fault: dict[str, Any] | None
    """As in a scenario, without `at`. None asks for the status."""
    order: Literal["pause", "resume"] | None = None
    """To be carried out first."""


class Answer(Message, frozen=True):
    content: dict[str, Any]


class Refusal(Message, frozen=True):
    cause: str
    cure: str


def ask(
    folder: Path, fault: dict[str, object] | None, order: Literal["pause", "resume"] | None = None
) -> "Status | Injected":
    try:
        live = json.loads((folder / LIVE_FILE).read_bytes())
        port, secret = int(live["port"]), SecretFile(Path(live["secret_file"]))
    except (OSError, ValueError, LookupError, TypeError):
        if (folder / "summary.json").exists():
            raise InputError("no run is live here: it has ended", SLOW_DOWN, str(folder)) from None
        cure = (
            "Name the folder of a run that is under way with --runtime processes, compose or mpi, "
            "with --live, or with hosts."
        )
        raise InputError("no run is live here", cure, str(folder)) from None
    try:
        with ThreadPoolExecutor(1) as thread:  # the caller may have an event loop, as notebooks do
            reply = thread.submit(
                anyio.run, _exchange, port, secret, Request(fault, order)
            ).result()
    except (TransportError, TimeoutError, OverflowError) as error:
        cause = f"the run cannot be reached: {str(error) or 'it did not answer'}"
        is_over = not (folder / LIVE_FILE).exists()
        cure = SLOW_DOWN if is_over else "It may have been killed, or be another user's."
        raise InputError(cause, cure, str(folder)) from None
    if isinstance(reply, Refusal):
        raise InputError(reply.cause, reply.cure)
    return cast("Status | Injected", reply.content)


async def _exchange(port: int, secret: SecretFile, request: Request) -> Answer | Refusal:
    with anyio.fail_after(_ANSWER_S):
        connection = await dial(LOOPBACK, port, secret.read)
        try:
            await connection.send(request)
            reply: Answer | Refusal = await connection.receive(Answer | Refusal)
        finally:
            await connection.close()
    return reply
