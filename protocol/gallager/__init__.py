"""Gallager's loop-free minimum-delay routing, on measured marginal delays."""

from .machine import Gallager

__all__ = ["Gallager"]
