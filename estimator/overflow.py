"""What a queue of limited size loses, by the M/M/1/K formulas. Every load here is below 1."""

import math

import numpy as np

from .jit.compiled import Floats, hot

ENDLESS_BUFFER = 1_000
_NEGLIGIBLE = 50.0
"""Where size × idle share is more than this, fewer than 1e-21 of the packets are lost."""
_LEAST_LOAD = 1e-9
_TYPICAL_LOSS = 1e-3


def lost_share(load: Floats, size: Floats) -> Floats:
    """Of the packets offered to queues that hold `size`, the one being sent included."""
    full = load**size
    return (1 - load) * full / (1 - load * full)


@hot
def marginal_loss(load: float, size: float) -> tuple[float, float]:
    """The packets lost for each one more that is offered, and an upper bound on how fast that grows
    with the load. The rate of loss is convex in the load."""
    if size * (1 - load) > _NEGLIGIBLE:
        return 0.0, 0.0
    load = max(load, _LEAST_LOAD)
    full = load**size
    share = (1 - load) * full / (1 - load * full)
    held = load / (1 - load) - (size + 1) * load * full / (1 - load * full)
    power = 1 + size - held  # of the load, that the rate of loss follows
    return share * power, share * power * (power - 1) / load


@hot
def size_that_loses(share: float, load: float) -> float:
    """The inverse of `lost_share`."""
    return math.log(share / (1 - load + share * load)) / math.log(load)


def equivalent_size(buffer: Floats, variability: float) -> Floats:
    """The M/M/1/K queue that loses about as much as an M/G/1 queue with this buffer.

    This is Smith's two-moment approximation. It depends a little on the load, and is taken
    where loss begins to matter, so that the rate of loss stays convex.

    A long buffer is taken as endless. It overflows only where the queue alone is already ruinous.
    """
    load = _TYPICAL_LOSS ** (1 / buffer)
    size = 1 + (buffer - 1) / (1 + load**0.5 * (variability - 1))
    return np.where(buffer < ENDLESS_BUFFER, size, np.inf)
