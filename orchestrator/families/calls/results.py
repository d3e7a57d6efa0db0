"""The `calls` results, of a run and of a model."""

import math
from collections.abc import Sequence
from typing import NotRequired, TypedDict

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ....estimator.blocking.network import add_by
from ....estimator.intervals import student_95
from ....estimator.jit.compiled import Floats, Ints
from ...scenario.family.interface import Rows
from ...scenario.family.measure import show_interval
from ...wording import counted
from .schema import Offer

_CLASSES_SHOWN, _PAIRS_CHARTED = 8, 15
_MANY_CALLS = 30
_TAIL = 0.025
"""Of a 95% interval."""

_Pair = TypedDict("_Pair", {"from": str, "to": str})
_Demand = TypedDict("_Demand", {"class": str, "rate": float})


class Estimate(TypedDict):
    """The share of calls blocked, and its 95% interval. Either is NaN, or None, if not known."""

    blocking: float | None
    half_width: float | None


class ClassResults(Estimate):
    name: str


class DemandResults(_Pair, _Demand, Estimate, total=False):
    """A model gives none of the fields below, and a run of version 1 lacks `routed`."""

    offered: int
    dropped: int
    routed: bool


class Advertising(TypedDict):
    mean_entries: float
    max_entries: int
    bytes: int


class CallResults(Estimate):
    routing: str
    classes: list[ClassResults]
    demands: list[DemandResults]


class RunResults(CallResults):
    offered: int
    blocked: int
    dropped: int
    in_progress: int
    leaked: int
    advertising: Advertising


class ModelResults(CallResults):
    method: str
    converged: bool
    offered: NotRequired[int]
    """If the method simulates."""


class PairResults(_Pair):
    """Over all classes. `low` and `high` are the ends of the blocking's interval."""

    offered: int
    blocked: int
    routed: bool
    blocking: float | None
    low: float
    high: float


def describe(offer: Offer, names: list[str], offered: Floats, blocked: Floats) -> CallResults:
    """From what each demand (columns) offered and lost in each batch. A model has one batch."""
    kinds, classes = np.array([demand.kind for demand in offer.demands]), offer.class_names
    student = round(student_95(len(offered)), 3)

    def figures(groups: Ints, count: int) -> list[Estimate]:
        asked, lost = (add_by(groups, each.T, count) for each in (offered, blocked))
        with np.errstate(divide="ignore", invalid="ignore"):
            blocking = lost.sum(axis=1) / asked.sum(axis=1)
            # The interval of a ratio, from the batches' residuals.
            squares, batches = ((lost - blocking[:, None] * asked) ** 2).sum(axis=1), len(offered)
            width = student * np.sqrt(squares / (batches * (batches - 1))) / asked.mean(axis=1)
        width[~np.isfinite(width)] = math.nan
        return [
            {"blocking": b, "half_width": w}
            for b, w in zip(blocking.tolist(), width.tolist(), strict=True)
        ]

    by_demand = figures(np.arange(len(kinds)), len(kinds))
    for number in offer.hopeless:
        if np.array_equal(offered[:, number], blocked[:, number]):  # or a fault has helped it
            by_demand[number]["blocking"] = 1.0
    by_class = figures(kinds, len(classes))
    return {
        "routing": offer.rules.routing,
        **figures(0 * kinds, 1)[0],
        "classes": [{"name": name, **each} for name, each in zip(classes, by_class, strict=True)],
        "demands": [
            {
                "from": names[a],
                "to": names[b],
                "class": classes[kind],
                "rate": rate,
                "blocking": each["blocking"],
                "half_width": each["half_width"],
            }
            for (_, a, b, kind, rate), each in zip(offer.demands, by_demand, strict=True)
        ],
    }


def show(figure: Estimate) -> str:
    if figure["blocking"] is None:
        return "no calls"
    if figure["half_width"]:
        return show_interval(figure["blocking"], figure["half_width"], "%")
    return f"{100 * figure['blocking']:.4g}%"


