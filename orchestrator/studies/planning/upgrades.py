"""The links that a failure overloads, and whether another routing would do instead."""

from collections import defaultdict

import numpy as np

from ....estimator.jit.compiled import Floats
from ....nodes.blueprint import Network
from ...report.failures import FailureRow, Upgrade
from .loads import describe_link

ROUNDING = 1 + 1e-9


def cause_of(row: FailureRow, max_load: float) -> str | None:
    """Why a peak is above the limit: `capacity` if every routing's is, `routing` if some routing's
    is not, and else `unknown`."""
    limit, best = max_load * ROUNDING, row["best_peak_load"]
    if row["peak_load"] <= limit:
        return None
    if row["best_peak_lower_bound"] > limit:
        return "capacity"
    return "routing" if best is not None and best <= limit else "unknown"


class Upgrades:
    """A circuit is listed once, by the direction that needs most."""

    def __init__(self, network: Network, max_load: float) -> None:
        self._network, self._max_load = network, max_load
        self._peak = np.zeros(len(network.tail))
        self._worst: dict[int, FailureRow] = {}
        self._overloading: dict[int, list[FailureRow]] = defaultdict(list)

    def take(self, row: FailureRow, load: Floats) -> None:
        """A failure's row, or the whole network's. It may be filled in later."""
        over = np.flatnonzero(load > self._max_load * ROUNDING)
        for link in over[load[over] > self._peak[over] * ROUNDING].tolist():
            self._peak[link], self._worst[link] = load[link], row
        for circuit in set(map(self._circuit_of, over.tolist())):
            self._overloading[circuit].append(row)

    def listed(self) -> list[Upgrade]:
        capacity_bps, found = self._network.capacity_bps, dict[int, Upgrade]()
        for link in sorted(self._worst, key=lambda link: (-self._peak[link], link)):
            if (circuit := self._circuit_of(link)) in found:
                continue
            rows, worst = self._overloading[circuit], self._worst[link]
            found[circuit] = {
                **describe_link(self._network, link),
                "capacity_bps": float(capacity_bps[link]),
                "needed_bps": float(self._peak[link] * capacity_bps[link] / self._max_load),
                "peak_load": float(self._peak[link]),
                "worst_kind": worst.get("kind"),
                "worst_name": worst.get("name"),
                "failures": sum("kind" in row for row in rows),
                "routing_would_do": all(row["cause"] == "routing" for row in rows),
            }
        return list(found.values())

    def _circuit_of(self, link: int) -> int:
        """Directions of unequal capacity are bought apart."""
        back, capacity_bps = int(self._network.reverse[link]), self._network.capacity_bps
        return min(link, back) if capacity_bps[link] == capacity_bps[back] else link
