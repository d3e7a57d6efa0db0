"""The few figures by which runs are compared."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..scenario.units import TIME


class Measure(NamedTuple):
    title: str
    unit: str
    """`s`, `%` for a share, or a plain word."""
    read: Callable[[dict[str, Any]], float | None]

    def show(self, value: float | None) -> str:
        if value is None:
            return "none"
        if self.unit == "s":
            return TIME.show(value)
        if self.unit == "%":
            return f"{value:.2%}"
        return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"

    def axis(self, largest: float) -> tuple[str, float]:
        """A title with its unit, and the factor that takes a value there."""
        unit, scale = self.unit, 100.0 if self.unit == "%" else 1.0
        if unit == "s" and largest < 1:
            unit, scale = ("ms", 1e3) if largest >= 1e-3 else ("µs", 1e6)
        return self.title + f" ({unit})" * bool(unit), scale


def _field(section: str, key: str) -> Callable[[dict[str, Any]], Any]:
    return lambda summary: summary.get(section, {}).get(key)


def _of_packets(read: Callable[[dict[str, Any]], Any]) -> Callable[[dict[str, Any]], Any]:
    return lambda summary: (
        read(summary) if summary["packets"]["sent"] and "deflection" not in summary else None
    )


def _of_channels(key: str) -> Callable[[dict[str, Any]], Any]:
    return lambda summary: (
        sum(each[key] for each in summary["channels"]) if "channels" in summary else None
    )


def _slowest_reroute_s(summary: dict[str, Any]) -> float | None:
    times_s = [fault["reroute_s"] for fault in summary["faults"]]
    return None if None in times_s else max(times_s, default=None)


MEASURES = {
    "mean_delay_s": Measure("Mean delay", "s", _of_packets(_field("packets", "mean_delay_s"))),
    "p99_delay_s": Measure("99th percentile", "s", _of_packets(_field("packets", "p99_delay_s"))),
    "gap": Measure("Final gap", "%", lambda s: (s["routing"]["rounds"] or [{}])[-1].get("gap")),
    "blocking": Measure("Calls blocked", "%", _field("calls", "blocking")),
    "channels_admitted": Measure("Channels admitted", "", _of_channels("admitted")),
    "late_cells": Measure("Late cells", "", _of_channels("late")),
    "mean_delay_slots": Measure("Mean delay", "slots", _field("deflection", "mean_delay_slots")),
    "throughput": Measure("Throughput", "packets a slot", _field("deflection", "throughput")),
    "dropped_share": Measure(
        "Dropped",
        "%",
        lambda s: s["packets"]["dropped"] / s["packets"]["sent"] if s["packets"]["sent"] else None,
    ),
    "reroute_s": Measure("Slowest reroute", "s", _slowest_reroute_s),
    "loops": Measure("Loops", "", _field("routing", "loops")),
    "control_messages": Measure("Control messages", "", _field("cost", "control_messages")),
}


def measure(summary: dict[str, Any]) -> dict[str, float | None]:
    return {key: each.read(summary) for key, each in MEASURES.items()}
