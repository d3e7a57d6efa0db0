"""Where the map draws each node."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from ...estimator.jit.compiled import Floats
from ..topology.geography import are_degrees

_PIVOTS = 50
_REFINED_UP_TO = 150


def lay_out(network: dict[str, Any]) -> dict[str, Any]:
    """Points with north up, and whether they are geographic. Where most nodes have coordinates, the
    rest go among their neighbours. Otherwise distances on the map follow hops."""
    positions = network["positions"]
    count, known = len(positions), [at for at in positions if at is not None]
    ends = np.array(network["tail"], np.int32), np.array(network["head"], np.int32)
    graph = csr_array((np.ones(len(ends[0])), ends), shape=(count, count))
    geographic = False
    if 2 * len({tuple(at) for at in known}) > count:
        points = _fill_in(positions, graph + graph.T)
        if geographic := are_degrees(known):
            points[:, 0] *= np.cos(np.radians(np.median(points[:, 1])))
    else:
        points = _by_hops(graph)
    points = (points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1)
    return {"points": points.round(5).tolist(), "geographic": geographic}


def _fill_in(positions: list[Any], graph: Any) -> Floats:
    missing = np.array([at is None for at in positions])
    points = np.array([at or (0.0, 0.0) for at in positions], float)
    points[missing] = points[~missing].mean(axis=0)
    degree = graph.sum(axis=1)[:, None]
    for _ in range(50 * bool(missing.any())):
        points[missing] = ((graph @ points + points) / (degree + 1))[missing]
    angle = np.arange(missing.sum()) * 2.4  # or a leaf would sit on its neighbour
    points[missing] += (
        0.02 * np.ptp(points, axis=0).max() * np.column_stack([np.cos(angle), np.sin(angle)])
    )
    return points


def _by_hops(graph: Any) -> Floats:
    """Pivot MDS (Brandes and Pich, 2006), refined on a small network by Kamada and Kawai's
    springs."""
    count = graph.shape[0]
    pivots = np.linspace(0, count - 1, count if count <= _REFINED_UP_TO else _PIVOTS).astype(int)
    hops = shortest_path(graph, directed=False, unweighted=True, indices=pivots)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    squares = hops.T**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    vectors, values, _ = np.linalg.svd(centred, full_matrices=False)
    points = vectors[:, :2] * np.sqrt(values[:2] / values[0]) * count**0.5
    points += np.random.default_rng(0).normal(0, 0.02, points.shape)
    if count <= _REFINED_UP_TO:
        import networkx as nx

        distances = {a: dict(enumerate(row)) for a, row in enumerate(hops.tolist())}
        placed = nx.kamada_kawai_layout(nx.empty_graph(count), distances, dict(enumerate(points)))
        points = np.array([placed[node] for node in range(count)])
    return np.asarray(points)
