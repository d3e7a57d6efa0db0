"""The `channels` results."""

import math
from collections import Counter
from typing import Final, TypedDict

from ....nodes.sample import Sample
from ....protocol.channels.admission import envelope_after, rate_bps
from ....protocol.channels.config import ChannelsConfig, Demand
from ....protocol.channels.state import Hop, Refusal
from ...inputs.units import BIT_RATE, TIME
from ...scenario.family.interface import Rows
from ...wording import counted, quote
from .outages import History

_ROWS_SHOWN, _ENVELOPES_SHOWN = 8, 20
_ENVELOPE_POINTS = 400
_STATES = {
    "down": "down",
    "up": "up",
    "refused": "refused",
    "pending": "being set up",
    "stopped": "stopped",
    "waiting": "not yet started",
}
_Link = TypedDict("_Link", {"from": str, "to": str})


class HopMeasurements(TypedDict, total=False):
    """Only a run has these. They are None at a hop that no cell reached."""

    max_delay_s: float | None
    max_queue: int | None


class HopResults(_Link, HopMeasurements):
    frame_s: float
    chunk: int
    reserved_bps: float
    delay_bound_s: float
    buffer_bound: int
    paper_delay_bound_s: float
    paper_buffer_bound: float


class Measurements(TypedDict, total=False):
    """Only a run has these, and one of version 1 does not say when a channel was down."""

    state: str
    setups: int
    down_s: float
    down_since_s: float | None
    sent: int
    delivered: int
    lost: int
    late: int
    max_delay_s: float | None
    mean_delay_s: float | None


class ChannelResults(Measurements):
    name: str
    admitted: bool
    reason: str | None
    deadline_s: float | None
    delay_bound_s: float | None
    paper_delay_bound_s: float | None
    hops: list[HopResults]


class Envelopes(TypedDict):
    """The least time that so many cells can take to pass, at the source and after each hop."""

    channel: int
    cells: list[int]
    times_s: list[list[float]]


def describe(
    config: ChannelsConfig,
    channel_names: list[str],
    names: list[str],
    histories: list[History],
    last: Sample | None = None,
) -> list[ChannelResults]:
    """Each channel's bounds and, given the last sample of a run, what its cells saw."""
    cells = None if last is None else last.cells
    seen: dict[tuple[int, ...], HopMeasurements] = {}
    if cells is not None:
        for (*key, queue), delay_s in zip(
            cells.hop_keys.tolist(), cells.hop_max_delay_s.tolist(), strict=True
        ):
            seen[tuple(key)] = {"max_delay_s": delay_s or None, "max_queue": queue}
    unseen: HopMeasurements = {} if cells is None else {"max_delay_s": None, "max_queue": None}
    results: list[ChannelResults] = []
    for name, demand, history in zip(channel_names, config.demands, histories, strict=True):
        route = [demand.source, *(hop.towards for hop in history.hops)]
        hops: list[HopResults] = [
            {
                "from": names[node],
                "to": names[hop.towards],
                "frame_s": hop.frame_s,
                "chunk": hop.chunk,
                "reserved_bps": rate_bps(hop, config.switching),
                "delay_bound_s": hop.delay_bound_s,
                "buffer_bound": hop.buffer_bound,
                "paper_delay_bound_s": hop.paper_delay_bound_s,
                "paper_buffer_bound": hop.paper_buffer_bound,
                **seen.get((*hop.label, hop.position), unseen),
            }
            for node, hop in zip(route, history.hops, strict=False)
        ]
        measured: Measurements = {} if last is None else _measured(history, demand, last)
        state = measured.get("state")
        is_moot = state == "waiting" or (state == "stopped" and history.confirms)
        refusal = None if is_moot else history.refusal
        best_s = refusal.offered if refusal and refusal.cause == "deadline" else None
        results.append(
            {
                "name": name,
                "admitted": bool(history.confirms),
                "reason": _explain(refusal, names) if refusal else None,
                "deadline_s": demand.deadline_s,
                "delay_bound_s": max((each.bound_s for each in history.confirms), default=best_s),
                "paper_delay_bound_s": max(
                    (c.paper_bound_s for c in history.confirms), default=None
                ),
                **measured,
                "hops": hops,
            }
        )
    return results


