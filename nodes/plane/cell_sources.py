"""When a channel's source sends its next cell."""

from ...estimator.jit.compiled import Floats, Record, step
from ...estimator.sampling import exponential
from .cell_layout import GREEDY, RANDOM

OVERSPEED = 4
"""A violating source sends at its peak rate for ever, and at least this many times its average."""


@step
def next_cell_s(flow: Record, times_s: Floats) -> float:
    """Count the cell sent at `flow.next_s`, and return the time of the next."""
    now: float = flow.next_s
    flow.count += 1
    bursts, within = divmod(flow.count, flow.burst)
    if flow.behaviour == GREEDY:
        return float(flow.start_s + bursts * flow.interval_s + within * flow.x_min_s)
    if flow.behaviour == RANDOM:
        times_s[flow.first_time + (flow.count - 1) % flow.burst] = now
        spread_s = max(flow.x_ave_s - flow.x_min_s, 0.1 * flow.x_ave_s)
        allowed_s = times_s[flow.first_time + within] + flow.interval_s if bursts else now
        return float(max(now + flow.x_min_s + spread_s * exponential(flow), allowed_s))
    return float(now + min(flow.x_min_s, flow.x_ave_s / OVERSPEED))
