"""How well a run with hosts kept time, and what became of the real packets."""

from typing import Any

from ....nodes.plane.histogram import percentiles_s
from ....nodes.plane.real_layout import MOST_HELD
from ...inputs.units import TIME
from ...results.record import strict
from ...wording import counted
from .gateway import Gateway
from .pacing import Pacer

TOLERATED_LATENESS_S, TOLERATED_LAG_S = 0.005, 0.5


def describe(gateway: Gateway, pacer: Pacer, has_priority: bool) -> dict[str, Any]:
    most_s = gateway.max_lateness_s
    found_s = percentiles_s(gateway.lateness, [50, 99, 100]).clip(max=most_s).tolist()
    keys = "p50_lateness_s", "p99_lateness_s", "max_lateness_s"
    fidelity = {
        "max_lag_s": pacer.max_lag_s,
        "clock": "wall",
        "lookahead_s": None,
        "speed": 1.0,
        **dict(zip(keys, found_s, strict=True)),
        "max_routing_lag_s": pacer.max_routing_lag_s,
        "unread_packets": gateway.unread(),
        "real_time_priority": has_priority,
    }
    return dict(strict(fidelity))


def shortcomings(kept: dict[str, Any]) -> list[str]:
    """The ways in which the machine has not kept up, from what `describe` gives."""
    found = []
    if (kept["p99_lateness_s"] or 0.0) > TOLERATED_LATENESS_S:
        found.append(f"1% of real packets were {TIME.show(kept['p99_lateness_s'])} late or more")
    if kept["unread_packets"]:
        found.append(f"{counted(kept['unread_packets'], 'packet')} from the hosts went unread")
    if kept["max_lag_s"] > TOLERATED_LAG_S:
        found.append(f"the network fell {TIME.show(kept['max_lag_s'])} behind the wall clock")
    if kept["max_routing_lag_s"] > TOLERATED_LAG_S:
        found.append(f"the routing fell {TIME.show(kept['max_routing_lag_s'])} behind the packets")
    return found


def warnings(kept: dict[str, Any], counts: dict[str, int]) -> list[str]:
    found = []
    if ways := shortcomings(kept):
        priority = ", or allow real-time priority (ulimit -r 1)" * (not kept["real_time_priority"])
        found.append(
            f"The machine could not keep up: {'; '.join(ways)}. Programs saw more delay or loss "
            f"than the network gave. Lower the rates, or use a quieter machine{priority}."
        )
    if counts["no_room"]:
        found.append(
            f"The emulator had no room for {counted(counts['no_room'], 'real packet')}, since it "
            f"holds {MOST_HELD:,} at once. Use smaller buffers, or send less."
        )
    if counts["uncaptured"]:
        missed = counted(counts["uncaptured"], "packet")
        found.append(f"The captures lack {missed}, which came faster than they could be written.")
    return found
