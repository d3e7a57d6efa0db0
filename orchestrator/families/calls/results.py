"""The `calls` results, of a run and of a model."""

import math
from typing import Any

import numpy as np

from ....estimator.blocking.network import add_by
from ....estimator.intervals import student_95
from ....estimator.jit.compiled import Floats, Ints
from ...scenario.family.measure import show_interval
from ...wording import counted
from .offer import Offer
from .ranking import MANY_CALLS, blocked_of, worst_demand

_CLASSES_SHOWN = 8


def describe(offer: Offer, names: list[str], offered: Floats, blocked: Floats) -> dict[str, Any]:
    """From what each demand (columns) offered and lost in each batch. A model has one batch."""
    kinds = np.array([demand.kind for demand in offer.demands])
    student = round(student_95(len(offered)), 3)

    def figures(groups: Ints, count: int) -> list[dict[str, Any]]:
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
    by_class = figures(kinds, len(offer.class_names))
    return {
        "routing": offer.calling.routing,
        **figures(0 * kinds, 1)[0],
        "classes": [
            {"name": name} | each for name, each in zip(offer.class_names, by_class, strict=True)
        ],
        "demands": [
            {"from": names[a], "to": names[b], "class": offer.class_names[kind], "rate": rate}
            | each
            for (_, a, b, kind, rate), each in zip(offer.demands, by_demand, strict=True)
        ],
    }


def show(figure: dict[str, Any]) -> str:
    if figure["blocking"] is None:
        return "no calls"
    if figure["half_width"]:
        return show_interval(figure["blocking"], figure["half_width"], "%")
    return f"{100 * figure['blocking']:.4g}%"


def rows(calls: dict[str, Any]) -> list[tuple[str, str]]:
    found = [("Blocking", show(calls))]
    if 1 < len(calls["classes"]) <= _CLASSES_SHOWN:
        found += [(f"  {each['name']}", show(each)) for each in calls["classes"]]
    if len(calls["demands"]) > 1:
        found += [("Worst demand", text)] if (text := _worst(calls)) else []
    if "dropped" in calls:
        counts = ", ".join(f"{calls[key]:,} {key}" for key in ("offered", "blocked", "dropped"))
        found.append(
            ("Calls", f"{counts} by faults; {counted(calls['leaked'], 'reservation')} leaked")
        )
    return found


def _worst(calls: dict[str, Any]) -> str | None:
    def named(demand: dict[str, Any], text: str) -> str:
        return f"{demand['class']} from {demand['from']} to {demand['to']}: {text}"

    if lacking := [demand for demand in calls["demands"] if not demand.get("routed", True)]:
        more = f", like {len(lacking) - 1:,} more" if lacking[1:] else ""
        return named(max(lacking, key=blocked_of), f"no route at the end{more}")
    if (worst := worst_demand(calls)) is None:
        return "too few calls to tell" if calls["blocking"] else None
    if "offered" in worst and (worst["offered"] < MANY_CALLS or not worst["half_width"]):
        return named(worst, f"{blocked_of(worst):,} of {counted(worst['offered'], 'call')} blocked")
    return named(worst, show(worst))
