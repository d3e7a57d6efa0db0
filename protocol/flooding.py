"""Reliable flooding of link-state advertisements (LSAs), as in OSPF."""

import typing
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from typing import Generic, TypeVar

from .base import Actions, NodeView, Port, Protocol, Send
from .codec import Message
from .hold_timer import Pacer


class Lsa(typing.Protocol):
    @property
    def origin(self) -> int: ...

    @property
    def sequence(self) -> int: ...


_Lsa = TypeVar("_Lsa", bound=Lsa)


class Lsdb(Generic[_Lsa]):
    """A link-state database: the newest LSA from each origin, and those still to be sent on."""

    def __init__(self, node: int) -> None:
        self._node = node
        self.lsas: dict[int, _Lsa] = {}
        self.pending: dict[int, set[int]] = {}
        """By origin: the ports that have its newest LSA already."""

    def next_sequence(self, now: float) -> int:
        """For the node's own LSA. It follows the clock, so that it grows across restarts."""
        last = self.lsas.get(self._node)
        return max(int(now * 1e9), last.sequence + 1) if last else int(now * 1e9)

    def originate(self, lsa: _Lsa) -> None:
        self.lsas[lsa.origin], self.pending[lsa.origin] = lsa, set()

    def receive(self, port: int, lsas: Iterable[_Lsa]) -> list[_Lsa]:
        """Returns those that are newer than the database's."""
        newer = []
        for lsa in lsas:
            if (origin := lsa.origin) == self._node:
                continue
            held = self.lsas.get(origin)
            if held is None or lsa.sequence > held.sequence:
                self.lsas[origin], self.pending[origin] = lsa, {port}
                newer.append(lsa)
            elif lsa.sequence == held.sequence and origin in self.pending:
                self.pending[origin].add(port)
        return newer

    def remove(self, origin: int) -> None:
        self.lsas.pop(origin, None)
        self.pending.pop(origin, None)

    def take_pending(self, ports: Iterable[int]) -> list[tuple[int, tuple[_Lsa, ...]]]:
        """What is still to be sent on each port, if anything."""
        pending, self.pending = self.pending.items(), {}
        due = ((p, tuple(self.lsas[o] for o, has in pending if p not in has)) for p in ports)
        return [(port, lsas) for port, lsas in due if lsas]


class Flooding(Protocol, ABC, Generic[_Lsa]):
    """The flooding machine. Each use of it gives its own type of LSA, and the ports in its scope.

    It sends its whole LSDB to a new neighbour, and after that each newer LSA on every port that has
    not brought it. The adjacency delivers reliably, so LSAs need no acknowledgement or refresh.
    """

    def __init__(self, view: NodeView) -> None:
        super().__init__(view)
        self._ports = list(view.ports)
        self._scope: Collection[int] = range(len(view.ports))
        self._up: set[int] = set()
        """The ports in the scope whose neighbour is up."""
        self._lsdb = Lsdb[_Lsa](view.node)
        self._pacer = Pacer(view)

    def on_neighbour_up(self, now: float, port: int) -> Actions:
        if port in self._scope:
            self._up.add(port)
        self._on_links_changed(now)
        if port in self._scope and self._lsdb.lsas:
            return (Send(port, self._update(tuple(self._lsdb.lsas.values()))),)
        return ()

    def on_neighbour_down(self, now: float, port: int) -> Actions:
        self._up.discard(port)
        self._on_links_changed(now)
        return ()

    def on_port_changed(self, now: float, port: int, values: Port) -> Actions:
        self._ports[port] = values
        self._on_links_changed(now)
        return ()

    def on_idle(self, now: float) -> Actions:
        if not self._has_pending():
            return ()
        if now < self._pacer.free_s:
            return self._pacer.wait()
        self._pacer.spoke(now)
        return self._send_pending()

    def _on_links_changed(self, now: float) -> None:
        self._originate(now)

    def _has_pending(self) -> bool:
        return bool(self._lsdb.pending)

    def _send_pending(self) -> Actions:
        due = self._lsdb.take_pending(sorted(self._up))
        return [Send(port, self._update(lsas)) for port, lsas in due]

    def _receive(self, port: int, lsas: Sequence[_Lsa]) -> None:
        if newer := self._lsdb.receive(port, lsas):
            self._on_newer(newer)

    def _originate(self, now: float) -> None:
        self._lsdb.originate(lsa := self._own_lsa(self._lsdb.next_sequence(now)))
        self._on_newer([lsa])

    @abstractmethod
    def _own_lsa(self, sequence: int) -> _Lsa: ...

    @abstractmethod
    def _update(self, lsas: tuple[_Lsa, ...]) -> Message:
        """The message that carries these on one port."""

    @abstractmethod
    def _on_newer(self, newer: Sequence[_Lsa]) -> None:
        """These have entered the LSDB, from a neighbour or from the node itself."""
