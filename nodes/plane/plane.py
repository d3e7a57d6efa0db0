"""The plane's Python face: it builds the arrays, and lets nodes and observers at their parts."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from ...estimator import marginal
from ...estimator.compiled import Floats, Ints, Records, call, hot
from ...estimator.marginal import begin_period, estimate
from ...estimator.sampling import CELL, fill_alias, seed_streams
from ...protocol.base import READING, Clear, Emit, Measurement, Occupy, Serve
from ...protocol.codec import MalformedError
from ..blueprint import Blueprint
from . import buffers, calendar, crossing, forwarding, routes
from .circuits import CellCounts, Circuits
from .histogram import BINS
from .layout import BATCH, CROSSING, GATE, LINK, NODE, NONE, PACKET, ROUTE, TOTALS, Arrays
from .sources import build_sources, start_source
from .tournament import new_tournament

_EVENTS_PER_CALL = 2_000_000
"""Compiled code cannot be interrupted, so it returns this often."""
_FIRST_POOL = 1024
_FAR = 1e30
_LEAST_LEFT = 0.01
"""Packets keep this share of a link that calls have filled, so that their times stay finite."""


@dataclass(frozen=True)
class Counts:
    """What a plane has done since time 0."""

    sent: int
    delivered: int
    delay_s: float
    """Summed over the delivered packets."""
    unrouted: int
    lost: int
    in_flight: int
    """Counted in the calendar and the queues, not derived, so that the books can be checked."""
    late: int
    link_crossing: Ints
    """Packets handed to another process, less those taken from one."""
    link_packets: Ints
    link_overflows: Ints
    link_busy_s: Floats
    delays: Ints = field(default_factory=lambda: np.zeros(BINS, np.int64))
    """A `histogram` of the delivered packets' delays."""

    @property
    def dropped(self) -> int:
        return self.unrouted + self.lost + int(self.link_overflows.sum())


