"""What the links count of their packets, and how a node reads and clears that."""

import math

import numpy as np

from ...estimator.class_costs import carry_over, end_period, follow
from ...estimator.jit.compiled import Floats, Ints, Record, Records, hot, record, step
from ...estimator.marginal import PER_CLASS, begin_period, dispersion, estimate, observe
from .layout import Arrays
from .sharing import reckon

_LEAST_LEFT = 0.01
"""A link that cells and calls have filled reads as having this share left: its cost is finite."""

MARK = record(packets="i8", sum_delay_s="f8", overflows="i8")
"""A link's running totals when its meters were last read."""


@step
def meter(
    plane: Arrays,
    link: int,
    address: int,
    came_by: int,
    now: float,
    wait_s: float,
    transmission_s: float,
) -> None:
    """Count a packet that comes to a link now, by way of the gate `came_by`."""
    method, sums = plane.totals[0].method, plane.sums[link]
    observe(method, sums, plane.savings_s, link, now, wait_s, transmission_s)
    if method == PER_CLASS:
        follow(sums, plane.samples, link, address, came_by, wait_s, transmission_s)


@hot
def read_meters(
    plane: Arrays,
    servers: Records,
    marks: Records,
    reverse: Ints,
    out: Records,
    traffic_pps: Floats,
    costs: Records,
    index: int,
    now: float,
    period_s: float,
    mean_bits: float,
) -> int:
    """Fill in a `Measurement`. Returns how many `costs` there are."""
    node, count = plane.nodes[index], 0
    for port in range(node.ports):
        link, sums = plane.links[node.first_link + port], plane.sums[node.first_link + port]
        reading = out[port]
        reading.packets, reading.delay_s = sums.packets, link.delay_s
        reading.load = (sums.transmission_s + sums.refused_s) / period_s
        reading.transmission_s = mean_bits * link.s_per_bit
        if len(servers):  # packets have what the cells and calls have left of the link
            server = servers[node.first_link + port]
            reckon(server, plane.packets, now)
            left = max(1 - server.taken_bits * link.s_per_bit / period_s, _LEAST_LEFT)
            offered_s = server.offered_bits * link.s_per_bit / left
            reading.load = max(sums.transmission_s, offered_s) / period_s
            reading.transmission_s /= left
            server.taken_bits = server.offered_bits = 0.0
        if sums.packets > 0:
            reading.transmission_s = sums.transmission_s / sums.packets
        count = _read_samples(plane, reverse, node, port, costs, count)
        reading.dispersion = dispersion(sums)
        reading.marginal_delay_s = estimate(plane.totals[0].method, sums, period_s)
        _read_totals(link, marks[node.first_link + port], reading)
        _read_arrivals(plane.gates[reverse[node.first_link + port]], reading)
        begin_period(sums)
    for address in range(0 if len(plane.places) else len(traffic_pps)):
        route = plane.routes[node.first_route + address]
        traffic_pps[address], route.packets = route.packets / period_s, 0
    return count


@step
def _read_samples(
    plane: Arrays, reverse: Ints, node: Record, port: int, costs: Records, count: int
) -> int:
    sums, samples = plane.sums[node.first_link + port], plane.samples[node.first_link + port]
    end_period(sums, samples)
    for position in range(sums.sampled):
        sample, cost = samples[position], costs[count + position]
        cost.address, cost.port, cost.in_port = sample.address, port, -1
        if sample.gate < len(reverse):
            cost.in_port = reverse[sample.gate] - np.int64(node.first_link)
        cost.cost_s, cost.is_new = sample.cost_s, position >= sums.carried
    end = int(count + sums.sampled)
    carry_over(sums, samples)
    return end


@hot
def read_layers(
    plane: Arrays, cluster_of_row: Ints, traffic_pps: Floats, index: int, size: int, period_s: float
) -> None:
    """A hierarchy's `Measurement.traffic_pps`, at a node whose cluster has `size` members.

    Counts are added before they are divided, since each process has groups of its own.
    """
    first, stride = plane.nodes[index].first_route, plane.totals[0].row_routes
    first_member, first_outer = len(traffic_pps) - 2 * size, len(plane.entered) // stride
    traffic_pps[:] = 0
    for row in range(len(cluster_of_row)):
        route = plane.routes[first + (first_outer + row) * stride]
        traffic_pps[cluster_of_row[row]] += route.packets
        route.packets = 0
    for rank in range(size):
        at = first + rank * stride
        traffic_pps[first_member + rank], plane.routes[at].packets = plane.routes[at].packets, 0
        traffic_pps[first_member + size + rank], plane.entered[at] = plane.entered[at], 0
    for entry in range(len(traffic_pps)):
        traffic_pps[entry] /= period_s


@step
def _read_arrivals(gate: Record, reading: Record) -> None:
    """Losses that no arrival has shown yet are left for a later period."""
    unseen = gate.unseen if gate.unseen_after == gate.arrived else 0
    reading.arrived, reading.missed = gate.arrived, gate.missed - unseen
    gate.missed = gate.unseen = unseen
    gate.arrived = gate.unseen_after = 0


@step
def _read_totals(link: Record, mark: Record, reading: Record) -> None:
    reading.dropped, reading.mean_delay_s = link.overflows - mark.overflows, math.nan
    if link.packets > mark.packets:
        mean_s = (link.sum_delay_s - mark.sum_delay_s) / (link.packets - mark.packets)
        # A fault that hastens the last period's packets takes their gain out of this period's sum.
        reading.mean_delay_s = max(mean_s, link.delay_s)
    mark.packets, mark.sum_delay_s, mark.overflows = link.packets, link.sum_delay_s, link.overflows
