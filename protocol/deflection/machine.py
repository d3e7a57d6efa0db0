"""The state machine: the loop-free distance vector of `shortest`, with every link one hop long.

The primary ports are some of the vector's feasible next hops, so they too can never form a loop.
The alternate is always the station's other port.
"""

import dataclasses
import math

import numpy as np

from ...estimator.deflection.ties import TIES, break_ties
from ...estimator.jit.compiled import Floats, Ints, Records, hot, record
from ..base import Action, Actions, Install, NodeView, Steer
from ..shortest import Ecmp

ROUTE = record(
    lean="i8",  # as installed; see `estimator.deflection.ties`
    hops="f8",
    changed="?",  # since the table was last installed
)
"""What a station keeps for each destination, beside its distance vector."""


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
        self._routes = np.zeros(view.address_count, ROUTE)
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
        _find_leans(self._hops, self._ports, me, *self._rule, lean)
        any_news = _revise(routes, self._own, lean, self._ports, me, self._shares)
        usable = self._ports[0] in self._up, self._ports[1] in self._up
        if not any_news and usable == self._usable:
            return ()
        self._usable = usable
        actions: list[Action] = [Steer(routes["hops"], int(lean[me]), usable)]
        if len(addresses := routes["changed"].nonzero()[0]):
            actions.append(Install(addresses, self._shares[addresses]))
        return actions


@hot
def _find_leans(
    received: Records, ports: tuple[int, int], me: int, ties: int, first_is_lower: bool, lean: Ints
) -> None:
    """`received` holds a `HOP` for each address and port. The lean for the station's own address is
    towards the shorter way back."""
    for address in range(len(lean)):
        first, second = received[address, ports[0]], received[address, ports[1]]
        by_first, by_second = first.share > 0, second.share > 0
        if address == me:
            by_first = first.distance <= second.distance
            by_second = second.distance <= first.distance
        lean[address] = 0 if by_first and by_second else -1 if by_second else 1
    break_ties(lean, ties, first_is_lower)


@hot
def _revise(
    routes: Records, own: Records, lean: Ints, ports: tuple[int, int], me: int, shares: Floats
) -> bool:
    """Bring the routes and their rows of `shares` up to date. True if anything is new."""
    any_news = False
    for address in range(len(routes)):
        route, hops = routes[address], own[address].distance
        is_routed = hops < math.inf
        turned = lean[address] != route.lean
        route.changed = address != me and (turned or is_routed != (route.hops < math.inf))
        any_news |= turned or hops != route.hops
        route.lean, route.hops = lean[address], hops
        shares[address, ports[0]] = np.float64(is_routed) * (1 + route.lean) / 2
        shares[address, ports[1]] = np.float64(is_routed) * (1 - route.lean) / 2
    return any_news
