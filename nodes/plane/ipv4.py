"""What a router reads and writes in an IPv4 packet (RFC 791, 792 and 1812)."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...estimator.jit.compiled import step

Bytes: TypeAlias = NDArray[np.uint8]

MTU = 1500
SOURCE, DESTINATION = 12, 16
ECHO_REPLY, UNREACHABLE, TIME_EXCEEDED = 0, 3, 11
_LENGTH, _FRAGMENT, _TTL, _PROTOCOL, _CHECKSUM = 2, 6, 8, 9, 10
_HEADER, _ICMP_HEADER, _QUOTED = 20, 8, 8
_ICMP, _TCP, _UDP = 1, 6, 17
_ECHO, _NO_PORT, _NO_PROTOCOL = 8, 3, 2
_OFFSET, _MORE_FRAGMENTS = 0x1FFF, 0x2000
_FIRST_TTL = 64


@step
def read(data: Bytes, at: int, size: int) -> int:
    value = 0
    for position in range(at, at + size):
        value = value << 8 | np.int64(data[position])  # type: ignore[assignment]
    return value


@step
def _write(data: Bytes, at: int, size: int, value: int) -> None:
    for position in range(size):
        data[at + size - 1 - position] = value >> 8 * position & 0xFF


@step
def _header_bytes(data: Bytes) -> int:
    return int(4 * (np.int64(data[0]) & 0xF))


@step
def _sum(data: Bytes, start: int, end: int) -> int:
    """In ones' complement, of 16-bit words. A block with a true checksum gives 0xFFFF."""
    total = 0
    for at in range(start, end):
        total += np.int64(data[at]) << 8 * ((at - start + 1) & 1)  # type: ignore[assignment]
    total = (total & 0xFFFF) + (total >> 16)
    return (total & 0xFFFF) + (total >> 16)


@step
def _seal(data: Bytes, start: int, end: int, at: int) -> None:
    """Write a block's checksum into it."""
    data[at] = data[at + 1] = 0
    _write(data, at, 2, 0xFFFF - _sum(data, start, end))


@step
def sound_length(data: Bytes) -> int:
    """The packet's length without any padding. Zero if it is cut short, or its header is wrong."""
    if len(data) < _HEADER or data[0] >> 4 != 4:
        return 0
    header, length = _header_bytes(data), read(data, _LENGTH, 2)
    is_whole = _HEADER <= header <= length <= min(len(data), MTU)
    return length if is_whole and _sum(data, 0, header) == 0xFFFF else 0


@step
def flow_of(data: Bytes) -> np.uint64:
    """A hash of the addresses, the protocol and any ports. Fragments go without their ports, since
    only the first has them."""
    header, kind = _header_bytes(data), np.int64(data[_PROTOCOL])
    is_fragment = read(data, _FRAGMENT, 2) & (_OFFSET | _MORE_FRAGMENTS) != 0
    if (kind == _TCP) | (kind == _UDP) and not is_fragment and len(data) >= header + 4:
        kind |= read(data, header, 4) << 8
    ends = np.uint64(read(data, SOURCE, 4) << 32 | read(data, DESTINATION, 4))
    return ends * np.uint64(0xD6E8FEB86659FD93) + np.uint64(kind)


@step
def lower_ttl(data: Bytes) -> bool:
    """False, and no change, if it has run out."""
    if data[_TTL] <= 1:
        return False
    data[_TTL] -= 1
    _seal(data, 0, _header_bytes(data), _CHECKSUM)
    return True


@step
def answer(data: Bytes, length: int, own_ip: int, has_expired: bool) -> int:
    """Turn a packet that ends at a router into the router's answer, and return that one's length.
    Zero if there is none, as to a fragment or to another answer. `data` has room for the MTU."""
    header, kind, fragment = _header_bytes(data), data[_PROTOCOL], read(data, _FRAGMENT, 2)
    is_echo = kind == _ICMP and length >= header + _ICMP_HEADER and data[header] == _ECHO
    if fragment & _OFFSET or (kind == _ICMP and not is_echo):
        return 0
    sender = read(data, SOURCE, 4)
    if is_echo and not has_expired:
        if fragment & _MORE_FRAGMENTS or _sum(data, header, length) != 0xFFFF:
            return 0
        for position in range(length - header):  # over any options
            data[_HEADER + position] = data[header + position]
        data[_HEADER], length = ECHO_REPLY, _HEADER + length - header
    else:
        quoted, start = min(length, header + _QUOTED), _HEADER + _ICMP_HEADER
        for position in range(quoted - 1, -1, -1):
            data[start + position] = data[position]
        data[_HEADER:start], length = 0, start + quoted
        data[_HEADER] = TIME_EXCEEDED if has_expired else UNREACHABLE
        data[_HEADER + 1] = 0 if has_expired else _NO_PORT if kind == _UDP else _NO_PROTOCOL
    _seal(data, _HEADER, length, _HEADER + 2)
    data[:_HEADER] = 0
    data[0], data[_TTL], data[_PROTOCOL] = 0x45, _FIRST_TTL, _ICMP
    _write(data, _LENGTH, 2, length)
    _write(data, SOURCE, 4, own_ip)
    _write(data, DESTINATION, 4, sender)
    _seal(data, 0, _HEADER, _CHECKSUM)
    return length
