"""Gallager's rounds on two levels: to the nodes of the own cluster, and to the other clusters.

A node's entries are the clusters, then its own cluster's members, and then any parts that it has
heard of. Reports on members stay within the cluster. `borders` says how a cluster's reports begin.

A node that has lost or gained a route to a member waits for repairs, and then surveys which
members it reaches. They are its part, and if it is a border it reports for that part in place of
the cluster. `regions` says how packets then choose among the entries, with no loop.

Most often the missing members have crashed, and the rest of the network need not know. So where
links work both ways, a part with more than half of the members goes on reporting for the whole
cluster, until it hears of another part.
"""

import dataclasses
import math

import numpy as np

from ...estimator.jit.compiled import Floats, bound
from ..base import (
    Action,
    Actions,
    Install,
    Measurement,
    NodeView,
    SampledMeasurement,
    Send,
    SetTimer,
)
from ..codec import MalformedError, Message
from ..hold_timer import Pacer
from ..parts import WHOLE, Members, check_members, members_to_say
from . import borders, rounds
from .classes import ClassCosts
from .machine import Gallager
from .regions import Regions
from .state import NO_ROUND, ROW, SILENT, SPEAKING, TRANSIT, ClusterReports, PartReports

_MEMORY = 0.7
"""How much of a period's entering traffic still counts in the next."""
_PRIOR_PACKETS = 0.1
"""Added to every member's count, so that a border that little enters by weighs them all alike."""
_REPAIR_CROSSINGS = 8
"""A repair takes a request and a round across the cluster, both held back by the pacer."""
_LONGEST_WAIT_PERIODS = 0.25


