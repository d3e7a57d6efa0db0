"""The bookkeeping of a flood: the latest advert from each origin, and those still to pass on."""

import typing
from collections.abc import Iterable
from typing import Generic, TypeVar


class Numbered(typing.Protocol):
    @property
    def origin(self) -> int: ...

    @property
    def serial(self) -> int: ...


_Advert = TypeVar("_Advert", bound=Numbered)


class Flood(Generic[_Advert]):
    def __init__(self, node: int) -> None:
        self._node = node
        self.known: dict[int, _Advert] = {}
        self.untold: dict[int, set[int]] = {}
        """By origin: the ports that have its latest advert already."""

    def next_serial(self, now: float) -> int:
        """For the node's own advert. It follows the clock, so that it grows across restarts."""
        last = self.known.get(self._node)
        return max(int(now * 1e9), last.serial + 1) if last else int(now * 1e9)

    def say(self, advert: _Advert) -> None:
        self.known[advert.origin], self.untold[advert.origin] = advert, set()

    def hear(self, port: int, adverts: Iterable[_Advert]) -> list[_Advert]:
        """Returns those that are news."""
        news = []
        for advert in adverts:
            if (origin := advert.origin) == self._node:
                continue
            known = self.known.get(origin)
            if known is None or advert.serial > known.serial:
                self.known[origin], self.untold[origin] = advert, {port}
                news.append(advert)
            elif advert.serial == known.serial and origin in self.untold:
                self.untold[origin].add(port)
        return news

    def take(self, ports: Iterable[int]) -> list[tuple[int, tuple[_Advert, ...]]]:
        """What each port has yet to be told, if anything."""
        untold, self.untold = self.untold.items(), {}
        shares = ((p, tuple(self.known[o] for o, told in untold if p not in told)) for p in ports)
        return [(port, adverts) for port, adverts in shares if adverts]
