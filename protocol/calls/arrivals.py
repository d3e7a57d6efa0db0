"""The calls that start at a node. A seed gives the same ones under any routing."""

import math
from collections.abc import Iterator

import msgspec
import numpy as np

from ..base import NodeView
from .config import CallDemand, CallRules

_BATCH = 64


class Arrival(msgspec.Struct, frozen=True):
    time_s: float
    call: int
    """Unique in the network. It follows the clock, so it is new after a restart too."""
    demand: CallDemand | None
    holding_s: float
    draw: float
    """For the choice of a border."""


def arrivals(view: NodeView, calling: CallRules, from_s: float) -> Iterator[Arrival]:
    node, demands = view.node, view.call_demands
    rates = np.cumsum([0.0, *(demand.rate for demand in demands)])
    stream = np.random.default_rng([view.seed, node, int(from_s * 1e6)])
    number, node_count = 0, len(calling.cluster_of)
    while (rate := float(rates[-1])) > 0:
        gaps, holdings = stream.exponential(size=(2, _BATCH)).tolist()
        picks, draws = stream.random((2, _BATCH))
        chosen = np.minimum(np.searchsorted(rates[1:], picks * rate, "right"), len(demands) - 1)
        batch = []
        for gap, holding, index, draw in zip(
            gaps, holdings, chosen.tolist(), draws.tolist(), strict=True
        ):
            from_s += gap / rate
            number, demand = max(number + 1, int(from_s * 1e5)), demands[index]
            holding_s = holding * calling.classes[demand.kind].holding_s
            batch.append(Arrival(from_s, number * node_count + node, demand, holding_s, draw))
        yield from batch
    yield Arrival(math.inf, -1, None, 0.0, 0.0)
