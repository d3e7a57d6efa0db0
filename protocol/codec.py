"""Control frames and their msgpack encoding.

A frame is the array `[session, peer_session, sequence, acknowledged, kind, field...]`. The four
numbers belong to the adjacency. `kind` names the message's class, and its fields follow in order.
"""

import dataclasses
import typing
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, TypeAlias

import msgpack

MAX_FRAME_BYTES = 1 << 24


class MalformedError(ValueError):
    """Bytes or a message that no correct peer would send."""


@dataclass(frozen=True, slots=True)
class Message:
    """The base of all messages: frozen dataclasses whose fields msgpack can carry."""


@dataclass(frozen=True, slots=True)
class Hello(Message):
    """Opens an adjacency, keeps it alive, and carries an acknowledgement."""

    wants_reply: bool


Frame: TypeAlias = tuple[int, int, int, int, Message]
"""Session, peer's session, sequence number, acknowledgement, message: a bare tuple, for speed."""

_PLAIN_TYPES = (bool, int, str, bytes)


class Codec:
    """Turns frames that hold the given types of message into bytes, and back."""

    def __init__(self, messages: Iterable[type[Message]]) -> None:
        self._pack = msgpack.Packer().pack
        self._flatteners: dict[type[Message], Callable[[Message], tuple[Any, ...]]] = {}
        self._kinds: dict[str, tuple[type[Message], list[tuple[int, type]]]] = {}
        kinds: list[type[Message]] = [Hello, *messages]
        for kind in kinds:
            names = [field.name for field in dataclasses.fields(kind)]
            hints = typing.get_type_hints(kind)
            checks = [(i, hints[name]) for i, name in enumerate(names, 5)]
            self._flatteners[kind] = (
                attrgetter("__class__.__name__", *names) if names else lambda m: (type(m).__name__,)
            )
            self._kinds[kind.__name__] = kind, [c for c in checks if c[1] in _PLAIN_TYPES]

    def flatten(self, message: Message) -> tuple[Any, ...]:
        """The tail of a frame, which all the copies of a broadcast share."""
        return self._flatteners[type(message)](message)

    def encode(self, header: tuple[int, int, int, int], tail: tuple[Any, ...]) -> bytes:
        data: bytes = self._pack(header + tail)
        return data

    def decode(self, data: bytes) -> Frame:
        try:
            items = msgpack.unpackb(data, use_list=False)
            session, peer_session, sequence, acknowledged, name = items[:5]
            kind, checks = self._kinds[name]
            message = kind(*items[5:])
            for position, expected in checks:
                if type(items[position]) is not expected:
                    raise TypeError(f"field {position} is not {expected.__name__}")
            if (
                not type(session)
                is type(peer_session)
                is type(sequence)
                is type(acknowledged)
                is int
            ):
                raise TypeError("the header is not four integers")
        except (ValueError, TypeError, LookupError, msgpack.UnpackException) as error:
            raise MalformedError(f"not a control frame: {error!r}") from error
        return session, peer_session, sequence, acknowledged, message
