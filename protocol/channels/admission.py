"""A node's decision on a request, from the request and its own link alone."""

import bisect
import functools
import itertools
import math
import sys
from collections.abc import Collection
from typing import NamedTuple

from msgspec.structs import replace

from ...estimator import envelopes, paper_bounds
from ...estimator.envelopes import Envelope, HopBound, Periodic, Server
from ..base import Port
from ..ledger import ROUNDING, Ledger
from ..te_database import TeDatabase, TeLink
from .config import Contract, Demand, SwitchConfig
from .state import Confirm, Hop, Label, Refusal, Request, Reserved


class Decision(NamedTuple):
    onward: Request
    reserved: Reserved | None
    """None if the request is hopeless."""


def find_route(
    demand: Demand,
    database: TeDatabase,
    switching: SwitchConfig,
    avoid: Collection[tuple[int, int]],
) -> tuple[int, ...]:
    """The route on which the lowest bound could be had, or none."""
    if demand.route:
        links = list(itertools.pairwise(demand.route))
        return demand.route if all(database.link(*x) and x not in avoid for x in links) else ()
    hop_s = 2 * min(switching.frames_s)
    return database.shortest(
        demand.source, demand.sink, lambda link: hop_s + _fixed_s(link, switching), avoid
    )


def first_request(
    demand: Demand,
    label: Label,
    route: tuple[int, ...],
    database: TeDatabase,
    switching: SwitchConfig,
) -> Request:
    contract = demand.contract
    ahead_s = sum(_fixed_s(database.links[a][b], switching) for a, b in itertools.pairwise(route))
    envelope = paper_bounds.source_envelope(contract.x_min_s, contract.burst)
    return Request(
        label, contract, demand.deadline_s, route, demand.hops, ahead_s, (), 0.0, envelope, 0.0
    )


def too_narrow(request: Request, database: TeDatabase, switching: SwitchConfig) -> Refusal | None:
    """The first link of a new request's route that would refuse it with nothing reserved."""
    links = [database.links[a][b] for a, b in itertools.pairwise(request.route)]
    offered = request.fixed or [(f, _chunks(request.contract, f)[-1]) for f in switching.frames_s]
    most_bps = max(rate_bps(Hop(*each, 0.0), switching) for each in offered)
    if all(link.capacity_bps >= most_bps for link in links):
        return None
    for far, capacity_bps, delay_s in links:
        port = Port(far, capacity_bps, 0.0, delay_s, 0.0, sys.maxsize, 0.0)  # LSAs give no buffers
        verdict = decide(request, port, Ledger(), switching)
        if isinstance(verdict, Refusal):
            return verdict._replace(cause="narrow")
        request = verdict.onward
    return None


def least_bps(contract: Contract, switching: SwitchConfig) -> float:
    """What a channel takes of every link, whatever its route and deadline."""
    hops = (Hop(frame_s, contract.least_chunk(frame_s), 0.0) for frame_s in switching.frames_s)
    return min(rate_bps(hop, switching) for hop in hops)


def decide(
    request: Request, port: Port, ledger: Ledger, switching: SwitchConfig
) -> Decision | Refusal:
    """Take the least capacity that would meet the deadline, if the later nodes did the same."""
    position = len(request.hops)
    node, towards = request.route[position : position + 2]
    overrun_s = switching.piece_bits / port.capacity_bps
    ahead_s = max(request.ahead_s - port.delay_s - overrun_s, 0.0)
    spare_s = request.deadline_s * (1 + ROUNDING) - request.propagation_s - port.delay_s - ahead_s
    options = [
        (_bound_s(request, hop := Hop(frame_s, chunk, overrun_s)) > spare_s, hop)
        for frame_s, chunk in _candidates(request, switching, overrun_s, spare_s)
    ]
    in_time = sorted((hop for late, hop in options if not late), key=_thrift)
    refusal = None
    for hop in in_time or [min((hop for _, hop in options), key=lambda h: _bound_s(request, h))]:
        decision = _take(request, hop, port, ahead_s, switching.stop_and_go)
        if request.hopeless or not in_time:
            return Decision(replace(decision.onward, hopeless=True), None)
        assert decision.reserved is not None
        wanted_bps, free_bps = rate_bps(hop, switching), _free_bps(hop, port, ledger, switching)
        cells, free_cells = decision.reserved.buffer_bound, port.cell_buffer - ledger.reserved_cells
        if wanted_bps > free_bps + ROUNDING * port.capacity_bps:
            refusal = refusal or Refusal("capacity", node, towards, wanted_bps, max(free_bps, 0.0))
        elif cells > free_cells:
            refusal = refusal or Refusal("buffer", node, towards, cells, free_cells)
        else:
            return decision
    assert refusal is not None
    return refusal


def conclude(request: Request) -> Confirm | Refusal:
    """The destination's check."""
    bound_s = request.propagation_s - float(_margin(request.contract, request.hops).values[0])
    if bound_s > request.deadline_s * (1 + ROUNDING):
        return Refusal("deadline", request.route[-1], None, request.deadline_s, bound_s)
    if request.hopeless:  # by a database that has changed since
        return Refusal("change", request.route[-1])
    return Confirm(request.label, bound_s, request.paper_bound_s)


