"""From a period's measurements to link costs, and from costs to new shares (eq. 3)."""

import math

from ...estimator.compiled import Floats, Record, Records, hot, inlined
from .rounds import may_use

IDLE, ZERO, MEMORY = range(3)
UNUSED_LINKS = {"idle": IDLE, "zero": ZERO, "memory": MEMORY}
AUTOMATIC = 0.0
"""In place of the fixed step η."""

LOWEST_KNEE, HIGHEST_KNEE = 0.8, 0.98
LEAST_WEIGHT = 0.3
"""The least load by which a link's curvature is weighted."""
LARGEST_MOVE = 0.5
LEAST_GAIN, MOST_GAIN = 0.05, 2.0
TEST_SHARE = 0.02
"""With `memory`, the most that one step puts on an unused link."""
FADING = 0.9
"""With `memory`, how much of an unused link's remembered queueing cost lasts for another period."""


@hot
def price(links: Records, readings: Records, step: float, unused_links: int) -> None:
    """Set each link's marginal delay and curvature."""
    for port in range(len(links)):
        link, reading = links[port], readings[port]
        service_s, load = reading.transmission_s, reading.load
        link.unused = reading.packets == 0
        if not link.unused:
            # A noisy estimator can fall below what the packet itself needs.
            cost_s = link.remembered_s = max(reading.marginal_delay_s, service_s)
        elif unused_links == MEMORY:
            link.remembered_s = service_s + FADING * max(link.remembered_s - service_s, 0.0)
            cost_s = link.remembered_s
        else:
            cost_s = service_s if unused_links == IDLE else 0.0
        idle = 1 - min(load, link.knee)
        rise_s = 2 * max(cost_s, service_s) / idle
        if step == AUTOMATIC and load > link.knee:
            # Near and above capacity an estimate measures the backlog, and says little of what a
            # change of flow would do. The M/M/1 curve's tangent at the knee takes its place.
            rise_s = 2 * service_s / idle**3
            cost_s = service_s / idle**2 + rise_s * (load - link.knee)
        _move_knee(link, load)
        link.marginal_delay_s = cost_s + reading.delay_s
        link.share_curvature_s = rise_s * max(load, LEAST_WEIGHT)
        link.flow_curvature = rise_s * service_s


@inlined
def _move_knee(link: Record, load: float) -> None:
    """A load that stays above the knee lifts it, so that the tangent biases no optimum."""
    idle = (1 - link.knee) * (0.85 if load > link.knee else 1.05)
    link.knee = min(max(1 - idle, LOWEST_KNEE), HIGHEST_KNEE)


@hot
def shift(
    own: Records, hops: Records, links: Records, traffic_pps: Floats, step: float, cautious: bool
) -> None:
    """Move traffic towards the best allowed neighbour, for each destination with a new report."""
    for address in range(len(own)):
        mine = own[address]
        if mine.may_step and mine.stands:
            mine.may_step = False
            _shift_one(mine, hops[address], links, traffic_pps[address], step, cautious)


@inlined
def _shift_one(
    mine: Record, hops: Records, links: Records, traffic_pps: float, step: float, cautious: bool
) -> None:
    best, least_s = -1, math.inf
    for port in range(len(hops)):
        cost_s = links[port].marginal_delay_s + hops[port].marginal_delay_s
        if cost_s < least_s and may_use(mine, hops[port], links[port]):
            best, least_s = port, cost_s
    if best < 0:
        return
    agreement, moved = 0.0, 0.0
    for port in range(len(hops)):
        hop = hops[port]
        if port == best:
            continue
        excess_s = links[port].marginal_delay_s + hop.marginal_delay_s - least_s  # a_ik
        if hop.share == 0 or excess_s <= 0:
            move = 0.0
        elif step == AUTOMATIC:
            stiffness_s = _stiffness_s(hop, links[port], hops[best], links[best], traffic_pps)
            move = mine.gain * min(LARGEST_MOVE, excess_s / stiffness_s)
        else:
            move = step * excess_s / traffic_pps if traffic_pps > 0 else 1.0
        if cautious and links[best].unused:
            move = min(move, TEST_SHARE - moved)
        move = min(move, hop.share)
        hop.share -= move
        moved += move
        agreement -= move * hop.last_move
        hop.last_move = -move
    agreement += moved * hops[best].last_move
    hops[best].share += moved
    hops[best].last_move = moved
    if agreement != 0:
        mine.gain = min(max(mine.gain * (1.2 if agreement > 0 else 0.5), LEAST_GAIN), MOST_GAIN)
    if moved > 0:
        mine.table_changed = mine.stale = True


@inlined
def _stiffness_s(
    hop: Record, link: Record, best: Record, best_link: Record, traffic_pps: float
) -> float:
    """How fast the two ways' costs close up, per share moved.

    All destinations move at once, so a link's curvature is weighted by its whole flow. Where this
    destination's traffic alone would swamp a slow link, that counts instead.
    """
    together_s = link.share_curvature_s + hop.share_curvature_s
    together_s += best_link.share_curvature_s + best.share_curvature_s
    alone = (
        link.flow_curvature + hop.flow_curvature + best_link.flow_curvature + best.flow_curvature
    )
    return float(max(together_s, alone * traffic_pps))
