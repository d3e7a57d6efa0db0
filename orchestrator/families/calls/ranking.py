"""Which demands fare worst, when many have had only a few calls."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import betaincinv

from ....estimator.jit.compiled import Floats

MANY_CALLS = 30
_TAIL = 0.025
"""Of a 95% interval."""
_PAIRS_CHARTED = 15


def least_blocking(blocked: Any, offered: Any, tail: float = _TAIL) -> Floats:
    """The lower end of the exact binomial interval (Clopper and Pearson)."""
    blocked, offered = np.asarray(blocked, float), np.asarray(offered, float)
    return np.where(blocked > 0, betaincinv(np.maximum(blocked, 1), offered - blocked + 1, tail), 0)


def blocked_of(demand: dict[str, Any]) -> int:
    return int(demand["offered"] and round(demand["offered"] * demand["blocking"]))


def worst_demand(calls: dict[str, Any]) -> dict[str, Any] | None:
    """The one whose blocking is surely highest, or None if none can be told from the rest.

    Among hundreds of demands some lose all of their few calls by chance. So one with few calls
    must be above the overall blocking even by an interval that allows for how many there are.
    """
    demands: list[dict[str, Any]] = calls["demands"]
    if "offered" not in demands[0]:  # a model's
        worst = max(demands, key=lambda demand: demand["blocking"] or 0)
        return worst if worst["blocking"] else None
    blocked, offered = [blocked_of(d) for d in demands], [d["offered"] for d in demands]
    if not any(blocked):
        return None
    first = int(least_blocking(blocked, offered).argmax())
    if offered[first] >= MANY_CALLS:
        stands_out = blocked[first] * sum(offered) >= sum(blocked) * offered[first]
    else:
        least = least_blocking(blocked[first], offered[first], _TAIL / len(demands))
        stands_out = bool(least > calls["blocking"])
    return demands[first] if stands_out else None


def worst_pairs(demands: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """The same order for pairs of nodes, over all classes. Those with no route come first."""
    pairs: dict[tuple[str, str], dict[str, Any]] = {}
    for demand in demands:
        ends = {key: demand[key] for key in ("from", "to")}
        pair = pairs.setdefault(
            (demand["from"], demand["to"]), ends | {"offered": 0, "blocked": 0, "routed": True}
        )
        pair["offered"] += demand["offered"]
        pair["blocked"] += blocked_of(demand)
        pair["routed"] &= demand["routed"]
    rows = [pair for pair in pairs.values() if pair["blocked"] or not pair["routed"]]
    blocked, offered = (np.array([row[key] for row in rows]) for key in ("blocked", "offered"))
    lows, highs = least_blocking(blocked, offered), 1 - least_blocking(offered - blocked, offered)
    for row, low, high in zip(rows, lows.tolist(), highs.tolist(), strict=True):
        blocking = row["blocked"] / row["offered"] if row["offered"] else None
        row |= {"blocking": blocking, "low": low, "high": high}
    return sorted(rows, key=lambda row: (row["routed"], -row["low"]))[:_PAIRS_CHARTED]
