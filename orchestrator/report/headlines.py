"""A run's answer in a few lines, for the terminal and for the top of the report."""

from typing import Any

from ..scenario.units import TIME


def headlines(summary: dict[str, Any]) -> list[tuple[str, str]]:
    packets, routing, cost = summary["packets"], summary["routing"], summary["cost"]
    delay = TIME.show(packets["mean_delay_s"])
    if rounds := routing["rounds"]:
        first, last = (TIME.show(rounds[i]["mean_delay_s"]) for i in (0, -1))
        delay += f" (round 1: {first}, round {len(rounds)}: {last})" if len(rounds) > 1 else ""
    optimum = TIME.show(routing["optimal_delay_s"])
    if rounds and routing["optimal_delay_s"] is not None:
        gap = rounds[-1]["gap"]
        verdict = "overloads a link or lacks a route" if gap is None else f"is {gap:.2%} above it"
        optimum += f"; in the model, the final routing {verdict}"
    counts = ", ".join(
        f"{packets[key]:,} {key.replace('_', ' ')}"
        for key in ("sent", "delivered", "dropped", "in_flight")
    )
    return [
        ("Mean delay", delay),
        ("Optimum", optimum),
        ("Loops", f"{routing['loops']:,}"),
        ("Packets", counts),
        (
            "Cost",
            f"{cost['packet_hops']:,} packet-hops and {cost['control_messages']:,} control "
            f"messages in {cost['run_s']:.1f} s",
        ),
    ]
