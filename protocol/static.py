"""Static routes: a node keeps its rows of `routing.initial`, and sends no routing message.

A next hop is withdrawn while its neighbour is down, and the row's other hops share its traffic. No
node ever uses a hop that it was not given, and the given hops have no loop, so none can form.
"""

import numpy as np

from .base import Actions, Install, NodeView, Protocol


class Static(Protocol):
    def __init__(self, view: NodeView) -> None:
        super().__init__(view)
        self._is_up = np.zeros(len(view.ports), bool)

    def on_neighbour_up(self, now: float, port: int) -> Actions:
        self._is_up[port] = True
        return self._rows_through(port)

    def on_neighbour_down(self, now: float, port: int) -> Actions:
        self._is_up[port] = False
        return self._rows_through(port)

    def _rows_through(self, port: int) -> Actions:
        given = self.view.initial
        if given is None or not (uses := given.shares[:, port] > 0).any():
            return ()
        shares = given.shares[uses] * self._is_up
        totals = shares.sum(axis=1, keepdims=True)
        np.divide(shares, totals, out=shares, where=totals > 0)
        return (Install(given.addresses[uses], shares),)
