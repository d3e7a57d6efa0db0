"""One end of a link: what becomes of the Ethernet frames that a router's kernel sends there.

The kernel keeps the machine's time and has random numbers of its own. Neither may reach the run.
So its choices of IP ID and of BFD's port are replaced, and IGMP is dropped.

TCP's timers cannot be put on virtual time, so the kernel is left nothing to time. Each segment is
acknowledged to it at once, and is from then on this end's to deliver: it is sent again on virtual
time until it has crossed the link, and handed over in order. So BGP outlasts loss, a cut that is
shorter than its hold time, and a pause of any length. Acknowledgements do not cross the link.
"""

import math
import struct
from collections.abc import Callable
from dataclasses import dataclass, field

_IPV4, _IGMP, _TCP, _UDP = b"\x08\x00", 2, 6, 17
_IP, _PAYLOAD = 14, 34
"""Where those headers begin. The kernel sends no IP options with TCP or UDP."""
_FIN, _SYN, _RST, _ACK = 0x1, 0x2, 0x4, 0x10
_TCP_HEADER = struct.Struct("!HHIIBBHHH")
_BFD_PORT, _BFD_SOURCE_PORT = (3784).to_bytes(2), (49152).to_bytes(2)
_FIRST_WAIT_S, _SYN_WAIT_S, _SYN_RETRIES = 0.2, 1.0, 6
"""Linux's own."""
_LONGEST_WAIT_S, _RETRIES = 1.0, 900
"""On an open connection. Linux gives up as late, but waits up to 120 s, so that a session could
time out long after its link was repaired."""


class SignedTcpError(Exception):
    """A segment is signed, so the kernel would not take our acknowledgement of it."""


@dataclass
class _Stream:
    """One direction of a TCP connection."""

    first: int
    """Its initial sequence number."""
    sent: int = 0
    """How far beyond that the kernel has sent."""
    is_open: bool = False
    """Whether the handshake needs no more from this side."""
    pending: dict[bytes, bool] = field(default_factory=dict)
    """The segments not yet handed over, in order, and whether each has crossed."""
    retries: int = 0
    due_s: float = math.inf


