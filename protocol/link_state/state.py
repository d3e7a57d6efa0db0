"""What a router says of itself. Every node keeps every advert, so they are small."""

import msgspec
import numpy as np

from ..codec import Message

WAY = np.dtype([("neighbour", "<u4"), ("weight", "<f8")])
"""A link whose adjacency is up. Its weight is infinite if data only comes in."""


class RouterAdvert(msgspec.Struct, frozen=True, array_like=True, gc=False):
    origin: int
    serial: int
    address: int | None
    ways: bytes
    """Packed `WAY`s, in order of neighbour. Each of several parallel links has its own."""


class RouterAdverts(Message, frozen=True):
    adverts: tuple[RouterAdvert, ...]
