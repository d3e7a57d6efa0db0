"""The fluid bounds of Banerjea and Keshav, "Queueing delays in rate controlled ATM networks".

This is their Figure 4, with the delay correction rounded up as in their section 4, and with the
envelope's first point included. Slippage is one frame. Real cells can exceed these bounds, so they
are reported, and `envelopes` decides on admission.
"""

import math
from typing import NamedTuple, TypeAlias

Points: TypeAlias = tuple[tuple[float, float], ...]
"""The corners (seconds, cells) of a cumulative curve, which stays level after the last."""

_ROUNDING = 1e-9


class FluidHop(NamedTuple):
    delay_s: float
    buffer: float
    envelope: Points


def source_envelope(x_min_s: float, burst: float) -> Points:
    return (0.0, 0.0), (burst * x_min_s, burst)


def fluid_hop(envelope: Points, previous_chunk: int, frame_s: float, chunk: int) -> FluidHop:
    """One server's D*, Q* and output envelope. The chunk before the first server is 1."""

    def whole_chunks(cells: float) -> float:
        return (math.floor(cells / previous_chunk + _ROUNDING) + 1) * previous_chunk

    def whole_frames_s(cells: float) -> float:
        return math.ceil(cells / chunk - _ROUNDING) * frame_s

    rate = chunk / frame_s
    points = [(x - frame_s, y) for x, y in envelope]
    queues: list[tuple[float, float]] = []  # each with the slippage that it has still to wait
    rest = len(points)
    for i, (x, y) in enumerate(points):
        if x <= 0:
            queues.append((whole_chunks(y), -x))
            continue
        before_x, before_y = points[i - 1]
        if before_x <= 0:
            queues.append((whole_chunks((x * before_y - before_x * y) / (x - before_x)), 0.0))
        if whole_chunks(y) - rate * x < -_ROUNDING:
            rest = i
            break
        queues.append((whole_chunks(y) - rate * x, 0.0))
    # The output follows the server's line until that meets the input.
    before_x, before_y = points[rest - 1]
    slope = (points[rest][1] - before_y) / (points[rest][0] - before_x) if points[rest:] else 0.0
    meet_s = (before_y - slope * before_x) / (rate - slope) if rate > slope else before_x
    output = (0.0, 0.0), (max(meet_s, 0.0), rate * max(meet_s, 0.0)), *points[rest:]
    delay_s = max(whole_frames_s(cells) + waiting_s for cells, waiting_s in queues)
    return FluidHop(delay_s, float(max(cells for cells, _ in queues)), output)
