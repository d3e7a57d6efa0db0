"""A distance-vector protocol that cannot loop, by the feasibility rule of Babel (RFC 8966).

A neighbour is feasible if its round is newer than the node's, or is the same with a distance below
the least that the node has had in that round. So (round, -least distance) rises along every next
hop, and no cycle can form. A node whose best neighbour is not feasible asks for a new round.

A node sends only when something changes, since delivery is reliable.
"""

import math
from typing import Any

import numpy as np

from ...estimator.jit.compiled import Floats, Record, Records, hot, inlined, kernel, record, step
from ...estimator.ties import WEIGHT_TIE
from ..base import Actions, Install, NodeView, Protocol, Send
from ..codec import MalformedError, Message, Names, unpack_rows
from ..hold_timer import Pacer

NO_ROUND = -(2**62)
_ROUNDS_PER_S = 1e6

ROW = np.dtype([("address", "<u4"), ("round", "<i8"), ("distance", "<f8"), ("wanted_after", "<i8")])
"""What a node advertises for one destination. An infinite distance retracts the route.
`wanted_after` passes on a request for a round later than that."""
_ROW_BYTES = ROW.itemsize


class Distances(Message, frozen=True):
    """Packed `ROW`s: every destination for which something has changed."""

    rows: bytes

    def describe(self, names: Names) -> dict[str, Any]:
        rows = [
            {"destination": names.destination(row.pop("address"))}
            | {key: None if value == NO_ROUND else value for key, value in row.items()}
            for row in unpack_rows(self.rows, ROW)
        ]
        return {"rows": rows}


OWN = record(
    round="i8",
    distance="f8",
    least_distance="f8",  # the least that the node has had in this round
    wanted_after="i8",
    stale="?",
    pending="?",
    table_changed="?",
)
"""Per destination: the node's route, and its work in hand."""

HOP = record(round="i8", distance="f8", share="f8")
"""Per destination and port: what the neighbour last advertised, and its share of the traffic."""


class ShortestPath(Protocol):
    """Of equally short routes, takes the one by the lowest port."""

    messages = (Distances,)
    _split = False

    def __init__(self, view: NodeView) -> None:
        super().__init__(view)
        self._me = -1 if view.address is None else view.address
        self._own = np.zeros(view.address_count, OWN)
        self._own["round"] = self._own["wanted_after"] = NO_ROUND
        self._own["distance"] = np.inf
        self._hops = np.zeros((view.address_count, len(view.ports)), HOP)
        self._hops["distance"] = np.inf
        self._weights = np.array([p.weight if p.sends_data else np.inf for p in view.ports], float)
        self._out = np.zeros(view.address_count, ROW)
        self._pacer = Pacer(view)

    def route_costs(self) -> Floats:
        return self._own["distance"]

    def on_neighbour_up(self, now: float, port: int) -> Actions:
        return self._advertise(port)

    def on_neighbour_down(self, now: float, port: int) -> Actions:
        self._hops["distance"][:, port] = np.inf
        self._own["stale"] = True
        return self._react(now)

    def on_message(self, now: float, port: int, message: Message) -> Actions:
        assert isinstance(message, Distances)
        if not receive(self._own, self._hops, port, message.rows):
            raise MalformedError("distances that are cut short or out of range")
        return ()

    def on_idle(self, now: float) -> Actions:
        if now < self._pacer.free_s:
            return self._pacer.wait()
        installs = self._react(now)
        if sends := self._advertise(None):
            self._pacer.spoke(now)
        return [*installs, *sends]

    def _react(self, now: float) -> Actions:
        clock = int(now * _ROUNDS_PER_S)
        if not react(self._own, self._hops, self._weights, self._me, clock, self._split):
            return ()
        addresses = np.flatnonzero(self._own["table_changed"])
        self._own["table_changed"] = False
        return (Install(addresses, self._hops["share"][addresses]),)

    def _advertise(self, port: int | None) -> Actions:
        count = advertise(self._own, self._out, port is not None)
        return (Send(port, Distances(self._out[:count].tobytes())),) if count else ()


class Ecmp(ShortestPath):
    """Splits traffic evenly among the next hops of equally short routes."""

    _split = True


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
