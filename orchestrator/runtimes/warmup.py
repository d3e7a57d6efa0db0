"""Compiling before the clock starts."""

import contextlib
import dataclasses
import functools
import math

import numpy as np

from ...nodes.blueprint import Blueprint, Network
from ...nodes.plane import Plane
from ...nodes.traffic import Sizes, Traffic
from ...nodes.vetting import is_plugin
from ...protocol.base import Settings
from ...protocol.contracts import Contract, Demand, Switching
from ...protocol.deflection.terms import Slotting
from ...protocol.registry import ROUTING
from ..faults.fault import Fault
from .host import Host


def warm_up(blueprint: Blueprint) -> None:
    """Have every kernel that a run needs compiled or loaded, by a moment of a tiny network."""
    settings = dataclasses.replace(blueprint.settings, period_s=1.0, hello_s=0.5, step=None)
    settings = dataclasses.replace(settings, transit_s=0.0)
    if is_plugin(ROUTING[settings.protocol]):  # it would see a run that the user never asked for
        settings = dataclasses.replace(settings, protocol="ecmp")
    if blueprint.slotting:
        _rehearse_slots(settings)
    else:
        _rehearse(settings, bool(blueprint.demands))


@functools.cache
def _rehearse(settings: Settings, with_channels: bool) -> None:
    pair, ones = np.arange(2), np.ones(2)
    network = Network(["a", "b"], pair, 1 - pair, 100 * ones, 0 * ones, 10 + pair, ones, 10 + pair)
    traffic = Traffic(pair, 1 - pair, 10 * ones, [], Sizes(True, np.ones(1), np.ones(1), False))
    blueprint = Blueprint(network, traffic, settings, pair, seed=0, boot_s=0.001)
    if with_channels:
        demand = Demand(0, 0, 1, Contract(0.1, 0.1, 0.1), 9.0, 0.0, math.inf, "greedy", (), ())
        switching = Switching(1.0, (0.1,), "random", False, 1.0, 1)
        blueprint = dataclasses.replace(blueprint, switching=switching, demands=(demand,))
    _play(blueprint)


@functools.cache
def _rehearse_slots(settings: Settings) -> None:
    weights, ones, none = 1 - np.eye(3), np.ones(6), np.zeros(0, np.int64)
    tail, head = (ends.copy() for ends in weights.nonzero())
    network = Network(["a", "b", "c"], tail, head, ones, ones / 16, 1 + tail, ones, 1 + tail)
    traffic = Traffic(none, none, ones[:0], [], Sizes(True, ones[:1], ones[:1], False))
    ports = np.tile(np.arange(2), (3, 1))
    slotting = Slotting(1 / 16, ports, "yield", "independent", "coin", 1.0, weights)
    _play(Blueprint(network, traffic, settings, np.arange(3), 0, 1.0, slotting=slotting))


def _play(blueprint: Blueprint) -> None:
    nodes = range(len(blueprint.network.names))
    with contextlib.closing(Host(blueprint, nodes, Nobody())) as host:
        host.run_until(2.0)
        if isinstance(host.plane, Plane):
            host.plane.take_in(b"", 0.0)
        else:
            host.plane.take_in(b"")
        host.apply(Fault(2.0, "link-down", (0, 1)))
        host.run_until(2.1)


class Nobody:
    """A witness for runs that no observer needs to see."""

    def _ignore(self, *_: object, **__: object) -> None:
        pass

    table_changed = gate_changed = noted = _ignore
