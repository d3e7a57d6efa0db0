"""The `channels` results."""

import math
from collections import Counter
from typing import Any

from ....nodes.sample import Sample
from ....protocol.channels.admission import rate_bps
from ....protocol.channels.config import ChannelsConfig, Demand
from ....protocol.channels.state import Refusal
from ...inputs.units import BIT_RATE, TIME
from ...wording import counted, quote
from .story import Story

_ROWS_SHOWN = 8
_STATES = {
    "down": "down",
    "up": "up",
    "refused": "refused",
    "pending": "being set up",
    "stopped": "stopped",
    "waiting": "not yet started",
}


def describe(
    config: ChannelsConfig,
    channel_names: list[str],
    names: list[str],
    stories: list[Story],
    last: Sample | None = None,
) -> list[dict[str, Any]]:
    """Each channel's bounds and, given the last sample of a run, what its cells saw."""
    cells = None if last is None else last.cells
    seen: dict[tuple[int, ...], dict[str, Any]] = {}
    if cells is not None:
        for (*key, queue), delay_s in zip(
            cells.hop_keys.tolist(), cells.hop_max_delay_s.tolist(), strict=True
        ):
            seen[tuple(key)] = {"max_delay_s": delay_s or None, "max_queue": queue}
    unseen = {} if cells is None else {"max_delay_s": None, "max_queue": None}
    results = []
    for name, demand, story in zip(channel_names, config.demands, stories, strict=True):
        route = [demand.source, *(hop.towards for hop in story.hops)]
        hops = [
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
            for node, hop in zip(route, story.hops, strict=False)
        ]
        measured = {} if last is None else _measured(story, demand, last)
        state = measured.get("state")
        is_moot = state == "waiting" or (state == "stopped" and story.confirms)
        refusal = None if is_moot else story.refusal
        best_s = refusal.offered if refusal and refusal.cause == "deadline" else None
        results.append(
            {
                "name": name,
                "admitted": bool(story.confirms),
                "reason": refusal and _explain(refusal, names),
                "deadline_s": demand.deadline_s,
                "delay_bound_s": max((each.bound_s for each in story.confirms), default=best_s),
                "paper_delay_bound_s": max((c.paper_bound_s for c in story.confirms), default=None),
                **measured,
                "hops": hops,
            }
        )
    return results


def _measured(story: Story, demand: Demand, last: Sample) -> dict[str, Any]:
    cells, channel = last.cells, demand.channel
    assert cells is not None
    delivered, state = int(cells.delivered[channel]), story.state_at(last.time_s, demand)
    return {
        "state": state,
        "setups": len(story.confirms),
        "down_s": sum((o.end_s - o.start_s for o in story.outages_by(last.time_s, demand)), 0.0),
        "down_since_s": story.outages[-1].start_s if state == "down" else None,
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
    causes = {
        "capacity": f"{link} has {BIT_RATE.show(offered)} of capacity free, and the channel needs "
        f"{BIT_RATE.show(wanted)}",
        "narrow": f"{link} has only {BIT_RATE.show(offered)} of capacity, and the channel needs "
        f"{BIT_RATE.show(wanted)}",
        "buffer": f"{link} has buffer for {offered:,.0f} more cell{'s' * (offered != 1)}, and "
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


def rows(channels: list[dict[str, Any]]) -> list[tuple[str, str]]:
    total = {
        key: sum(each[key] for each in channels)
        for key in ("admitted", "delivered", "late", "lost")
    }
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


def _row(channel: dict[str, Any]) -> str:
    """Results saved by version 1 do not say when a channel was down."""
    text = _STATES[channel["state"]]
    if (since_s := channel.get("down_since_s")) is not None:
        text += f" since {TIME.show(since_s)}"
    elif channel["admitted"] and channel.get("down_s"):
        text += f", after {TIME.show(channel['down_s'])} down"
    if channel["delivered"]:
        worst, bound = TIME.show(channel["max_delay_s"]), TIME.show(channel["delay_bound_s"])
        text += f"; worst delay {worst} against a bound of {bound}"
    return f"{text}. {channel['reason'] or ''}".strip(". ")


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
