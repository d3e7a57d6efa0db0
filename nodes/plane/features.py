"""The parts of the plane that only some runs have.

A feature keeps its state in arrays of its own, which are None when it is off. The kernel calls
the feature's hooks at the places that it may change, and each hook begins by returning if its
arrays are None. Numba settles that test as it compiles, so a feature that is off costs neither
time to compile nor time to run.

To add one, give it a field here and a flag in `Kernels`, and have `rehearsal` use it
(`nodes/plane_interface.py`).
"""

from typing import NamedTuple

from ...estimator.jit.compiled import step
from .cell_layout import CellArrays
from .real_layout import RealArrays


class Features(NamedTuple):
    cells: CellArrays | None = None
    """Links that packets share with channels or calls. The hooks are in `cell_hooks`."""
    real: RealArrays | None = None
    """The packets of real hosts. The hooks are in `real`."""


@step
def is_on(feature: object) -> bool:
    return feature is not None