class Hierarchy(Gallager):
    messages = (*Gallager.messages, ClusterReports)

    def __init__(self, view: NodeView) -> None:
        assert view.addressing is not None
        self._addressing = addressing = view.addressing
        self._cluster = cluster = int(addressing.cluster_of[view.node])
        self._addresses, self._first = addressing.entries[cluster], len(addressing.names)
        self._is_inner = [addressing.cluster_of[port.neighbour] == cluster for port in view.ports]
        self._is_border = not all(self._is_inner)
        self._home = np.array([(self._first, cluster, False, False)], borders.HOME)
        self._is_reshaped = self._home["is_reshaped"]
        self._members = np.ones(len(self._addresses) - self._first, borders.MEMBER)
        self._entered = np.zeros(len(self._members))
        me = self._first + int(addressing.rank[view.node])
        super().__init__(dataclasses.replace(view, address=me, address_count=len(self._addresses)))
        self._pacer = Pacer(view)  # the waves are as long as the whole network
        shared = [len(self._addresses) if is_inner else self._first for is_inner in self._is_inner]
        self._classes = ClassCosts(self._hops, shared, cluster)
        self._blank = self._own[:1].copy(), self._hops[:1].copy()
        self._own["role"][cluster] = SPEAKING if self._is_border else SILENT
        self._regions = Regions(addressing, cluster)
        self._claim = WHOLE
        """The region that the node takes itself to be in."""
        self._split: dict[int, bytes] = {}
        """The clusters that are routed member by member, and the shares last installed for them."""
        self._survey_by_s = math.inf

    def _bind(self) -> None:
        super()._bind()
        state = self._own, self._hops, self._links, self._work, self._me, self._out
        self._apply_rules = bound(borders.react, *state, self._home, self._members, 0, count=8)
        self._keep_clusters = bound(borders.keep_below, self._out, self._first, b"", count=2)
        inner, outer = (
            bound(rounds.hear, self._own[:count], self._hops[:count], self._work, 0, b"", count=3)
            for count in (len(self._addresses), self._first)
        )
        self._hearers = [inner if is_inner else outer for is_inner in self._is_inner]

    def route_costs(self) -> Floats:
        """None is given for a split cluster, whose entries stand for its parts."""
        costs = np.full(len(self._addressing.cluster_of) + self._first, np.nan)
        entries = self._whole(np.arange(len(self._addresses)))
        entries = entries[entries != self._cluster]
        costs[self._addresses[entries]] = super().route_costs()[entries]
        return costs

    def on_start(self, now: float) -> Actions:
        """Before time 0 the nodes are still meeting, and a missing member is no split."""
        wait_s = _LONGEST_WAIT_PERIODS * self.view.settings.period_s
        self._survey_by_s = 0.0 if now < 0 else now + wait_s
        return (*super().on_start(now), SetTimer("survey", self._survey_by_s))

    def on_message(self, now: float, port: int, message: Message) -> Actions:
        if type(message) is not ClusterReports:
            return super().on_message(now, port, message)
        if not self._hearers[port](port, message.rows):
            raise MalformedError("reports that are cut short or out of range")
        if not message.parts:
            return ()
        known = len(self._regions.parts_of(self._cluster))
        for part in message.parts:
            self._hear_part(port, part)
        is_news = len(self._regions.parts_of(self._cluster)) > known
        return self._survey_soon(now) if is_news else ()

    def on_measurement(self, now: float, measurement: Measurement) -> Actions:
        count = len(self._addresses)
        self._weigh(measurement.traffic_pps[count:] * self.view.settings.period_s)
        self._forget_parts()
        traffic_pps = self._by_entry(measurement.traffic_pps[:count])
        by_entry = measurement._replace(traffic_pps=traffic_pps)
        if isinstance(measurement, SampledMeasurement) and isinstance(by_entry, SampledMeasurement):
            by_entry.costs = costs = measurement.costs.copy()
            cluster = self._addressing.cluster_of[costs["address"]]
            member = self._first + self._addressing.rank[costs["address"]]
            costs["address"] = np.where(cluster == self._cluster, member, cluster)
        return super().on_measurement(now, by_entry)

    def on_timer(self, now: float, name: str) -> Actions:
        if name != "survey":
            return super().on_timer(now, name)
        self._survey_by_s = math.inf
        self._survey()
        return ()

    def _weigh(self, entered: Floats) -> None:
        """A border that nothing enters by keeps the weights that it had."""
        if entered.any():
            self._entered = _MEMORY * self._entered + entered
            self._members["weight"] = self._entered + _PRIOR_PACKETS

    def _by_entry(self, measured_pps: Floats) -> Floats:
        """The plane counts by cluster, so a part is taken to have its members' share."""
        traffic_pps = np.zeros(len(self._own))
        traffic_pps[: len(measured_pps)] = measured_pps
        for cluster in self._split:
            entries = self._regions.deciding(cluster, self._rounds)
            each_pps = measured_pps[self._first :]
            if cluster != self._cluster:
                each_pps = np.full(len(entries), measured_pps[cluster] / len(entries))
            traffic_pps[entries] = np.bincount(entries, each_pps)[entries]
        return traffic_pps

    def _say(self, port: int | None, rows: bytes) -> Actions:
        parts: tuple[PartReports, ...] = ()
        if self._regions.members_of:
            rows, parts = self._take_out_parts(rows)
        inner = ClusterReports(self._cluster, rows, parts)
        if not self._is_border or (count := self._keep_clusters(rows)) * ROW.itemsize == len(rows):
            return (Send(port, inner),)
        if count <= len(self._out):
            rows = bytes(self._out_bytes[: count * ROW.itemsize])
        else:
            every = np.frombuffer(rows, ROW)
            rows = every[every["address"] < self._first].tobytes()
        outer = ClusterReports(self._cluster, rows, parts) if rows or parts else None
        ports = range(len(self._is_inner)) if port is None else (port,)
        messages = ((each, inner if self._is_inner[each] else outer) for each in ports)
        return [Send(each, message) for each, message in messages if message is not None]

    def _react(self, now: float, actions: list[Action]) -> bool:
        changes: list[Action] = []
        all_heard = super()._react(now, changes)
        if self._is_reshaped[0]:
            self._is_reshaped[0] = False
            if self._own["stands"][self._first : len(self._addresses)].all():
                self._survey()
            actions += self._survey_soon(now)
        while self._cluster in self._split and self._take_roles():
            all_heard = super()._react(now, changes)
        for change in changes:
            if type(change) is not Install:
                actions.append(change)
            elif not self._split:
                actions.append(Install(self._addresses[change.addresses], change.shares))
            elif len(entries := self._whole(change.addresses)):
                actions.append(Install(self._addresses[entries], self._shares[entries]))
        if self._split:
            self._install_split(actions)
        return all_heard

    # The rest is needed only while some cluster is split.

    def _survey_soon(self, now: float) -> Actions:
        """Each change puts the survey off, but not for ever."""
        if now < 0:
            return ()
        longest_s = _LONGEST_WAIT_PERIODS * self.view.settings.period_s
        across_s = self._own["marginal_delay_s"][self._first : len(self._addresses)].max()
        across_s = max(float(across_s), *(port.delay_s for port in self.view.ports))
        self._survey_by_s = min(self._survey_by_s, now + longest_s)
        return (SetTimer("survey", min(now + _REPAIR_CROSSINGS * across_s, self._survey_by_s)),)

    def _survey(self) -> None:
        reached, nodes = self._members["is_reached"], self._addresses[self._first :]
        stands = self._own["stands"][self._first : len(self._addresses)]
        if self._cluster not in self._split and stands.all():
            return
        reached[:] = stands
        reached[self._me - self._first] = True
        parts = self._regions.parts_of(self._cluster).values()
        is_alone = all(reached[part.ranks].all() for part in parts)
        self._claim = members_to_say(nodes[reached].tolist(), len(nodes))
        if self._addressing.is_two_way and is_alone and 2 * reached.sum() > len(nodes):
            self._claim = WHOLE
        region = self._entry_of(self._claim) if self._claim else self._cluster
        self._home["region"], self._home["is_due"] = region, True
        self._own["must_ask"][region] = self._is_border  # of the members that are new to it
        self._split.setdefault(self._cluster, b"")
        self._take_roles()

    def _take_roles(self) -> bool:
        """Towards each region of the node's own cluster. True if there is news for `react`.

        A border withdraws its old region only once the new one has overtaken it, so that the nodes
        outside never lack a route in between.
        """
        own, reached, region = self._own, self._members["is_reached"], int(self._home["region"][0])
        ranks = {part.entry: part.ranks for part in self._regions.parts_of(self._cluster).values()}
        ranks[self._cluster] = np.arange(len(reached))
        direct = own[self._first : len(self._addresses)]
        retracted = np.where(direct["stands"], NO_ROUND, direct["round"])
        has_news, after = bool(self._home["is_due"][0]), NO_ROUND
        for entry, covered in ranks.items():
            mine, beyond = own[entry], covered[~reached[covered]]
            role, stands, last = mine["role"], mine["stands"], int(mine["round"])
            after = max(after, int(mine["wanted_after"]))
            if entry == region:
                role = SPEAKING if self._is_border else SILENT
                after = after if stands and mine["role"] == role else max(after, last)
            elif role == SPEAKING and stands and last >= self._rounds[region]:
                after = max(after, last)
            else:
                role = TRANSIT if len(beyond) or (role == TRANSIT and stands) else SILENT
            if role != mine["role"]:
                borders.assign(own, self._hops, self._work, entry, int(role))
                has_news = True
            if role == TRANSIT and stands and len(beyond):  # it must overtake their lost routes
                has_news |= borders.request(own, self._work, entry, int(retracted[beyond].max()))
        return has_news | (self._is_border and borders.request(own, self._work, region, after))

    def _hear_part(self, port: int, part: PartReports) -> None:
        members, cluster_of = part.members, self._addressing.cluster_of
        if not members or len(part.rows) % ROW.itemsize:
            raise MalformedError("a part with no members, or whose reports are cut short")
        if not 0 <= members[0] < len(cluster_of) or members not in self._regions.parts_of(
            self._regions.cluster_of(members)
        ):
            check_members(members, cluster_of)  # type: ignore[arg-type]
        rows = np.frombuffer(part.rows, ROW).copy()
        rows["address"] = self._entry_of(members)
        if not self._hear(port, rows.tobytes()):
            raise MalformedError("reports that are out of range")

    def _entry_of(self, members: Members) -> int:
        """A part's entry, which is made if there is none."""
        cluster = self._regions.cluster_of(members)
        if (part := self._regions.parts_of(cluster).get(members)) is not None:
            return part.entry
        part = self._regions.add(members)
        if part.entry == len(self._own):
            self._lengthen(max(2, len(self._regions.members_of)))
        self._rounds[part.entry] = part.floor
        if cluster == self._cluster and self._members["is_reached"][part.ranks].all():
            self._own["role"][part.entry] = SILENT
        self._split.setdefault(cluster, b"")
        return part.entry

    def _lengthen(self, more: int) -> None:
        own, hops = (blank.repeat(more, axis=0) for blank in self._blank)
        self._own = np.concatenate([self._own, own], dtype=own.dtype)
        self._hops = np.concatenate([self._hops, hops], dtype=hops.dtype)
        work = np.zeros(more, self._work.dtype)
        self._work = np.concatenate([self._work, work], dtype=work.dtype)
        if self._traffic_pps is not None:
            self._traffic_pps = np.pad(self._traffic_pps, (0, more))
        self._bind()

    def _forget_parts(self) -> None:
        """Those that nobody reports any more, and that newer entries cover."""
        for cluster in self._split if not self._outgoing else ():
            for entry in self._regions.overtaken(cluster, self._rounds):
                mine, is_home = self._own[entry], entry == self._home["region"][0]
                if not (is_home or mine["stands"] or mine["stale"]) and not (
                    self._hops["stands"][entry].any()
                ):
                    self._regions.forget(entry, int(mine["round"]))
                    self._own[entry], self._hops[entry] = (blank[0] for blank in self._blank)

    def _take_out_parts(self, rows: bytes) -> tuple[bytes, tuple[PartReports, ...]]:
        """Nodes number the parts differently, so a part goes by its members."""
        every = np.frombuffer(rows, ROW)
        entries, first_part = every["address"], len(self._addresses)
        parts = []
        for entry in sorted(set(entries[entries >= first_part].tolist())):
            own = every[entries == entry]
            own["address"] = 0
            parts.append(PartReports(self._regions.members_of[entry], own.tobytes()))
        return (every[entries < first_part].tobytes() if parts else rows), tuple(parts)

    def _whole(self, entries: np.ndarray) -> np.ndarray:
        """Those of the entries that no split concerns."""
        count = self._first if self._cluster in self._split else len(self._addresses)
        return np.array([e for e in entries.tolist() if e < count and e not in self._split], int)

    def _install_split(self, actions: list[Action]) -> None:
        for cluster, installed in list(self._split.items()):
            entries = self._regions.deciding(cluster, self._rounds)
            addresses = self._addressing.members[cluster]
            if cluster == self._cluster:
                entries[self._me - self._first] = self._me
                is_plain = self._members["is_reached"].all() and entries.min() >= self._first
            elif is_plain := (entries == cluster).all():
                addresses, entries = self._addresses[[cluster]], entries[:1]
            shares = self._shares[entries]
            self._split[cluster] = shares.tobytes()
            if self._split[cluster] != installed:
                actions.append(Install(addresses, shares))
            if is_plain and not self._regions.parts_of(cluster):
                del self._split[cluster]
