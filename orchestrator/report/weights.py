"""A design of link weights: its fields, and its words."""

from typing import Literal, NotRequired, TypedDict

from ..inputs.units import TIME
from ..results.summary import Answer
from ..wording import counted
from .loads import LinkEnds, Table, show_link


class Figures(TypedDict):
    """Of some weights, or of the best routing. The last three are of a design for failures."""

    mean_delay_s: float | None
    peak_load: float
    worst_peak_load: NotRequired[float]
    worst_failure: NotRequired[dict[str, str]]
    overloading_failures: NotRequired[int]


class Change(LinkEnds):
    before: float
    after: float


class WeightDesign(Answer):
    status: str
    goal: str
    protocol: str
    before: Figures
    after: Figures
    best: Figures
    moves: int
    links: int
    changes: list[Change]
    scenario: str | None
    warnings: list[str]


def design_rows(design: WeightDesign) -> list[tuple[str, str]]:
    before, after, best = design["before"], design["after"], design["best"]
    delay = f"{_delay(after)}, from {_delay(before)}"
    if after["mean_delay_s"] is not None and best["mean_delay_s"]:
        gap = max(after["mean_delay_s"] / best["mean_delay_s"] - 1, 0)
        delay += f"; {gap:.1%} above the least of any routing"

    def compare(key: Literal["peak_load", "worst_peak_load"]) -> str:
        return f"{after[key]:.1%}, from {before[key]:.1%}; no routing gets below {best[key]:.1%}"

    rows = [("Mean delay", delay), ("Peak load", compare("peak_load"))]
    if worst := after.get("worst_failure"):
        counts = (each["overloading_failures"] for each in (after, before))
        rows += [
            ("Worst failure", f"{worst['kind']} {worst['name']}: {compare('worst_peak_load')}"),
            ("Overloading failures", "{:,}, from {:,}".format(*counts)),
        ]
    changed = f"{len(design['changes']):,} of {design['links']:,} changed"
    changed = changed if design["changes"] else "none better were found"
    return [
        *rows,
        ("Weights", f"{changed}, in {counted(design['moves'], 'move')}"),
        ("Scenario", str(design["scenario"])),
    ]


def change_table(changes: list[Change]) -> Table:
    return [["Link", "Was", "Now"]] + [
        [show_link(it["name"], it["from"], it["to"]), _weight(it["before"]), _weight(it["after"])]
        for it in changes
    ]


def _delay(figures: Figures) -> str:
    delay_s = figures["mean_delay_s"]
    return "unbounded (a link is overloaded)" if delay_s is None else TIME.show(delay_s)


def _weight(weight: float) -> str:
    return f"{weight:.0f}" if weight.is_integer() else f"{weight:.6g}"
