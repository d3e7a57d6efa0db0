"""The state machine. It sends only when something changes, since delivery is reliable."""

import numpy as np

from ...estimator.jit.compiled import Floats
from ..base import Actions, Install, NodeView, Protocol, Send
from ..codec import MalformedError, Message
from ..hold_timer import Pacer
from . import rounds
from .state import HOP, NO_ROUND, OWN, ROW, Distances

_ROUNDS_PER_S = 1e6


class ShortestPath(Protocol):
    """Of equally short routes, takes the one by the lowest port."""

    messages = (Distances,)
    _split = False

    def __init__(self, view: NodeView) -> None:
        super().__init__(view)
        self._me = -1 if view.address is None else view.address
        self._own = np.zeros(view.address_count, OWN)
        self._own["round"] = self._own["wanted_after"] = NO_ROUND
        self._own["distance"] = np.inf
        self._hops = np.zeros((view.address_count, len(view.ports)), HOP)
        self._hops["distance"] = np.inf
        self._weights = np.array([p.weight if p.sends_data else np.inf for p in view.ports], float)
        self._out = np.zeros(view.address_count, ROW)
        self._pacer = Pacer(view)

    def route_costs(self) -> Floats:
        return self._own["distance"]

    def on_neighbour_up(self, now: float, port: int) -> Actions:
        return self._advertise(port)

    def on_neighbour_down(self, now: float, port: int) -> Actions:
        self._hops["distance"][:, port] = np.inf
        self._own["stale"] = True
        return self._react(now)

    def on_message(self, now: float, port: int, message: Message) -> Actions:
        assert isinstance(message, Distances)
        if not rounds.receive(self._own, self._hops, port, message.rows):
            raise MalformedError("distances that are cut short or out of range")
        return ()

    def on_idle(self, now: float) -> Actions:
        if now < self._pacer.free_s:
            return self._pacer.wait()
        installs = self._react(now)
        if sends := self._advertise(None):
            self._pacer.spoke(now)
        return [*installs, *sends]

    def _react(self, now: float) -> Actions:
        clock = int(now * _ROUNDS_PER_S)
        if not rounds.react(self._own, self._hops, self._weights, self._me, clock, self._split):
            return ()
        addresses = np.flatnonzero(self._own["table_changed"])
        self._own["table_changed"] = False
        return (Install(addresses, self._hops["share"][addresses]),)

    def _advertise(self, port: int | None) -> Actions:
        count = rounds.advertise(self._own, self._out, port is not None)
        return (Send(port, Distances(self._out[:count].tobytes())),) if count else ()


class Ecmp(ShortestPath):
    """Splits traffic evenly among the next hops of equally short routes."""

    _split = True
