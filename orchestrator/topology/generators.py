"""Networks made to order, with links both ways. Nodes are numbered from 0."""

import itertools
import math
import random
from collections.abc import Iterable

import numpy as np

from ...estimator.jit.compiled import Floats
from ...estimator.queueing import strong_parts
from ..inputs.errors import InputError
from ..inputs.notes import Note
from .raw import Edge, RawTopology, check_size, numbered

MAX_WAXMAN_NODES = 10_000
"""Every pair of nodes is tried."""
_WAXMAN_DEGREE = 4
_SHORT_CUTS_PER_NODE = 0.5


def line(nodes: int) -> RawTopology:
    raw = numbered(nodes, least=2)
    return _drawn(raw, itertools.pairwise(range(nodes)), ((i, 0) for i in range(nodes)))


def ring(nodes: int) -> RawTopology:
    raw = numbered(nodes, least=3)
    pairs = sorted([*itertools.pairwise(range(nodes)), (0, nodes - 1)])
    return _drawn(raw, pairs, _circle(nodes, 0, 0, 100))


def grid(rows: int, columns: int) -> RawTopology:
    import networkx as nx  # slow to import

    raw = numbered(rows * columns, least=2)
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, columns), ordering="sorted")
    return _drawn(raw, graph.edges, ((c, -r) for r in range(rows) for c in range(columns)))


def fat_tree(ports: int, hosts: bool) -> RawTopology:
    """Al-Fares, Loukissas and Vahdat's k-ary tree: core, aggregation, edge, and then any hosts."""
    if ports % 2:
        nearest = " or ".join(str(k) for k in (ports - 1, ports + 1) if k)
        raise InputError(f"a fat-tree's switches cannot have {ports} ports", f"Use {nearest}.")
    half = ports // 2
    layers = [half * half, ports * half, ports * half, *([ports * half * half] if hosts else [])]
    raw = numbered(sum(layers), least=2)
    aggregation, edge, host = list(itertools.accumulate(layers))[:3]
    pairs = []
    for switch, port in itertools.product(range(ports * half), range(half)):
        pod, place = divmod(switch, half)
        pairs += [(place * half + port, aggregation + switch)]
        pairs += [(aggregation + switch, edge + pod * half + port)]
        pairs += [(edge + switch, host + switch * half + port)] if hosts else []
    places = [((i + 0.5) * 800 / n, -200 * y) for y, n in enumerate(layers) for i in range(n)]
    return _drawn(raw, pairs, places)


def waxman(nodes: int, alpha: float, beta: float | None, seed: int) -> RawTopology:
    """Nodes fall on a square, and two at distance d are joined with chance beta exp(-d / alpha L).

    L is the greatest distance. The shortest links that connect the result are added to it.
    """
    if nodes > MAX_WAXMAN_NODES:
        raise InputError(f"a Waxman network has at most {MAX_WAXMAN_NODES:,} nodes", "Use fewer.")
    raw, draw = numbered(nodes, least=2), random.Random(seed)
    places = [(draw.uniform(0, 1000), draw.uniform(0, 1000)) for _ in range(nodes)]
    points = np.array(places)

    def onward(node: int) -> Floats:
        """The distances to the later nodes. All at once would need memory for every pair."""
        return _distances(points[node], points[node + 1 :])

    scale = alpha * max(onward(a).max() for a in range(nodes - 1))
    if beta is None:
        expected = sum(float(np.exp(-onward(a) / scale).sum()) for a in range(nodes - 1))
        beta = min(1.0, _WAXMAN_DEGREE * nodes / 2 / max(expected, 1e-30))
    # networkx draws the places itself, so it cannot be asked for a mean degree.
    drawn: set[tuple[int, int]] = set()
    for a in range(nodes - 1):
        joined = [draw.random() for _ in range(a + 1, nodes)] < beta * np.exp(-onward(a) / scale)
        drawn.update((a, a + 1 + b) for b in np.flatnonzero(joined).tolist())
        check_size(nodes, len(drawn))
    added = _shortest_joins(points, drawn)
    if added:
        raw.notes.append(
            Note(
                f"Waxman's rule left {len(added) + 1:,} parts, which are joined by their shortest "
                "possible links.",
                "topology.generate.beta",
            )
        )
    return _drawn(raw, sorted(drawn | added), places)


def _distances(point: Floats, others: Floats) -> Floats:
    return np.asarray(np.sqrt((others[:, 0] - point[0]) ** 2 + (others[:, 1] - point[1]) ** 2))


def _shortest_joins(points: Floats, links: set[tuple[int, int]]) -> set[tuple[int, int]]:
    """The links of least total length that connect the parts, by Prim's algorithm."""
    tail, head = np.array([*links], np.int64).reshape(-1, 2).T
    part = strong_parts(np.r_[tail, head], np.r_[head, tail], len(points))
    gap, nearest = np.full(len(points), np.inf), np.zeros(len(points), np.int64)
    outside, newest, joins = np.arange(len(points)), 0, set()
    while len(outside := outside[part[outside] != part[newest]]):
        others = points[outside]
        for node in np.flatnonzero(part == part[newest]):
            distance = _distances(points[node], others)
            nearer = distance < gap[outside]
            gap[outside[nearer]], nearest[outside[nearer]] = distance[nearer], node
        newest = int(outside[gap[outside].argmin()])
        a, b = sorted((newest, int(nearest[newest])))
        joins.add((a, b))
    return joins


def clustered(nodes: int, clusters: int, seed: int) -> RawTopology:
    """Small worlds of nearly equal size, themselves joined as a small world by random members."""
    if clusters > nodes:
        raise InputError(f"{nodes} nodes cannot fill {clusters} clusters", "Use fewer clusters.")
    raw, draw = numbered(nodes, least=2), random.Random(seed)
    starts = [nodes * i // clusters for i in range(clusters + 1)]
    members = [range(start, end) for start, end in itertools.pairwise(starts)]
    pairs: list[tuple[int, int]] = []
    places: list[tuple[float, float]] = []
    centres = _circle(clusters, 0, 0, 100 * clusters)
    for number, (own, centre) in enumerate(zip(members, centres, strict=True)):
        raw.clusters[f"cluster{number}"] = [raw.names[node] for node in own]
        pairs += [(own[a], own[b]) for a, b in _small_world(len(own), draw)]
        places += _circle(len(own), *centre, 120)
    for a, b in _small_world(clusters, draw):
        pairs.append((draw.choice(members[a]), draw.choice(members[b])))
    return _drawn(raw, pairs, places)


def _small_world(nodes: int, draw: random.Random) -> list[tuple[int, int]]:
    """A ring with random short cuts, so that no one failure parts it."""
    import networkx as nx

    if nodes <= 3:
        return list(nx.complete_graph(nodes).edges)
    return list(nx.newman_watts_strogatz_graph(nodes, 2, _SHORT_CUTS_PER_NODE, seed=draw).edges)


def _circle(count: int, x: float, y: float, radius: float) -> list[tuple[float, float]]:
    angles = (2 * math.pi * i / count for i in range(count))
    return [(x + radius * math.cos(angle), y + radius * math.sin(angle)) for angle in angles]


def _drawn(
    raw: RawTopology, pairs: Iterable[tuple[int, int]], places: Iterable[tuple[float, float]]
) -> RawTopology:
    raw.edges = [Edge(a, b) for a, b in pairs]
    raw.positions = {i: (round(x, 2), round(y, 2)) for i, (x, y) in enumerate(places)}
    return raw
