"""The state machine: the loop-free distance vector of `shortest`, with every link one hop long."""

import dataclasses

import numpy as np

from ...estimator.deflection.ties import TIES
from ..base import Action, Actions, Install, NodeView, Steer
from ..shortest import Ecmp
from . import ports


class Deflection(Ecmp):
    """Learns all of its equally short routes, and picks among them by the rule for ties."""

    route_cost_name = "Hops", ""

    def __init__(self, view: NodeView) -> None:
        assert view.stationing is not None
        one_hop = tuple(dataclasses.replace(port, weight=1.0) for port in view.ports)
        super().__init__(dataclasses.replace(view, ports=one_hop))
        self._ports = first, second = view.stationing.ports
        first_is_lower = view.ports[first].neighbour < view.ports[second].neighbour
        self._rule = TIES[view.stationing.ties], first_is_lower
        self._up: set[int] = set()
        self._usable = False, False
        self._lean = np.ones(view.address_count, np.int64)
        self._routes = np.zeros(view.address_count, ports.ROUTE)
        self._routes["lean"], self._routes["hops"] = 1, np.inf
        self._shares = np.zeros((view.address_count, len(view.ports)))

    def on_neighbour_up(self, now: float, port: int) -> Actions:
        self._up.add(port)
        return super().on_neighbour_up(now, port)

    def on_neighbour_down(self, now: float, port: int) -> Actions:
        self._up.discard(port)
        return super().on_neighbour_down(now, port)

    def _react(self, now: float) -> Actions:
        super()._react(now)  # its table would split every tie, whatever the rule
        routes, lean, me = self._routes, self._lean, self._me
        ports.find_leans(self._hops, self._ports, me, *self._rule, lean)
        any_news = ports.revise(routes, self._own, lean, self._ports, me, self._shares)
        usable = self._ports[0] in self._up, self._ports[1] in self._up
        if not any_news and usable == self._usable:
            return ()
        self._usable = usable
        actions: list[Action] = [Steer(routes["hops"], int(lean[me]), usable)]
        if len(addresses := routes["changed"].nonzero()[0]):
            actions.append(Install(addresses, self._shares[addresses]))
        return actions
