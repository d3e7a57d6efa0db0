"""Compiling before the clock starts."""

import contextlib
import dataclasses
import functools

import numpy as np

from ...nodes.blueprint import Blueprint, Network, Sizes, Traffic
from ...protocol.base import Settings
from ..faults.fault import Fault
from ..observers.tables import Tables
from .host import Host


def warm_up(settings: Settings) -> None:
    """Have every kernel that a run needs compiled or loaded, by running two nodes for a moment."""
    _rehearse(dataclasses.replace(settings, period_s=1.0, hello_s=0.5, step=None))


@functools.cache
def _rehearse(settings: Settings) -> None:
    pair, ones = np.arange(2), np.ones(2)
    network = Network(["a", "b"], pair, 1 - pair, 100 * ones, 0 * ones, 10 + pair, ones)
    traffic = Traffic(pair, 1 - pair, 10 * ones, [], Sizes(True, np.ones(1), np.ones(1), False))
    blueprint = Blueprint(network, traffic, settings, pair, seed=0, boot_s=0.0)
    with contextlib.closing(Host(blueprint, [0, 1], Tables(blueprint))) as host:
        host.run_until(2.0)
        host.plane.take_in(b"", 0.0)
        host.apply(Fault(2.0, "link-down", (0, 1)))
        host.run_until(2.1)
