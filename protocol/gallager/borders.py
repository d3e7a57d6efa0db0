"""How a border stands for its region, which is its cluster or a part of it.

A border reports round n for the region once it has reported round n for each member that it can
reach. That is rule 2 of `rounds`, with the members in place of next hops. So all borders use the
same round numbers with no election, and the nodes outside can compare them. The report holds the
aggregate: the mean of the marginal delays to the members, weighted by the traffic that enters the
cluster here for each. A request for a new round becomes a request to each member.
"""

import numpy as np

from ...estimator.jit.compiled import Record, Records, hot, record, step
from ...estimator.jit.intrinsics import records_in
from . import rounds
from .rounds import ask, mark_stale, write
from .state import NO_ROUND, ROUTE, ROW, SPEAKING

MEMBER = record(
    weight="f8",
    is_reached="?",  # without leaving the cluster, when the node last surveyed it
)
HOME = record(
    first="i8",  # the entry of the cluster's first member
    region="i8",  # the entry of the region that the node is in
    is_due="?",  # the members have news, which may complete a round
    is_reshaped="?",  # some member's route has come or gone since the survey
)
"""What a node knows of its own cluster."""


@hot
def react(
    own: Records,
    hops: Records,
    links: Records,
    work: Records,
    me: int,
    out: Records,
    homes: Records,
    members: Records,
    clock: int,
) -> tuple[int, int, bool]:
    """As `rounds.react`, with a border's report for its region."""
    home = homes[0]
    region = own[home.region]
    if region.role == SPEAKING and region.must_ask:
        region.must_ask = False
        for rank in range(len(members)):
            if members[rank].is_reached:
                ask(own[home.first + rank], region.wanted_after)
                mark_stale(own[home.first + rank], work, home.first + rank)
    count, changed, all_heard = rounds.react(own, hops, links, work, me, out, clock)
    for row in out[:count]:
        rank = np.int64(row.address) - home.first
        if rank >= 0 and rank < len(members):
            home.is_due = True
            home.is_reshaped |= own[row.address].stands != members[rank].is_reached
    if home.is_due and region.role == SPEAKING and _aggregate(region, own[home.first :], members):
        count = write(out, count, home.region, region, ROUTE)
    home.is_due = False
    return count, changed, all_heard


@step
def _aggregate(region: Record, reports: Records, members: Records) -> bool:
    """True if the region has a new round."""
    latest = -NO_ROUND
    for rank in range(len(members)):
        if members[rank].is_reached:
            latest = min(latest, reports[rank].round)
            if latest <= region.round:
                return False
    total, marginal_delay_s, share_curvature_s, flow_curvature = 0.0, 0.0, 0.0, 0.0
    noise_s = 0.0
    for rank in range(len(members)):
        report, weight = reports[rank], members[rank].weight * members[rank].is_reached
        total += weight
        marginal_delay_s += weight * report.marginal_delay_s
        share_curvature_s += weight * report.share_curvature_s
        flow_curvature += weight * report.flow_curvature
        noise_s += weight * report.noise_s
    region.round, region.stands, region.tagged = latest, True, False
    region.marginal_delay_s = marginal_delay_s / total
    region.share_curvature_s = share_curvature_s / total
    region.flow_curvature = flow_curvature / total
    region.noise_s = noise_s / total
    return True


@hot
def keep_below(out: Records, limit: int, rows: bytes) -> int:
    """Copy the rows for the entries before `limit`. Returns how many, which may exceed the room."""
    count = 0
    for row in records_in(rows, ROW):
        if row.address < limit:
            if count < len(out):
                out[count] = row
            count += 1
    return count


@hot
def assign(own: Records, hops: Records, work: Records, entry: int, role: int) -> None:
    """Give the node a new role towards a region. It starts with no next hop."""
    own[entry].role, own[entry].may_step = role, False
    for hop in hops[entry]:
        hop.share = 0.0
    mark_stale(own[entry], work, entry)


@hot
def request(own: Records, work: Records, entry: int, after: int) -> bool:
    """Ask for a round later than `after`. False if there is one, or it has been asked for."""
    mine = own[entry]
    if after < mine.round or after <= mine.wanted_after:
        return False
    ask(mine, after)
    mark_stale(mine, work, entry)
    return True