def rate_bps(hop: Hop | Reserved, switching: SwitchConfig) -> float:
    return hop.chunk * switching.cell_bits / hop.frame_s


def enter(reserved: Reserved, ledger: Ledger, switching: SwitchConfig) -> None:
    rate = rate_bps(reserved, switching)
    ledger.reserve(reserved.label, rate, reserved.buffer_bound, reserved.frame_s)


def envelope_after(contract: Contract, hops: tuple[Hop, ...]) -> Envelope:
    return _hop_bound(contract, hops).output if hops else Envelope.of_source(_margin(contract, ()))


def _candidates(
    request: Request, switching: SwitchConfig, overrun_s: float, spare_s: float
) -> list[tuple[float, int]]:
    """For each frame, the least chunk that meets the deadline, or else gives the least bound."""
    if request.fixed:
        return [request.fixed[0]]
    if switching.stop_and_go and request.hops:  # it keeps frames together, so all must be alike
        return [request.hops[0][:2]]
    found = []
    for frame_s in switching.frames_s:
        chunks = _chunks(request.contract, frame_s)

        def bound_s(chunk: int, frame_s: float = frame_s) -> float:
            return _bound_s(request, Hop(frame_s, chunk, overrun_s))

        target_s = max(spare_s, bound_s(chunks[-1]) * (1 + ROUNDING / 10))
        index = bisect.bisect_left(chunks, True, key=lambda chunk: bound_s(chunk) <= target_s)
        found.append((frame_s, chunks[index]))
    return found


def _chunks(contract: Contract, frame_s: float) -> range:
    """From the least that carries the average rate to the most that the source could fill."""
    least = contract.least_chunk(frame_s)
    bursts = math.ceil(frame_s / contract.interval_s) * contract.burst
    return range(least, max(min(math.ceil(frame_s / contract.x_min_s), bursts), least) + 1)


def _bound_s(request: Request, hop: Hop) -> float:
    """From end to end, without propagation or later overruns, if this hop is chosen and the later
    ones are as fixed or else like it. A repeat of a hop adds just two frames."""
    later = tuple(Hop(*fixed, 0.0) for fixed in request.fixed[1:])
    repeats = len(request.route) - len(request.hops) - 2 - len(later)
    margin = _margin(request.contract, (*request.hops, hop, *later))
    return 2 * hop.frame_s * repeats - float(margin.values[0])


def _thrift(hop: Hop) -> tuple[float, float]:
    return round(math.log(hop.chunk / hop.frame_s), 9), hop.frame_s


def _free_bps(hop: Hop, port: Port, ledger: Ledger, switching: SwitchConfig) -> float:
    """With frames of several lengths, a cell of one can hold up a cell of another that is due
    sooner, so one slot of the shortest frame stays free."""
    frames_s = {*ledger.frames_s, hop.frame_s}
    kept_bps = switching.cell_bits / min(frames_s) if len(frames_s) > 1 else 0.0
    return port.capacity_bps - ledger.reserved_bps - kept_bps


def _take(request: Request, hop: Hop, port: Port, ahead_s: float, stop_and_go: bool) -> Decision:
    before, hops = request.hops, (*request.hops, hop)
    if stop_and_go and before:
        # Wait for the arriving frame to end, then for ours to begin, and then for our turn in it.
        delay_s = 3 * hop.frame_s + before[-1].overrun_s + hop.overrun_s
        buffer = hop.chunk * math.ceil(delay_s / hop.frame_s - ROUNDING)
    else:
        delay_s, buffer, _ = _hop_bound(request.contract, hops)
    paper = paper_bounds.fluid_hop(request.envelope, before[-1].chunk if before else 1, *hop[:2])
    reserved = Reserved(
        request.label,
        len(before),
        port.neighbour,
        *hop,
        delay_bound_s=delay_s + port.delay_s,
        buffer_bound=buffer,
        paper_delay_bound_s=paper.delay_s + port.delay_s,
        paper_buffer_bound=paper.buffer,
    )
    onward = replace(
        request,
        fixed=request.fixed[1:],
        ahead_s=ahead_s if len(hops) + 1 < len(request.route) else 0.0,
        hops=hops,
        propagation_s=request.propagation_s + port.delay_s,
        envelope=paper.envelope,
        paper_bound_s=request.paper_bound_s + reserved.paper_delay_bound_s,
    )
    return Decision(onward, reserved)


def _fixed_s(link: TeLink, switching: SwitchConfig) -> float:
    return link.delay_s + switching.piece_bits / link.capacity_bps


@functools.lru_cache(256)
def _margin(contract: Contract, hops: tuple[Hop, ...]) -> Periodic:
    if not hops:
        return envelopes.source_curve(contract.x_min_s, contract.burst, contract.interval_s)
    return _margin(contract, hops[:-1]).margin(Server(*hops[-1]))


@functools.lru_cache(64)
def _hop_bound(contract: Contract, hops: tuple[Hop, ...]) -> HopBound:
    return envelopes.through(envelope_after(contract, hops[:-1]), Server(*hops[-1]))