def blocking_rows(calls: CallResults) -> Rows:
    found = [("Blocking", show(calls))]
    if 1 < len(calls["classes"]) <= _CLASSES_SHOWN:
        found += [(f"  {each['name']}", show(each)) for each in calls["classes"]]
    if len(calls["demands"]) > 1 and (text := _worst(calls)):
        found.append(("Worst demand", text))
    return found


def rows(calls: RunResults) -> Rows:
    counts = f"{calls['offered']:,} offered, {calls['blocked']:,} blocked, {calls['dropped']:,}"
    leaked = counted(calls["leaked"], "reservation")
    return [*blocking_rows(calls), ("Calls", f"{counts} dropped by faults; {leaked} leaked")]


def _worst(calls: CallResults) -> str | None:
    def named(demand: DemandResults, text: str) -> str:
        return f"{demand['class']} from {demand['from']} to {demand['to']}: {text}"

    if lacking := [demand for demand in calls["demands"] if not demand.get("routed", True)]:
        more = f", like {len(lacking) - 1:,} more" if lacking[1:] else ""
        return named(max(lacking, key=blocked_of), f"no route at the end{more}")
    if (worst := _worst_demand(calls)) is None:
        return "too few calls to tell" if calls["blocking"] else None
    if "offered" in worst and (worst["offered"] < _MANY_CALLS or not worst["half_width"]):
        return named(worst, f"{blocked_of(worst):,} of {counted(worst['offered'], 'call')} blocked")
    return named(worst, show(worst))


def least_blocking(blocked: ArrayLike, offered: ArrayLike, tail: float = _TAIL) -> Floats:
    """The lower end of the exact binomial interval (Clopper and Pearson)."""
    blocked, offered = np.asarray(blocked, float), np.asarray(offered, float)
    least = scipy.special.betaincinv(np.maximum(blocked, 1), offered - blocked + 1, tail)
    return np.where(blocked > 0, least, 0)


def blocked_of(demand: DemandResults) -> int:
    return int(demand["offered"] and round(demand["offered"] * (demand["blocking"] or 0)))


def _worst_demand(calls: CallResults) -> DemandResults | None:
    """The one whose blocking is surely highest, or None if none can be told from the rest.

    Among hundreds of demands some lose all of their few calls by chance. So one with few calls
    must be above the overall blocking even by an interval that allows for how many there are.
    """
    demands = calls["demands"]
    if "offered" not in demands[0]:  # a model's
        worst = max(demands, key=lambda demand: demand["blocking"] or 0)
        return worst if worst["blocking"] else None
    blocked, offered = [blocked_of(d) for d in demands], [d["offered"] for d in demands]
    if not any(blocked):
        return None
    first = int(least_blocking(blocked, offered).argmax())
    if offered[first] >= _MANY_CALLS:
        stands_out = blocked[first] * sum(offered) >= sum(blocked) * offered[first]
    else:
        least = least_blocking(blocked[first], offered[first], _TAIL / len(demands))
        stands_out = bool(least > (calls["blocking"] or 0))
    return demands[first] if stands_out else None


def worst_pairs(demands: Sequence[DemandResults]) -> list[PairResults]:
    """The same order for pairs of nodes. Those with no route come first."""
    by_pair: dict[tuple[str, str], list[DemandResults]] = {}
    for demand in demands:
        by_pair.setdefault((demand["from"], demand["to"]), []).append(demand)
    groups = list(by_pair.values())
    offered = [sum(demand["offered"] for demand in group) for group in groups]
    blocked = [sum(map(blocked_of, group)) for group in groups]
    routed = [all(demand["routed"] for demand in group) for group in groups]
    lows = least_blocking(blocked, offered).tolist()
    shown = [i for i in range(len(groups)) if blocked[i] or not routed[i]]
    return [
        {
            "from": groups[i][0]["from"],
            "to": groups[i][0]["to"],
            "offered": offered[i],
            "blocked": blocked[i],
            "routed": routed[i],
            "blocking": blocked[i] / offered[i] if offered[i] else None,
            "low": lows[i],
            "high": float(1 - least_blocking(offered[i] - blocked[i], offered[i])),
        }
        for i in sorted(shown, key=lambda i: (routed[i], -lows[i]))[:_PAIRS_CHARTED]
    ]
