"""The traffic-engineering (TE) database: every link's capacity and delay, for source routing."""

import heapq
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

from .base import Actions, NodeView
from .codec import Message, Names
from .flooding import Flooding


class TeLink(NamedTuple):
    """One of a node's links, as it advertises it."""

    neighbour: int
    capacity_bps: float
    delay_s: float


class TeLsa(NamedTuple):
    origin: int
    sequence: int
    links: tuple[TeLink, ...]

    def describe(self, names: Names) -> dict[str, Any]:
        links = [link._asdict() | {"neighbour": names.node(link.neighbour)} for link in self.links]
        return {"origin": names.node(self.origin), "serial": self.sequence, "ways": links}


class Adverts(Message, frozen=True):
    adverts: tuple[TeLsa, ...]


class TeDatabase:
    """The network's links, as one node knows them."""

    def __init__(self) -> None:
        self.links: dict[int, dict[int, TeLink]] = {}
        self.version = 0
        """Grows with every change."""
        self._copy: TeDatabase | None = None

    def copy(self) -> "TeDatabase":
        """The database as it stands. Those who ask between two changes share one copy."""
        if self._copy is None or self._copy.version != self.version:
            self._copy = TeDatabase()
            self._copy.links, self._copy.version = dict(self.links), self.version
        return self._copy

    def improves_on(self, earlier: "TeDatabase") -> bool:
        """Whether any link is new, wider or quicker."""
        for a, links in self.links.items():
            if links is earlier.links.get(a):  # an LSA replaces all of its origin's links
                continue
            for b in links:
                # Either direction, since this LSA may be the second that a link needed.
                for new, old in ((self.link(*x), earlier.link(*x)) for x in ((a, b), (b, a))):
                    if new and (
                        not old or new.capacity_bps > old.capacity_bps or new.delay_s < old.delay_s
                    ):
                        return True
        return False

    def link(self, a: int, b: int) -> TeLink | None:
        """The link, if it carries data and both its ends advertise it."""
        link = self.links.get(a, {}).get(b)
        return link if link and link.capacity_bps > 0 and a in self.links.get(b, ()) else None

    def shortest(
        self,
        source: int,
        sink: int,
        length: Callable[[TeLink], float],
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
                for far in self.links.get(node, ()):
                    if (
                        far not in done
                        and (node, far) not in avoid
                        and (link := self.link(node, far))
                    ):
                        heapq.heappush(frontier, (distance + length(link), (*route, far)))
        return ()


class TeFlooding(Flooding[TeLsa]):
    """Keeps a TE database, from which a set-up's route is chosen."""

    messages = (Adverts,)

    def __init__(self, view: NodeView, database: TeDatabase) -> None:
        super().__init__(view)
        self._database = database

    def on_message(self, now: float, port: int, message: Message) -> Actions:
        assert isinstance(message, Adverts)
        self._receive(port, message.adverts)
        return ()

    def _own_lsa(self, sequence: int) -> TeLsa:
        ports = [self._ports[port] for port in sorted(self._up)]
        links = tuple(TeLink(port.neighbour, port.capacity_bps, port.delay_s) for port in ports)
        return TeLsa(self.view.node, sequence, links)

    def _update(self, lsas: tuple[TeLsa, ...]) -> Message:
        return Adverts(lsas)

    def _on_newer(self, newer: Sequence[TeLsa]) -> None:
        for lsa in newer:
            self._database.links[lsa.origin] = {link.neighbour: link for link in lsa.links}
            self._database.version += 1
