"""The `channels` section, resolved into demands, and written back."""

import itertools
import math

import numpy as np

from ....nodes.blueprint import Network
from ....nodes.traffic import Traffic
from ....protocol.channels.admission import find_route
from ....protocol.channels.config import ChannelsConfig, Contract, Demand, SwitchConfig
from ...inputs.document import Document, RawMapping
from ...inputs.errors import InputError
from ...inputs.units import SIZE, TIME
from ...scenario.family.interface import Context
from ...scenario.faults import check_link
from ...scenario.network.section import Nodes
from ...wording import counted, quote
from . import schema
from .model import te_database_of

MAX_CHANNELS = 20_000
MAX_BURST = 100_000
"""Cells in an interval or in a frame."""
MAX_BURSTS = 20_000_000
"""Of all channels together."""
_PIECE_BITS = 1500 * 8


def resolve_channels(
    channels: schema.Channels, context: Context
) -> tuple[ChannelsConfig, list[str]]:
    document, traffic = context.document, context.traffic
    if len(channels.requests) > MAX_CHANNELS:
        raise document.error(("channels", "requests"), f"more than {MAX_CHANNELS:,}", "List fewer.")
    if not channels.frames:
        raise document.error(("channels", "frames"), "is empty", "Offer, say, [50ms, 100ms].")
    longest_bits = _longest_packet_bits(traffic) if len(traffic.source) else 0.0
    if context.hosts is not None:
        longest_bits = max(longest_bits, _PIECE_BITS)
    switches = SwitchConfig(
        cell_bits=channels.cell,
        frames_s=tuple(sorted(set(channels.frames))),
        placement=channels.placement,
        stop_and_go=channels.discipline == "stop-and-go",
        piece_bits=(channels.piece or longest_bits) if longest_bits else 0.0,
        routes=channels.routes,
    )
    resolver = _Resolver(document, context.network, switches)
    names: dict[str, int] = {}
    demands, bursts = [], 0
    for index, request in enumerate(channels.requests):
        demands.append(resolver.demand(index, request))
        key = ("channels", "requests", index)
        if names.setdefault(request.name or f"channel {index + 1}", index) != index:
            raise document.error(key, f"the name {quote(request.name)} is taken", "Choose another.")
        if (bursts := bursts + demands[-1].contract.burst) > MAX_BURSTS:
            cause = f"the channels' intervals hold more than {MAX_BURSTS:,} cells together"
            raise document.error(key, cause, "Shorten the intervals.")
    return ChannelsConfig(switches, tuple(demands)), list(names)


def _longest_packet_bits(traffic: Traffic) -> float:
    """Exponential sizes have no longest, so their long packets go in pieces."""
    if traffic.sizes.exponential:
        return max(traffic.sizes.mean_bits, _PIECE_BITS)
    traced = [np.nan_to_num(arrivals.bits).max(initial=0) for arrivals in traffic.arrivals]
    return float(max([traffic.sizes.bits.max(), *traced]))


