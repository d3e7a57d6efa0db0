"""A run's answer in a few lines, for the terminal and for the top of the report."""

from typing import Any

from ..scenario.units import TIME

_FAULTS_SHOWN = 8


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
        *fault_rows(summary["faults"]),
        *_fidelity_rows(summary["fidelity"]),
        (
            "Cost",
            f"{cost['packet_hops']:,} packet-hops and {cost['control_messages']:,} control "
            f"messages in {cost['run_s']:.1f} s",
        ),
    ]


def fault_rows(faults: list[dict[str, Any]]) -> list[tuple[str, str]]:
    """A row for each fault, or one for them all if there are many."""
    if len(faults) > _FAULTS_SHOWN:
        times_s = [fault["reroute_s"] for fault in faults if fault["reroute_s"] is not None]
        text = f"{len(faults):,}; the slowest reroute took {TIME.show(max(times_s, default=None))}"
        unmended = len(faults) - len(times_s)
        return [("Faults", text + (f", and {unmended:,} had none by the end" if unmended else ""))]
    rows = []
    for fault in faults:
        nodes = (
            fault.get("link") or fault.get("flow") or fault.get("nodes") or [fault.get("node", "")]
        )
        what = f"{fault['kind']} {', '.join(nodes[:4])}{', ...' if nodes[4:] else ''}".strip()
        outcome = f"every pair routed after {TIME.show(fault['reroute_s'])}"
        if not fault["reroute_s"]:
            outcome = (
                "some pairs still lack a route" if fault["reroute_s"] is None else "no route lost"
            )
        rows.append((f"At {TIME.show(fault['time_s'])}", f"{what}: {outcome}"))
    return rows


def _fidelity_rows(fidelity: dict[str, Any]) -> list[tuple[str, str]]:
    if "workers" not in fidelity:
        return []
    pace = f"{len(fidelity['workers'])} workers at speed {fidelity['speed']:g}"
    lag = f"at most {TIME.show(fidelity['max_lag_s'])} behind the wall clock"
    return [("Fidelity", f"{pace}, {lag}, {fidelity['late_packets']:,} packets late")]
