"""How well a run with hosts kept time, and what became of the real packets."""

from ....nodes.plane.histogram import percentiles_s
from ....nodes.plane.real_layout import MOST_HELD
from ...inputs.units import TIME
from ...results.record import strict
from ...results.summary import Fidelity
from ...wording import counted
from .gateway import Gateway

TOLERATED_LATENESS_S, TOLERATED_LAG_S = 0.005, 0.5


def describe(gateway: Gateway, lag_s: float, routing_lag_s: float, has_priority: bool) -> Fidelity:
    found_s = percentiles_s(gateway.lateness, [50, 99, 100]).clip(max=gateway.max_lateness_s)
    median_s, p99_s, most_s = strict(found_s.tolist())
    return {
        "max_lag_s": lag_s,
        "clock": "wall",
        "lookahead_s": None,
        "speed": 1.0,
        "p50_lateness_s": median_s,
        "p99_lateness_s": p99_s,
        "max_lateness_s": most_s,
        "max_routing_lag_s": routing_lag_s,
        "unread_packets": gateway.unread(),
        "real_time_priority": has_priority,
    }


def shortcomings(fidelity: Fidelity) -> list[str]:
    """The ways in which the machine has not kept up."""
    found = []
    if (late_s := fidelity["p99_lateness_s"] or 0.0) > TOLERATED_LATENESS_S:
        found.append(f"1% of real packets were {TIME.show(late_s)} late or more")
    if fidelity["unread_packets"]:
        found.append(f"{counted(fidelity['unread_packets'], 'packet')} from the hosts went unread")
    if (lag_s := fidelity["max_lag_s"] or 0.0) > TOLERATED_LAG_S:
        found.append(f"the network fell {TIME.show(lag_s)} behind the wall clock")
    if fidelity["max_routing_lag_s"] > TOLERATED_LAG_S:
        found.append(
            f"the routing fell {TIME.show(fidelity['max_routing_lag_s'])} behind the packets"
        )
    return found


def warnings(fidelity: Fidelity, counts: dict[str, int]) -> list[str]:
    found = []
    if ways := shortcomings(fidelity):
        priority = (
            "" if fidelity["real_time_priority"] else ", or allow real-time priority (ulimit -r 1)"
        )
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
