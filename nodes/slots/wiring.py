"""Finding a station's ports, and where they lead. Unsigned indices spare a test for negatives."""

import numpy as np

from ...estimator.jit.compiled import Record, step
from .layout import Arrays


@step
def pair_of(index: int) -> tuple[np.uint64, np.uint64]:
    """The numbers of a station's two ports, and of its two inlets."""
    return np.uint64(index + index), np.uint64(index + index) + np.uint64(1)


@step
def ports_of(plane: Arrays, index: int) -> tuple[Record, Record]:
    first, second = pair_of(index)
    return plane.ports[first], plane.ports[second]


@step
def far_end(plane: Arrays, port: Record, slot: int) -> tuple[np.uint64, np.uint64]:
    """The place in `wires` of the packet that a port sends in a slot."""
    return np.uint64((slot + port.slots) & (len(plane.wires) - 1)), np.uint64(port.inlet)
