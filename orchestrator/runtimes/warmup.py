"""Compiling before the clock starts."""

import contextlib
import dataclasses
import functools
import math

import numpy as np

from ...nodes.blueprint import Blueprint, Network
from ...nodes.traffic import Sizes, Traffic
from ...protocol.base import Settings
from ...protocol.contracts import Contract, Demand, Switching
from ..faults.fault import Fault
from .host import Host


def warm_up(blueprint: Blueprint) -> None:
    """Have every kernel that a run needs compiled or loaded, by running two nodes for a moment."""
    settings = dataclasses.replace(blueprint.settings, period_s=1.0, hello_s=0.5, step=None)
    _rehearse(dataclasses.replace(settings, transit_s=0.0), bool(blueprint.demands))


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
    with contextlib.closing(Host(blueprint, [0, 1], _Nobody())) as host:
        host.run_until(2.0)
        host.plane.take_in(b"", 0.0)
        host.apply(Fault(2.0, "link-down", (0, 1)))
        host.run_until(2.1)


class _Nobody:
    def _ignore(self, *args: object, **named: object) -> None:
        pass

    table_changed = gate_changed = noted = _ignore