class LinkEnd:
    far: "LinkEnd"
    transmit: Callable[[bytes], None]
    """Puts a frame on the link."""

    def __init__(self, address: bytes, to_kernel: Callable[[bytes], None]) -> None:
        self._address, self._to_kernel = address, to_kernel
        self.delay_s = 0.0
        self.has_sent_tcp = False
        self.due_s = math.inf
        """No segment has to be sent again before this."""
        self._streams: dict[bytes, _Stream] = {}
        self._datagrams = 0

    def send(self, now: float, frame: bytes) -> None:
        """A frame from the kernel."""
        if frame[12:14] != _IPV4:  # IS-IS
            self.transmit(frame)
            return
        if (protocol := frame[_IP + 9]) == _IGMP:
            return
        edited = bytearray(frame)
        if not frame[0] & 1:  # with no ARP, the kernel sends to its own address
            edited[:6] = self.far._address
        fragment = int.from_bytes(frame[_IP + 6 : _IP + 8]) & 0x3FFF
        self._datagrams += fragment == 0x2000  # the first of several
        edited[_IP + 4 : _IP + 6] = (self._datagrams % 0x10000 if fragment else 0).to_bytes(2)
        _seal(edited)
        if protocol == _UDP and frame[_PAYLOAD + 2 : _PAYLOAD + 4] == _BFD_PORT:
            edited[_PAYLOAD : _PAYLOAD + 2] = _BFD_SOURCE_PORT
            edited[_PAYLOAD + 6 : _PAYLOAD + 8] = bytes(2)  # no checksum
        if protocol == _TCP:
            self._send_segment(now, bytes(edited))
        else:
            self.transmit(bytes(edited))

    def receive(self, frame: bytes) -> None:
        """A frame from the link."""
        if frame[12:14] != _IPV4 or frame[_IP + 9] != _TCP:
            self._to_kernel(frame)
            return
        stream = self.far._streams.get(_connection_of(frame))
        if stream is None or frame not in stream.pending:
            return
        stream.pending[frame] = True
        for segment, has_crossed in list(stream.pending.items()):
            if not has_crossed:
                return
            del stream.pending[segment]
            stream.retries = 0
            self._to_kernel(segment)
        stream.due_s = math.inf

    def send_again(self, now: float) -> None:
        """Call it at `due_s`."""
        for stream in self._streams.values():
            if stream.due_s > now:
                continue
            stream.retries += 1
            if stream.retries > (_RETRIES if stream.is_open else _SYN_RETRIES):
                stream.pending, stream.due_s = {}, math.inf
                continue
            for segment, has_crossed in stream.pending.items():
                if not has_crossed:
                    self.transmit(segment)
            self._set_timer(now, stream)
        self.due_s = min((each.due_s for each in self._streams.values()), default=math.inf)

    def forget(self) -> None:
        """The router has crashed."""
        self._streams, self.due_s = {}, math.inf

    def _send_segment(self, now: float, frame: bytes) -> None:
        self.has_sent_tcp, key = True, _connection_of(frame)
        _, _, sequence, _, offset, flags, *_ = _TCP_HEADER.unpack_from(frame, _PAYLOAD)
        header_bytes, stream = 4 * (offset >> 4), self._streams.get(key)
        if header_bytes > _TCP_HEADER.size and not flags & _SYN:
            raise SignedTcpError
        if stream is None or (flags & _SYN and sequence != stream.first):
            stream = self._streams[key] = _Stream(sequence)
        size = len(frame) - _PAYLOAD - header_bytes + bool(flags & (_SYN | _FIN))
        if size:
            if not flags & _SYN:
                self._to_kernel(_acknowledgement(frame, sequence + size))
            if (end := (sequence + size - stream.first) % 2**32) <= stream.sent:
                return  # the kernel has sent it again, on its own clock
            stream.sent = end
        elif stream.is_open and not flags & _RST:
            return
        stream.is_open |= bool(flags & _ACK)
        if not stream.pending:
            self._set_timer(now, stream)
        stream.pending[frame] = False
        self.transmit(frame)

    def _set_timer(self, now: float, stream: _Stream) -> None:
        wait_s = 2 * self.delay_s + (_FIRST_WAIT_S if stream.is_open else _SYN_WAIT_S)
        longest_s = max(wait_s, _LONGEST_WAIT_S) if stream.is_open else math.inf
        stream.due_s = now + min(wait_s * 2**stream.retries, longest_s)
        self.due_s = min(self.due_s, stream.due_s)


def _connection_of(frame: bytes) -> bytes:
    """Its addresses and ports."""
    return frame[_IP + 12 : _PAYLOAD + 4]


def _acknowledgement(frame: bytes, upto: int) -> bytes:
    """As the far end would answer a segment."""
    source, sink, _, expected, *_ = _TCP_HEADER.unpack_from(frame, _PAYLOAD)
    addresses = frame[_IP + 16 : _IP + 20] + frame[_IP + 12 : _IP + 16]
    fields = sink, source, expected, upto % 2**32, 5 << 4, _ACK, 0xFFFF
    pseudo_header = addresses + struct.pack("!HH", _TCP, _TCP_HEADER.size)
    checksum = _checksum(pseudo_header + _TCP_HEADER.pack(*fields, 0, 0))
    header = struct.pack("!BxH4xBB2x", 0x45, 20 + _TCP_HEADER.size, 255, _TCP) + addresses
    answer = bytearray(frame[6:12] + frame[:6] + _IPV4 + header)
    _seal(answer)
    return bytes(answer) + _TCP_HEADER.pack(*fields, checksum, 0)


def _seal(frame: bytearray) -> None:
    """Fill in the IP header's checksum."""
    frame[_IP + 10 : _IP + 12] = bytes(2)
    frame[_IP + 10 : _IP + 12] = _checksum(frame[_IP : _IP + 4 * (frame[_IP] & 15)]).to_bytes(2)


def _checksum(words: bytes | bytearray) -> int:
    """RFC 1071. A ones' complement sum of words is their value modulo 0xFFFF."""
    return -int.from_bytes(words) % 0xFFFF
