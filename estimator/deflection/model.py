"""The flow model of one network under one traffic matrix, at any load."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..jit.compiled import Floats, Ints
from . import flows
from .routes import find_routes, new_state

_TOLERANCE = 1e-9
_NO_LOAD = 1e-12
_MOST_SWEEPS, _MOST_HELD_SWEEPS = 50_000, 3_000
_SWEEPS_PER_CALL = 100
"""Compiled code cannot be interrupted, so it returns this often."""
_LONGEST_STRIDE = 0.06
_GOLDEN = (3 - math.sqrt(5)) / 2


class _SwingError(Exception):
    """The held flows swing for ever, as those of a few sources that fill long routes can."""


@dataclass(frozen=True)
class Point:
    """The steady state at one load. Times are in slots."""

    delay: float
    """Waiting, plus the time on links, plus one slot in the user's output buffer."""
    waiting: float
    hops: float
    link_flow: Floats


class FlowModel:
    """`target[i, k]` is where station i's port k leads, and `link_slots[i, k]` how long it takes.
    `weights[s, t]` is in proportion to the traffic from s to t."""

    def __init__(
        self, target: Ints, weights: Floats, ties: str, access: str, link_slots: Ints | int = 1
    ) -> None:
        self.state = new_state(target, weights, ties, access)
        if not find_routes(self.state):
            raise ValueError("the network is not strongly connected")
        self._link_slots = np.broadcast_to(link_slots, (len(weights), 2)).ravel()

    @functools.cached_property
    def shortest_hops(self) -> float:
        """The mean if no packet were ever deflected."""
        point = self.at(_NO_LOAD)
        assert point is not None
        return round(point.hops, 7)

    def at(self, load: float) -> Point | None:
        """None if the load, in packets a slot, is more than the network can carry."""
        state, config = self.state, self.state.config[0]
        self._start(load)
        for _ in range(_MOST_SWEEPS // _SWEEPS_PER_CALL):
            is_settled = flows.settle(state, _TOLERANCE, _SWEEPS_PER_CALL)
            if is_settled or not config["pressure"] < 1.001:
                break
        # A source that never meets another packet may send in every slot.
        if not is_settled or not (config["pressure"] < 1 or config["waiting"] < _TOLERANCE):
            return None
        if config["pressure"] > 1 + _TOLERANCE:
            return None
        return self._point(load)

    def history(self, load: float, sweeps: int) -> list[float]:
        """The estimate of the delay after each of the first sweeps."""
        self._start(load)
        delays = []
        for _ in range(sweeps):
            flows.settle(self.state, -1.0, 1)
            delays.append(self._point(load).delay)
        return delays

    def _point(self, load: float) -> Point:
        state, config = self.state, self.state.config[0]
        waiting = max(float(config["waiting"]), 0.0) / load
        delay = waiting + float(state.carried @ self._link_slots) / load + 1
        return Point(delay, waiting, float(config["carried"]) / load, state.carried.copy())

    @functools.cached_property
    def saturation(self) -> float:
        """The load at which the first source queue becomes unstable, or the network collapses."""
        try:
            return self._climb()
        except _SwingError:
            return self._bisect()

    def _climb(self) -> float:
        """Raise the links' mean use step by step, and return the greatest stable load on the way.

        As the use rises, so does the load, until a queue's pressure reaches 1. Or the load passes
        a peak first, beyond which deflections waste more than the added packets bring.
        """
        from scipy.optimize import brentq  # slow to import, and most runs have no need of it

        offered = self.state.offered
        self._start(1e-3 / max(offered.sum(0).max(), offered.sum(1).max()))
        flows.settle(self.state, 1e-3, _MOST_SWEEPS)
        low, middle = 0.0, float(self.state.carried.mean())
        hold = functools.cache(self._hold)
        best, pressure = hold(middle)
        while True:
            high = min(middle + _LONGEST_STRIDE, middle * (0.6 + 0.5 / pressure))
            load, pressure = hold(high)
            if pressure >= 1 or load <= best:
                break
            low, middle, best = middle, high, load
        if pressure >= 1:
            high = brentq(lambda use: hold(use)[1] - 1, middle, high, xtol=1e-12, rtol=1e-5)
            load = hold(high)[0]
            if load >= best and load >= hold(high * 0.998)[0]:
                return load
        while high - low > 2e-3 * high:
            far = high if high - middle > middle - low else low
            trial = middle + _GOLDEN * (far - middle)
            if (load := hold(trial)[0]) > best:
                best, middle, trial = load, trial, middle
            low, high = (trial, high) if trial < middle else (low, trial)
        return best

    def _bisect(self) -> float:
        """Slower than `_climb` by far, but sure."""
        carried, refused = 0.0, 1 / float(self.state.offered.sum(axis=1).max())
        while refused - carried > 2e-4 * refused:
            load = (carried + refused) / 2
            carried, refused = (load, refused) if self.at(load) else (carried, load)
        return refused

    def _hold(self, use: float) -> tuple[float, float]:
        """The load and the pressure at which the links' mean use is this."""
        for _ in range(_MOST_HELD_SWEEPS // _SWEEPS_PER_CALL):
            if flows.hold(self.state, (use, 1e9, 1e9), 1e-6, _SWEEPS_PER_CALL):
                return float(self.state.config[0]["load"]), float(self.state.config[0]["pressure"])
        raise _SwingError

    def _start(self, load: float) -> None:
        self.state.flow[:] = self.state.carried[:] = 0
        self.state.config["load"] = load
