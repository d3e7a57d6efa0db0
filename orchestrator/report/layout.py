"""Where the map draws each node."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...estimator.jit.compiled import Floats, Ints
from ...estimator.queueing import shortest_paths
from ..topology.geography import are_degrees

_PIVOTS = 50
_REFINED_UP_TO, _REFINEMENTS = 150, 200


def lay_out(network: Mapping[str, Any]) -> dict[str, Any]:
    """Points with north up, and whether they are geographic. Where most nodes have coordinates, the
    rest go among their neighbours. Otherwise distances on the map follow hops."""
    positions = network["positions"]
    count, known = len(positions), [at for at in positions if at is not None]
    ends = np.array([network["tail"], network["head"]], np.int64)
    tail, head = np.hstack([ends, ends[::-1]])
    geographic = False
    if 2 * len({tuple(at) for at in known}) > count:
        points = _fill_in(positions, tail, head)
        if geographic := are_degrees(known):
            points[:, 0] *= np.cos(np.radians(np.median(points[:, 1])))
    else:
        points = _by_hops(tail, head, count)
    points = (points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1)
    return {"points": points.round(5).tolist(), "geographic": geographic}


def _fill_in(positions: list[Any], tail: Ints, head: Ints) -> Floats:
    missing = np.array([at is None for at in positions])
    points = np.array([at or (0.0, 0.0) for at in positions], float)
    points[missing] = points[~missing].mean(axis=0)
    degree = np.bincount(tail, minlength=len(points))[:, None]
    for _ in range(50 if missing.any() else 0):
        sums = points.copy()
        np.add.at(sums, tail, points[head])
        points[missing] = (sums / (degree + 1))[missing]
    angle = np.arange(missing.sum()) * 2.4  # or a leaf would sit on its neighbour
    points[missing] += (
        0.02 * np.ptp(points, axis=0).max() * np.column_stack([np.cos(angle), np.sin(angle)])
    )
    return points


def _by_hops(tail: Ints, head: Ints, count: int) -> Floats:
    """Pivot MDS (Brandes and Pich, 2006), refined on a small network by stress majorisation
    (Gansner, Koren and North, 2004)."""
    pivots = np.linspace(0, count - 1, count if count <= _REFINED_UP_TO else _PIVOTS).astype(int)
    hops = shortest_paths(tail, head, np.ones(len(tail)), count, pivots)[0]
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    squares = hops.T**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    vectors, values, _ = np.linalg.svd(centred, full_matrices=False)
    points = vectors[:, :2] * np.sqrt(values[:2] / values[0]) * count**0.5
    points += np.random.default_rng(0).normal(0, 0.02, points.shape)
    if count <= _REFINED_UP_TO:
        pull = np.divide(1, hops, out=np.zeros_like(hops), where=hops > 0)
        inverse = np.linalg.pinv(_laplacian(pull**2), 1e-10, hermitian=True)
        for _ in range(_REFINEMENTS):
            x, y = points.T
            apart = np.sqrt((x - x[:, None]) ** 2 + (y - y[:, None]) ** 2)
            points = inverse @ (_laplacian(pull / np.maximum(apart, 1e-9)) @ points)
    return np.asarray(points)


def _laplacian(weights: Floats) -> Floats:
    return np.asarray(np.diag(weights.sum(axis=1)) - weights)
