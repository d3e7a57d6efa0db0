"""The rules that keep every destination's routes free of loops, through failures and restarts.

1. The destination starts numbered rounds, and the numbers never go back.
2. A node reports round n once each of its next hops has reported n or later. The report holds its
   marginal delay and a tag, set if a next hop is tagged or has no smaller a marginal delay.
3. A node may shift traffic among its next hops, or drop one, at any time. It may add a neighbour
   only if that neighbour's round is newer than its own last report, or is the same, untagged, with
   a strictly smaller marginal delay.
4. A node that loses its last next hop takes a neighbour that rule 3 allows. If there is none, it
   retracts its route and asks for a new round.
5. A restarted node is a new neighbour (see `adjacency`).
6. A node may boot with given next hops, if those of all nodes together form no loop. Until it
   reports, its round is older than any other, so no neighbour may add it.

Rounds never fall along a next hop, so a cycle would lie within one round. Among nodes that have yet
to report, it would be of given hops alone, which rule 6 forbids. Otherwise one of its edges was
added after its node's report, and from there rule 3 makes the marginal delay fall all the way
round, which is impossible. So a report is never revised, and is remembered after a retraction.

That argument needs only that a node gives all its neighbours one number for a round, however the
number was found. So what `classes` tells each neighbour of its own packets cannot close a loop: it
changes the shares among the neighbours that rule 3 allows, and rules 2 and 3 never read it.
"""

import math

import numpy as np

from ...estimator.jit.compiled import Ints, Record, Records, hot, inlined, step
from ...estimator.jit.intrinsics import prefetch, records_in
from .state import NO_ROUND, REQUEST, RETRACTION, ROUTE, ROW, SPEAKING, TAGGED_ROUTE, TRANSIT

_ROW_BYTES = ROW.itemsize
TIE = 1 + 1e-9


@step
def may_use(own: Record, hop: Record, link: Record) -> bool:
    """Rule 3."""
    if hop.share > 0:
        return True
    if not (link.usable and hop.stands):
        return False
    if hop.round != own.round:
        return bool(hop.round > own.round)
    return not hop.tagged and bool(hop.marginal_delay_s < own.marginal_delay_s)


@step
def mark_stale(mine: Record, work: Records, address: int) -> None:
    if not mine.stale:
        mine.stale, work[work[0].stale].address = True, address
        work[0].stale += 1


@hot
def hear(own: Records, hops: Records, work: Records, port: int, rows: bytes) -> bool:
    """Note a neighbour's rows. False if they are malformed."""
    if len(rows) % _ROW_BYTES:
        return False
    heard = records_in(rows, ROW)
    for row in heard:
        prefetch(own, row.address)
        prefetch(hops[:, port], row.address)
    for row in heard:
        sane = 0 <= row.marginal_delay_s < math.inf and NO_ROUND <= row.round < -NO_ROUND
        if not (sane and row.address < len(own) and row.kind <= REQUEST):
            return False
        mine, hop = own[row.address], hops[row.address, port]
        mark_stale(mine, work, row.address)
        if row.kind == REQUEST:
            ask(mine, row.round)
        elif row.kind == RETRACTION:
            _drop(mine, hop)
        else:
            hop.round, hop.marginal_delay_s = row.round, row.marginal_delay_s
            hop.share_curvature_s, hop.flow_curvature = row.share_curvature_s, row.flow_curvature
            hop.noise_s, hop.tagged, hop.stands = row.noise_s, row.kind == TAGGED_ROUTE, True
    return True


@hot
def forget(own: Records, hops: Records, links: Records, work: Records, port: int) -> None:
    """Lose a neighbour. Call `react` next, to mend the table."""
    links[port].usable = False
    for address in range(len(own)):
        _drop(own[address], hops[address, port])
        mark_stale(own[address], work, address)


@hot
def drop_unheard(own: Records, hops: Records, work: Records, addresses: Ints) -> None:
    """Give up the given next hops that have never reported. A fault may have come before their
    adjacency or their route did, and then nothing else would say that they lead nowhere."""
    for address in addresses:
        for hop in hops[address]:
            if hop.share > 0 and not hop.stands:
                _drop(own[address], hop)
                mark_stale(own[address], work, address)


@hot
def react(
    own: Records, hops: Records, links: Records, work: Records, me: int, out: Records, clock: int
) -> tuple[int, int, bool]:
    """Apply rules 1, 2 and 4 wherever there is news.

    Returns the number of rows written to `out`, the number of `changed` addresses in `work`, and
    whether this period's rounds have reached the node and all of its neighbours.
    """
    count, changed = 0, 0
    if me >= 0 and own[me].wanted_after >= own[me].round:
        # Rule 1. The number follows the clock, which survives a restart.
        own[me].round, own[me].stands = max(clock, own[me].wanted_after + 1), True
        count = write(out, count, me, own[me], ROUTE)
    for position in range(work[0].stale):
        for port in range(len(links)):
            prefetch(hops[:, port], work[position].address)
    for position in range(work[0].stale):
        address = work[position].address
        mine = own[address]
        mine.stale = False
        if address == me or mine.role == SPEAKING:
            continue
        if mine.role == TRANSIT and _repair(mine, hops[address], links):
            if _report(mine, hops[address], links):
                count = write(out, count, address, mine, TAGGED_ROUTE if mine.tagged else ROUTE)
        elif mine.stands:
            mine.stands = False
            count = write(out, count, address, mine, RETRACTION)
            ask(mine, mine.round)
        if mine.must_ask and mine.wanted_after >= mine.round:
            count = write(out, count, address, mine, REQUEST)
        mine.must_ask = False
        work[changed].changed = address
        changed += mine.table_changed
        mine.table_changed = False
    work[0].stale = 0
    return count, changed, _all_heard(own, hops, work[0], me)


