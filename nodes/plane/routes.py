"""The nodes' forwarding tables.

Nearly every route has one next hop or two, and fits in one small record with its packet count.
Wider ones draw from an alias table, whose memory is otherwise never touched.

Flat tables lie node after node. A hierarchy's lie row after row, since a split adds rows.
"""

import numpy as np

from ...estimator.jit.compiled import Floats, Ints, Record, Records, hot, step
from ...estimator.jit.intrinsics import prefetch
from ...estimator.sampling import NOTHING, choose, fill_alias, mask_if_below
from .layout import Arrays

_NO_ROUTE, _WIDE = 0.0, -1.0
"""In place of a route's `first_share`."""


@hot
def install(
    nodes: Records,
    routes: Records,
    tables: Records,
    index: int,
    addresses: Ints,
    shares: Floats,
    row_routes: int,
    row_cells: int,
) -> None:
    """In a hierarchy, `addresses` are rows. The last two are as in `TOTALS`."""
    node = nodes[index]
    for row in range(len(addresses)):
        route, used, total = routes[node.first_route + addresses[row] * row_routes], 0, 0.0
        for port in range(node.ports):
            if shares[row, port] > 0:
                if used == 0 or shares[row, port] > shares[row, route.first]:
                    route.first, route.second = port, route.first if used else port
                else:
                    route.second = port
                used, total = used + 1, total + shares[row, port]
        if used > 2 or node.ports > 2**16:
            route.first_share = _WIDE
            first_cell = node.first_cell + addresses[row] * (row_cells or np.int64(node.ports))
            fill_alias(tables, first_cell, shares[row], 0)
        else:
            route.first_share = shares[row, route.first] / total if used else _NO_ROUTE


@step
def _toss(node: Record) -> float:
    """A draw from [0, 1): the top half of Knuth's 64-bit linear congruential generator, which is
    ample for splitting traffic and takes a third of the work of `uniform`."""
    node.stream = node.stream * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(np.int64(node.stream >> np.uint64(32))) * 2.0**-32


@step
def _row_of(plane: Arrays, node: Record, address: int) -> int:
    place = plane.places[address]
    is_inner = place.cluster == plane.places[np.uint64(node.address)].cluster
    return int(np.int64(place.inner if is_inner else place.outer))


@step
def route_of(plane: Arrays, node: Record, address: int) -> int:
    """Its position in `plane.routes`. A cell has no address, and gets one that is out of range."""
    if address < len(plane.places):
        return int(node.first_route + _row_of(plane, node, address) * plane.totals[0].row_routes)
    return int(node.first_route + address)


@step
def cells_of(plane: Arrays, node: Record, address: int) -> int:
    """Where a wide route's alias table starts in `plane.tables`."""
    if len(plane.places):
        return int(node.first_cell + _row_of(plane, node, address) * plane.totals[0].row_cells)
    return int(node.first_cell + np.int64(address) * np.int64(node.ports))


@step
def count_entry(plane: Arrays, node: Record, address: int) -> None:
    """Of a packet that has come from another cluster."""
    place = plane.places[address]
    if place.cluster == plane.places[np.uint64(node.address)].cluster:
        plane.entered[node.first_route + place.inner * plane.totals[0].row_routes] += 1


@step
def fetch_cells(plane: Arrays, node: Record, address: int) -> None:
    """Ask for the alias table that `next_link` will need, if the route has one."""
    is_wide = plane.routes[np.uint64(route_of(plane, node, address))].first_share == _WIDE
    first = cells_of(plane, node, address) * is_wide
    prefetch(plane.tables, first)
    prefetch(plane.tables, first + node.ports - 1)


@step
def next_link(plane: Arrays, node: Record, address: int) -> int:
    """Draw a packet's link, and count the packet. `NOTHING` if there is no route."""
    route, draw = plane.routes[np.uint64(route_of(plane, node, address))], _toss(node)
    first, second = np.int64(route.first), np.int64(route.second)
    port = first ^ ((first ^ second) & mask_if_below(route.first_share, draw))
    if route.first_share <= 0:
        if route.first_share == _NO_ROUTE:
            return NOTHING
        port = np.int64(choose(plane.tables, cells_of(plane, node, address), node.ports, draw))
        if port == NOTHING:
            return NOTHING
    route.packets += 1
    return int(node.first_link + port)


@step
def link_at(plane: Arrays, node: Record, address: int, draw: float, shares: Floats) -> int:
    """As `next_link`, for a flow that always brings the same draw. The ports' shares are laid end
    to end in the ports' own order, so a small change in them moves few flows."""
    route = plane.routes[route_of(plane, node, address)]
    shares[: node.ports] = 0
    if route.first_share == _WIDE:
        first = cells_of(plane, node, address)
        for cell in plane.tables[first : first + node.ports]:
            if cell.second != NOTHING:
                shares[cell.first] += cell.keep / node.ports
                shares[cell.second] += (1 - cell.keep) / node.ports
    elif route.first_share != _NO_ROUTE:
        shares[route.first] = route.first_share
        shares[route.second] += 1 - route.first_share
    link = NOTHING
    for port in range(np.int64(node.ports)):
        if shares[port] > 0 and draw >= 0:
            link, draw = node.first_link + port, draw - shares[port]
    route.packets += link != NOTHING
    return link
