"""Random words that depend only on a stream and a slot, so that any slot's can be drawn again."""

import numpy as np

from ...estimator.jit.compiled import step

FRACTION_SHIFT, FRACTION_BITS = 16, 47
"""A word's high bits are a fraction. Its low bits are coins."""


@step
def word_at(stream: int, slot: int) -> int:
    """SplitMix64's output number `slot`, cut to 63 bits."""
    mixed = np.uint64(stream) + np.uint64(slot) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, np.uint64(0xBF58476D1CE4E5B9)), (27, np.uint64(0x94D049BB133111EB))):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * factor
    return int(np.int64((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(1)))


@step
def fraction_at(stream: int, slot: int) -> float:
    return (word_at(stream, slot) >> FRACTION_SHIFT) * 2.0**-FRACTION_BITS
