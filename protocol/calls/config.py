"""The `calls` section of a scenario."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...estimator.jit.compiled import Ints
from ..config import FamilyConfig

ROUTINGS = ("fixed", "max-residual", "hierarchical-fixed", "hierarchical")
_MESSAGES_PER_CALL = 15


class CallClass(NamedTuple):
    width: int
    reserve: int
    """A call is admitted to a link only if this many more units stay free."""
    holding_s: float


class CallDemand(NamedTuple):
    """Poisson calls of one class, known only to their source."""

    number: int
    source: int
    sink: int
    kind: int
    rate: float


@dataclass(frozen=True)
class CallRules:
    """The same at every node. Bandwidth is counted in whole units."""

    routing: str
    probes: bool
    max_hops: int | None
    max_routes: int
    duplex: bool
    crankback: bool
    border_shares: str
    advertise_s: float
    large_change: float
    """A share of a link's capacity, or of its calls blocked, that is advertised at once."""
    unit_bps: float
    classes: tuple[CallClass, ...]
    cluster_of: tuple[int, ...]
    """The addressing plan. Under flat routing all nodes are in one cluster."""
    adaptive: tuple[bool, ...]
    """Whether each cluster takes the route with most room, or else its first."""
    ranks: tuple[int, ...]
    """The order of the nodes, for ties between routes."""
    beside_packets: bool

    @property
    def is_hierarchical(self) -> bool:
        return self.routing.startswith("hierarchical")

    @property
    def advertises_load(self) -> bool:
        return self.is_hierarchical or (self.adaptive[0] and not self.probes)

    def routes_in(self, cluster: int) -> int:
        return self.max_routes if self.adaptive[cluster] else 1

    def units(self, bps: float) -> int:
        return int(bps / self.unit_bps + 1e-6)


class CallsConfig(FamilyConfig, frozen=True):
    calling: CallRules
    demands: tuple[CallDemand, ...]

    def pairs(self, now: float) -> tuple[Ints, Ints]:
        ends = [(demand.source, demand.sink) for demand in self.demands if demand.rate > 0]
        source, sink = np.array(ends, np.int64).reshape(-1, 2).T
        return source, sink

    def view_fields(self, node: int) -> dict[str, Any]:
        return {"calling": self.calling, "call_demands": tuple(self._by_source.get(node, ()))}

    @property
    def messages_ps(self) -> float:
        return _MESSAGES_PER_CALL * sum(demand.rate for demand in self.demands)

    @cached_property
    def _by_source(self) -> dict[int, list[CallDemand]]:
        by_source: dict[int, list[CallDemand]] = {}
        for demand in self.demands:
            by_source.setdefault(demand.source, []).append(demand)
        return by_source
