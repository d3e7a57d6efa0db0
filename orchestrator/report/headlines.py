"""A run's answer in a few lines, for the terminal and for the top of the report."""

from operator import itemgetter
from typing import Any

from ..inputs.units import TIME
from ..results import words
from ..results.key_figures import has_packets, is_gap_stale, used_in
from ..scenario.family.interface import Kinds, Rows
from ..wording import counted
from .incidents import incidents

_ROWS_SHOWN = 8


def trouble_rows(summary: dict[str, Any]) -> Rows:
    """What went wrong in the network. It goes above the headlines."""
    return [(trouble["title"], trouble["text"]) for trouble in summary.get("troubles", ())]


def doubts_of(summary: dict[str, Any]) -> list[str]:
    """The warnings that are not troubles: reasons to doubt the figures."""
    told = {text for _, text in trouble_rows(summary)}
    return [text for text in summary["warnings"] if text not in told]


def headlines(summary: dict[str, Any], families: Kinds) -> Rows:
    cost, used = summary["cost"], used_in(summary, families)
    hops = f"{counted(cost['packet_hops'], 'packet-hop')} and " * bool(cost["packet_hops"])
    work = f"{hops}{counted(cost['control_messages'], 'control message')}"
    of_packets = _packet_rows(summary) if has_packets(summary, families) or not used else []
    of_families = [row for kind in used for row in kind.headlines(summary[kind.key])]
    return [
        *(of_packets or of_families + _load_rows(summary)),
        *(of_families if of_packets else []),
        *_host_rows(summary),
        *fault_rows(summary["faults"], families),
        *_fidelity_rows(summary["fidelity"]),
        ("Emulator", _checks(summary)),
        ("Cost", f"{work} in {cost['run_s']:.1f} s"),
    ]


def routing_of(summary: dict[str, Any], families: Kinds) -> str:
    used = () if has_packets(summary, families) else used_in(summary, families)
    names = (kind.routing(summary[kind.key]) for kind in used)
    return str(next(filter(None, names), summary["routing"]["protocol"]))


def subtitle(summary: dict[str, Any], families: Kinds) -> str:
    parts = (
        f"{routing_of(summary, families)} routing",
        f"{summary['runtime']} runtime",
        f"seed {summary['seed']}",
    )
    return " · ".join([*parts, outcome(summary)])


def outcome(summary: dict[str, Any]) -> str:
    """The status in words."""
    stopped = f"stopped at {TIME.show(summary['duration_s'])}"
    status = stopped if _was_stopped(summary) else str(summary["status"])
    return status + ", with trouble" * bool(summary.get("troubles"))


def _was_stopped(summary: dict[str, Any]) -> bool:
    """As a run with hosts usually ends, once its user is done with them."""
    return (summary["runtime"], summary["status"]) == ("hosts", "interrupted")


def _checks(summary: dict[str, Any]) -> str:
    """Of the emulator's own books. They say nothing of how the network did."""
    if summary["violations"]:
        return "a check failed, so do not trust these figures"
    is_whole = summary["status"] == "completed" or _was_stopped(summary)
    doubts = ["the run was cut short"] * (not is_whole)
    doubts += ["read the warnings"] * bool(doubts_of(summary))
    return f"its own books are in order{', but ' * bool(doubts)}{', and '.join(doubts)}"


def _load_rows(summary: dict[str, Any]) -> Rows:
    if not (peak := summary["packets"].get("peak_load")):
        return []
    last = (summary["routing"]["rounds"] or [{}])[-1].get("peak_load")
    since = " after the warm-up" * bool(summary.get("warmup_s"))
    lately = "" if last is None else f", and {last:.0%} in the last round"
    return [("Busiest link", f"offered {peak:.0%} of its capacity at the peak{since}{lately}")]


def _packet_rows(summary: dict[str, Any]) -> Rows:
    packets, routing = summary["packets"], summary["routing"]
    delay = TIME.show(packets["mean_delay_s"]) + " after the warm-up" * bool(
        summary.get("warmup_s")
    )
    if rounds := routing["rounds"]:
        first, last = (TIME.show(rounds[i]["mean_delay_s"]) for i in (0, -1))
        delay += f" (round 1: {first}, round {len(rounds)}: {last})" if len(rounds) > 1 else ""
    optimum = words.optimum(routing)
    if rounds and routing["optimal_delay_s"] is not None:
        optimum += _distance(rounds[-1], is_gap_stale(summary))
        optimum += " (the optimum is that of flat routing)" * ("clusters" in routing)
        optimum += ", but the model does not fit this run" * (routing.get("model_fits") is False)
    elif routing.get("gap_bound") is not None:
        optimum = (
            "not sought on so large a network; in the model, the final routing is at most "
            f"{routing['gap_bound']:.1%} above flat routing's"
        )
    layers = []
    if "clusters" in routing:
        entries = f"a node holds {routing['mean_entries']:.1f} entries on average"
        layers = [("Hierarchy", f"{counted(routing['clusters'], 'cluster')}; {entries}")]
    if "hosts" in summary:
        optimum = "withheld, since the model knows nothing of the hosts' traffic"
    tails = ("median", "p50"), ("90th", "p90"), ("99th", "p99")
    counts = ", ".join(
        f"{packets[key]:,} {key.replace('_', ' ')}"
        for key in ("sent", "delivered", "dropped", "in_flight")
    )
    counts += f"; {packets['reordered']:,} reordered" if packets.get("reordered") else ""
    loops = f"{routing['loops']:,}"
    if routing["loops"] and "loop_s" in routing:
        loops += f", which stood for {TIME.show(routing['loop_s'])}"
    return [
        ("Mean delay", delay),
        *_load_rows(summary),
        (
            "Percentiles",
            ", ".join(f"{name} {TIME.show(packets[f'{key}_delay_s'])}" for name, key in tails),
        ),
        ("Optimum", optimum),
        *layers,
        ("Loops in all" if routing["loops"] else "Loops", loops),
        ("Packets", counts),
    ]


