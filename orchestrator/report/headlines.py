"""A run's answer in a few lines, for the terminal, a notebook and the top of the report."""

import math
from collections.abc import Iterable, Sequence
from html import escape

from ..inputs.units import TIME
from ..results import text_of
from ..results.instants import is_same_instant
from ..results.key_figures import final_load, has_packets, is_gap_stale, slowest_reroute_s, used_in
from ..results.summary import (
    FaultRow,
    Fidelity,
    HostCounts,
    Packets,
    Round,
    Summary,
    family_field,
    with_family_fields,
)
from ..scenario.family.interface import Kinds, Rows
from ..wording import counted

_ROWS_SHOWN = 8
_CELL = "text-align: left; vertical-align: top"
_ALARM = "; border-left: 4px solid #d55e00"


class Incident(FaultRow):
    """The faults of one instant, which share what they cost."""

    what: str
    harm: tuple[float, int, float]
    """To rank them by."""


def trouble_rows(summary: Summary) -> Rows:
    """What went wrong in the network. It goes above the headlines."""
    return [(trouble["title"], trouble["text"]) for trouble in summary.get("troubles", ())]


def doubts_of(summary: Summary) -> list[str]:
    """The warnings that are not troubles: reasons to doubt the figures."""
    told = {text for _, text in trouble_rows(summary)}
    return [text for text in summary["warnings"] if text not in told]


def headlines(summary: Summary, families: Kinds) -> Rows:
    cost, used = summary["cost"], used_in(summary, families)
    hops = f"{counted(cost['packet_hops'], 'packet-hop')} and " if cost["packet_hops"] else ""
    work = f"{hops}{counted(cost['control_messages'], 'control message')}"
    of_packets = _packet_rows(summary) if has_packets(summary, families) or not used else []
    of_families = [row for kind in used for row in kind.headlines(family_field(summary, kind.key))]
    return [
        *(of_packets or of_families + _load_rows(summary)),
        *(of_families if of_packets else []),
        *_host_rows(summary),
        *fault_rows(summary["faults"], families),
        *_fidelity_rows(summary["fidelity"]),
        ("Emulator", _checks(summary)),
        ("Cost", f"{work} in {cost['run_s']:.1f} s"),
    ]


def routing_of(summary: Summary, families: Kinds) -> str:
    used = () if has_packets(summary, families) else used_in(summary, families)
    names = (kind.routing(family_field(summary, kind.key)) for kind in used)
    return next(filter(None, names), summary["routing"]["protocol"])


def subtitle(summary: Summary, families: Kinds) -> str:
    parts = (
        f"{routing_of(summary, families)} routing",
        *([software] if (software := summary["routing"].get("software")) else []),
        f"{summary['runtime']} runtime",
        f"seed {summary['seed']}",
    )
    return " · ".join([*parts, outcome(summary)])


def outcome(summary: Summary) -> str:
    """The status in words."""
    stopped = f"stopped at {TIME.show(summary['duration_s'])}"
    status = stopped if _was_stopped(summary) else summary["status"]
    return f"{status}, with trouble" if summary.get("troubles") else status


def _was_stopped(summary: Summary) -> bool:
    """As a run with hosts usually ends, once its user is done with them."""
    return (summary["runtime"], summary["status"]) == ("hosts", "interrupted")


def _checks(summary: Summary) -> str:
    """Of the emulator's own books. They say nothing of how the network did."""
    if summary["violations"]:
        return "a check failed, so do not trust these figures"
    is_whole = summary["status"] == "completed" or _was_stopped(summary)
    doubts = [] if is_whole else ["the run was cut short"]
    if doubts_of(summary):
        doubts.append("read the warnings")
    return "its own books are in order" + (f", but {', and '.join(doubts)}" if doubts else "")


def _after_warmup(summary: Summary) -> str:
    return " after the warm-up" if summary.get("warmup_s") else ""


def _load_rows(summary: Summary) -> Rows:
    if not (peak := summary["packets"].get("peak_load")):
        return []
    last, since = final_load(summary), _after_warmup(summary)
    lately = "" if last is None else f", and {last:.0%} in the last round"
    return [("Busiest link", f"offered {peak:.0%} of its capacity at the peak{since}{lately}")]


