"""Random networks for annealing to start from."""

import numpy as np

from ..jit.compiled import Ints
from .routes import find_routes, new_state

_ATTEMPTS = 300


def layered(stations: int, layers: int, fold: int, draw: np.random.Generator) -> Ints | None:
    """Where each port leads, in a network whose equal layers each lead only to the next, and that
    has the symmetry of this `fold`. None if no such network is found."""
    if stations % (layers * fold):
        return None
    state = new_state(
        np.zeros((stations, 2), np.int64), np.ones((stations, stations)), "yield", "independent"
    )
    rings = np.repeat(np.arange(stations // fold), 2).reshape(layers, -1)
    for _ in range(_ATTEMPTS):
        ring = np.roll(draw.permuted(rings, axis=1), -1, axis=0).reshape(-1, 1, 2)
        place = (draw.integers(fold, size=ring.shape) + np.arange(fold)[:, None]) % fold
        target: Ints = (ring * fold + place).reshape(stations, 2)
        is_simple = (target[:, 0] != target[:, 1]) & (np.arange(stations) != target.T)
        state.target[:] = target.ravel()
        if is_simple.all() and find_routes(state):
            return target
    return None
