"""Random streams and alias tables for compiled code.

A stream is one 64-bit word (SplitMix64), kept as the field `stream` of whichever record owns it.
Every source, link and node can so have its own, and a change to one leaves the others' draws alone.
"""

import hashlib
import math

import numpy as np
from numpy.typing import NDArray

from .jit.compiled import Floats, Record, Records, inlined, record

CELL = record(keep="f4", first="i4", second="i4")
"""One cell of an alias table: choose `first` with probability `keep`, else `second`."""
NOTHING = -1
"""What an alias table with no weight at all chooses."""
_STRIDE = np.uint64(0x9E3779B97F4A7C15)


def seed_streams(seed: int, purpose: str, count: int) -> NDArray[np.uint64]:
    """Starting words for `count` streams. Stream i is the same whatever `count` is."""
    words = hashlib.shake_128(f"{seed}/{purpose}".encode()).digest(8 * count)
    return np.frombuffer(words, "<u8").astype(np.uint64)


@inlined
def uniform(owner: Record) -> float:
    """The owner's next draw from [0, 1)."""
    owner.stream += _STRIDE
    return foresee(owner, 0)


@inlined
def foresee(owner: Record, ahead: int) -> float:
    """What `uniform` will give that many draws from now. Nothing is drawn."""
    word = owner.stream + np.uint64(ahead) * _STRIDE
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    word ^= word >> np.uint64(31)
    return float(np.int64(word >> np.uint64(11))) * 2.0**-53


@inlined
def exponential(owner: Record) -> float:
    """The owner's next draw from the exponential distribution with mean 1."""
    return -math.log(1.0 - uniform(owner))


@inlined
def mask_if_below(value: float, limit: float) -> int:
    """All bits set, or none. LLVM would make a comparison a branch, which chance defeats."""
    return int(np.float64(value - limit).view(np.int64) >> 63)


@inlined
def choose(cells: Records, start: int, count: int, draw: float) -> int:
    """Pick from the alias table `cells[start:start + count]`, given a uniform draw."""
    position = draw * count
    column = np.int64(position)
    cell = cells[np.uint64(start + column)]
    first, second = cell.first, cell.second
    return int(first if position - column < cell.keep else second)


@inlined
def fill_alias(cells: Records, start: int, weights: Floats, first_outcome: int) -> None:
    """Make `cells[start:]` choose `first_outcome + i` in proportion to `weights[i]`.

    An outcome of weight zero is never chosen, whatever the rounding: loop freedom rests on that.
    """
    count = len(weights)
    total, heaviest = 0.0, 0
    for i in range(count):
        total += weights[i]
        if weights[i] > weights[heaviest]:
            heaviest = i
    scale = count / total if total > 0 else 0.0
    for i in range(count):
        cell = cells[start + i]
        cell.keep = min(weights[i] * scale, 1.0)
        cell.first = first_outcome + i
        cell.second = first_outcome + heaviest if total > 0 else NOTHING
    # Each light cell is topped up by the current donor. A donor that has given so much that it is
    # light itself is topped up by the next one.
    donor, left = -1, 0.0
    for light in range(count):
        if weights[light] * scale >= 1.0:
            continue
        taker, missing = light, 1.0 - weights[light] * scale
        while True:
            if left >= 1.0:
                cells[start + taker].second = first_outcome + donor
                left -= missing
                if left >= 1.0:
                    break
                cells[start + donor].keep = left
                taker, missing = donor, 1.0 - left
            donor += 1
            while donor < count and weights[donor] * scale < 1.0:
                donor += 1
            if donor >= count:
                return
            left = weights[donor] * scale
