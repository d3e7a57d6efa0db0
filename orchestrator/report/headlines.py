"""A run's answer in a few lines, for the terminal and for the top of the report."""

from typing import Any

from ..calls import results as calls
from ..deflection import results as deflection
from ..scenario.units import TIME

_ROWS_SHOWN = 8


def headlines(summary: dict[str, Any]) -> list[tuple[str, str]]:
    cost, channels = summary["cost"], summary.get("channels", [])
    hops = f"{cost['packet_hops']:,} packet-hops and " * bool(cost["packet_hops"])
    work = f"{hops}{cost['control_messages']:,} control messages"
    has_packets = summary["packets"]["sent"] or "reservations" not in summary
    rows = _packet_rows(summary) if has_packets else []
    return [
        *(deflection.rows(summary["deflection"]) if "deflection" in summary else rows),
        *_channel_rows(channels),
        *(calls.rows(summary["calls"]) if "calls" in summary else []),
        *fault_rows(summary["faults"]),
        *_fidelity_rows(summary["fidelity"]),
        ("Trust", _trust(summary)),
        ("Cost", f"{work} in {cost['run_s']:.1f} s"),
    ]


def routing_of(summary: dict[str, Any]) -> str:
    if "calls" in summary and not summary["packets"]["sent"]:
        return str(summary["calls"]["routing"])
    return "deflection" if "deflection" in summary else str(summary["routing"]["protocol"])


def subtitle(summary: dict[str, Any]) -> str:
    parts = (
        f"{routing_of(summary)} routing",
        f"{summary['runtime']} runtime",
        f"seed {summary['seed']}",
    )
    return " · ".join([*parts, summary["status"]])


def _trust(summary: dict[str, Any]) -> str:
    if summary["violations"]:
        return "no: a check failed"
    doubts = ["it was cut short"] * (summary["status"] != "completed")
    doubts += ["read the warnings"] * bool(summary["warnings"])
    return f"every check passed{', but ' * bool(doubts)}{', and '.join(doubts)}"


def _packet_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    packets, routing = summary["packets"], summary["routing"]
    delay = TIME.show(packets["mean_delay_s"])
    if rounds := routing["rounds"]:
        first, last = (TIME.show(rounds[i]["mean_delay_s"]) for i in (0, -1))
        delay += f" (round 1: {first}, round {len(rounds)}: {last})" if len(rounds) > 1 else ""
    optimum = TIME.show(routing["optimal_delay_s"])
    if rounds and routing["optimal_delay_s"] is not None:
        gap = rounds[-1]["gap"]
        verdict = "overloads a link or lacks a route" if gap is None else f"is {gap:.2%} above it"
        optimum += f"; in the model, the final routing {verdict}"
    tails = ("median", "p50"), ("90th", "p90"), ("99th", "p99")
    counts = ", ".join(
        f"{packets[key]:,} {key.replace('_', ' ')}"
        for key in ("sent", "delivered", "dropped", "in_flight")
    )
    return [
        ("Mean delay", delay),
        (
            "Percentiles",
            ", ".join(f"{name} {TIME.show(packets[f'{key}_delay_s'])}" for name, key in tails),
        ),
        ("Optimum", optimum),
        ("Loops", f"{routing['loops']:,}"),
        ("Packets", counts),
    ]


def _channel_rows(channels: list[dict[str, Any]]) -> list[tuple[str, str]]:
    if not channels:
        return []
    total = {
        key: sum(each[key] for each in channels)
        for key in ("admitted", "delivered", "late", "lost")
    }
    cells = (
        f"{total['delivered']:,} cells delivered, {total['late']:,} late, {total['lost']:,} lost"
    )
    rows = [("Channels", f"{total['admitted']:,} of {len(channels):,} admitted; {cells}")]
    for channel in channels if len(channels) <= _ROWS_SHOWN else []:
        text = f"{channel['state']}. {channel['reason'] or ''}".strip(". ")
        if channel["admitted"]:
            worst, bound = TIME.show(channel["max_delay_s"]), TIME.show(channel["delay_bound_s"])
            text = f"worst delay {worst} against a bound of {bound}; {text}"
        rows.append((f"  {channel['name']}", text))
    return rows


def bound_rows(channels: list[dict[str, Any]]) -> list[tuple[str, str]]:
    rows = []
    for channel in channels:
        ours, papers = (TIME.show(channel[key]) for key in ("delay_bound_s", "paper_delay_bound_s"))
        admitted = f"admitted, with a bound of {ours} (the paper's: {papers})"
        rows.append(
            (channel["name"], admitted if channel["admitted"] else f"refused. {channel['reason']}")
        )
        for hop in channel["hops"]:
            service = f"a chunk of {hop['chunk']:,} every {TIME.show(hop['frame_s'])}"
            delay = TIME.show(hop["delay_bound_s"])
            bounds = f"delay up to {delay}, queue up to {hop['buffer_bound']:,}"
            rows.append((f"  {hop['from']} to {hop['to']}", f"{service}; {bounds}"))
    return rows


def fault_rows(faults: list[dict[str, Any]]) -> list[tuple[str, str]]:
    """A row for each fault, or one for them all if there are many."""
    if len(faults) > _ROWS_SHOWN:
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
