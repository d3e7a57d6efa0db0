"""The `topology.generate` section, resolved into a drawing."""

import math

from ...inputs.errors import InputError
from ...topology import generators, two_in_two_out
from ...topology.raw import RawTopology
from ..schema.generate import Generate


def generate(order: Generate) -> RawTopology:
    size = order.size or order.nodes or 0
    match order.kind:
        case "line":
            return generators.line(size)
        case "ring":
            return generators.ring(size)
        case "grid":
            return generators.grid(*_sides(order, step=1))
        case "fat-tree":
            return generators.fat_tree(order.k or size, order.hosts)
        case "waxman":
            return generators.waxman(size, order.alpha, order.beta, order.seed)
        case "clustered":
            return generators.clustered(size, order.clusters or math.isqrt(size), order.seed)
        case "manhattan":
            return two_in_two_out.manhattan(*_sides(order, step=2))
        case "shufflenet":
            columns = order.k or order.columns or two_in_two_out.shufflenet_columns(size)
            return two_in_two_out.shufflenet(columns)
    return two_in_two_out.at_random(size, order.seed)


def _sides(order: Generate, step: int) -> tuple[int, int]:
    """Rows and columns. A count of nodes must be the square of a multiple of `step`."""
    if order.nodes is None:
        return order.rows or order.size or 0, order.columns or order.size or 0
    side = math.isqrt(order.nodes) // step * step
    if side * side != order.nodes:
        nearest = " or ".join(str(n * n) for n in (side, side + step) if n > 1)
        cause = f"no square {order.kind} network has {order.nodes:,} nodes"
        raise InputError(cause, f"Use {nearest}, or give `rows` and `columns`.")
    return side, side
