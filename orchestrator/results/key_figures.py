"""The few figures by which runs are compared."""

import functools
from collections.abc import Callable, Sequence
from typing import Literal

from ..scenario.family.interface import Kinds
from ..scenario.family.measure import Measure
from .summary import FaultRow, Summary


def used_in(summary: Summary, families: Kinds) -> Kinds:
    return tuple(kind for kind in families if kind.key in summary)


def has_packets(summary: Summary, families: Kinds) -> bool:
    """Whether packets were sent, and they are no family's own."""
    is_taken = any(kind.exclusive for kind in used_in(summary, families))
    return bool(summary["packets"]["sent"]) and not is_taken


def slowest_reroute_s(faults: Sequence[FaultRow]) -> float | None:
    """None if there is no fault, or one was never routed round."""
    times_s = [fault["reroute_s"] for fault in faults if fault["reroute_s"] is not None]
    return max(times_s, default=None) if len(times_s) == len(faults) else None


def is_gap_stale(summary: Summary) -> bool:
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


def _final_gap(summary: Summary) -> float | None:
    rounds = summary["routing"]["rounds"]
    return rounds[-1]["gap"] if rounds and not is_gap_stale(summary) else None


def final_load(summary: Summary) -> float | None:
    rounds = summary["routing"]["rounds"]
    return rounds[-1].get("peak_load") if rounds else None


def _dropped_share(summary: Summary) -> float | None:
    packets = summary["packets"]
    return packets["dropped"] / packets["sent"] if packets["sent"] else None


@functools.cache
def measures_of(families: Kinds) -> dict[str, Measure[Summary]]:
    """In the order of a sweep's columns."""

    def of_packets(
        key: Literal["mean_delay_s", "p99_delay_s"],
    ) -> Callable[[Summary], float | None]:
        return lambda summary: summary["packets"][key] if has_packets(summary, families) else None

    measures: dict[str, Measure[Summary]] = {
        "mean_delay_s": Measure("Mean delay", "s", of_packets("mean_delay_s"), 1),
        "p99_delay_s": Measure("99th percentile", "s", of_packets("p99_delay_s"), 2),
        "gap": Measure("Final gap", "%", _final_gap, 3),
        "dropped_share": Measure("Dropped", "%", _dropped_share, 9),
        "reroute_s": Measure(
            "Slowest reroute", "s", lambda it: slowest_reroute_s(it["faults"]), 10
        ),
        "loops": Measure("Loops", "", lambda it: it["routing"]["loops"], 11),
        "control_messages": Measure(
            "Control messages", "", lambda it: it["cost"]["control_messages"], 12
        ),
        "peak_load": Measure(
            "Peak load", "%", lambda it: it["packets"].get("peak_load"), 20, decimals=0
        ),
        "final_load": Measure("Final load", "%", final_load, 21, decimals=0),
        "control_bytes": Measure("Control bytes", "", lambda it: it["cost"]["control_bytes"], 40),
        "loop_s": Measure("Time with a loop", "s", lambda it: it["routing"].get("loop_s"), 41),
    }
    for kind in families:
        measures |= kind.measures
    return dict(sorted(measures.items(), key=lambda item: item[1].rank))


def measure(summary: Summary, families: Kinds) -> dict[str, float | None]:
    return {key: each.read(summary) for key, each in measures_of(families).items()}
