"""A design of link weights in words."""

from typing import Any

from ..inputs.units import TIME
from ..wording import counted
from .loads import Table, show_link


def design_rows(design: dict[str, Any]) -> list[tuple[str, str]]:
    before, after, best = design["before"], design["after"], design["best"]
    delay = f"{_delay(after)}, from {_delay(before)}"
    if after["mean_delay_s"] is not None and best["mean_delay_s"]:
        gap = max(after["mean_delay_s"] / best["mean_delay_s"] - 1, 0)
        delay += f"; {gap:.1%} above the least of any routing"

    def compare(key: str) -> str:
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
        ("Scenario", design["scenario"]),
    ]


def change_table(changes: list[dict[str, Any]]) -> Table:
    return [["Link", "Was", "Now"]] + [
        [
            show_link(row["name"], row["from"], row["to"]),
            *map(_weight, (row["before"], row["after"])),
        ]
        for row in changes
    ]


def _delay(figures: dict[str, Any]) -> str:
    return (
        "unbounded (a link is overloaded)"
        if figures["mean_delay_s"] is None
        else TIME.show(figures["mean_delay_s"])
    )


def _weight(weight: float) -> str:
    return f"{weight:.0f}" if weight.is_integer() else f"{weight:.6g}"