def _packet_rows(summary: Summary) -> Rows:
    packets, routing = summary["packets"], summary["routing"]
    delay = TIME.show(packets["mean_delay_s"]) + _after_warmup(summary)
    if rounds := routing["rounds"]:
        first, last = (TIME.show(rounds[i]["mean_delay_s"]) for i in (0, -1))
        delay += f" (round 1: {first}, round {len(rounds)}: {last})" if len(rounds) > 1 else ""
    optimum = text_of.optimum(routing)
    if rounds and routing["optimal_delay_s"] is not None:
        optimum += _distance(rounds[-1], is_gap_stale(summary))
        if "clusters" in routing:
            optimum += " (the optimum is that of flat routing)"
        if routing.get("model_fits") is False:
            optimum += ", but the model does not fit this run"
    elif routing.get("gap_bound") is not None:
        optimum = (
            "not sought on so large a network; in the model, the final routing is at most "
            f"{routing['gap_bound']:.1%} above flat routing's"
        )
    layers = []
    if "clusters" in routing:
        entries = f"a node holds {routing['mean_entries']:.1f} entries on average"
        layers = [("Hierarchy", f"{counted(routing['clusters'], 'cluster')}; {entries}")]
    if "non_poisson_flows" in summary:
        optimum = "not known, since some arrivals are not Poisson; go by the measured delay"
    if "hosts" in summary:
        optimum = "withheld, since the model knows nothing of the hosts' traffic"
    tails_s = packets["p50_delay_s"], packets["p90_delay_s"], packets["p99_delay_s"]
    counts = f"{_fates(packets)}, {packets['in_flight']:,} in flight"
    counts += f"; {packets['reordered']:,} reordered" if packets.get("reordered") else ""
    loops = f"{routing['loops']:,}"
    if routing["loops"] and "loop_s" in routing:
        loops += f", which stood for {TIME.show(routing['loop_s'])}"
    return [
        ("Mean delay", delay),
        *_load_rows(summary),
        ("Percentiles", "median {}, 90th {}, 99th {}".format(*map(TIME.show, tails_s))),
        ("Optimum", optimum),
        *layers,
        ("Loops in all" if routing["loops"] else "Loops", loops),
        ("Packets", counts),
    ]


def _fates(counts: Packets | HostCounts) -> str:
    return (
        f"{counts['sent']:,} sent, {counts['delivered']:,} delivered, {counts['dropped']:,} dropped"
    )


def _distance(last: Round, is_stale: bool) -> str:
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


def fault_rows(faults: Sequence[FaultRow], families: Kinds) -> Rows:
    """A row for each fault or, if there are many, one for them all and one for the costliest."""
    counts = {"lost_packets": "packets lost"}
    for kind in families:
        counts |= kind.fault_fields
    rows, shown = [], incidents(faults, counts)
    if len(shown) > _ROWS_SHOWN:
        times_s = [fault["reroute_s"] for fault in faults if fault["reroute_s"] is not None]
        text = f"{len(faults):,}; the slowest reroute took {TIME.show(max(times_s, default=None))}"
        if unmended := len(faults) - len(times_s):
            text += f", and {unmended:,} had none by the end"
        rows = [("Faults", text)]
        shown = [max(shown, key=lambda each: each["harm"])]
    when, counts = "  Costliest, at" if rows else "At", {"cut_off_pairs": "pairs cut off"} | counts
    return rows + [
        (f"{when} {TIME.show(each['time_s'])}", f"{each['what']}: {_cost(each, counts)}")
        for each in shown
    ]


def _cost(fault: Incident, counts: dict[str, str]) -> str:
    parts = []
    for key in filter(fault.get, counts):
        things, _, fate = counts[key].partition(" ")
        parts.append(f"{counted(family_field(fault, key), things.removesuffix('s'))} {fate}")
    if (reroute_s := fault["reroute_s"]) is None:
        parts.append("some connected pairs still lack a route")
    elif reroute_s:
        # Results of version 1 do not say whether any pair was cut off.
        which = "pair" if fault.get("cut_off_pairs") == 0 else "connected pair"
        parts.append(f"every {which} routed after {TIME.show(reroute_s)}")
    if fault.get("peak_load"):
        doubt = " (too brief to measure on every link)" if "peak_is_rough" in fault else ""
        parts.append(f"peak load {fault['peak_load']:.0%}{doubt}")
    if fault.get("settle_s") and fault["settle_s"] != reroute_s:
        parts.append(f"delay settled after {TIME.show(fault['settle_s'])}")
    if "lost_packets" not in fault:
        return "; ".join(parts) or "connected pairs kept their routes"
    return "; ".join(parts) or "nothing that was under way was lost"


