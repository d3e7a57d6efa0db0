"""The Python face of the channels' part of the plane."""

import math
import random
from dataclasses import dataclass

import numpy as np

from ...estimator.jit.compiled import Floats, Ints
from ...estimator.sampling import seed_streams
from ...protocol.base import Emit, Serve
from ...protocol.calls.config import CallsConfig
from ...protocol.channels.config import ChannelsConfig
from ..blueprint import Blueprint
from . import cell_layout as layout
from .cell_layout import CellArrays
from .layout import Arrays
from .server import clear_hop
from .tournament import schedule

BEHAVIOURS = {"greedy": layout.GREEDY, "random": layout.RANDOM, "violating": layout.VIOLATING}
PLACEMENTS = {"random": layout.ANYWHERE, "edges": layout.EDGES, "early": layout.EARLY}


@dataclass(frozen=True)
class CellCounts:
    """By channel. Only its destination sees a delay, so even the maxima add up across planes."""

    sent: Ints
    delivered: Ints
    lost: Ints
    overflows: Ints
    late: Ints
    delay_s: Floats
    max_delay_s: Floats
    hop_keys: Ints
    """A row of channel, attempt, position and longest queue, for each hop served here."""
    hop_max_delay_s: Floats


def has_servers(blueprint: Blueprint) -> bool:
    """Whether departures can be unknown on arrival: with channels, or with calls beside packets."""
    channels, calls = blueprint.config_of(ChannelsConfig), blueprint.config_of(CallsConfig)
    return bool((channels and channels.demands) or (calls and blueprint.has_packets))


class Circuits:
    def __init__(self, blueprint: Blueprint, first_leaf: int) -> None:
        self._blueprint = blueprint
        network, channels = blueprint.network, blueprint.config_of(ChannelsConfig)
        switching, demands = (channels.switching, channels.demands) if channels else (None, ())
        config = np.zeros(1, layout.CONFIG)
        config["first_leaf"], config["piece_bits"] = first_leaf, math.inf
        if switching is not None:
            config["cell_bits"], config["piece_bits"] = switching.cell_bits, switching.piece_bits
            config["placement"] = PLACEMENTS[switching.placement]
            config["stop_and_go"] = switching.stop_and_go
        servers = np.zeros(len(network.tail) if has_servers(blueprint) else 0, layout.SERVER)
        servers["next_cell_s"] = np.inf
        servers["stream"] = seed_streams(blueprint.seed, "servers", len(servers))
        flows = np.zeros(len(demands), layout.FLOW)
        flows["node"] = [demand.source for demand in demands]
        flows["behaviour"] = [BEHAVIOURS[demand.behaviour] for demand in demands]
        for key in ("x_min_s", "x_ave_s", "interval_s", "burst"):
            flows[key] = [getattr(demand.contract, key) for demand in demands]
        flows["stream"] = seed_streams(blueprint.seed, "channels", len(flows))
        rings = flows["burst"] * (flows["behaviour"] == layout.RANDOM)
        flows["first_time"] = np.cumsum(rings) - rings
        self.arrays = CellArrays(
            config=config,
            tags=np.zeros(1, layout.TAG),
            servers=servers,
            hops=np.zeros(64, layout.HOP),
            hop_at=np.zeros((len(network.names), len(demands)), np.int64),
            flows=flows,
            times_s=np.zeros(rings.sum()),
            tallies=np.zeros(len(demands), layout.TALLY),
        )
        self._hop_count = 1
        self.leaf_count = len(servers) + len(flows)

    def follow_pool(self, size: int) -> None:
        tags = np.zeros(size if len(self.arrays.servers) else 1, layout.TAG)
        tags[: len(self.arrays.tags)] = self.arrays.tags
        self.arrays = self.arrays._replace(tags=tags)

    def serve(self, node: int, order: Serve) -> None:
        if not self.arrays.hop_at[node, order.channel]:
            if self._hop_count == len(self.arrays.hops):
                self.arrays = self.arrays._replace(hops=np.tile(self.arrays.hops, 2))
            self.arrays.hop_at[node, order.channel] = self._hop_count
            self._hop_count += 1
        at = self.arrays.hop_at[node, order.channel]
        self.arrays.hops[at] = 0
        hop = self.arrays.hops[at]
        for key in ("channel", "attempt", "position", "frame_s", "chunk", "buffer", "bound_s"):
            hop[key] = getattr(order, key)
        hop["active"], hop["link"], hop["next_frame_s"] = True, -1, math.inf
        if order.port is not None:
            hop["link"] = link = self._blueprint.network.links_of(node)[order.port]
            draw = random.Random(f"{self._blueprint.seed}/phases/{link}/{order.frame_s}")
            hop["phase_s"] = order.frame_s * draw.random()
            server = self.arrays.servers[link]
            hop["next_hop"], server["first_hop"] = server["first_hop"], at
            # One frame's chunk may leave at its end or a piece later, and the next at its start.
            config = self.arrays.config[0]
            server["credit_bits"] += 2 * order.chunk * config["cell_bits"] + config["piece_bits"]

    def clear(self, plane: Arrays, node: int, channel: int) -> None:
        clear_hop(plane, self.arrays, int(self.arrays.hop_at[node, channel]))

    def emit(self, plane: Arrays, order: Emit) -> None:
        flow, config = self.arrays.flows[order.channel], self.arrays.config[0]
        flow["attempt"], flow["count"] = order.attempt, 0
        flow["start_s"] = flow["next_s"] = order.from_s
        leaf = int(config["first_leaf"]) + len(self.arrays.servers) + order.channel
        schedule(plane.tournament, leaf, order.from_s)

    def wipe(self, plane: Arrays, node: int) -> None:
        for channel in np.flatnonzero(self.arrays.hop_at[node]).tolist():
            self.clear(plane, node, channel)
        for channel in np.flatnonzero(self.arrays.flows["node"] == node).tolist():
            self.emit(plane, Emit(channel, 0, math.inf))

    def counts(self) -> CellCounts:
        tallies, hops = self.arrays.tallies, self.arrays.hops[1 : self._hop_count]
        keys = np.column_stack(
            [hops[key] for key in ("channel", "attempt", "position", "max_queue")]
        )
        columns = {name: tallies[name].copy() for name in tallies.dtype.names}
        return CellCounts(**columns, hop_keys=keys, hop_max_delay_s=hops["max_delay_s"].copy())
