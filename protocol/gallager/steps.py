"""From a period's measurements to link costs, and from costs to new shares (eq. 3)."""

import math

from ...estimator import compiled
from ...estimator.compiled import Floats, Record, Records, hot, inlined
from .rounds import TIE, mark_stale, may_use

IDLE, ZERO, MEMORY = range(3)
UNUSED_LINKS = {"idle": IDLE, "zero": ZERO, "memory": MEMORY}
AUTOMATIC = 0.0
"""In place of the fixed step η."""

LOWEST_KNEE, HIGHEST_KNEE = 0.8, 0.98
LEAST_WEIGHT = 0.3
"""The least load by which a link's curvature is weighted."""
LARGEST_MOVE = 0.5
LEAST_GAIN, MOST_GAIN = 0.2, 2.0
MOMENTUM = 0.5
"""How much of the last move is made again. Noise cancels, and a faint steady pull adds up."""
_LEAST_SHARE = 1e-12
_NEXT_TO_NOTHING = 1e-6
"""With `zero`. Were a link free, its tail would tie with its head and be tagged for ever."""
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
            cost_s = service_s * (1.0 if unused_links == IDLE else _NEXT_TO_NOTHING)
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


@compiled.step
def _move_knee(link: Record, load: float) -> None:
    """A load that stays above the knee lifts it, so that the tangent biases no optimum. One
    far below it brings it down at once: from a high knee, steps out of an overload are tiny."""
    idle = max((1 - link.knee) * (0.85 if load > link.knee else 1.05), (1 - load) / 2)
    link.knee = min(max(1 - idle, LOWEST_KNEE), HIGHEST_KNEE)


@hot
def shift(
    own: Records,
    hops: Records,
    links: Records,
    work: Records,
    traffic_pps: Floats,
    step: float,
    cautious: bool,
) -> None:
    """Move traffic towards the better allowed neighbours, for each destination newly reported."""
    for address in range(len(own)):
        mine = own[address]
        if not (mine.may_step and mine.stands):
            continue
        mine.may_step = False
        for port in range(len(links)):
            hop, link = hops[address, port], links[port]
            allowed = may_use(mine, hop, link)
            link.cost_s = link.marginal_delay_s + hop.marginal_delay_s if allowed else math.inf
            link.move = 0.0
        if traffic_pps[address] == 0:
            _plan_jump(hops[address], links)
        elif step == AUTOMATIC:
            _plan_newton_step(mine.gain, hops[address], links, traffic_pps[address])
        else:
            _plan_fixed_step(step, hops[address], links, traffic_pps[address])
        _take(mine, hops[address], links, cautious, traffic_pps[address] > 0)
        if mine.table_changed:
            mark_stale(mine, work, address)


@compiled.step
def _plan_jump(hops: Records, links: Records) -> None:
    """With no traffic to move, go straight to the best neighbours, so that upstream nodes hear of
    the best way at once."""
    least_s, ties = math.inf, 0
    for link in links:
        least_s = min(least_s, link.cost_s)
    for link in links:
        ties += link.cost_s <= least_s * TIE
    for port in range(len(links) if least_s < math.inf else 0):
        links[port].move = (links[port].cost_s <= least_s * TIE) / ties - hops[port].share


@compiled.step
def _plan_fixed_step(step: float, hops: Records, links: Records, traffic_pps: float) -> None:
    """Eq. 3: each neighbour gives up η a / t of the traffic, and the best takes it all."""
    best = links[0]
    for link in links:
        if link.cost_s < best.cost_s:
            best = link
    for port in range(len(links)):
        excess_s = links[port].cost_s - best.cost_s
        if hops[port].share > 0 and excess_s > 0:
            move = min(hops[port].share, step * excess_s / traffic_pps)
            links[port].move = -move
            best.move += move


@compiled.step
def _plan_newton_step(gain: float, hops: Records, links: Records, traffic_pps: float) -> None:
    """Move every share so that the costs would meet at one level, were they linear in the shares.

    All destinations move at once, so a link's curvature is weighted by its whole flow. Where this
    destination's traffic alone would swamp a slow link, that counts instead.
    """
    for port in range(len(links)):
        hop, link = hops[port], links[port]
        together_s = link.share_curvature_s + hop.share_curvature_s
        alone_s = (link.flow_curvature + hop.flow_curvature) * traffic_pps
        link.give = gain / max(together_s, alone_s) if link.cost_s < math.inf else 0.0
        if link.give > 0:
            link.cost_s -= MOMENTUM * hop.last_move / link.give
    # A neighbour that would give up more than it has gives just that, which moves the level.
    freed, settled = 0.0, False
    while not settled:
        total_give, weighted = 0.0, 0.0
        for link in links:
            if link.give > 0:
                total_give += link.give
                weighted += link.give * link.cost_s
        level_s, settled = (weighted + freed) / total_give, True
        for port in range(len(links)):
            link = links[port]
            if link.give > 0:
                link.move = link.give * (level_s - link.cost_s)
                if link.move <= -hops[port].share and link.cost_s - level_s > 1e-12 * abs(level_s):
                    link.move, link.give, settled = -hops[port].share, 0.0, False
                    freed += hops[port].share
    moved = 0.0
    for link in links:
        moved += max(link.move, 0.0)
    for link in links:
        link.move *= min(1.0, gain * LARGEST_MOVE / moved) if moved > 0 else 0.0


@inlined
def _take(mine: Record, hops: Records, links: Records, cautious: bool, felt: bool) -> None:
    """Make the planned moves. The gain halves if they reverse the last ones, and else grows.

    Moves that no traffic `felt` need no caution, and teach the gain nothing.
    """
    scale, agreement = 1.0, 0.0
    for link in links:
        if cautious and felt and link.unused and link.move > TEST_SHARE:
            scale = min(scale, TEST_SHARE / link.move)
    for port in range(len(links)):
        hop, move = hops[port], scale * links[port].move
        hop.share = hop.share + move if hop.share + move > _LEAST_SHARE else 0.0
        agreement += move * hop.last_move * felt
        hop.last_move = move if felt else 0.0
        if move != 0:
            mine.table_changed = True
    if agreement != 0:
        mine.gain = min(max(mine.gain * (1.2 if agreement > 0 else 0.5), LEAST_GAIN), MOST_GAIN)