def _host_rows(summary: Summary) -> Rows:
    if not (hosts := summary.get("hosts")):
        return []
    kept = summary["fidelity"]
    refused = [f"{n:,} {why.replace('_', ' ')}" for why, n in hosts["refused"].items() if n]
    late = f"the network was at most {TIME.show(kept['max_lag_s'])} behind the wall clock"
    if kept["p99_lateness_s"] is not None:
        times_s = kept["p50_lateness_s"], kept["p99_lateness_s"], kept["max_lateness_s"]
        late = "median {}, 99th {}, most {}".format(*map(TIME.show, times_s))
    return [
        (
            "Real packets",
            _fates(hosts) + (f"; also refused: {', '.join(refused)}" if refused else ""),
        ),
        ("Lateness", late),
    ]


def _fidelity_rows(fidelity: Fidelity) -> Rows:
    if "workers" not in fidelity:
        return []
    pace = f"{counted(len(fidelity['workers']), 'worker')} at speed {fidelity['speed']:g}"
    if fidelity.get("clock") == "exact":
        waiting = f"{fidelity['waiting_share']:.0%} of their time spent waiting for each other"
        waiting = f", with {waiting}" if len(fidelity["workers"]) > 1 else ""
        return [("Fidelity", f"{pace} on the exact clock{waiting}")]
    lag = f"at most {TIME.show(fidelity['max_lag_s'])} behind the wall clock"
    return [("Fidelity", f"{pace}, {lag}, {counted(fidelity['late_packets'], 'packet')} late")]


def incidents(faults: Sequence[FaultRow], counts: Iterable[str]) -> list[Incident]:
    """`counts` are the fields that add up. The first release saved none."""
    totals = _sums(faults, counts)
    rows: list[Incident] = []
    for own in _by_instant(faults):
        last, sums, reroute_s = own[-1], _sums(own, totals), slowest_reroute_s(own)
        kinds = dict.fromkeys(fault["kind"] for fault in text_of.harmful_first(own))
        # Packets, calls and channels have no common unit, so its shares of their totals are added.
        share = sum(count / totals[key] for key, count in sums.items() if count)
        slowness_s = math.inf if reroute_s is None else reroute_s
        rows.append(
            {
                **with_family_fields(last, sums),
                "kind": " + ".join(kinds),
                "reroute_s": reroute_s,
                "what": text_of.faults(own),
                "harm": (share, last.get("cut_off_pairs", 0), slowness_s),
            }
        )
    return rows


def _sums(faults: Sequence[FaultRow], keys: Iterable[str]) -> dict[str, int]:
    saved = (key for key in keys if all(key in fault for fault in faults))
    return {key: sum(family_field(fault, key) for fault in faults) for key in saved}


def _by_instant(faults: Sequence[FaultRow]) -> list[list[FaultRow]]:
    groups: list[list[FaultRow]] = []
    for fault in faults:
        if not (groups and is_same_instant(groups[-1][0]["time_s"], fault["time_s"])):
            groups.append([])
        groups[-1].append(fault)
    return groups


def as_html(summary: Summary, families: Kinds) -> str:
    alarms = [
        *(("Error", text) for text in summary["violations"]),
        *trouble_rows(summary),
        *(("Warning", text) for text in doubts_of(summary)),
    ]
    rows = [(*row, _ALARM) for row in alarms] + [(*row, "") for row in headlines(summary, families)]
    body = "".join(
        f'<tr><th style="{_CELL}{mark}">{escape(label)}</th>'
        f'<td style="{_CELL}">{escape(text)}</td></tr>'
        for label, text, mark in rows
    )
    title = escape(f"{summary['name']}: {outcome(summary)}")
    # The classes keep a notebook from reading dollar signs in names as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore"><b>{title}</b><table>{body}</table></div>'
