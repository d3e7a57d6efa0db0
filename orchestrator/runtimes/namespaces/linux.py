"""The system calls that Python 3.11 lacks. Importing this starts no thread."""

import ctypes
import functools
import mmap
import os
import resource
import socket
import struct
from typing import Any

NAMESPACES = {
    "user": 0x10000000,
    "pid": 0x20000000,
    "net": 0x40000000,
    "uts": 0x04000000,
    "mnt": 0x00020000,
}
"""By their names in /proc/PID/ns, and in an order in which they can be joined."""
BIND, SEALED, RECURSIVE_SLAVE = 0x1000, 0x2 | 0x4 | 0x8, 0x4000 | 0x80000
"""Flags of a mount. A sealed one has no set-user-ID files, no devices and no programs."""
RECURSIVE_BIND = BIND | 0x4000
PACKET_OPTIONS, RING_FRAMES, RING_FRAME_BYTES = 263, 8192, 2048

_RX_RING, _VERSION, _TPACKET_V2, _BLOCK_BYTES = 5, 10, 1, 1 << 16
_DETACH, _MOUNT_SETATTR, _READ_ONLY, _AT_RECURSIVE = 2, 442, 1, 0x8000
_NO_RANDOM_ADDRESSES = 0x40000
_SET_PARENT_DEATH_SIGNAL, _SET_TIMER_SLACK, _AMBIENT, _RAISE = 1, 29, 47, 2
_CAPABILITIES_VERSION = 0x20080522
_NET_BIND_SERVICE, _NET_ADMIN, _NET_RAW = 10, 12, 13


@functools.cache
def libc() -> ctypes.CDLL:
    return ctypes.CDLL(None, use_errno=True)


def _call(name: str, *arguments: Any) -> None:
    if getattr(libc(), name)(*arguments) < 0:
        raise OSError(ctypes.get_errno(), f"{name}: {os.strerror(ctypes.get_errno())}")


def _prctl(*arguments: int) -> None:
    _call("prctl", *map(ctypes.c_ulong, (*arguments, 0, 0, 0)[:5]))


def unshare(*kinds: str) -> None:
    _call("unshare", sum(NAMESPACES[kind] for kind in kinds))


def join(descriptor: int, kind: str) -> None:
    _call("setns", descriptor, NAMESPACES[kind])


def mount(source: str, target: str, kind: str = "", flags: int = 0, options: str = "") -> None:
    names = map(os.fsencode, (source, target, kind))
    _call("mount", *names, ctypes.c_ulong(flags), options.encode() or None)


def unmount(target: str) -> None:
    _call("umount2", os.fsencode(target), _DETACH)


def make_read_only(target: str) -> None:
    """A mount, and all below it."""
    change = (ctypes.c_uint64 * 4)(_READ_ONLY)
    try:
        _call("syscall", _MOUNT_SETATTR, -1, os.fsencode(target), _AT_RECURSIVE, change, 32)
    except OSError as error:
        raise OSError(error.errno, f"mount_setattr: {os.strerror(error.errno or 0)}") from None


def change_root(folder: str) -> None:
    """To a mount, for the whole namespace. Nothing of the old tree can be reached afterwards."""
    os.chdir(folder)
    _call("pivot_root", b".", b".")
    unmount(".")


def fix_addresses() -> None:
    """Have later programs laid out in memory alike each time."""
    _call("personality", _NO_RANDOM_ADDRESSES)


def limit_files(count: int, may_lower: bool = False) -> None:
    """Set this process's limit on open files, as far as it is allowed to."""
    now, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    if count > now or may_lower:
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(count, most), most))


def map_receive_ring(wire: socket.socket) -> mmap.mmap:
    """Have a packet socket put its frames in shared memory, each after a `tpacket2_hdr`. A buffer
    would be held to the system's limit, which is small."""
    size = RING_FRAMES * RING_FRAME_BYTES
    shape = struct.pack("4I", _BLOCK_BYTES, size // _BLOCK_BYTES, RING_FRAME_BYTES, RING_FRAMES)
    wire.setsockopt(PACKET_OPTIONS, _VERSION, _TPACKET_V2)
    wire.setsockopt(PACKET_OPTIONS, _RX_RING, shape)
    return mmap.mmap(wire.fileno(), size)


def die_with_parent(signal: int) -> None:
    _prctl(_SET_PARENT_DEATH_SIGNAL, signal)


def set_timer_slack(slack_ns: int) -> None:
    """How late this thread's sleeps may end. Zero brings back the default."""
    _prctl(_SET_TIMER_SLACK, slack_ns)


def keep_network_powers() -> None:
    """Let the next program use raw sockets and low ports, in the namespaces that it is in."""
    header, sets = (ctypes.c_uint32 * 2)(_CAPABILITIES_VERSION, 0), (ctypes.c_uint32 * 6)()
    _call("capget", header, sets)
    powers = _NET_BIND_SERVICE, _NET_ADMIN, _NET_RAW
    sets[2] = sum(1 << power for power in powers)  # the inheritable set
    _call("capset", header, sets)
    for power in powers:
        _prctl(_AMBIENT, _RAISE, power)
