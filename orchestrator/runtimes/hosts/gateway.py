"""Moving packets between the hosts' kernel and the plane, many at a time.

They come in through a ring that the kernel shares (PACKET_RX_RING), each with the moment at which
it was sent, so a packet that is read late still enters the network on time. They go out by
`sendmmsg`, straight from the plane's own bytes.
"""

import ctypes
import socket
import struct
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ....estimator.jit.compiled import Ints, Record, Records, bound, call, hot, record
from ....nodes.plane.histogram import BINS, count_delay
from ....nodes.plane.real_layout import PARCEL
from ....nodes.plane.real_plane import RealPlane
from ..namespaces import linux
from ..namespaces.interfaces import HARDWARE_ADDRESS
from .namespace_init import IPV4
from .namespaces import Namespaces

_SENT_AT_ONCE = 256
_TRUSTED_S = 0.1
_STATISTICS, _FILLED, _DO_NOT_WAIT = 6, 1, 0x40

_FRAME = np.dtype(
    {
        "names": ["status", "length", "start", "seconds", "nanoseconds", "port"],
        "formats": ["u4", "u4", "u2", "u4", "u4", "i4"],
        "offsets": [0, 8, 14, 16, 20, 36],
        "itemsize": linux.RING_FRAME_BYTES,
    }
)
"""What is needed of a `tpacket2_hdr`, and of the `sockaddr_ll` that follows it."""
_LINK_ADDRESS = struct.Struct("H2siHBB8s")
_SPAN = record(start="uintp", length="uintp")
_HEADER = record(
    to="uintp",
    to_length="u4",
    spans="uintp",
    span_count="uintp",
    control="uintp",
    control_length="uintp",
    flags="i4",
)
_MESSAGE = record(header=_HEADER, sent="u4")
"""With those two, Linux's `iovec`, `msghdr` and `mmsghdr`."""


class Gateway:
    def __init__(self, made: Namespaces, plane: RealPlane, now_s: Callable[[], float]) -> None:
        self._wire, self._plane, self._now_s = made.wire, plane, now_s
        self.lateness = np.zeros(BINS, np.int64)
        """A histogram of how long after its time each packet was in its host's hands."""
        self.max_lateness_s, self.unsent, self._unread = 0.0, 0, 0
        self._ring = linux.map_receive_ring(self._wire)
        self._bytes = np.frombuffer(self._ring, np.uint8)
        self._frames, self._first = self._bytes.view(_FRAME), 0
        self._statuses = self._frames["status"]
        self._parcels = np.zeros(linux.RING_FRAMES, PARCEL)
        self._host_of = np.full(max(made.ports) + 1, -1)
        self._host_of[made.ports] = np.arange(len(made.ports))
        self._lay_out_messages(made.ports)
        self._read(0.0, 0.0)  # so that all is compiled before the clock starts
        self._send(plane.take_delivered()[0])

    def close(self) -> None:
        """The ring holds the socket, and that the hub's namespace."""
        del self._bytes, self._frames, self._statuses
        self._ring.close()

    def read(self) -> float:
        """Give the plane all that the hosts have sent. Returns the time that this is true of."""
        now = self._now_s()
        if self._statuses[self._first] & _FILLED:
            self._read(now, time.time() - self._now_s())
        return now

    def write(self) -> tuple[float, bool]:
        """Give the hosts all that has reached them. Returns a time before which no more will,
        and whether a packet is then due."""
        parcels, next_s, is_sure = self._plane.take_delivered()
        for first in range(0, len(parcels), _SENT_AT_ONCE):
            self._send(parcels[first : first + _SENT_AT_ONCE])
        return next_s, is_sure

    def unread(self) -> int:
        """The packets that found the ring full."""
        self._unread += struct.unpack(
            "II", self._wire.getsockopt(linux.PACKET_OPTIONS, _STATISTICS, 8)
        )[1]
        return int(self._unread)

    def _read(self, now: float, epoch_s: float) -> None:
        ring = self._frames, self._first
        count, frames = call(_list_frames, *ring, self._host_of, self._parcels, epoch_s, now)
        self._plane.accept(self._bytes, self._parcels[:count])
        self._first = call(_return_frames, *ring, frames)

    def _send(self, parcels: Records) -> None:
        self._address(parcels)
        done = 0
        while done < len(parcels):
            at = ctypes.c_void_p(self._messages_at + done * _MESSAGE.itemsize)
            count = self._sendmmsg(self._wire.fileno(), at, len(parcels) - done, _DO_NOT_WAIT)
            if count < 1:
                self.unsent += 1
            done += max(count, 1)
        latest_s = call(_count_lateness, self.lateness, parcels, self._now_s())
        self.max_lateness_s = max(self.max_lateness_s, latest_s)

    def _lay_out_messages(self, ports: list[int]) -> None:
        kind, hardware = IPV4.to_bytes(2, "big"), (len(HARDWARE_ADDRESS), HARDWARE_ADDRESS)
        packed = (_LINK_ADDRESS.pack(socket.AF_PACKET, kind, n, 0, 0, *hardware) for n in ports)
        self._addresses = np.frombuffer(b"".join(packed), np.uint8)
        spans, messages = np.zeros(_SENT_AT_ONCE, _SPAN), np.zeros(_SENT_AT_ONCE, _MESSAGE)
        headers = messages["header"]
        headers["to_length"], headers["span_count"] = _LINK_ADDRESS.size, 1
        headers["spans"] = spans.ctypes.data + np.arange(len(spans)) * _SPAN.itemsize
        to = self._addresses.ctypes.data + np.arange(len(ports)) * _LINK_ADDRESS.size
        fixed = headers["to"], spans, to, self._plane.payloads.ctypes.data
        self._address = bound(_address, *fixed, self._parcels, count=len(fixed))
        self._messages_at, self._sendmmsg = messages.ctypes.data, linux.libc().sendmmsg


