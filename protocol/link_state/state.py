"""What a router says of itself. Every node keeps every advert, so they are small."""

from typing import Any

import msgspec
import numpy as np

from ..codec import Message, Names, unpack_rows

WAY = np.dtype([("neighbour", "<u4"), ("weight", "<f8")])
"""A link whose adjacency is up. Its weight is infinite if data only comes in."""


class RouterAdvert(msgspec.Struct, frozen=True, array_like=True, gc=False):
    origin: int
    serial: int
    address: int | None
    ways: bytes
    """Packed `WAY`s, in order of neighbour. Each of several parallel links has its own."""

    def describe(self, names: Names) -> dict[str, Any]:
        links = unpack_rows(self.ways, WAY)
        return {
            "origin": names.node(self.origin),
            "serial": self.serial,
            "destination": names.destination(self.address),
            "ways": [link | {"neighbour": names.node(link["neighbour"])} for link in links],
        }


class RouterAdverts(Message, frozen=True):
    adverts: tuple[RouterAdvert, ...]
