"""What every forwarding plane does, and which of them a blueprint needs."""

import enum
import math
import typing
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..estimator.jit.compiled import Bools, Floats, Ints, Records
from ..protocol.base import Measurement, Order, Settings
from ..protocol.channels.config import ChannelsConfig, Contract, Demand, SwitchConfig
from ..protocol.deflection.config import DeflectionConfig
from .blueprint import Blueprint, Network
from .hosts import Hosts
from .plane import PairCounts, Plane
from .plane.cell_layout import TAG
from .plane.circuits import has_servers
from .plane.layout import ARRIVAL, PACKET
from .plane.real_plane import RealPlane
from .traffic import Sizes, Traffic

_CALENDAR_BYTES, _RING_BYTES = 78, 16
"""For each packet of the pool: its part of the calendar, its pair and hops, and its ring slots."""


class Kernels(enum.Flag):
    """Which compiled code a run needs: the slotted plane's, or the packet plane's with any of its
    features (`plane/features.py`)."""

    FIFO = 0
    SLOTS = enum.auto()
    SERVERS = enum.auto()
    HOSTS = enum.auto()


class AnyPlane(typing.Protocol):
    """Moves the data of the nodes in one process. Each call acts at the time reached, `now`."""

    now: float

    def advance(self, until_s: float, should_stop: Callable[[], bool] = bool) -> float:
        """Run up to a time, or until told to stop. Returns the time reached."""

    def safe_until_s(self, quiet_until_s: float) -> float:
        """A packet that crosses between this plane and another at that time or later arrives no
        sooner than this, or else no sooner than a control frame would."""

    def install(self, node: int, addresses: Ints, shares: Floats) -> None: ...

    def perform(self, node: int, order: Order) -> None: ...

    def admit(self, link: int, admitted: bool) -> None: ...

    def measure(self, node: int) -> Measurement: ...

    def wipe(self, node: int) -> None:
        """Undo the orders of a node that has crashed."""

    def set_links(self, capacity_bps: Floats, delay_s: Floats, loss: Floats) -> None: ...

    def set_sources(self, running: Bools, rates_pps: Floats) -> None:
        """By node, and by flow."""

    def take_outgoing(self) -> tuple[Records, float]:
        """What has left for other planes since the last call, and when there is next anything to
        do here. Each row has its `link`, and is good until the plane is called again."""

    def take_in(self, packed: bytes, allowance_s: float) -> None:
        """Another plane's outgoing rows. Raises `MalformedError`."""

    def counters(self) -> dict[str, Any]:
        """Its running totals, as fields of a `Sample`."""

    def queued(self) -> Ints:
        """The packets and cells that wait for each link now, or are being sent."""

    def pair_counts(self) -> PairCounts | None:
        """Its totals by source and sink, if it keeps them. They are too large for every sample."""


def plane_for(blueprint: Blueprint, hosted: Iterable[int]) -> AnyPlane:
    if blueprint.hosts:
        return RealPlane(blueprint, hosted)
    if blueprint.config_of(DeflectionConfig):
        from .slots.plane import SlottedPlane

        return SlottedPlane(blueprint, hosted)
    return Plane(blueprint, hosted)


def step_s(blueprint: Blueprint) -> float | None:
    """The plane's step of time, if it has one."""
    config = blueprint.config_of(DeflectionConfig)
    return config.slot_s if config else None


def packets_within(blueprint: Blueprint, room_bytes: int) -> int:
    """How many packets its plane can hold at once. The pool doubles, and while it does so the old
    arrays, the added parts and the new arrays are all in memory."""
    kept = PACKET.itemsize + ARRIVAL.itemsize / 2
    beside = TAG.itemsize if has_servers(blueprint) else _RING_BYTES
    each = 2 * kept + 1.5 * (_CALENDAR_BYTES + beside)
    return 1 << min(int(math.log2(room_bytes / each)), 31)


def frame_delays_s(blueprint: Blueprint, delay_s: Floats) -> Floats:
    """How long control frames take over links with these delays: at least one step."""
    return np.maximum(delay_s, step_s(blueprint) or 0.0)


def kernels_for(blueprint: Blueprint) -> Kernels:
    if blueprint.config_of(DeflectionConfig):
        return Kernels.SLOTS
    kernels = Kernels.FIFO
    if has_servers(blueprint):
        kernels |= Kernels.SERVERS
    if blueprint.hosts:
        kernels |= Kernels.HOSTS
    return kernels


def rehearsal(kernels: Kernels, settings: Settings) -> Blueprint:
    """A tiny network whose first two seconds use all of these kernels."""
    sizes = Sizes(True, np.ones(1), np.ones(1), False)
    if Kernels.SLOTS in kernels:
        weights, ones, none = 1 - np.eye(3), np.ones(6), np.zeros(0, np.int64)
        tail, head = (ends.copy() for ends in weights.nonzero())
        network = Network(["a", "b", "c"], tail, head, ones, ones / 16, 1 + tail, ones, 1 + tail)
        ports = np.tile(np.arange(2), (3, 1))
        slots = DeflectionConfig(1 / 16, ports, "yield", "independent", "coin", 1.0, weights)
        traffic = Traffic(none, none, ones[:0], [], sizes)
        return Blueprint(network, traffic, settings, np.arange(3), 0, 1.0, (slots,))
    pair, ones = np.arange(2), np.ones(2)
    network = Network(["a", "b"], pair, 1 - pair, 100 * ones, 0 * ones, 10 + pair, ones, 10 + pair)
    demand = Demand(0, 0, 1, Contract(0.1, 0.1, 0.1), 9.0, 0.0, math.inf, "greedy", (), ())
    channels = ChannelsConfig(SwitchConfig(1.0, (0.1,), "random", False, 1.0, 1), (demand,))
    traffic = Traffic(pair, 1 - pair, 10 * ones, [], sizes)
    config = (channels,) if Kernels.SERVERS in kernels else ()
    hosts = Hosts(pair) if Kernels.HOSTS in kernels else None
    return Blueprint(network, traffic, settings, pair, 0, 0.001, config, hosts=hosts)