def _distance(last: dict[str, Any], is_stale: bool) -> str:
    """Of the last round's routing from the optimum."""
    gap = last["gap"]
    if not is_stale:
        verdict = "overloads a link or lacks a route" if gap is None else f"is {gap:.2%} above it"
        return f"; in the model, the final routing {verdict}"
    text = " at the end; the final routing was not rated, since the network or its traffic changed "
    text += "after the last round"
    if gap is None:
        return text
    then = f"{gap:.2%} above an optimum of {TIME.show(last['optimal_delay_s'])}"
    return f"{text}; at {TIME.show(last['time_s'])} the routing was {then} in the model"


def fault_rows(faults: list[dict[str, Any]], families: Kinds) -> Rows:
    """A row for each fault or, if there are many, one for them all and one for the costliest."""
    counts = {"lost_packets": "packets lost"}
    for kind in families:
        counts |= kind.fault_fields
    rows, shown = [], incidents(faults, counts)
    if len(shown) > _ROWS_SHOWN:
        times_s = [fault["reroute_s"] for fault in faults if fault["reroute_s"] is not None]
        text = f"{len(faults):,}; the slowest reroute took {TIME.show(max(times_s, default=None))}"
        unmended = len(faults) - len(times_s)
        rows = [("Faults", text + f", and {unmended:,} had none by the end" * bool(unmended))]
        shown = [max(shown, key=itemgetter("harm"))]
    when, counts = "  Costliest, at" if rows else "At", {"cut_off_pairs": "pairs cut off"} | counts
    return rows + [
        (f"{when} {TIME.show(each['time_s'])}", f"{each['what']}: {_cost(each, counts)}")
        for each in shown
    ]


def _cost(fault: dict[str, Any], counts: dict[str, str]) -> str:
    parts = []
    for key in filter(fault.get, counts):
        things, _, fate = counts[key].partition(" ")
        parts.append(f"{counted(fault[key], things.removesuffix('s'))} {fate}")
    if (reroute_s := fault["reroute_s"]) is None:
        parts.append("some connected pairs still lack a route")
    elif reroute_s:
        # Results of version 1 do not say whether any pair was cut off.
        which = "pair" if fault.get("cut_off_pairs") == 0 else "connected pair"
        parts.append(f"every {which} routed after {TIME.show(reroute_s)}")
    if fault.get("peak_load"):
        doubt = " (too brief to measure on every link)" * ("peak_is_rough" in fault)
        parts.append(f"peak load {fault['peak_load']:.0%}{doubt}")
    if fault.get("settle_s") and fault["settle_s"] != reroute_s:
        parts.append(f"delay settled after {TIME.show(fault['settle_s'])}")
    if "lost_packets" not in fault:
        return "; ".join(parts) or "connected pairs kept their routes"
    return "; ".join(parts) or "nothing that was under way was lost"


def _host_rows(summary: dict[str, Any]) -> Rows:
    if not (hosts := summary.get("hosts")):
        return []
    kept = summary["fidelity"]
    counts = ", ".join(f"{hosts[key]:,} {key}" for key in ("sent", "delivered", "dropped"))
    refused = [f"{n:,} {why.replace('_', ' ')}" for why, n in hosts["refused"].items() if n]
    late = f"the network was at most {TIME.show(kept['max_lag_s'])} behind the wall clock"
    if kept["p99_lateness_s"] is not None:
        times = (TIME.show(kept[f"{key}_lateness_s"]) for key in ("p50", "p99", "max"))
        late = "median {}, 99th {}, most {}".format(*times)
    return [
        ("Real packets", counts + f"; also refused: {', '.join(refused)}" * bool(refused)),
        ("Lateness", late),
    ]


def _fidelity_rows(fidelity: dict[str, Any]) -> Rows:
    if "workers" not in fidelity:
        return []
    pace = f"{counted(len(fidelity['workers']), 'worker')} at speed {fidelity['speed']:g}"
    if fidelity.get("clock") == "exact":
        waiting = f"{fidelity['waiting_share']:.0%} of their time spent waiting for each other"
        waiting = f", with {waiting}" * (len(fidelity["workers"]) > 1)
        return [("Fidelity", f"{pace} on the exact clock{waiting}")]
    lag = f"at most {TIME.show(fidelity['max_lag_s'])} behind the wall clock"
    return [("Fidelity", f"{pace}, {lag}, {counted(fidelity['late_packets'], 'packet')} late")]
