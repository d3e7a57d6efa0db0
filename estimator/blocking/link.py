"""One link: Kaufman's recursion, with Roberts's cut-off for trunk reservation."""

import numpy as np

from ..jit.compiled import Floats, kernel
from .network import Classes, LossNetwork, TooLargeError

MAX_STATES = 50_000_000
"""Links times classes times the units of the widest link."""


def check_size(network: LossNetwork) -> None:
    states = (
        len(network.capacity) * len(network.classes.width) * int(network.capacity.max(initial=0))
    )
    if states > MAX_STATES:
        raise TooLargeError(f"links times classes times units come to more than {MAX_STATES:,}")


@kernel
def free_distribution(capacity: int, classes: Classes, rates: Floats, out: Floats) -> None:
    """Fill `out[k]` with the chance that k units are free.

    `rates[s, k]` is the arrival rate of class s while k are free. One column serves for every k.
    """
    out[:] = 0
    out[capacity] = 1.0
    for free in range(capacity - 1, -1, -1):
        total = 0.0
        for s in range(len(classes.width)):
            before = free + classes.width[s]
            if before <= capacity and free >= classes.reserve[s]:
                rate = rates[s, min(before, rates.shape[1] - 1)]
                total += classes.width[s] * classes.holding_s[s] * rate * out[before]
        out[free] = total / (capacity - free)
        if out[free] > 1e150:  # the terms grow like a power over a factorial
            scale = 1 / out[free]
            for k in range(free, capacity + 1):
                out[k] *= scale
    scale = 1 / out.sum()
    for k in range(capacity + 1):
        out[k] *= scale


def tails(free: Floats) -> Floats:
    """The chance that at least k units are free, along the last axis, with a zero added at its
    end."""
    padded = np.concatenate([free, np.zeros((*free.shape[:-1], 1))], axis=-1)
    return np.ascontiguousarray(np.cumsum(padded[..., ::-1], axis=-1)[..., ::-1])


def admission(free: Floats, classes: Classes) -> Floats:
    """The chance that each link (rows) admits a call of each class."""
    needs = np.minimum(classes.width + classes.reserve, free.shape[-1])
    return np.ascontiguousarray(tails(free)[:, needs])
