"""All that the workers, their clocks and the coordinator know of a transport, and its encoding."""

import contextlib
import functools
import time
import typing
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import msgspec
import numpy as np

from ....protocol.codec import DECODING_ERRORS, Message

MAX_FRAME_BYTES = 1 << 28
_SPIN_S, _MOST_RESTS = 300e-6, 255


class TransportError(Exception):
    """The connection has ended, or must be."""


class Connection(ABC):
    """Carries whole messages both ways, in order. Many tasks may send, and one may receive."""

    @abstractmethod
    def post(self, message: Message) -> bool:
        """Begin to send, without waiting or raising. False if some is left for `flush`."""

    @abstractmethod
    async def flush(self) -> None:
        """Wait until all that was posted has left, so that no queue grows without bound."""

    @abstractmethod
    def poll(self, kinds: Any, patience_s: float) -> Any:
        """As `receive`, but it holds up the whole thread for at most so long, and then gives None.

        A turn of the event loop costs more than a window of the exact clock may.
        """

    @abstractmethod
    async def receive(self, kinds: Any) -> Any:
        """The next message, which must be of this class or union of classes."""

    @abstractmethod
    async def close(self) -> None:
        """From now on `flush`, `poll` and `receive` raise `TransportError`, even in a wait.
        At the other end, `poll` and `receive` do so after the last message."""

    async def send(self, message: Message) -> None:
        if not self.post(message):
            await self.flush()

    async def offer(self, message: Message) -> None:
        """Send, leaving it to the connection's reader to notice if it has closed."""
        with contextlib.suppress(TransportError):
            await self.send(message)


class Spinner:
    """Waking a sleeping core takes longer than most waits for a neighbour, so `poll` first spins.
    That only hinders on a crowded machine, so each vain spin doubles the rests."""

    def __init__(self) -> None:
        self._rests = self._rests_left = 0

    def spin(self, has_come: Callable[[], object]) -> bool:
        """False if it is time to sleep instead."""
        if self._rests_left:
            self._rests_left -= 1
            return False
        deadline = time.perf_counter() + _SPIN_S
        while not has_come():
            if time.perf_counter() > deadline:
                self._rests_left = self._rests = min(2 * self._rests + 1, _MOST_RESTS)
                return False
        self._rests //= 2
        return True


def decode(body: bytes | bytearray, kinds: Any) -> Any:
    try:
        return _decoder(kinds).decode(body)
    except DECODING_ERRORS as error:
        raise TransportError(f"a malformed frame: {error}") from None


@functools.cache
def _decoder(kinds: Any) -> msgspec.msgpack.Decoder[Any]:
    return msgspec.msgpack.Decoder(kinds, dec_hook=_unpack_array)


def _pack_array(value: Any) -> Any:
    """An array of 8-byte numbers travels as its shape and its little-endian bytes."""
    if isinstance(value, np.generic):
        return value.item()
    return value.shape, value.astype("<f8" if value.dtype.kind == "f" else "<i8").tobytes()


def _unpack_array(hint: Any, value: Any) -> Any:
    # The element type comes from the annotation, never from the wire.
    native = np.dtype(typing.get_args(typing.get_args(hint)[-1])[0])
    shape, data = value
    return np.frombuffer(data, native.newbyteorder("<")).astype(native).reshape(shape)


encode = msgspec.msgpack.Encoder(enc_hook=_pack_array).encode
