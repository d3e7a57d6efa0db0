"""A run on a time axis, and what each of its faults cost."""

import bisect
import heapq
import itertools
import math
from collections.abc import Sequence
from operator import itemgetter
from typing import TypeAlias, TypeVar

from ..inputs.units import TIME
from ..results.key_figures import used_in
from ..results.summary import Charts, Summary, Timeline, family_field
from ..scenario.family.interface import Kinds
from ..scenario.family.measure import Measure
from .headlines import Incident, incidents
from .series import LOST, MEAN_DELAY, Bin, has_load, load_series
from .tables import Column, count, load, tabulate

_Row = TypeVar("_Row", bound=Bin)
_Lane: TypeAlias = dict[str, object]
"""One strip chart, as the script takes it."""
_FAULTS_LISTED = 8
_FAULTS_OFFERED = 100
"""For a close-up."""
_NOTABLE_LOSS = 0.01
"""With no fault, a smaller share of the packets lost is not the run's subject."""
_SHORTEST_CLOSE_UP_S = 0.02
_MOST_BINS = 300
_OF_COSTS = (
    "A fault's costs run until the next, whatever their cause. A reroute "
    "concerns only the pairs that still have a path, and a dash means that no time was needed."
)
_OF_ROUGH_PEAKS = (
    "What followed {} was too brief to measure on every link, so its peak load takes the slower "
    "links over the whole round."
)
_OF_PACKETS = (
    "Loss is a share of the packets delivered or dropped at the time. Delay is that of those "
    "delivered. Drag across a chart to zoom."
)


def fault_timeline_of(summary: Summary, charts: Charts, families: Kinds) -> dict[str, object]:
    """It has no lanes if there was neither a fault nor a loss."""
    fields = {key: w for kind in used_in(summary, families) for key, w in kind.fault_fields.items()}
    faults, packets = incidents(summary["faults"], ("lost_packets", *fields)), summary["packets"]
    fine = _bins(charts["timeline"]) if "timeline" in charts else []
    bins: Sequence[Bin] = fine or summary["routing"]["rounds"]
    worst = heapq.nlargest(_FAULTS_OFFERED, range(len(faults)), key=lambda i: faults[i]["harm"])
    offered, listed = sorted(worst), [faults[i] for i in sorted(worst[:_FAULTS_LISTED])]
    lanes = []
    if faults or packets["dropped"]:
        lanes = _packet_lanes(_pooled(bins)) + _round_lanes(summary, families)
    title = "The faults, and what they cost" if faults else "Loss and delay over time"
    if len(listed) < len(faults):
        title = f"The {len(listed)} costliest of {len(summary['faults']):,} faults"
    asides = [_OF_COSTS] if faults else []
    if packets["sent"]:
        if rough := [_when(fault) for fault in listed if "peak_is_rough" in fault]:
            asides.append(_OF_ROUGH_PEAKS.format(", ".join(rough)))
        asides.append(_OF_PACKETS)
    if lanes and has_load(summary, families):
        asides.append(load_series([summary]).aside)
    return {
        "title": title,
        "is_subject": bool(faults) or packets["dropped"] > _NOTABLE_LOSS * packets["sent"],
        "lanes": lanes,
        "fine_lanes": _packet_lanes(fine) if faults else [],
        "faults": [
            {
                "time_s": faults[i]["time_s"],
                "kind": faults[i]["kind"],
                "label": _label(faults[i]),
                "span_s": _span_s(faults, i, bins, summary["duration_s"]),
            }
            for i in offered
        ],
        "costliest": offered.index(worst[0]) if worst else None,
        "costs": tabulate(listed, "Fault", _label, _columns(summary, fields, families)),
        "aside": " ".join(asides),
    }


def _bins(timeline: Timeline) -> list[Bin]:
    columns = (
        timeline["time_s"],
        timeline["delivered"],
        timeline["dropped"],
        timeline["mean_delay_s"],
    )
    return [
        Bin(time_s=time_s, delivered=delivered, dropped=dropped, mean_delay_s=delay_s)
        for time_s, delivered, dropped, delay_s in zip(*columns, strict=True)
    ]