def _barrier(_: Any) -> Any:
    def generate(context: Any, builder: Any, *_: Any) -> Any:
        builder.fence("acq_rel")
        return context.get_dummy_value()

    return types.void(), generate


_fence: Any = intrinsic(_barrier)
"""Keeps a frame's bytes and its status in order, since the kernel writes from other cores."""


@hot
def _list_frames(
    frames: Records, first: int, host_of: Ints, parcels: Records, epoch_s: float, now: float
) -> tuple[int, int]:
    """Returns how many parcels it has listed, from how many frames."""
    count, sent_s = 0, -np.inf
    for seen in range(linux.RING_FRAMES):
        at = (first + seen) % linux.RING_FRAMES
        frame: Record = frames[at]
        if not frame.status & _FILLED:
            return count, seen
        _fence()
        if 0 <= frame.port < len(host_of) and host_of[frame.port] >= 0:
            # The stamps are of a clock that may be set, so they are trusted only within bounds.
            stamp_s = frame.seconds - epoch_s + 1e-9 * frame.nanoseconds
            sent_s = max(stamp_s if stamp_s < now + _TRUSTED_S else now, sent_s)
            parcel = parcels[count]
            parcel.host, parcel.time_s = host_of[frame.port], sent_s
            parcel.start, parcel.length = at * linux.RING_FRAME_BYTES + frame.start, frame.length
            count += 1
    return count, linux.RING_FRAMES


@hot
def _return_frames(frames: Records, first: int, count: int) -> int:
    _fence()
    for seen in range(count):
        frames[(first + seen) % linux.RING_FRAMES].status = 0
    return (first + count) % linux.RING_FRAMES


@hot
def _address(
    to: Ints, spans: Records, to_of_host: Ints, payloads_at: int, parcels: Records
) -> None:
    for position, parcel in enumerate(parcels):
        to[position] = to_of_host[parcel.host]
        spans[position].start, spans[position].length = payloads_at + parcel.start, parcel.length


@hot
def _count_lateness(counts: Ints, parcels: Records, now: float) -> float:
    latest_s = 0.0
    for parcel in parcels:
        count_delay(counts, max(now - parcel.time_s, 0.0))
        latest_s = max(latest_s, now - parcel.time_s)
    return latest_s
