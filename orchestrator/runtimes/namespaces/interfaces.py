"""Making and setting up interfaces, in the network namespace of a netlink socket."""

import ctypes
import fcntl
import socket
import struct
import time

from .netlink import CREATE, ask, field

HARDWARE_ADDRESS = bytes([2, 0, 0, 0, 0, 1])
"""Of every host. No two share a wire."""
LOOPBACK = 1
"""Its index."""

_NEW_LINK, _GET_LINK, _NEW_ADDRESS = 16, 18, 20
_ADDRESS, _NAME, _LINK_INFO, _NAMESPACE, _KIND, _DATA, _PEER, _LOCAL = 1, 3, 18, 28, 1, 2, 1, 2
_ETHTOOL, _SET_TX_CHECKSUM = 0x8946, 0x17
_UP, _RUNNING, _NO_ARP, _CARRIER = 0x1, 0x40, 0x80, 0x10000
_LINK = struct.Struct("4xiII")
"""An index, flags, and which of those to change."""


def add_pair(
    kernel: socket.socket,
    own: tuple[str, int],
    peer: tuple[str, int],
    peer_namespace: int,
    address: bytes = HARDWARE_ADDRESS,
) -> None:
    """A veth pair, with one end here and the other in the namespace of that descriptor. Each end
    is a name and an index. If the indices were equal, a lost carrier would be heard of late."""

    def end(name: str, index: int) -> bytes:
        return _LINK.pack(index, 0, 0) + field(_NAME, name.encode() + b"\0")

    far = end(*peer) + field(_NAMESPACE, struct.pack("I", peer_namespace))
    info = field(_KIND, b"veth") + field(_DATA, field(_PEER, far))
    try:
        ask(
            kernel,
            _NEW_LINK,
            end(*own) + field(_LINK_INFO, info) + field(_ADDRESS, address),
            CREATE,
        )
    except OSError as error:
        raise OSError(error.errno, f"veth: {error.strerror}") from None
    # The kernel must fill in checksums, and so also cut segments to size, before it sends. It would
    # otherwise leave both to a card that does not exist.
    setting = (ctypes.c_uint32 * 2)(_SET_TX_CHECKSUM, 0)
    fcntl.ioctl(
        kernel, _ETHTOOL, struct.pack("16sP16x", own[0].encode(), ctypes.addressof(setting))
    )


def add_address(kernel: socket.socket, index: int, address: str, prefix_length: int) -> None:
    head = struct.pack("BBxxI", socket.AF_INET, prefix_length, index)
    ask(kernel, _NEW_ADDRESS, head + field(_LOCAL, socket.inet_aton(address)), CREATE)


def set_up(kernel: socket.socket, index: int, is_up: bool = True) -> None:
    """With no ARP, which would keep the kernel's own time, and which a wire has no need of."""
    flags = _UP | _NO_ARP if is_up else _NO_ARP
    ask(kernel, _NEW_LINK, _LINK.pack(index, flags, _UP | _NO_ARP))


def await_carrier_news(kernel: socket.socket, index: int) -> None:
    """The kernel acts on a change of carrier a moment later. Since Linux 6.8, asking hastens it."""
    while True:
        flags = _LINK.unpack_from(ask(kernel, _GET_LINK, _LINK.pack(index, 0, 0))[-1])[1]
        if bool(flags & _RUNNING) == bool(flags & _CARRIER):
            return
        time.sleep(0.001)