def _label(fault: Incident) -> str:
    return f"{_when(fault)}: {fault['what']}"


def _when(fault: Incident) -> str:
    """Four figures would give both ends of a short outage the same time."""
    time_s = fault["time_s"]
    return TIME.show(time_s) if time_s < 1 else f"{round(time_s, 3):.12g} s"


def _columns(summary: Summary, fields: dict[str, str], families: Kinds) -> list[Column]:
    def took(time_s: float | None) -> str:
        return "not seen" if time_s is None else TIME.show(time_s) if time_s else "\N{EN DASH}"

    theirs = [Column(key, text.capitalize(), count) for key, text in fields.items()]
    reroute = Column("reroute_s", "Rerouted in", took)
    if not summary["packets"]["sent"]:
        # Routes for packets that nobody sends say nothing of how the traffic fared.
        is_routed = any(
            kind.routing(family_field(summary, kind.key)) for kind in used_in(summary, families)
        )
        return [*theirs, reroute] if is_routed else theirs
    return [
        Column("lost_packets", "Packets lost", count),
        Column("cut_off_pairs", "Pairs cut off", count),
        *theirs,
        Column("peak_load", "Peak load", load),
        reroute,
        Column("settle_s", "Delay settled in", took),
    ]


def _span_s(faults: list[Incident], index: int, bins: Sequence[Bin], end_s: float) -> float:
    """How long after a fault is worth seeing: twice as long as its losses and its reroute took."""
    fault = faults[index]
    later_s = (faults[i]["time_s"] for i in range(index + 1, len(faults)))
    start_s = fault["time_s"]
    next_s = next((time_s for time_s in later_s if time_s > start_s), end_s)
    first, last = (bisect.bisect(bins, t, key=itemgetter("time_s")) for t in (start_s, next_s))
    lossy_s = max(
        (row["time_s"] - start_s for row in bins[first:last] if row["dropped"]), default=0
    )
    # With no loss to see, what is left is the change in delay.
    lasted_s = max(lossy_s, fault["reroute_s"] or 0) or fault.get("settle_s") or next_s - start_s
    return float(min(max(2 * lasted_s, _SHORTEST_CLOSE_UP_S), end_s / 4)) or 1.0


def _pooled(bins: Sequence[Bin]) -> Sequence[Bin]:
    """With many faults, each lost packet would be a spike to 100%. So short bins are joined."""
    if len(bins) <= _MOST_BINS:
        return bins
    width_s, pooled = bins[-1]["time_s"] / _MOST_BINS, []
    for _, group in itertools.groupby(bins, lambda row: math.ceil(row["time_s"] / width_s)):
        rows = list(group)
        delivered = sum(row["delivered"] for row in rows)
        total_s = sum(row["delivered"] * (row["mean_delay_s"] or 0) for row in rows)
        pooled.append(
            Bin(
                time_s=rows[-1]["time_s"],
                delivered=delivered,
                dropped=sum(row["dropped"] for row in rows),
                mean_delay_s=total_s / delivered if delivered else None,
            )
        )
    return pooled


def _packet_lanes(bins: Sequence[Bin]) -> list[_Lane]:
    return _lane(LOST, bins, is_loss=True) + _lane(MEAN_DELAY, bins)


def _round_lanes(summary: Summary, families: Kinds) -> list[_Lane]:
    rounds, used = summary["routing"]["rounds"], used_in(summary, families)
    lanes = [lane for kind in used for each in kind.series for lane in _lane(each, rounds)]
    if has_load(summary, families):
        lanes += _lane(load_series([summary]), rounds, limit=100)
    return lanes


def _lane(what: Measure[_Row], bins: Sequence[_Row], **style: object) -> list[_Lane]:
    """One lane, or none if it would be empty."""
    values = list(map(what.read, bins))
    if not (known := [value for value in values if value is not None]):
        return []
    title, scale = what.axis(max(known))
    scaled = [value and float(f"{value * scale:.5g}") for value in values]
    return [{"title": title, "ends_s": [row["time_s"] for row in bins], "values": scaled, **style}]
