"""Keeping a node's database: link state within its cluster, and at a border the upper layer too.

A change of shape goes out at once, and so does a large change of load. Other loads go out once a
period, if the routing uses them.
"""

import math
from collections.abc import Sequence

import msgspec

from ..base import Action, Actions, NodeView, Note, Port, Send, SetTimer
from ..codec import MalformedError, Message
from ..flooding import Flooding
from ..parts import WHOLE, check_members
from .borders import Border, possible_gateways, tunnel
from .config import CallRules
from .database import CallDatabase, unpack
from .state import Aggregates, Census, ClusterAdverts, ClusterLsa, DatabaseChanged, Metric, Part
from .trunks import Trunks

_SETTLE_DELAYS = 3
"""A border works out its routes once the database has been still for this many link delays."""
_CHECKS_PER_PERIOD = 8
"""How often, at most, a border looks for a large change of load."""


class Advertising(Flooding[ClusterLsa]):
    messages = (ClusterAdverts, Aggregates)

    def __init__(
        self, view: NodeView, calling: CallRules, trunks: Trunks, database: CallDatabase
    ) -> None:
        super().__init__(view)
        self._calling, self._trunks, self._database = calling, trunks, database
        self._cluster = calling.cluster_of[view.node]
        clusters = [calling.cluster_of[port.neighbour] for port in view.ports]
        self._scope = {port for port, cluster in enumerate(clusters) if cluster == self._cluster}
        gateways = possible_gateways(view, calling)
        self._border = (
            Border(view.node, gateways, calling, trunks, database, self._send) if gateways else None
        )
        self._settle_s = _SETTLE_DELAYS * max((port.delay_s for port in view.ports), default=0.0)
        self._exit_routes = self._border.exits() if self._border else ()
        self._actions: list[Action] = []
        self._bytes = 0
        self._quiet_range: list[range | None] = [None] * len(view.ports)
        """By port: what may be free before it is a large change from the node's last LSA."""
        self._is_outdated = self._is_reshaped = self._is_reloaded = self._refresh_is_due = False
        self._has_new_neighbours = False
        self._has_work = False
        """Whether anything but ordinary calls has happened since the node was last idle."""
        self._recompute_s = math.inf
        if calling.advertises_load:
            trunks.on_change, self.shares_state = self._watch, True

    def on_start(self, now: float) -> Actions:
        self._tick(now)
        return self._take_actions()

    def on_neighbour_up(self, now: float, port: int) -> Actions:
        self._trunks.port_to[self._trunks.neighbours[port]] = port
        self._is_reshaped = self._has_new_neighbours = True
        self._actions += super().on_neighbour_up(now, port)
        if self._border:
            self._border.send_database(port)
        return self._take_actions()

    def on_neighbour_down(self, now: float, port: int) -> Actions:
        del self._trunks.port_to[self._trunks.neighbours[port]]
        self._is_reshaped = self._has_new_neighbours = True
        super().on_neighbour_down(now, port)
        return self._take_actions()

    def on_port_changed(self, now: float, port: int, values: Port) -> Actions:
        self._trunks.set_port(port, values)
        self._is_reloaded = True
        super().on_port_changed(now, port, values)
        return self._take_actions()

    def on_message(self, now: float, port: int, message: Message) -> Actions:
        assert isinstance(message, ClusterAdverts | Aggregates)
        _check(message, self._calling.cluster_of)
        if isinstance(message, ClusterAdverts):
            self._receive(port, message.adverts)
        else:
            tunnel(self._trunks, self._send, message.routes, message.adverts)
            if self._border and () in message.routes:
                self._is_reshaped |= self._border.receive(now, port, message.adverts)
        self._is_reloaded = True
        return self._take_actions()

    def on_timer(self, now: float, name: str) -> Actions:
        if name == "tick":
            self._trunks.end_period(now)
            self._is_outdated = self._refresh_is_due = self._calling.advertises_load
            self._is_reloaded = True
            if border := self._border:  # a cluster may be split from the start
                self._is_reshaped |= border.find_region(now)
            self._tick(now)
        elif name == "recompute" and self._border:
            self._recompute(now, self._border)
        return self._take_actions()

    def on_idle(self, now: float) -> Actions:
        if not self._has_work:
            return ()
        if self._is_outdated:
            self._originate(now)
        if self._has_new_neighbours or self._database.new_lsas or self._database.new_aggregates:
            self._note_database()
        if self._border:
            if self._is_reshaped:  # a refresh that is due is never put off
                latest_s = self._recompute_s if self._refresh_is_due else math.inf
                self._recompute_at(min(now + self._settle_s, latest_s))
            elif self._is_reloaded and self._recompute_s == math.inf:
                self._recompute_at(now + self._calling.advertise_s / _CHECKS_PER_PERIOD)
            self._is_reshaped = self._is_reloaded = False
        actions = [*self._take_actions(), *super().on_idle(now)]
        self._has_work = False
        return actions

    def _on_links_changed(self, now: float) -> None:
        """Its LSA waits until the node is idle, since calls may yet be torn down."""
        self._is_outdated = True

    def _has_pending(self) -> bool:
        return bool(self._lsdb.pending or (self._border and self._border.lsdb.pending))

    def _send_pending(self) -> Actions:
        self._actions += super()._send_pending()
        if self._border:
            self._border.flush()
        return self._take_actions()

    def _tick(self, now: float) -> None:
        """All nodes keep the same beat, so that their LSAs share messages."""
        calling = self._calling
        period_s = calling.advertise_s if calling.advertises_load else self.view.settings.period_s
        beat = math.floor(now / period_s + 1e-6) + 1 if now >= 0 else 0
        self._actions.append(SetTimer("tick", beat * period_s))
        self._actions.append(Note(Census(self._database.entries(), self._bytes if now > 0 else 0)))
        self._bytes = 0

    def _own_lsa(self, sequence: int) -> ClusterLsa:
        cluster_of = self._calling.cluster_of
        links = tuple(m for m in self._trunks.metrics() if cluster_of[m.target] == self._cluster)
        self._is_outdated, self._quiet_range = False, [None] * len(self._ports)
        for link in links:
            port = self._trunks.port_to[link.target]
            most = int(self._calling.large_change * self._trunks.capacity[port])
            self._quiet_range[port] = range(link.free - most, link.free + most + 1)
        return ClusterLsa(self.view.node, sequence, links, self._exit_routes)

    def _update(self, lsas: tuple[ClusterLsa, ...]) -> Message:
        return self._counted(ClusterAdverts(lsas))

    def _on_newer(self, newer: Sequence[ClusterLsa]) -> None:
        for lsa in newer:
            if self._database.learn(lsa) and lsa.origin != self.view.node:
                self._is_reshaped = True

    def _note_database(self) -> None:
        database = self._database
        newer = tuple(database.new_lsas.values()), tuple(database.new_aggregates.values())
        self._actions.append(Note(DatabaseChanged(tuple(self._trunks.port_to), *newer)))
        database.new_lsas, database.new_aggregates, self._has_new_neighbours = {}, {}, False

    def _recompute_at(self, at_s: float) -> None:
        self._recompute_s = at_s
        self._actions.append(SetTimer("recompute", at_s))

    def _recompute(self, now: float, border: Border) -> None:
        border.find_region(now)
        node, database, links = self.view.node, self._database, border.aggregate()
        if self._refresh_is_due:
            border.expire(now)
        if (
            self._refresh_is_due
            or self._differ(links, database.upper.get(node, {}))
            or border.members != database.members.get(node, WHOLE)
        ):
            border.originate(now, links)
        self._exit_routes = border.exits()
        metrics, parts = unpack(self._exit_routes)
        self._is_outdated |= self._differ(metrics, database.exits.get(node, {}))
        self._is_outdated |= parts != database.parts_out.get(node, ())
        self._recompute_s, self._refresh_is_due = math.inf, False

    def _differ(self, metrics: Sequence[Metric], advertised: dict[int, Metric]) -> bool:
        share, widest = self._calling.large_change, max(self._trunks.capacity)
        return len(metrics) != len(advertised) or any(
            (old := advertised.get(new.target)) is None
            or old.cost != new.cost
            or abs(old.free - new.free) > share * max(widest, old.free, new.free)
            or abs(old.blocking - new.blocking) > share * 1000
            for new in metrics
        )

    def _watch(self, port: int) -> None:
        if port not in self._scope:
            if self._recompute_s == math.inf:
                self._is_reloaded = self._has_work = True
        elif (quiet := self._quiet_range[port]) and self._trunks.free(port) not in quiet:
            self._is_outdated = self._has_work = True

    def _send(self, port: int, message: Message) -> None:
        self._actions.append(Send(port, self._counted(message)))

    def _counted(self, message: Message) -> Message:
        self._bytes += len(msgspec.msgpack.encode(message))
        return message

    def _take_actions(self) -> Actions:
        actions, self._actions, self._has_work = self._actions, [], True
        return actions


def _check(message: ClusterAdverts | Aggregates, cluster_of: Sequence[int]) -> None:
    count = len(cluster_of)
    for lsa in message.adverts:
        if not (0 <= lsa.origin < count and all(0 <= m.target < count for m in lsa.links)):
            raise MalformedError("an LSA for a node that does not exist")
        if isinstance(lsa, ClusterLsa):
            for route in lsa.clusters:
                if isinstance(route, Part):
                    check_members(route.members, cluster_of)
        elif lsa.members:
            check_members(lsa.members, cluster_of)
