"""The network from time to time, for the report's map. Its size is bounded, however long the
run."""

import base64
import math

import numpy as np

from ...estimator.jit.compiled import Floats
from ..scenario.experiment import Experiment
from .observers.loads import Tally, usage
from .observers.loops import RecentLoops
from .observers.observers import Observers
from .summary import LoopedLink, MapFrame, NetworkMap, RunMap

MOST_FRAMES = 120
MOST_LOADS = 1_500_000
MOST_SHARES = 4_000_000
"""Bytes of routing tables. Beyond it only the last are kept, and then only some destinations'."""
MOST_LOOPED = 2_000
"""Links times the destinations that they looped for, in a frame."""
FULL, DOWN = 250, 255
"""A load or a share of 1 as a byte, and the load of a link that passes nothing."""


class MapFrames:
    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        network, rounds = experiment.blueprint.network, len(experiment.round_ends_s())
        self._links = np.flatnonzero(network.capacity_bps > 0)
        most = min(MOST_FRAMES, max(MOST_LOADS // len(self._links), 1))
        self._most, self._last_stride = most, math.ceil(rounds / most)
        # A run with hosts is mostly stopped long before its end, so it starts with every round.
        self._stride = 1 if experiment.blueprint.hosts else self._last_stride
        self._destinations = min(
            len(experiment.blueprint.destinations), MOST_SHARES // len(self._links)
        )
        self._keeps_tables = (
            min(rounds, most) * self._destinations * len(self._links) <= MOST_SHARES
        )
        self._rounds = 0
        self._frames: list[MapFrame] = []
        self.loads = np.zeros(len(network.tail))
        """In the last round, by link: the share of its capacity that was in use."""

    def take(self, start: Tally, observers: Observers) -> None:
        """Be told of each round, as it ends."""
        self._rounds += 1
        end = observers.loads.latest
        self.loads = np.clip(usage(start, end).carried, 0, 1)
        if self._rounds % self._stride == 0:
            self._frames.append(self._frame(end, observers, self._keeps_tables))
            count = len(self._frames)
            if self._stride < self._last_stride and count >= self._most and count % 2 == 0:
                self._frames = list(map(join_frames, self._frames[::2], self._frames[1::2]))
                self._stride *= 2

    def finish(self, start: Tally, observers: Observers) -> RunMap:
        """`start` is the end of the last whole round."""
        if (end := observers.loads.latest).time_s > start.time_s:
            self.loads = np.clip(usage(start, end).carried, 0, 1)
        frames = [frame for frame in self._frames if frame["time_s"] < end.time_s]
        experiment = self._experiment
        return {
            **map_of(experiment),
            "destinations": experiment.blueprint.destinations[: self._destinations].tolist(),
            "frames": [*frames, self._frame(end, observers, True)],
        }

    def _frame(self, sample: Tally, observers: Observers, with_tables: bool) -> MapFrame:
        loads = np.where(observers.conditions.passes(), np.rint(FULL * self.loads), DOWN)
        frame: MapFrame = {
            "time_s": sample.time_s,
            "loads": pack(loads[self._links]),
            "crashed": np.flatnonzero(~observers.conditions.running).tolist(),
        }
        if len((recent := observers.tables.standing.take_recent(sample.time_s)).links):
            frame["loops"] = self._loops(recent)
        if with_tables:
            shares = observers.tables.towards(np.arange(self._destinations))[:, self._links]
            frame["shares"] = pack_shares(shares)
        return frame

    def _loops(self, recent: RecentLoops) -> list[LoopedLink]:
        """Since the last frame. `towards` is left out where it would be too long."""
        links = np.searchsorted(self._links, recent.links).tolist()
        stood_s, is_brief = recent.stood_s.tolist(), recent.addresses.sum() <= MOST_LOOPED
        destinations = self._experiment.blueprint.destinations
        loops: list[LoopedLink] = []
        for link, loop_s, addresses in zip(links, stood_s, recent.addresses.T, strict=True):
            loops.append({"link": link, "loop_s": float(f"{loop_s:.3g}")})
            if is_brief:
                loops[-1]["towards"] = destinations[addresses].tolist()
        return loops


def join_frames(earlier: MapFrame, later: MapFrame) -> MapFrame:
    """The later frame, with the loops of both."""
    loops = {loop["link"]: loop for loop in later.get("loops", [])}
    for loop in earlier.get("loops", []):
        if other := loops.get(link := loop["link"]):
            loops[link] = {"link": link, "loop_s": loop["loop_s"] + other["loop_s"]}
            if "towards" in loop and "towards" in other:
                loops[link]["towards"] = sorted({*loop["towards"], *other["towards"]})
        else:
            loops[link] = loop
    return {**later, "loops": list(loops.values())} if loops else later


def map_of(experiment: Experiment) -> NetworkMap:
    """The nodes, and the links that carry data."""
    network = experiment.blueprint.network
    links = np.flatnonzero(network.capacity_bps > 0)
    return {
        "names": network.names,
        "positions": [experiment.positions.get(node) for node in range(len(network.names))],
        "tail": network.tail[links].tolist(),
        "head": network.head[links].tolist(),
        "capacity_bps": network.capacity_bps[links].tolist(),
        "link_names": [network.link_names[link] for link in links],
        "clusters": experiment.clusters,
    }


def pack(values: Floats) -> str:
    return base64.b64encode(values.astype(np.uint8).tobytes()).decode()


def pack_shares(shares: Floats) -> str:
    """No share is rounded to nothing."""
    return pack(np.maximum(np.rint(FULL * shares), shares > 0))
