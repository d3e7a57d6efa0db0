"""Requests to the kernel's routing netlink, as the `ip` program would make them."""

import os
import socket
import struct
from collections.abc import Iterator

CREATE, DUMP = 0x200 | 0x400, 0x300
_REQUEST_AND_ANSWER, _ERROR, _DONE = 0x1 | 0x4, 2, 3
_HEADER, _FIELD = struct.Struct("IHHII"), struct.Struct("HH")
_MOST_BYTES = 1 << 16


def connect(groups: int = 0) -> socket.socket:
    """To the caller's network namespace, for good. It also hears of changes in these groups."""
    kernel = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
    kernel.bind((0, groups))
    return kernel


def ask(kernel: socket.socket, kind: int, body: bytes, flags: int = 0) -> list[bytes]:
    """The bodies of the answer. News of others' changes is passed over. Raises `OSError`."""
    own, bodies = kernel.getsockname()[0], list[bytes]()
    size = _HEADER.size + len(body)
    kernel.send(_HEADER.pack(size, kind, flags | _REQUEST_AND_ANSWER, 1, 0) + body)
    while True:
        data, at = kernel.recv(_MOST_BYTES), 0
        while at < len(data):
            size, kind, _, _, asker = _HEADER.unpack_from(data, at)
            body, at = data[at + _HEADER.size : at + size], at + _aligned(size)
            if asker != own:
                continue
            if kind not in (_ERROR, _DONE):
                bodies.append(body)
            elif error := -struct.unpack_from("i", body)[0]:
                raise OSError(error, os.strerror(error))
            else:
                return bodies


def field(kind: int, value: bytes) -> bytes:
    size = _FIELD.size + len(value)
    return (_FIELD.pack(size, kind) + value).ljust(_aligned(size), b"\0")


def records(data: bytes) -> Iterator[bytes]:
    """Fields or next hops: each begins with its size."""
    at = 0
    while at < len(data):
        size = _FIELD.unpack_from(data, at)[0]
        yield data[at : at + size]
        at += _aligned(size)


def fields(data: bytes) -> dict[int, bytes]:
    return {_FIELD.unpack_from(each)[1]: each[_FIELD.size :] for each in records(data)}


def _aligned(size: int) -> int:
    return (size + 3) & ~3