@hot
def recite(own: Records, out: Records) -> int:
    """Write all standing reports and open requests to `out`, for a new neighbour."""
    count = 0
    for address in range(len(own)):
        mine = own[address]
        if mine.stands:
            count = write(out, count, address, mine, TAGGED_ROUTE if mine.tagged else ROUTE)
        if mine.wanted_after >= mine.round and mine.wanted_after > NO_ROUND:
            count = write(out, count, address, mine, REQUEST)
    return count


@step
def _all_heard(own: Records, hops: Records, work: Record, me: int) -> bool:
    for _ in range(len(own)):
        mine = own[work.awaited]
        if work.awaited != me and mine.stands and mine.role == TRANSIT:
            if not mine.may_step:
                return False
            for hop in hops[work.awaited]:
                if hop.stands and hop.round < mine.round:
                    return False
        work.awaited = work.awaited + 1 if work.awaited + 1 < len(own) else 0
    return True


@step
def ask(mine: Record, after: int) -> None:
    """Requests are flooded, each once."""
    if after > mine.wanted_after:
        mine.wanted_after, mine.must_ask = after, True


@step
def _drop(mine: Record, hop: Record) -> None:
    mine.table_changed |= hop.share > 0
    hop.share, hop.stands = 0.0, False


@step
def _repair(mine: Record, hops: Records, links: Records) -> bool:
    """Rule 4: make the shares add up to one. False if there is no next hop to be had."""
    total = 0.0
    for hop in hops:
        total += hop.share
    if total == 0:
        least_s = math.inf
        for port in range(len(hops)):
            if may_use(mine, hops[port], links[port]):
                least_s = min(least_s, links[port].marginal_delay_s + hops[port].marginal_delay_s)
        for port in range(len(hops)):
            cost_s = links[port].marginal_delay_s + hops[port].marginal_delay_s
            if cost_s <= least_s * TIE and may_use(mine, hops[port], links[port]):
                hops[port].share = 1.0
                total += 1.0
                mine.table_changed = True
    if total > 0 and mine.table_changed:
        for hop in hops:
            hop.share /= total
    return total > 0


@inlined
def _report(mine: Record, hops: Records, links: Records) -> bool:
    """Rule 2. True if there is a report to send: a new one, or the last one again if it was
    retracted."""
    latest = -NO_ROUND
    for hop in hops:
        if hop.share > 0:
            latest = min(latest, hop.round)
    if latest == NO_ROUND:  # a given next hop has yet to speak
        return False
    was_standing, mine.stands = mine.stands, True
    if latest <= mine.round:
        return not was_standing
    marginal_delay_s, highest_s, tagged = 0.0, 0.0, False
    share_here, share_beyond, flow_here, flow_beyond = 0.0, 0.0, 0.0, 0.0
    noise_here, noise_beyond = 0.0, 0.0
    for port in range(len(hops)):
        hop, link = hops[port], links[port]
        if hop.share > 0:
            here_s = max(link.marginal_delay_s + hop.class_cost_s, 0.0)
            marginal_delay_s += hop.share * (here_s + hop.marginal_delay_s)
            highest_s = max(highest_s, hop.marginal_delay_s)
            tagged |= hop.tagged
            # The upper bound on a second derivative of Bertsekas, Gafni and Gallager (1984).
            share_here += hop.share**2 * link.share_curvature_s
            share_beyond += hop.share * np.sqrt(hop.share_curvature_s)
            flow_here += hop.share**2 * link.flow_curvature
            flow_beyond += hop.share * np.sqrt(hop.flow_curvature)
            noise_here += (hop.share * link.noise_s) ** 2
            noise_beyond += hop.share * hop.noise_s
    mine.round, mine.marginal_delay_s = latest, marginal_delay_s
    mine.tagged = tagged or highest_s >= marginal_delay_s
    mine.share_curvature_s = share_here + share_beyond**2
    mine.flow_curvature = flow_here + flow_beyond**2
    mine.noise_s = np.sqrt(noise_here + noise_beyond**2)
    mine.may_step = True
    return True


@step
def write(out: Records, count: int, address: int, mine: Record, kind: int) -> int:
    row = out[count]
    row.address, row.kind = address, kind
    row.round = mine.wanted_after if kind == REQUEST else mine.round
    row.marginal_delay_s, row.noise_s = mine.marginal_delay_s, mine.noise_s
    row.share_curvature_s, row.flow_curvature = mine.share_curvature_s, mine.flow_curvature
    return count + 1
