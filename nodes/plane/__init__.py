"""The forwarding plane: compiled code that moves the packets of all the nodes in a process."""

from .circuits import CellCounts
from .plane import Counts, Plane

__all__ = ["CellCounts", "Counts", "Plane"]
