"""The slotted plane: compiled code that moves the packets of bufferless stations, slot by slot."""

from .plane import SlotCounts, SlottedPlane

__all__ = ["SlotCounts", "SlottedPlane"]
