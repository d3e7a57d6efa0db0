"""Shortest-path routing on fixed link weights, over one path or split evenly (ECMP)."""

from .machine import Ecmp, ShortestPath

__all__ = ["Ecmp", "ShortestPath"]