class _Resolver:
    def __init__(self, document: Document, network: Network, switches: SwitchConfig) -> None:
        self._document, self._network, self._switches = document, network, switches
        self._database, self._nodes = te_database_of(network), Nodes(network.names)

    def demand(self, index: int, request: schema.Request) -> Demand:
        at, key = self._document.at, ("channels", "requests", index)
        start, end = quote(request.start_node), quote(request.end_node)
        with at(*key):
            contract = self._contract(request)
            source, sink = self._nodes[request.start_node], self._nodes[request.end_node]
            if source == sink:
                raise InputError(f"goes from {start} to itself", "Name two nodes.")
        with at(*key, "route"):
            route = self._route(request.route, source, sink)
        for position, hop in enumerate(request.hops):
            with at(*key, "hops", position):
                self._check_hop(hop, request.hops[0], contract)
        demand = Demand(
            channel=index,
            source=source,
            sink=sink,
            contract=contract,
            deadline_s=request.max_delay or math.inf,
            start_s=request.start,
            stop_s=request.stop or math.inf,
            behaviour=request.source,
            hops=tuple(
                (hop.frame, hop.chunk or contract.least_chunk(hop.frame)) for hop in request.hops
            ),
            route=route,
        )
        found = find_route(demand, self._database, self._switches, ())
        names = [self._network.names[node] for node in found]
        if not names:
            cause = f"there is no path from {start} to {end}"
            raise self._document.error(key, cause, "Add a link, or remove the channel.")
        if request.hops and len(request.hops) != len(names) - 1:
            shown = f"the route {', '.join(names)} has {counted(len(names) - 1, 'hop')}"
            entries = "entry" if len(request.hops) == 1 else "entries"
            cause = f"has {len(request.hops)} {entries}, but {shown}"
            cure = f"List {len(names) - 1}, or name another route with `route`."
            raise self._document.error((*key, "hops"), cause, cure)
        return demand

    def _contract(self, request: schema.Request) -> Contract:
        x_ave_s, x_min_s = request.x_ave, request.x_min or request.x_ave
        if x_min_s > x_ave_s:
            cause = f"x_min of {TIME.write(x_min_s)} is above x_ave of {TIME.write(x_ave_s)}"
            raise InputError(cause, f"Use an x_min of {TIME.write(x_ave_s)} or less.")
        if request.interval is None and x_min_s < x_ave_s:
            raise InputError("a bursty channel needs an `interval`", "Add, say, `interval: 1s`.")
        contract = Contract(x_min_s, x_ave_s, request.interval or x_ave_s)
        if contract.burst < 1:
            cure = f"Use {TIME.write(x_ave_s)} or more."
            raise InputError("the interval is shorter than x_ave", cure)
        if max(contract.interval_s, self._switches.frames_s[-1]) > MAX_BURST * x_ave_s:
            cure = f"Keep both to {TIME.write(MAX_BURST * x_ave_s)}, or use larger cells."
            raise InputError(f"an interval or a frame holds more than {MAX_BURST:,} cells", cure)
        if request.stop is not None and request.stop <= request.start:
            cure = f"Use a stop after {TIME.write(request.start)}."
            raise InputError("stops before it starts", cure)
        return contract

    def _route(self, names: list[str], source: int, sink: int) -> tuple[int, ...]:
        route = tuple(self._nodes[name] for name in names)
        if route and ((route[0], route[-1]) != (source, sink) or len(set(route)) < len(route)):
            raise InputError("is not a route", "List each node once, from `from` to `to`.")
        for a, b in itertools.pairwise(route):
            check_link(self._network, a, b)
        return route

    def _check_hop(self, hop: schema.Hop, first: schema.Hop, contract: Contract) -> None:
        frame = TIME.write(hop.frame)
        if hop.frame not in self._switches.frames_s:
            offered = ", ".join(map(TIME.write, self._switches.frames_s))
            cure = f"Use one of {offered}, or add it to `channels.frames`."
            raise InputError(f"the switches offer no frame of {frame}", cure)
        if hop.chunk is not None and hop.chunk < (least := contract.least_chunk(hop.frame)):
            cause = f"a chunk of {hop.chunk} every {frame} is too small for the average rate"
            raise InputError(cause, f"Use a chunk of {least} or more.")
        if self._switches.stop_and_go and hop != first:
            cure = (
                f"Use the first hop's frame of {TIME.write(first.frame)} and its chunk throughout."
            )
            raise InputError("stop-and-go keeps one frame and chunk along the route", cure)


def write_channels(
    config: ChannelsConfig, channel_names: list[str], names: list[str]
) -> RawMapping:
    switches, requests = config.switching, []
    for name, demand in zip(channel_names, config.demands, strict=True):
        times_s = {
            "x_min": demand.contract.x_min_s,
            "x_ave": demand.contract.x_ave_s,
            "interval": demand.contract.interval_s,
            "max_delay": demand.deadline_s,
            "start": demand.start_s,
            "stop": demand.stop_s,
        }
        lists = {
            "route": [names[node] for node in demand.route],
            "hops": [{"frame": TIME.write(frame), "chunk": chunk} for frame, chunk in demand.hops],
        }
        ends = {"from": names[demand.source], "to": names[demand.sink]}
        requests.append(
            {"name": name, **ends, "source": demand.behaviour}
            | {key: TIME.write(value) for key, value in times_s.items() if value < math.inf}
            | {key: value for key, value in lists.items() if value}
        )
    return {
        "cell": SIZE.write(switches.cell_bits),
        "frames": [TIME.write(frame_s) for frame_s in switches.frames_s],
        "placement": switches.placement,
        "discipline": "stop-and-go" if switches.stop_and_go else "hrr",
        "routes": switches.routes,
        **({"piece": SIZE.write(switches.piece_bits)} if switches.piece_bits else {}),
        "requests": requests,
    }
