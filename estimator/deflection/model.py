"""The flow model of one network under one traffic matrix, at any load."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..compiled import Floats, Ints
from . import flows
from .routes import find_routes
from .state import new_state
from .ties import TIES

_TOLERANCE = 1e-9
_NO_LOAD = 1e-12
_MOST_SWEEPS = 50_000
_SWEEPS_PER_CALL = 100
"""Compiled code cannot be interrupted, so it returns this often."""
_LONGEST_STRIDE = 0.06
_GOLDEN = (3 - math.sqrt(5)) / 2


@dataclass(frozen=True)
class Point:
    """The steady state at one load. Times are in slots."""

    delay: float
    """Waiting, plus the time on links, plus one slot in the user's output buffer."""
    waiting: float
    hops: float
    link_flow: Floats
    sweeps: int


class FlowModel:
    """`target[i, k]` is where station i's port k leads, and `link_slots[i, k]` how long it takes.
    `weights[s, t]` is in proportion to the traffic from s to t."""

    def __init__(
        self, target: Ints, weights: Floats, ties: str, access: str, link_slots: Ints | int = 1
    ) -> None:
        self.state = new_state(target, weights, TIES[ties], access == "fully-queued")
        if not find_routes(self.state):
            raise ValueError("the network is not strongly connected")
        self._link_slots = np.broadcast_to(link_slots, (len(weights), 2)).ravel()

    @cached_property
    def shortest_hops(self) -> float:
        """The mean if no packet were ever deflected."""
        point = self.at(_NO_LOAD)
        assert point is not None
        return round(point.hops, 7)

    def at(self, load: float) -> Point | None:
        """None if the load, in packets a slot, is more than the network can carry."""
        state, terms = self.state, self.state.terms[0]
        self._start(load)
        for done in range(0, _MOST_SWEEPS, _SWEEPS_PER_CALL):
            if sweeps := flows.settle(state, _TOLERANCE, _SWEEPS_PER_CALL):
                sweeps += done
                break
            if not terms["pressure"] < 1.001:
                break
        # A source that never meets another packet may send in every slot.
        if not sweeps or not (terms["pressure"] < 1 or terms["waiting"] < _TOLERANCE):
            return None
        if terms["pressure"] > 1 + _TOLERANCE:
            return None
        waiting = max(float(terms["waiting"]), 0.0) / load
        delay = waiting + float(state.carried @ self._link_slots) / load + 1
        return Point(delay, waiting, float(terms["carried"]) / load, state.carried.copy(), sweeps)

    @property
    def saturation(self) -> float:
        """The load at which the first source queue becomes unstable, or the network collapses."""
        return self.summit[0]

    @cached_property
    def summit(self) -> tuple[float, float]:
        """The saturation load, and the links' mean use there.

        As the use rises, so does the load, until a queue's pressure reaches 1. Or the load passes
        a peak first, beyond which deflections waste more than the added packets bring.
        """
        offered = self.state.offered
        self._start(1e-3 / max(offered.sum(0).max(), offered.sum(1).max()))
        flows.settle(self.state, 1e-3, _MOST_SWEEPS)
        low, middle = 0.0, float(self.state.carried.mean())
        best, pressure = self._hold(middle)
        while True:
            high = min(middle + _LONGEST_STRIDE, middle * (0.6 + 0.5 / pressure))
            load, pressure = self._hold(high)
            if pressure >= 1 or load <= best:
                break
            low, middle, best = middle, high, load
        if pressure >= 1:
            high, load = self._brink(middle, high)
            if load >= best and load >= self._hold(high * 0.998)[0]:
                return load, high
        while high - low > 2e-3 * high:
            far = high if high - middle > middle - low else low
            trial = middle + _GOLDEN * (far - middle)
            if (load := self._hold(trial)[0]) > best:
                best, middle, trial = load, trial, middle
            low, high = (trial, high) if trial < middle else (low, trial)
        return best, middle

    def _brink(self, stable: float, unstable: float) -> tuple[float, float]:
        """The use between these two at which the pressure is 1, and the load there."""
        while unstable - stable > 2e-5 * unstable:
            middle = (stable + unstable) / 2
            stable, unstable = (middle, unstable) if self._hold(middle)[1] < 1 else (stable, middle)
        return stable, self._hold(stable)[0]

    def _hold(self, use: float) -> tuple[float, float]:
        """The load and the pressure at which the links' mean use is this."""
        flows.hold(self.state, (use, 1e9, 1e9), 1e-6, 1000)
        return float(self.state.terms[0]["load"]), float(self.state.terms[0]["pressure"])

    def _start(self, load: float) -> None:
        self.state.flow[:] = self.state.carried[:] = 0
        self.state.terms["load"] = load
