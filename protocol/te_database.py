"""Link-state flooding: each node learns the map, so that it can choose routes by itself."""

import heapq
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from .base import Actions, NodeView, Port, Protocol, Send
from .codec import Message, Names
from .flooding import Flood, Numbered
from .hold_timer import Pacer

_Advert = TypeVar("_Advert", bound=Numbered)


class Way(NamedTuple):
    """One of a node's links, as it tells the others."""

    neighbour: int
    capacity_bps: float
    delay_s: float


class Advert(NamedTuple):
    origin: int
    serial: int
    ways: tuple[Way, ...]

    def describe(self, names: Names) -> dict[str, Any]:
        links = [link._asdict() | {"neighbour": names.node(link.neighbour)} for link in self.ways]
        return {"origin": names.node(self.origin), "serial": self.serial, "ways": links}


class Adverts(Message, frozen=True):
    adverts: tuple[Advert, ...]


class TeDatabase:
    """A node's picture of the network."""

    def __init__(self) -> None:
        self.ways: dict[int, dict[int, Way]] = {}
        self.edition = 0
        """Grows with every change."""
        self._copy: TeDatabase | None = None

    def copy(self) -> "TeDatabase":
        """The picture as it stands. Those who ask between two changes share one copy."""
        if self._copy is None or self._copy.edition != self.edition:
            self._copy = TeDatabase()
            self._copy.ways, self._copy.edition = dict(self.ways), self.edition
        return self._copy

    def improves_on(self, earlier: "TeDatabase") -> bool:
        """Whether any link is new, wider or quicker."""
        for a, ways in self.ways.items():
            if ways is earlier.ways.get(a):  # an advert replaces all of its origin's ways
                continue
            for b in ways:
                # Either direction, since this advert may be the second that a link needed.
                for new, old in ((self.way(*x), earlier.way(*x)) for x in ((a, b), (b, a))):
                    if new and (
                        not old or new.capacity_bps > old.capacity_bps or new.delay_s < old.delay_s
                    ):
                        return True
        return False

    def way(self, a: int, b: int) -> Way | None:
        """The link, if it carries data and both its ends vouch for it."""
        way = self.ways.get(a, {}).get(b)
        return way if way and way.capacity_bps > 0 and a in self.ways.get(b, ()) else None

    def shortest(
        self,
        source: int,
        sink: int,
        length: Callable[[Way], float],
        avoid: Collection[tuple[int, int]] = (),
    ) -> tuple[int, ...]:
        """The nodes of the shortest route, or none. Ties go to the lower node numbers."""
        frontier: list[tuple[float, tuple[int, ...]]] = [(0.0, (source,))]
        done = set()
        while frontier:
            distance, route = heapq.heappop(frontier)
            if (node := route[-1]) == sink:
                return route
            if node not in done:
                done.add(node)
                for far in self.ways.get(node, ()):
                    if (
                        far not in done
                        and (node, far) not in avoid
                        and (way := self.way(node, far))
                    ):
                        heapq.heappush(frontier, (distance + length(way), (*route, far)))
        return ()


class Flooding(Protocol, ABC, Generic[_Advert]):
    """Tells all nodes of this one's links whenever they change, and passes on what others tell."""

    def __init__(self, view: NodeView) -> None:
        super().__init__(view)
        self._ports = list(view.ports)
        self._up: set[int] = set()
        self._flood = Flood[_Advert](view.node)
        self._pacer = Pacer(view)

    def on_neighbour_up(self, now: float, port: int) -> Actions:
        self._up.add(port)
        self._advertise(now)
        return (Send(port, self._enclose(tuple(self._flood.known.values()))),)

    def on_neighbour_down(self, now: float, port: int) -> Actions:
        self._up.discard(port)
        self._advertise(now)
        return ()

    def on_port_changed(self, now: float, port: int, values: Port) -> Actions:
        self._ports[port] = values
        self._advertise(now)
        return ()

    def on_idle(self, now: float) -> Actions:
        if not self._flood.untold:
            return ()
        if now < self._pacer.free_s:
            return self._pacer.wait()
        self._pacer.spoke(now)
        shares = self._flood.take(sorted(self._up))
        return [Send(port, self._enclose(news)) for port, news in shares]

    def _hear(self, port: int, adverts: Sequence[_Advert]) -> None:
        if news := self._flood.hear(port, adverts):
            self._learn(news)

    def _advertise(self, now: float) -> None:
        self._flood.say(advert := self._describe(self._flood.next_serial(now)))
        self._learn([advert])

    @abstractmethod
    def _describe(self, serial: int) -> _Advert:
        """The node's own advert."""

    @abstractmethod
    def _enclose(self, adverts: tuple[_Advert, ...]) -> Message: ...

    @abstractmethod
    def _learn(self, news: Sequence[_Advert]) -> None: ...


class LinkState(Flooding[Advert]):
    """Keeps an atlas, from which a set-up's route is chosen."""

    messages = (Adverts,)

    def __init__(self, view: NodeView, atlas: TeDatabase) -> None:
        super().__init__(view)
        self._atlas = atlas

    def on_message(self, now: float, port: int, message: Message) -> Actions:
        assert isinstance(message, Adverts)
        self._hear(port, message.adverts)
        return ()

    def _describe(self, serial: int) -> Advert:
        ports = [self._ports[port] for port in sorted(self._up)]
        ways = tuple(Way(port.neighbour, port.capacity_bps, port.delay_s) for port in ports)
        return Advert(self.view.node, serial, ways)

    def _enclose(self, adverts: tuple[Advert, ...]) -> Message:
        return Adverts(adverts)

    def _learn(self, news: Sequence[Advert]) -> None:
        for advert in news:
            self._atlas.ways[advert.origin] = {way.neighbour: way for way in advert.ways}
            self._atlas.edition += 1
