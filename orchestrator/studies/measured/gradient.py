"""Stochastic gradient descent on all the tables at once, with the packets alone and no protocol.

The costs are those that nodes measure (`estimator/class_costs.py`). Nodes must react at once, so
they temper the costs with a formula, which leaves them a few per cent from the best. Here the
costs are taken as they are, and small steps average out their noise.
"""

import numpy as np

from ....estimator.jit.compiled import Bools, Floats, Ints
from ....nodes.blueprint import Blueprint
from ....protocol.base import SampledMeasurement

_PRIOR_SAMPLES = 3.0
"""A class with few samples leans on its destination's mean, and that on the link's."""
_SCALE_KEPT = 0.95
_MOST_STEPS = 4.0
"""One long burst moves a share by no more than this many steps."""


class Gradient:
    """All its tables are by address and link."""

    def __init__(self, blueprint: Blueprint, shares: Floats) -> None:
        self._blueprint, self._network, self.shares = blueprint, blueprint.network, shares
        network, addresses = blueprint.network, np.arange(len(shares))[:, None]
        self._row = addresses * len(network.names) + network.tail
        self._next_row = addresses * len(network.names) + network.head
        self._row_count = len(shares) * len(network.names)
        has_route = self._by_row(shares) > 0
        self._is_usable = (network.capacity_bps > 0) & has_route[self._row]
        self._is_usable &= has_route[self._next_row] | (
            network.head == blueprint.destinations[:, None]
        )
        self._scale_s: Floats | None = None

    def step(self, measured: list[SampledMeasurement], size: float) -> None:
        """`measured` is by node. A hop that costs twice its row's mean loses about `size`."""
        link_s, class_s = self._costs_s(measured)
        hop_s, onward_s, longest_s = link_s + class_s, *np.zeros((2, self._row_count))
        is_used = self.shares > 0
        for _ in self._network.names:
            before_s, longest_s = longest_s, np.zeros(self._row_count)
            np.maximum.at(
                longest_s, self._row[is_used], (link_s + before_s[self._next_row])[is_used]
            )
            cost_s = hop_s + onward_s[self._next_row]
            last_s, onward_s = onward_s, self._by_row(self.shares * cost_s)
            if (longest_s == before_s).all() and (onward_s == last_s).all():
                break
        # As in Dial's Algorithm B: the longest way falls along every hop, so no loop can close.
        may_use = is_used | (self._is_usable & (longest_s[self._next_row] < longest_s[self._row]))
        scale_s = onward_s if self._scale_s is None else self._scale_s
        self._scale_s = _SCALE_KEPT * scale_s + (1 - _SCALE_KEPT) * onward_s
        excess = (cost_s - onward_s[self._row]) / np.maximum(scale_s[self._row], 1e-30)
        wanted = self.shares - size * np.clip(excess, -_MOST_STEPS, _MOST_STEPS)
        self.shares = self._nearest_shares(wanted, may_use)

    def _costs_s(self, measured: list[SampledMeasurement]) -> tuple[Floats, Floats]:
        """What a link costs any packet, and how much more it costs those for each address: there,
        and at the next node for having come this way."""
        network, (addresses, links) = self._network, self.shares.shape
        readings = np.concatenate([each.links for each in measured])
        samples = np.concatenate([each.costs for each in measured])
        first = np.repeat(network.first_link[:-1], [len(each.costs) for each in measured])
        link = first + samples["port"]
        route = samples["address"].astype(np.int64) * links + link

        def means_s(groups: Ints, priors_s: Floats) -> Floats:
            totals_s = np.bincount(groups, samples["cost_s"], len(priors_s))
            counts = np.bincount(groups, samples["is_new"], len(priors_s))
            return (totals_s + _PRIOR_SAMPLES * priors_s) / (counts + _PRIOR_SAMPLES)

        queueing_s = np.maximum(means_s(link, np.zeros(links)), 0)
        route_s = means_s(route, np.tile(queueing_s, addresses))
        came_by = np.where(
            samples["in_port"] < 0, links, network.reverse[first + samples["in_port"]]
        )
        classes, class_of = np.unique(route * (links + 1) + came_by, return_inverse=True)
        route, came_by = np.divmod(classes, links + 1)
        excess_s = (means_s(class_of, route_s[route]) - route_s[route]) * self.shares.flat[route]
        next_s = np.zeros((addresses, links + 1))
        np.add.at(next_s, (route // links, came_by), excess_s)

        # A buffer that drops a share p loses about p (1 - ln p) for each further packet, as the
        # M/M/1/K formula has it.
        full = readings["dropped"] / np.maximum(readings["dropped"] + readings["packets"], 1)
        lost = network.loss + full * (1 - np.log(np.maximum(full, 1e-30)))
        idle_s = readings["transmission_s"] + network.delay_s
        link_s = idle_s + queueing_s + self._blueprint.settings.loss_penalty_s * lost
        class_s = route_s.reshape(addresses, links) - queueing_s + next_s[:, :links]
        return np.where(network.capacity_bps > 0, link_s, 0.0), class_s

    def _nearest_shares(self, wanted: Floats, may_use: Bools) -> Floats:
        """Michelot's projection: lower a row's shares alike until they add up to one."""
        while True:
            surplus = (self._by_row(wanted * may_use) - 1) / np.maximum(self._by_row(may_use), 1)
            shares = np.where(may_use, wanted - surplus[self._row], 0.0)
            if (shares >= 0).all():
                return shares
            may_use = shares > 0

    def _by_row(self, values: Floats | Bools) -> Floats:
        return np.asarray(np.bincount(self._row.ravel(), values.ravel(), self._row_count), float)
