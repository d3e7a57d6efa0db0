"""The curves for the report's chart of envelopes."""

from typing import Any

from ....protocol.channels.admission import envelope_after
from ....protocol.channels.config import Demand
from ....protocol.channels.state import Hop
from .story import Story

CHANNELS_SHOWN = 20
_POINTS = 400


def envelope_curves(demands: tuple[Demand, ...], stories: list[Story]) -> list[dict[str, Any]]:
    """For the first few admitted channels: the least time that so many cells can take to pass, at
    the source and after each hop."""
    admitted = [
        (demand, story) for demand, story in zip(demands, stories, strict=True) if story.hops
    ]
    charts = []
    for demand, story in admitted[:CHANNELS_SHOWN]:
        hops = tuple(Hop(hop.frame_s, hop.chunk, hop.overrun_s) for hop in story.hops)
        count = max(2 * demand.contract.burst, 4 * max(hop.chunk for hop in hops), 12) + 1
        stride = 1 + count // _POINTS
        curves = [
            envelope_after(demand.contract, hops[:i]).first(count) for i in range(len(hops) + 1)
        ]
        charts.append(
            {
                "channel": demand.channel,
                "cells": list(range(1, count + 1, stride)),
                "times_s": [curve[::stride].round(9).tolist() for curve in curves],
            }
        )
    return charts
