"""The forwarding plane: compiled code that moves the packets of all the nodes in a process."""

from .plane import Counts, Plane

__all__ = ["Counts", "Plane"]
