"""Networks for deflection routing: two one-way links enter and leave each station.

A station's links are listed in the order of its ports.
"""

import random

import numpy as np

from ...estimator.queueing import strong_parts
from ..inputs.errors import InputError
from .raw import Edge, RawTopology, numbered


def manhattan(rows: int, columns: int) -> RawTopology:
    """Maxemchuk's one-way streets on a torus. Port 0 runs along a row, and port 1 a column."""
    for side in (rows, columns):
        if side % 2:
            nearest = " or ".join(str(even) for even in (side - 1, side + 1) if even)
            cause = f"a Manhattan network needs an even number of streets each way, not {side}"
            raise InputError(cause, f"Use {nearest}.")
    raw = numbered(rows * columns, least=4)
    for station in range(rows * columns):
        r, c = divmod(station, columns)
        along = r * columns + (c + (-1 if r % 2 else 1)) % columns
        down = (r + (-1 if c % 2 else 1)) % rows * columns + c
        raw.edges += [Edge(station, along, True), Edge(station, down, True)]
        raw.positions[station] = c, -r
    return raw


def shufflenet_columns(stations: int) -> int:
    """The k for which there are k 2^k stations. With one column, links would be loops."""
    sizes = {k << k: k for k in range(2, 30)}
    if stations not in sizes:
        nearest = [*[n for n in sizes if n < stations][-1:], min(n for n in sizes if n > stations)]
        cause = f"no ShuffleNet has {stations:,} stations, as k columns hold k × 2^k"
        raise InputError(cause, f"Use {' or '.join(map(str, nearest))}.")
    return sizes[stations]


def shufflenet(columns: int) -> RawTopology:
    """Port p leads from row r to row 2r + p of the next column."""
    if not 2 <= columns <= 10:
        cure = f"Use {2 if columns < 2 else 10}, or any number from 2 to 10."
        raise InputError(f"a ShuffleNet cannot have {columns:,} as its number of columns", cure)
    rows = 2**columns
    raw = numbered(columns * rows, least=8)
    for station in range(columns * rows):
        c, r = divmod(station, rows)
        first = (c + 1) % columns * rows + 2 * r % rows
        raw.edges += [Edge(station, first, True), Edge(station, first + 1, True)]
        raw.positions[station] = c * rows // columns, -r
    return raw


def at_random(stations: int, seed: int) -> RawTopology:
    """Each port is a permutation. About one pair of permutations in 20 is fit to use."""
    raw, draw = numbered(stations, least=3), random.Random(seed)
    while True:
        ports = [draw.sample(range(stations), stations) for _ in range(2)]
        if any(len({i, *ends}) < 3 for i, ends in enumerate(zip(*ports, strict=True))):
            continue
        arcs = [(station, port[station]) for station in range(stations) for port in ports]
        tail, head = np.transpose(arcs)
        if not strong_parts(tail, head, stations).any():
            raw.edges = [Edge(a, b, True) for a, b in arcs]
            return raw
