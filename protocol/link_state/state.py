"""The router LSA. Every node keeps every other's, so they are small."""

from typing import Any

import msgspec
import numpy as np

from ..codec import Message, Names, unpack_rows

LINK = np.dtype([("neighbour", "<u4"), ("weight", "<f8")])
"""A link whose adjacency is up. Its weight is infinite if data only comes in."""


class RouterLsa(msgspec.Struct, frozen=True, array_like=True, gc=False):
    origin: int
    sequence: int
    address: int | None
    links: bytes
    """Packed `LINK`s, in order of neighbour. Each of several parallel links has its own."""

    def describe(self, names: Names) -> dict[str, Any]:
        links = unpack_rows(self.links, LINK)
        return {
            "origin": names.node(self.origin),
            "serial": self.sequence,
            "destination": names.destination(self.address),
            "ways": [link | {"neighbour": names.node(link["neighbour"])} for link in links],
        }


class RouterAdverts(Message, frozen=True):
    adverts: tuple[RouterLsa, ...]
