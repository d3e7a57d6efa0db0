"""Compiling before the clock starts."""

import contextlib
import dataclasses
import functools

import numpy as np

from ...nodes.blueprint import Blueprint
from ...nodes.plane_interface import Kernels, kernels_for, rehearsal
from ...nodes.vetting import is_plugin
from ...protocol.addressing import Addressing
from ...protocol.base import Settings
from ...protocol.registry import BASELINE_PROTOCOL, ROUTING
from .fault import Fault, FaultKind
from .partition import Partition


def warm_up(blueprint: Blueprint, is_split: bool = True, has_faults: bool = True) -> None:
    """Have every kernel that a run needs compiled or loaded, by a moment of a tiny network."""
    _rehearse(kernels_for(blueprint), *_routing_of(blueprint), is_split, has_faults)


def warm_up_protocols(blueprint: Blueprint) -> None:
    """Only the kernels that a network with no traffic needs."""
    tiny = _tiny(Kernels.FIFO, *_routing_of(blueprint))
    none = np.zeros(0, np.int64)
    traffic = dataclasses.replace(tiny.traffic, source=none, sink=none, rate_pps=np.zeros(0))
    with _partition(dataclasses.replace(tiny, traffic=traffic)) as partition:
        partition.run_until(2.0)


def _routing_of(blueprint: Blueprint) -> tuple[Settings, bool]:
    """The settings to rehearse with, and whether there are clusters."""
    settings = dataclasses.replace(blueprint.settings, period_s=1.0, hello_s=0.5, step=None)
    settings = dataclasses.replace(settings, transit_s=0.0)
    # A plug-in would see a run that the user never asked for, and real routers have no kernels.
    if is_plugin(ROUTING[settings.protocol]) or blueprint.router:
        settings = dataclasses.replace(settings, protocol=BASELINE_PROTOCOL)
    return settings, blueprint.addressing is not None


def _tiny(kernels: Kernels, settings: Settings, has_clusters: bool) -> Blueprint:
    addressing = Addressing(["a", "b"], np.arange(2), True) if has_clusters else None
    return dataclasses.replace(rehearsal(kernels, settings), addressing=addressing)


def _partition(blueprint: Blueprint) -> contextlib.closing[Partition]:
    return contextlib.closing(Partition(blueprint, range(len(blueprint.network.names)), Nobody()))


@functools.cache
def _rehearse(
    kernels: Kernels, settings: Settings, has_clusters: bool, is_split: bool, has_faults: bool
) -> None:
    with _partition(_tiny(kernels, settings, has_clusters)) as partition:
        partition.run_until(2.0)
        if is_split:
            partition.plane.take_in(partition.plane.take_outgoing()[0].tobytes(), 0.0)
        if has_faults:
            partition.apply(Fault(2.0, FaultKind.LINK_SET, (0, 1), capacity_bps=0.01))
            partition.run_until(3.0)
            # There are packets to retime by now.
            partition.apply(Fault(3.0, FaultKind.LINK_SET, (0, 1), capacity_bps=100.0))
            partition.apply(Fault(3.0, FaultKind.LINK_DOWN, (0, 1)))
            partition.run_until(3.1)


class Nobody:
    """A listener for runs that no observer needs to see."""

    def _ignore(self, *_: object, **__: object) -> None:
        pass

    table_changed = gate_changed = noted = _ignore