class Plane:
    """Forwards the packets of the `hosted` nodes."""

    def __init__(self, blueprint: Blueprint, hosted: Iterable[int]) -> None:
        self._blueprint = blueprint
        self.now = 0.0
        self._is_empty = not (blueprint.demands or len(blueprint.traffic.source))
        network = blueprint.network
        sizes, address_count = blueprint.traffic.sizes, len(blueprint.destinations)
        nodes, links = _build_nodes(blueprint, list(hosted)), _build_links(blueprint)
        gates = np.zeros(len(links) + len(nodes), GATE)
        gates["node"] = np.concatenate([network.head, np.arange(len(nodes))])
        gates["leaves"] = ~nodes["hosted"][gates["node"]]
        gates["plain"][len(links) :] = True
        self._measured_s = [0.0] * len(nodes)
        totals = np.zeros(1, TOTALS)
        totals["method"] = marginal.METHODS[blueprint.settings.estimator]
        totals["exponential_bits"] = sizes.mean_bits if sizes.exponential else 0.0
        totals["resample"] = sizes.resample
        sums = np.zeros(len(links), marginal.SUMS)
        sums["stream"] = seed_streams(blueprint.seed, "estimators", len(links))
        tables = np.zeros(int(nodes["ports"] @ nodes["hosted"].astype(int)) * address_count, CELL)
        size_cells = np.zeros(len(sizes.bits), CELL)
        fill_alias(size_cells, 0, sizes.shares, 0)
        sources, self._flow_order, traces = build_sources(blueprint)
        self._circuits = Circuits(blueprint, len(sources))
        self._arrays = Arrays(
            totals=totals,
            packets=np.array([(np.inf, 0, 0, 0, 0, NONE)], PACKET),
            page=calendar.new_page(),
            buckets=np.zeros(calendar.buckets_for(0), np.uint32),
            marks=np.zeros(calendar.buckets_for(0) // 64, np.int64),
            batch=np.zeros(3 * BATCH, np.uint32),
            gates=gates,
            links=links,
            departures_s=buffers.lay_rings(links),
            sums=sums,
            savings_s=np.zeros((len(links), marginal.REJECTIONS_TRACKED)),
            nodes=nodes,
            tables=tables,
            routes=np.zeros(int(nodes["hosted"].sum()) * address_count, ROUTE),
            sources=sources,
            flow_cells=np.zeros(len(self._flow_order), CELL),
            flow_address=blueprint.address_of[blueprint.traffic.sink[self._flow_order]],
            traces=traces,
            size_cells=size_cells,
            size_bits=sizes.bits,
            tournament=new_tournament(len(sources) + self._circuits.leaf_count),
            outbox=np.zeros(_FIRST_POOL, CROSSING),
            delays=np.zeros(BINS, np.int64),
        )
        self._rates_pps = np.zeros(len(self._flow_order))
        self.set_links(network.capacity_bps, network.delay_s, np.zeros(len(links)))
        self.set_rates(blueprint.traffic.rate_pps)

    def advance(self, until_s: float, should_stop: Callable[[], bool] = bool) -> float:
        """Move the packets up to a time, or until told to stop. Returns the time reached."""
        if self._is_empty:
            self.now = max(self.now, until_s)
        while self.now < until_s:
            cells = self._circuits.arrays if self._blueprint.demands else None
            outcome = call(
                forwarding.advance, self._arrays, cells, float(until_s), _EVENTS_PER_CALL
            )
            if outcome == forwarding.ARRIVED:
                self.now = until_s
            elif outcome == forwarding.OUT_OF_PACKETS:
                self._grow_pool()
            elif outcome == forwarding.OUTBOX_FULL:
                self._arrays = self._arrays._replace(outbox=np.tile(self._arrays.outbox, 2))
            elif outcome == forwarding.CRAMPED:
                self._grow_rings()
            elif should_stop():
                self.now = max(self.now, min(float(self._arrays.page["start_s"][0]), until_s))
                return self.now
        return until_s

    def install(self, node: int, addresses: Ints, shares: Floats) -> None:
        arrays = self._arrays
        routes.install(arrays.nodes, arrays.routes, arrays.tables, node, addresses, shares)

    def configure(self, node: int, order: Serve | Clear | Emit | Occupy) -> None:
        if isinstance(order, Occupy):
            link = self._arrays.links[self._blueprint.network.links_of(node)[order.port]]
            link["stretch"] = 1 / max(1 - order.rate_bps * link["s_per_bit"], _LEAST_LEFT)
        elif isinstance(order, Serve):
            self._circuits.serve(node, order)
        elif isinstance(order, Clear):
            self._circuits.clear(self._arrays, node, order.channel)
        else:
            self._circuits.emit(self._arrays, order)

    def wipe_channels(self, node: int) -> None:
        self._circuits.wipe(self._arrays, node)
        self._arrays.links["stretch"][self._blueprint.network.links_of(node)] = 1

    def cell_counts(self) -> CellCounts:
        return self._circuits.counts()

    def admit(self, link: int, admitted: bool) -> None:
        self._arrays.gates["admitted"][link] = admitted
        self._review_gates(slice(link, link + 1))

    def measure(self, node: int) -> Measurement:
        """What the node's links have seen since it last asked."""
        period_s, self._measured_s[node] = self.now - self._measured_s[node], self.now
        links = np.empty(len(self._blueprint.network.links_of(node)), READING)
        traffic_pps = np.empty(len(self._blueprint.destinations))
        mean_bits = self._blueprint.traffic.sizes.mean_bits
        arrays = self._arrays, self._circuits.arrays.servers, links, traffic_pps
        call(_read, *arrays, node, max(period_s, 1e-300), mean_bits)
        return Measurement(links, traffic_pps)

    def set_rates(self, rates_pps: Floats) -> None:
        """Give every flow its rate. Sources whose rates stay the same run on undisturbed."""
        hosted = self._arrays.nodes["hosted"][self._blueprint.traffic.source]
        new_pps = (rates_pps * hosted)[self._flow_order]
        sources = self._arrays.sources
        changed = np.repeat(np.arange(len(sources)), sources["flows"])[new_pps != self._rates_pps]
        for index in np.unique(changed).tolist():
            first, count = sources["first_cell"][index], sources["flows"][index]
            start_source(self._arrays, index, new_pps[first : first + count], self.now)
        self._rates_pps = new_pps

    def set_links(self, capacity_bps: Floats, delay_s: Floats, loss: Floats) -> None:
        """Packets already queued keep their times. Loss strikes as a packet arrives."""
        links = self._arrays.links
        links["s_per_bit"] = 1 / np.where(capacity_bps > 0, capacity_bps, np.inf)
        links["delay_s"], self._arrays.gates["loss"][: len(links)] = delay_s, loss
        self._review_gates(slice(len(links)))
        if not self._blueprint.demands:  # else a packet may wake a server at once
            tails, gates = self._blueprint.network.tail, self._arrays.gates
            least = np.full((len(self._arrays.nodes), 2), _FAR)
            each = np.column_stack([links["s_per_bit"], delay_s])
            np.minimum.at(least, tails[capacity_bps > 0], each[capacity_bps > 0])
            least[:, 0] *= not self._blueprint.traffic.sizes.resample
            gates["least_s_per_bit"], gates["least_delay_s"] = least[gates["node"]].T

    def take_outgoing(self) -> Records:
        """The `CROSSING` packets that have reached nodes hosted elsewhere since the last call."""
        totals = self._arrays.totals
        rows = self._arrays.outbox[: totals["outgoing"][0]].copy()
        totals["outgoing"] = 0
        return rows

    def take_in(self, packed: bytes, allowance_s: float) -> None:
        """Accept another plane's outgoing packets. The allowance is left out of their delay."""
        if len(packed) % CROSSING.itemsize:
            raise MalformedError("packets that are cut short")
        rows = np.frombuffer(packed, CROSSING)
        if not crossing.are_sound(
            self._arrays, rows, len(self._blueprint.destinations), len(self._blueprint.demands)
        ):
            raise MalformedError("packets that are out of range")
        while len(
            rows := rows[
                crossing.take_in(self._arrays, self._circuits.arrays, rows, allowance_s, self.now) :
            ]
        ):
            self._grow_pool()

    def counts(self) -> Counts:
        totals, links, cells = self._arrays.totals[0], self._arrays.links, self._circuits.arrays
        return Counts(
            sent=int(totals["sent"]),
            delivered=int(totals["delivered"]),
            delay_s=float(totals["delay_s"]),
            unrouted=int(totals["unrouted"]),
            lost=int(totals["lost"]),
            in_flight=int(self._arrays.page["held"][0] + self._arrays.page["later"][0])
            + int(cells.servers["count"].sum())
            - int(cells.terms["on_links"][0]),
            late=int(totals["late"]),
            link_crossing=links["crossing"].copy(),
            link_packets=links["packets"].copy(),
            link_overflows=links["overflows"].copy(),
            link_busy_s=links["busy_s"].copy(),
            delays=self._arrays.delays.copy(),
        )

    def _review_gates(self, links: slice) -> None:
        gates = self._arrays.gates[links]
        gates["plain"] = plain = gates["admitted"] & ~gates["leaves"] & (gates["loss"] == 0)
        addresses = self._blueprint.address_of[gates["node"]]
        self._arrays.links["sure_address"][links] = np.where(plain, addresses, -1)

    def _grow_rings(self) -> None:
        links, departures_s = self._arrays.links, self._arrays.departures_s
        for link in np.flatnonzero(links["cramped"]).tolist():
            departures_s = buffers.double_ring(links, link, departures_s)
        self._arrays.totals["cramped"] = False
        self._arrays = self._arrays._replace(departures_s=departures_s)

    def _grow_pool(self) -> None:
        """The pool follows the most packets that were ever in flight at once."""
        old = self._arrays.packets
        added = np.zeros(max(len(old), _FIRST_POOL), PACKET)
        added["next"] = np.arange(len(added)) + len(old) + 1
        added["next"][-1] = self._arrays.totals["free"][0]
        self._arrays.totals["free"] = len(old)
        pool = np.concatenate([old, added], dtype=PACKET)
        buckets, marks = self._arrays.buckets, self._arrays.marks
        more = calendar.buckets_for(len(pool)) - len(buckets)
        self._arrays = self._arrays._replace(
            packets=pool, buckets=np.pad(buckets, (0, more)), marks=np.pad(marks, (0, more // 64))
        )
        self._circuits.follow_pool(len(pool))


def _build_nodes(blueprint: Blueprint, hosted: list[int]) -> Records:
    network, address_count = blueprint.network, len(blueprint.destinations)
    nodes = np.zeros(len(network.names), NODE)
    nodes["address"] = blueprint.address_of
    nodes["ports"] = ports = np.diff(network.first_link)
    nodes["first_link"] = network.first_link[:-1]
    nodes["hosted"][hosted] = True
    nodes["first_cell"][hosted] = (np.cumsum(ports[hosted]) - ports[hosted]) * address_count
    nodes["first_route"][hosted] = np.arange(len(hosted)) * address_count
    nodes["stream"] = seed_streams(blueprint.seed, "nodes", len(nodes))
    return nodes


def _build_links(blueprint: Blueprint) -> Records:
    network = blueprint.network
    links = np.zeros(len(network.tail), LINK)
    links["buffer"], links["stretch"] = network.buffer, 1
    links["stream"] = seed_streams(blueprint.seed, "links", len(links))
    return links


@hot
def _read(
    plane: Arrays,
    servers: Records,
    out: Records,
    traffic_pps: Floats,
    index: int,
    period_s: float,
    mean_bits: float,
) -> None:
    node = plane.nodes[index]
    for port in range(node.ports):
        link, sums = plane.links[node.first_link + port], plane.sums[node.first_link + port]
        reading = out[port]
        reading.packets, reading.delay_s = sums.packets, link.delay_s
        reading.load = (sums.transmission_s + sums.refused_s) / period_s
        reading.transmission_s = mean_bits * link.s_per_bit * link.stretch
        if len(servers):  # an idle link offers what the cells leave of it
            server = servers[node.first_link + port]
            reading.transmission_s /= max(1 - server.cell_busy_s / period_s, 0.01)
            server.cell_busy_s = 0.0
        if sums.packets > 0:
            reading.transmission_s = sums.transmission_s / sums.packets
        reading.marginal_delay_s = estimate(plane.totals[0].method, sums, period_s)
        begin_period(sums)
    for address in range(len(traffic_pps)):
        route = plane.routes[node.first_route + address]
        traffic_pps[address], route.packets = route.packets / period_s, 0
