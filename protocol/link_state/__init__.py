"""Link-state routing, as in OSPF: each node floods its links and finds its own shortest paths."""

from .machine import Spf

__all__ = ["Spf"]
