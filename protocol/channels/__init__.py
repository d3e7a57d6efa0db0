"""Real-time channels, set up hop by hop with guaranteed delay bounds."""

from .machine import Channels

__all__ = ["Channels"]
