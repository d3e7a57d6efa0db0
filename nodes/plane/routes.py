"""The nodes' forwarding tables.

Nearly every route has one next hop or two, and fits in one small record with its packet count.
Wider ones draw from an alias table, whose memory is otherwise never touched.
"""

import numpy as np

from ...estimator.compiled import Floats, Ints, Record, Records, hot, step
from ...estimator.sampling import NOTHING, choose, fill_alias, mask_if_below
from .layout import Arrays

_NO_ROUTE, _WIDE = 0.0, -1.0
"""In place of a route's `first_share`."""


@hot
def install(
    nodes: Records, routes: Records, tables: Records, index: int, addresses: Ints, shares: Floats
) -> None:
    node = nodes[index]
    for row in range(len(addresses)):
        route, used, total = routes[node.first_route + addresses[row]], 0, 0.0
        for port in range(node.ports):
            if shares[row, port] > 0:
                if used == 0 or shares[row, port] > shares[row, route.first]:
                    route.first, route.second = port, route.first if used else port
                else:
                    route.second = port
                used, total = used + 1, total + shares[row, port]
        if used > 2 or node.ports > 2**16:
            route.first_share = _WIDE
            fill_alias(tables, node.first_cell + addresses[row] * node.ports, shares[row], 0)
        else:
            route.first_share = shares[row, route.first] / total if used else _NO_ROUTE


@step
def _toss(node: Record) -> float:
    """A draw from [0, 1): the top half of Knuth's 64-bit linear congruential generator, which is
    ample for splitting traffic and takes a third of the work of `uniform`."""
    node.stream = node.stream * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(np.int64(node.stream >> np.uint64(32))) * 2.0**-32


@step
def next_link(plane: Arrays, node: Record, address: int) -> int:
    """Draw a packet's link, and count the packet. `NOTHING` if there is no route."""
    route, draw = plane.routes[np.uint64(node.first_route + address)], _toss(node)
    first, second = np.int64(route.first), np.int64(route.second)
    port = first ^ ((first ^ second) & mask_if_below(route.first_share, draw))
    if route.first_share <= 0:
        if route.first_share == _NO_ROUTE:
            return NOTHING
        port = np.int64(
            choose(plane.tables, node.first_cell + address * node.ports, node.ports, draw)
        )
        if port == NOTHING:
            return NOTHING
    route.packets += 1
    return int(node.first_link + port)
