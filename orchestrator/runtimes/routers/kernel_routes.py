"""A router's FIB, as its kernel has it: the main table, looked up by longest prefix."""

import contextlib
import socket
import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....estimator.jit.compiled import Floats
from ..namespaces import interfaces, netlink
from .sandbox_init import FIRST_INDEX

_DELETE_ROUTE, _GET_ROUTE, _DELETE_NEXTHOP, _GET_NEXTHOP = 25, 26, 105, 106
_NEXTHOP_HEADER, _NEXTHOP_ID = bytes(8), 1
_DESTINATION, _INTERFACE, _METRIC, _NEXT_HOPS = 1, 4, 6, 9
_MAIN_TABLE, _FROM_KERNEL, _UNICAST, _DEAD = 254, 2, 1, 0x1
_ROUTE, _NEXT_HOP = struct.Struct("xBxxBBxBI"), struct.Struct("xxBBi")
_ALL_OF_IPV4 = struct.pack("B11x", socket.AF_INET)


class Route(NamedTuple):
    prefix_length: int
    metric: int
    prefix: int
    next_hops: tuple[tuple[int, int], ...]
    """Each a port and its weight. A route with none discards its packets."""


class KernelRoutes:
    def __init__(self, kernel: socket.socket, port_count: int, addresses: Sequence[int]) -> None:
        """The socket hears of changes. The addresses are the destinations' own."""
        self._kernel, self._port_count, self._addresses = kernel, port_count, addresses
        self._parsed: dict[bytes, Route | None] = {}
        self._has_news = False

    def has_news(self) -> bool:
        """What the news says is of no use, since routes also die with their link, unannounced."""
        self._pass_over_news()
        found, self._has_news = self._has_news, False
        return found

    def await_carrier_news(self, port: int) -> None:
        self._pass_over_news()
        interfaces.await_carrier_news(self._kernel, FIRST_INDEX + port)
        self._has_news = True

    def shares(self) -> Floats:
        """By destination and port."""
        known = self._parsed
        self._parsed = {body: known.get(body) or _parse(body) for body in self._dump()}
        best: dict[int, dict[int, Route]] = {}
        for route in filter(None, self._parsed.values()):
            of_length = best.setdefault(route.prefix_length, {})
            if route.prefix not in of_length or route.metric < of_length[route.prefix].metric:
                of_length[route.prefix] = route
        tables = [(32 - length, best[length]) for length in sorted(best, reverse=True)]
        shares = np.zeros((len(self._addresses), self._port_count))
        for row, address in enumerate(self._addresses):
            for host_bits, routes in tables:
                if found := routes.get(address >> host_bits << host_bits):
                    for port, weight in found.next_hops:
                        if 0 <= port < self._port_count:
                            shares[row, port] += weight
                    break
        return np.asarray(shares / np.maximum(shares.sum(axis=1, keepdims=True), 1))

    def flush(self) -> None:
        """A daemon that is killed leaves its routes behind, and perhaps nexthop objects. Those go
        first, and take along their routes, which could not be deleted as they are listed."""
        self._pass_over_news()
        for body in netlink.ask(self._kernel, _GET_NEXTHOP, _NEXTHOP_HEADER, netlink.DUMP):
            number = netlink.fields(body[len(_NEXTHOP_HEADER) :])[_NEXTHOP_ID]
            request = _NEXTHOP_HEADER + netlink.field(_NEXTHOP_ID, number)
            with contextlib.suppress(FileNotFoundError):  # a group goes with its last member
                netlink.ask(self._kernel, _DELETE_NEXTHOP, request)
        for body in self._dump():
            if _ROUTE.unpack_from(body)[2] != _FROM_KERNEL:
                with contextlib.suppress(ProcessLookupError):  # it went with another
                    netlink.ask(self._kernel, _DELETE_ROUTE, body)

    def _dump(self) -> list[bytes]:
        self._pass_over_news()
        return netlink.ask(self._kernel, _GET_ROUTE, _ALL_OF_IPV4, netlink.DUMP)

    def _pass_over_news(self) -> None:
        """That also makes room for an answer."""
        with contextlib.suppress(BlockingIOError):
            while self._kernel.recv(1, socket.MSG_DONTWAIT):
                self._has_news = True


def _parse(body: bytes) -> Route | None:
    """None for one that forwarding would pass over."""
    prefix_length, table, _, kind, flags = _ROUTE.unpack_from(body)
    if table != _MAIN_TABLE:
        return None
    fields = netlink.fields(body[_ROUTE.size :])
    hops = [_NEXT_HOP.unpack_from(hop) for hop in netlink.records(fields.get(_NEXT_HOPS, b""))]
    if _INTERFACE in fields:
        hops.append((flags, 0, *struct.unpack("i", fields[_INTERFACE])))
    alive = tuple((index - FIRST_INDEX, more + 1) for own, more, index in hops if not own & _DEAD)
    if kind == _UNICAST and not alive:
        return None
    metric = struct.unpack("I", fields.get(_METRIC, bytes(4)))[0]
    prefix = int.from_bytes(fields.get(_DESTINATION, b""))
    return Route(prefix_length, metric, prefix, alive if kind == _UNICAST else ())
