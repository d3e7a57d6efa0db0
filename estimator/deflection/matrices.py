"""Traffic matrices: uniform, and the paper's three random kinds (eq. 21)."""

import numpy as np

from ..jit.compiled import Floats
from ..sampling import seed_streams

KINDS = ("uniform", "random-uniform", "exponential", "bernoulli")
_BERNOULLI_CHANCE = 0.25


def matrix(kind: str, stations: int, seed: int) -> Floats:
    """Weights by source and destination, of which at least one is above zero."""
    weights = np.ones((stations, stations))
    if kind != "uniform":
        words = seed_streams(seed, "weights", stations * stations).reshape(weights.shape)
        draws = ((words >> np.uint64(12)) + 0.5) * 2.0**-52
        np.fill_diagonal(draws, 1.0)
        if kind == "bernoulli":
            weights *= draws <= max(_BERNOULLI_CHANCE, draws.min())
        else:
            weights = -np.log(draws) if kind == "exponential" else 2 * draws
    np.fill_diagonal(weights, 0.0)
    return weights
