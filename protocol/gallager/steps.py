"""From link costs and neighbours' reports to new shares: eq. 3, or the automatic step.

The automatic step is Newton's, and its difficulty is that every node and destination moves at once.
It is quiet or awake, by how far the difference in costs stands out from the noise in them,
which the reports carry.

- Quiet, it assumes that all the traffic on a path's links moves as this does. Its gain falls as
  noise reverses its moves, so many periods are averaged.
- Awake, it assumes that only what this node is about to move does. So a node with little traffic
  moves it all at once, and a hub does not swamp a detour, however long the network is.
"""

import math

import numpy as np

from ...estimator.jit import compiled
from ...estimator.jit.compiled import Floats, Record, Records, hot, inlined
from .rounds import TIE, mark_stale, may_use
from .tuning import Tuning

AUTOMATIC = 0.0
"""In place of the fixed step η."""
TEST_SHARE = 0.02
"""With `memory`, the most that one step puts on an unused link."""
_LEAST_SHARE = 1e-12


@hot
def shift(
    own: Records,
    hops: Records,
    links: Records,
    work: Records,
    tuning: Tuning,
    traffic_pps: Floats,
    step: float,
    cautious: bool,
) -> None:
    """Move traffic towards the better allowed neighbours, for each destination newly reported."""
    for link in links:
        link.moving_pps = 0.0
    for address in range(len(own) if step == AUTOMATIC else 0):
        if own[address].may_step and own[address].stands:
            _survey(own[address], hops[address], links, traffic_pps[address])
    for address in range(len(own)):
        mine = own[address]
        if not (mine.may_step and mine.stands):
            continue
        mine.may_step = False
        _compare(mine, hops[address], links)
        if traffic_pps[address] == 0:
            _plan_jump(hops[address], links)
        elif step == AUTOMATIC:
            _plan_newton_step(mine, hops[address], links, traffic_pps[address], tuning)
        else:
            _plan_fixed_step(step, hops[address], links, traffic_pps[address])
        _take(mine, hops[address], links, cautious, traffic_pps[address] > 0, tuning)
        if mine.table_changed:
            mark_stale(mine, work, address)


@compiled.step
def _compare(mine: Record, hops: Records, links: Records) -> int:
    """Set the cost by each neighbour. Returns how many may be used."""
    count = 0
    for port in range(len(links)):
        hop, link = hops[port], links[port]
        allowed = may_use(mine, hop, link)
        link.cost_s = math.inf
        if allowed:
            link.cost_s = link.marginal_delay_s + hop.class_cost_s
            link.cost_s += hop.marginal_delay_s + hop.surcharge_s
        link.move = 0.0
        count += allowed
    return count


@compiled.step
def _cheapest(links: Records) -> int:
    best = 0
    for port in range(len(links)):
        if links[port].cost_s < links[best].cost_s:
            best = port
    return best


@compiled.step
def _mean_cost_s(hops: Records, links: Records) -> float:
    mean_s = 0.0
    for port in range(len(links)):
        if hops[port].share > 0:
            mean_s += hops[port].share * links[port].cost_s
    return mean_s


@compiled.step
def _survey(mine: Record, hops: Records, links: Records, traffic_pps: float) -> None:
    """Add to each link the traffic that wants to leave it or to join it. A destination with no
    choice is done with."""
    if _compare(mine, hops, links) == 1:
        mine.may_step, mine.awake = False, 0.0
        for hop in hops:
            hop.last_move = 0.0
        return
    best, mean_s, leaving_pps = _cheapest(links), _mean_cost_s(hops, links), 0.0
    for port in range(len(links)):
        if port != best and links[port].cost_s * TIE >= mean_s:
            links[port].moving_pps += traffic_pps * hops[port].share
            leaving_pps += traffic_pps * hops[port].share
    for port in range(len(links)):
        if port == best or links[port].cost_s * TIE < mean_s:
            links[port].moving_pps += leaving_pps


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
    best = links[_cheapest(links)]
    for port in range(len(links)):
        excess_s = links[port].cost_s - best.cost_s
        if hops[port].share > 0 and excess_s > 0:
            move = min(hops[port].share, step * excess_s / traffic_pps)
            links[port].move = -move
            best.move += move


@compiled.step
def _plan_newton_step(
    mine: Record, hops: Records, links: Records, traffic_pps: float, tuning: Tuning
) -> None:
    """Move every share so that the costs would meet at one level, were they linear in it."""
    awake = _wakefulness(hops, links, tuning)
    # Only waking lifts the gain. Were it enough to be awake, the step could stay so by swinging.
    mine.gain = max(mine.gain, tuning.waking_gain * (awake - mine.awake), tuning.least_gain)
    mine.awake = awake
    mean_s = _mean_cost_s(hops, links)
    for port in range(len(links)):
        hop, link = hops[port], links[port]
        link.give = 0.0
        if link.cost_s == math.inf:
            continue
        curvature = link.flow_curvature + hop.flow_curvature
        quiet = 1 / (link.share_curvature_s + hop.share_curvature_s)
        bold = 1 / (curvature * link.moving_pps) if link.moving_pps > 0 else quiet
        give = mine.gain * (quiet + awake * (bold - quiet))
        if link.cost_s < mean_s:
            give *= min(hop.share + tuning.opening, 1.0)
        # This destination's traffic alone must not overshoot, whatever the gain.
        alone = min(mine.gain, 1.0) / (curvature * traffic_pps)
        link.give = min(give, alone)
        link.cost_s -= tuning.momentum * hop.last_move / link.give
    _level(hops, links)


@compiled.step
def _wakefulness(hops: Records, links: Records, tuning: Tuning) -> float:
    """From 0, where noise explains the next hops' excess over the least cost, to 1."""
    best, score = _cheapest(links), 0.0
    least_noise = _variance(hops[best], links[best])
    for port in range(len(links)):
        if hops[port].share > 0:
            noise = _variance(hops[port], links[port]) + least_noise
            score += hops[port].share * (links[port].cost_s - links[best].cost_s) ** 2 / noise
    return 1 - 1 / (1 + (score / tuning.awake_at**2) ** 2)


@compiled.step
def _variance(hop: Record, link: Record) -> float:
    """Of the cost by a neighbour."""
    return float(link.noise_s**2 + np.float64(hop.noise_s) ** 2)


@compiled.step
def _level(hops: Records, links: Records) -> None:
    """A neighbour that would give up more than it has gives just that, which moves the level."""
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


@inlined
def _take(
    mine: Record, hops: Records, links: Records, cautious: bool, felt: bool, tuning: Tuning
) -> None:
    """Make the planned moves. The gain falls if they reverse the last ones, and else grows.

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
    if agreement < 0:
        mine.gain *= tuning.reversal
    elif agreement > 0:
        mine.gain = min(mine.gain * tuning.growth, tuning.most_gain)
