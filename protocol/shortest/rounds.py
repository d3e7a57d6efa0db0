"""A distance-vector protocol that cannot loop, by the feasibility rule of Babel (RFC 8966).

A neighbour is feasible if its round is newer than the node's, or is the same with a distance below
the least that the node has had in that round. So (round, -least distance) rises along every next
hop, and no cycle can form. A node whose best neighbour is not feasible asks for a new round.
"""

import math

import numpy as np

from ...estimator.jit.compiled import Floats, Record, Records, hot, inlined, kernel, step
from ...estimator.ties import WEIGHT_TIE
from .state import NO_ROUND, ROW

_ROW_BYTES = ROW.itemsize


@kernel
def receive(own: Records, hops: Records, port: int, rows: bytes) -> bool:
    """Note a neighbour's rows. False if they are malformed."""
    if len(rows) % _ROW_BYTES:
        return False
    for row in np.frombuffer(rows, ROW):
        sane = row.distance >= 0 and max(row.round, row.wanted_after) < -NO_ROUND
        if not (sane and row.address < len(own)):
            return False
        hop = hops[row.address, port]
        hop.round, hop.distance = row.round, row.distance
        own[row.address].stale = True
        _ask(own[row.address], row.wanted_after)
    return True


@hot
def react(own: Records, hops: Records, weights: Floats, me: int, clock: int, split: bool) -> bool:
    """Choose next hops wherever there is news. True if the table has changed."""
    table_changed = False
    for address in range(len(own)):
        mine = own[address]
        if address == me:
            if mine.wanted_after >= mine.round:
                mine.round, mine.distance = max(clock, mine.wanted_after + 1), 0.0
                mine.pending = True
        elif mine.stale:
            mine.stale = False
            _choose(mine, hops[address], weights, split)
            table_changed |= mine.table_changed
    return table_changed


@hot
def advertise(own: Records, out: Records, everything: bool) -> int:
    """Write the changed destinations to `out`, or all of them for a new neighbour."""
    count = 0
    for address in range(len(own)):
        mine = own[address]
        if mine.pending or (everything and max(mine.round, mine.wanted_after) > NO_ROUND):
            mine.pending &= everything
            row = out[count]
            row.address, row.round, row.distance = address, mine.round, mine.distance
            row.wanted_after = mine.wanted_after
            count += 1
    return count


@inlined
def _choose(mine: Record, hops: Records, weights: Floats, split: bool) -> None:
    least = math.inf
    for port in range(len(hops)):
        if _is_feasible(mine, hops[port]):
            least = min(least, weights[port] + hops[port].distance)
    chosen, oldest = 0, -NO_ROUND
    for port in range(len(hops)):
        hop, distance = hops[port], weights[port] + hops[port].distance
        wanted = distance < math.inf and distance <= least * WEIGHT_TIE and (split or chosen == 0)
        if wanted and not _is_feasible(mine, hop):
            # One that lags will catch up by itself. Asking then would race it for ever.
            if hop.round == mine.round:
                _ask(mine, mine.round)
            wanted = False
        mine.table_changed |= wanted != (hop.share > 0)
        hop.share = 1.0 if wanted else 0.0
        if wanted:
            chosen, oldest = chosen + 1, min(oldest, hop.round)
    mine.pending |= least != mine.distance
    mine.distance = least
    if chosen > 0:
        for hop in hops:
            hop.share /= chosen
        if oldest > mine.round:
            mine.round, mine.least_distance, mine.pending = oldest, least, True
        mine.least_distance = min(mine.least_distance, least)


@step
def _is_feasible(mine: Record, hop: Record) -> bool:
    if hop.round != mine.round:
        return bool(hop.round > mine.round)
    return bool(hop.distance < mine.least_distance)


@step
def _ask(mine: Record, after: int) -> None:
    """Requests are flooded, each once, as far as the nodes that have a later round."""
    if after > mine.wanted_after:
        mine.wanted_after = after
        mine.pending |= after >= mine.round
