"""Control frames and their msgpack encoding.

A frame is the array `[session, peer_session, sequence, acknowledged, [kind, field...]]`. The four
numbers belong to the adjacency. `kind` names the message's class, and its fields follow in order.
"""

import functools
import operator
import typing
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import msgspec
import numpy as np

from .addressing import Addressing


class MalformedError(ValueError):
    """Bytes or a message that no correct peer would send."""


class Message(msgspec.Struct, frozen=True, array_like=True, tag=True, forbid_unknown_fields=True):
    """The base of all messages. Declare fields as in a dataclass; decoding checks their types."""


class Names(typing.Protocol):
    """What a built-in message, or a record within one, describes itself with.

    `trace` and the live page show its fields as they are, unless it has a method
    `describe(names)` that returns what to show. Users' programs read those keys, so they stay.
    """

    addressing: Addressing | None

    def node(self, value: Any) -> Any:
        """A node's name for its number, or the same for each in a sequence."""

    def destination(self, value: Any) -> Any:
        """Likewise for an address."""


def unpack_rows(rows: bytes, row: np.dtype[Any]) -> list[dict[str, Any]]:
    keys = row.names or ()
    return [dict(zip(keys, each, strict=True)) for each in np.frombuffer(rows, row).tolist()]


class Hello(Message, frozen=True):
    """Opens an adjacency, keeps it alive, and carries an acknowledgement."""

    wants_reply: bool


Frame: TypeAlias = tuple[int, int, int, int, Message]
"""Session, peer's session, sequence number, acknowledgement, message: a bare tuple, for speed."""

DECODING_ERRORS = (msgspec.DecodeError, ValueError, TypeError, OverflowError, RecursionError)


class Codec:
    """Turns frames that hold the given types of message into bytes, and back."""

    def __init__(self, messages: Iterable[type[Message]]) -> None:
        kinds: Any = functools.reduce(operator.or_, messages, Hello)
        self.encode: Callable[[Frame], bytes] = msgspec.msgpack.Encoder().encode
        self.decode: Callable[[bytes], Frame] = msgspec.msgpack.Decoder(
            tuple[int, int, int, int, kinds]
        ).decode
        """Raises one of the `DECODING_ERRORS` for anything but a frame."""


@functools.cache
def codec_for(messages: tuple[type[Message], ...]) -> Codec:
    """A codec has no state, so nodes can share one."""
    return Codec(messages)