def _measured(history: History, demand: Demand, last: Sample) -> Measurements:
    cells, channel = last.cells, demand.channel
    assert cells is not None
    delivered, state = int(cells.delivered[channel]), history.state_at(last.time_s, demand)
    return {
        "state": state,
        "setups": len(history.confirms),
        "down_s": sum((o.end_s - o.start_s for o in history.outages_by(last.time_s, demand)), 0.0),
        "down_since_s": history.outages[-1].start_s if state == "down" else None,
        "sent": int(cells.sent[channel]),
        "delivered": delivered,
        "lost": int(cells.lost[channel]),
        "late": int(cells.late[channel]),
        "max_delay_s": float(cells.max_delay_s[channel]) if delivered else math.nan,
        "mean_delay_s": float(cells.delay_s[channel]) / delivered if delivered else math.nan,
    }


def _explain(refusal: Refusal, names: list[str]) -> str:
    cause, node, towards, wanted, offered = refusal
    link = "" if towards is None else f"its link to {quote(names[towards])}"
    cells = "cell" if offered == 1 else "cells"
    causes = {
        "capacity": f"{link} has {BIT_RATE.show(offered)} of capacity free, and the channel needs "
        f"{BIT_RATE.show(wanted)}",
        "narrow": f"{link} has only {BIT_RATE.show(offered)} of capacity, and the channel needs "
        f"{BIT_RATE.show(wanted)}",
        "buffer": f"{link} has buffer for {offered:,.0f} more {cells}, and "
        f"the channel needs {wanted:,.0f}",
        "deadline": f"the deadline of {TIME.show(wanted)} cannot be met; the best bound on "
        f"offer is {TIME.show(offered)}",
        "route": "no route that fits leads to the destination",
        "failure": f"{link} failed",
        "change": "a link's capacity or delay changed",
        "expiry": "the reservation expired",
        "crash": "it crashed",
    }
    return f"Node {quote(names[node])}: {causes[cause]}."


def rows(channels: list[ChannelResults]) -> Rows:
    keys: Final = ("admitted", "delivered", "late", "lost")
    total = {key: sum(each[key] for each in channels) for key in keys}
    cells = f"{counted(total['delivered'], 'cell')} delivered"
    cells += f", {total['late']:,} late, {total['lost']:,} lost"
    states = Counter(channel["state"] for channel in channels)
    end = ", ".join(f"{states[s]:,} {word}" for s, word in _STATES.items() if states[s])
    admitted = f"{total['admitted']:,} of {len(channels):,} admitted"
    if states["down"]:
        admitted = f"{total['admitted']:,} had been admitted"
    return [
        ("Channels", f"{end} at the end; {admitted}; {cells}"),
        *((f"  {each['name']}", _row(each)) for each in channels if len(channels) <= _ROWS_SHOWN),
    ]


def _row(channel: ChannelResults) -> str:
    text = _STATES[channel["state"]]
    if (since_s := channel.get("down_since_s")) is not None:
        text += f" since {TIME.show(since_s)}"
    elif channel["admitted"] and channel.get("down_s"):
        text += f", after {TIME.show(channel['down_s'])} down"
    if channel["delivered"]:
        worst, bound = TIME.show(channel["max_delay_s"]), TIME.show(channel["delay_bound_s"])
        text += f"; worst delay {worst} against a bound of {bound}"
    return f"{text}. {channel['reason'] or ''}".strip(". ")


def bound_rows(channels: list[ChannelResults]) -> Rows:
    rows = []
    for channel in channels:
        ours, papers = map(TIME.show, (channel["delay_bound_s"], channel["paper_delay_bound_s"]))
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


def envelope_curves(demands: tuple[Demand, ...], histories: list[History]) -> list[Envelopes]:
    """For the first few admitted channels."""
    admitted = [(demands[i], history) for i, history in enumerate(histories) if history.hops]
    charts: list[Envelopes] = []
    for demand, history in admitted[:_ENVELOPES_SHOWN]:
        hops = tuple(Hop(hop.frame_s, hop.chunk, hop.overrun_s) for hop in history.hops)
        count = max(2 * demand.contract.burst, 4 * max(hop.chunk for hop in hops), 12) + 1
        stride = 1 + count // _ENVELOPE_POINTS
        curves = [
            envelope_after(demand.contract, hops[:i]).first(count) for i in range(len(hops) + 1)
        ]
        cells = list(range(1, count + 1, stride))
        times_s = [curve[::stride].round(9).tolist() for curve in curves]
        charts.append({"channel": demand.channel, "cells": cells, "times_s": times_s})
    return charts
