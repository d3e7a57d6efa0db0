"""Plain distance-vector routing by hops, with triggered updates, after RIP.

It is here to show the fault that `shortest` avoids. A node that loses its route takes one from a
neighbour that was routing through it, and the two count to infinity.
"""

from typing import Any

import numpy as np

from ..estimator.jit.compiled import Floats
from .base import Actions, Install, NodeView, Protocol, Send, SetTimer, Settings
from .codec import MalformedError, Message, Names
from .options import Option


class Vector(Message, frozen=True):
    addresses: list[int]
    hops: list[int]

    def describe(self, names: Names) -> dict[str, Any]:
        return {"destinations": names.destination(self.addresses), "hops": self.hops}


class Rip(Protocol):
    messages = (Vector,)
    may_loop = True
    route_cost_name = "Hops", ""

    infinity = Option(16, least=2, most=10_000)
    update_delay = Option(0.1, unit="s", most=1e6)
    split_horizon = Option(False)

    def __init__(self, view: NodeView) -> None:
        super().__init__(view)
        shape = view.address_count, len(view.ports)
        self._received, self._sent = np.full((2, *shape), self.infinity, np.int16)
        self._hops = np.full(view.address_count, self.infinity)
        self._table = np.zeros(shape, bool)
        self._up: set[int] = set()
        self._is_update_set = False

    @classmethod
    def follows_weights(cls, settings: Settings) -> bool:
        return False

    def route_costs(self) -> Floats:
        return np.where(self._hops < self.infinity, self._hops, np.inf)

    def on_neighbour_up(self, now: float, port: int) -> Actions:
        self._up.add(port)
        return ()

    def on_neighbour_down(self, now: float, port: int) -> Actions:
        self._up.discard(port)
        self._received[:, port] = self._sent[:, port] = self.infinity
        return self._choose()

    def on_message(self, now: float, port: int, message: Message) -> Actions:
        assert isinstance(message, Vector)
        if len(message.addresses) != len(message.hops) or not all(
            0 <= address < self.view.address_count and 0 <= hops <= self.infinity
            for address, hops in zip(message.addresses, message.hops, strict=True)
        ):
            raise MalformedError("a vector that is cut short or out of range")
        if self.view.ports[port].sends_data:
            self._received[message.addresses, port] = message.hops
        return ()

    def on_idle(self, now: float) -> Actions:
        installs = self._choose()
        if self._is_update_set or not (self._offers() != self._sent)[:, sorted(self._up)].any():
            return installs
        self._is_update_set = True
        # The first routes wait for nothing, so that they stand when the traffic starts.
        delay_s = self.update_delay if now >= 0 else 0.0
        return [*installs, SetTimer("update", now + delay_s)]

    def on_timer(self, now: float, name: str) -> Actions:
        self._is_update_set, offers, sends = False, self._offers(), []
        for port in sorted(self._up):
            if len(changed := np.flatnonzero(offers[:, port] != self._sent[:, port])):
                self._sent[:, port] = offers[:, port]
                sends.append(Send(port, Vector(changed.tolist(), offers[changed, port].tolist())))
        return sends

    def _offers(self) -> np.ndarray:
        """By address and port. Under split horizon, a next hop is told that there is no route."""
        return np.where(self._table & self.split_horizon, self.infinity, self._hops[:, None])

    def _choose(self) -> Actions:
        """Of equally short routes, takes the one by the lowest port."""
        self._hops = self._received.min(axis=1, initial=self.infinity - 1) + 1
        is_best = (self._received + 1 == self._hops[:, None]) & (self._hops < self.infinity)[
            :, None
        ]
        table = is_best & (is_best.cumsum(axis=1) == 1)
        if (me := self.view.address) is not None:
            self._hops[me], table[me] = 0, False
        addresses, self._table = np.flatnonzero((table != self._table).any(axis=1)), table
        return (Install(addresses, table[addresses].astype(float)),) if len(addresses) else ()
