"""The few figures by which runs are compared."""

import functools
from collections.abc import Callable
from typing import Any

from ..scenario.family.interface import Kinds
from ..scenario.family.measure import Measure, field_of


def used_in(summary: dict[str, Any], families: Kinds) -> Kinds:
    return tuple(kind for kind in families if kind.key in summary)


def has_packets(summary: dict[str, Any], families: Kinds) -> bool:
    """Whether packets were sent, and they are no family's own."""
    is_taken = any(kind.exclusive for kind in used_in(summary, families))
    return bool(summary["packets"]["sent"]) and not is_taken


def slowest_reroute_s(faults: list[dict[str, Any]]) -> float | None:
    """None if there is no fault, or one was never routed round."""
    times_s = [fault["reroute_s"] for fault in faults]
    return None if None in times_s else max(times_s, default=None)


def is_gap_stale(summary: dict[str, Any]) -> bool:
    """Whether the network or its traffic changed after the last round, as it may have in a run
    that was cut short. That round's gap then says nothing of the end."""
    routing = summary["routing"]
    if not routing["rounds"]:
        return False
    last = routing["rounds"][-1]
    if any(fault["time_s"] >= last["time_s"] for fault in summary["faults"]):
        return True
    is_over = last["time_s"] < summary["duration_s"]
    return bool(is_over and last["optimal_delay_s"] != routing["optimal_delay_s"])


def _final_gap(summary: dict[str, Any]) -> Any:
    return None if is_gap_stale(summary) else _of_last_round("gap")(summary)


def _of_last_round(key: str) -> Callable[[dict[str, Any]], Any]:
    return lambda summary: (summary["routing"]["rounds"] or [{}])[-1].get(key)


def _dropped_share(summary: dict[str, Any]) -> float | None:
    packets = summary["packets"]
    return packets["dropped"] / packets["sent"] if packets["sent"] else None


@functools.cache
def measures_of(families: Kinds) -> dict[str, Measure]:
    """In the order of a sweep's columns."""

    def of_packets(key: str) -> Callable[[dict[str, Any]], Any]:
        return lambda summary: summary["packets"][key] if has_packets(summary, families) else None

    measures = {
        "mean_delay_s": Measure("Mean delay", "s", of_packets("mean_delay_s"), 1),
        "p99_delay_s": Measure("99th percentile", "s", of_packets("p99_delay_s"), 2),
        "gap": Measure("Final gap", "%", _final_gap, 3),
        "dropped_share": Measure("Dropped", "%", _dropped_share, 9),
        "reroute_s": Measure(
            "Slowest reroute", "s", lambda it: slowest_reroute_s(it["faults"]), 10
        ),
        "loops": Measure("Loops", "", field_of("routing", "loops"), 11),
        "control_messages": Measure(
            "Control messages", "", field_of("cost", "control_messages"), 12
        ),
        "peak_load": Measure("Peak load", "%", field_of("packets", "peak_load"), 20, decimals=0),
        "final_load": Measure("Final load", "%", _of_last_round("peak_load"), 21, decimals=0),
        "control_bytes": Measure("Control bytes", "", field_of("cost", "control_bytes"), 40),
        "loop_s": Measure("Time with a loop", "s", field_of("routing", "loop_s"), 41),
    }
    for kind in families:
        measures |= kind.measures
    return dict(sorted(measures.items(), key=lambda item: item[1].rank))


def measure(summary: Any, families: Kinds) -> dict[str, float | None]:
    return {key: each.read(summary) for key, each in measures_of(families).items()}
