"""What became of each channel: when it did not work, and which fault was to blame."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ....protocol.channels.config import Demand
from ....protocol.channels.state import Confirm, Label, Outcome, Refusal, Reserved
from ...engine.fault import Effect, Fault, FaultKind
from ...scenario.family.observer import Scene


class Outage(NamedTuple):
    """A time in which a channel was wanted, and did not work."""

    start_s: float
    end_s: float = math.inf
    fault: int | None = None
    """The index of the fault that took it down, if it was up and one did."""


@dataclass
class History:
    """What is known of one channel so far."""

    state: str = "waiting"
    """As its source last reported."""
    label: Label | None = None
    refusal: Refusal | None = None
    confirms: list[Confirm] = field(default_factory=list)
    hops: list[Reserved] = field(default_factory=list)
    """Of the last set-up that succeeded."""
    asked_s: float = -math.inf
    """When its last search began."""
    outages: list[Outage] = field(default_factory=list)

    @property
    def is_out(self) -> bool:
        return bool(self.outages) and self.outages[-1].end_s == math.inf

    def outages_by(self, now: float, demand: Demand) -> list[Outage]:
        """So far. One that outlasted the channel ends with it."""
        until_s = min(now, demand.stop_s)
        return [
            outage._replace(end_s=min(outage.end_s, until_s))
            for outage in self.outages
            if outage.start_s < until_s
        ]

    def state_at(self, now: float, demand: Demand) -> str:
        """The truth, which the source may not know yet. A retry under way changes nothing."""
        if self.state != "down" and (not self.is_out or now <= demand.start_s):
            return self.state
        if not self.confirms and self.refusal and self.refusal.is_decision:
            return "refused"
        return "down" if now < demand.stop_s else "stopped"


class Outages:
    """Keeps the histories. An outage runs from the fault itself, however late the nodes notice."""

    def __init__(self, scene: Scene, demands: Sequence[Demand]) -> None:
        self.network, self._conditions = scene.blueprint.network, scene.conditions
        self.demands = demands
        self.histories = [History() for _ in demands]
        self.faults: list[Fault] = []
        self.taken_down: list[set[int]] = []
        """The channels, for each fault."""
        self.lossy: dict[int, tuple[float, int]] = {}
        """By channel: since when its route had had a lossy link when it first lost cells on one,
        and that link."""
        self.lost_while_lossy = [0] * len(demands)
        """The cells that each lost while it worked, and its route had such a link."""
        self._exposed: dict[int, tuple[float, int]] = {}
        """Like `lossy`, for the routes that have had such a link since the last sample."""
        self._sampled_s, self._lost = 0.0, [0] * len(demands)
        self._links: list[list[int]] = [[] for _ in demands]
        self._passes: list[bool] = self._conditions.passes().tolist()
        self._forgotten: set[int] = set()
        """Channels that a node on their route has lost, so that no repair brings them back."""

    def record(self, now: float, outcome: Outcome, links: list[int]) -> None:
        """`links` are those that the outcome's label holds."""
        channel = outcome.label.channel
        history = self.histories[channel]
        was, history.state, history.label = history.state, outcome.state, outcome.label
        if was != "pending" and history.state != "stopped":
            history.asked_s = now
        history.refusal = outcome.refusal or history.refusal
        if outcome.confirm is not None:
            history.confirms.append(outcome.confirm)
            self._links[channel] = links
            self._forgotten.discard(channel)
            self._end(channel, now)
            self._note_loss(channel, now)
        elif now >= self.demands[channel].stop_s:
            return
        elif was == "up":
            self._begin(channel, now, self._cause(channel))
        elif history.state != "pending":
            self._begin(channel, self.demands[channel].start_s, None)

    def reserved(self, channel: int, link: int) -> None:
        """A first request that goes into a silent break keeps its channel from starting."""
        history = self.histories[channel]
        if not (self._passes[link] or history.confirms or history.is_out):
            history.refusal = self._break_at(link)
            self._begin(channel, self.demands[channel].start_s, None)

    def fault_happened(self, fault: Fault) -> None:
        self.faults.append(fault)
        self.taken_down.append(set())
        if fault.kind.effect is Effect.SETS_TRAFFIC:
            return
        now, self._passes = fault.time_s, self._conditions.passes().tolist()
        wiped = fault.nodes[0] if fault.kind.wipes_node else None
        for demand, history in zip(self.demands, self.histories, strict=True):
            if history.state == "up" and now < demand.stop_s:
                self._reconsider(demand.channel, now, wiped)
            elif history.state == "waiting" and demand.source == wiped:
                if fault.kind is FaultKind.NODE_CRASH:
                    history.refusal = Refusal("crash", demand.source)
                    self._begin(demand.channel, demand.start_s, None)
                elif now <= demand.start_s:  # back in time
                    history.refusal, history.outages = None, []

    def sampled(self, now: float, lost: list[int]) -> None:
        """`lost` are each channel's cells lost on their way so far."""
        for channel, exposure in list(self._exposed.items()):
            history = self.histories[channel]
            was_out = any(outage.end_s > self._sampled_s for outage in history.outages[-1:])
            if not was_out and (count := lost[channel] - self._lost[channel]) > 0:
                self.lost_while_lossy[channel] += count
                self.lossy.setdefault(channel, exposure)
            link = exposure[1]
            is_lossy = link in self._links[channel] and self._conditions.loss[link]
            if history.is_out or not is_lossy:
                del self._exposed[channel]
                if not history.is_out:
                    self._note_loss(channel, now)
        self._sampled_s, self._lost = now, lost

    def _reconsider(self, channel: int, now: float, wiped: int | None) -> None:
        """Whether a channel that its source takes to be up works after the latest fault."""
        history, refusal = self.histories[channel], None
        if wiped is not None and wiped in self._route(channel):
            self._forgotten.add(channel)
            refusal = Refusal("crash", wiped)
        elif cut := [link for link in self._links[channel] if not self._passes[link]]:
            refusal = self._break_at(cut[0])
        if refusal:
            history.refusal = history.refusal or refusal
            self._begin(channel, now, len(self.faults) - 1)
        elif channel not in self._forgotten:
            self._end(channel, now)
            self._note_loss(channel, now)

    def _break_at(self, link: int) -> Refusal:
        return Refusal("failure", self.network.tail.item(link), self.network.head.item(link))

    def _begin(self, channel: int, at_s: float, fault: int | None) -> None:
        if not (history := self.histories[channel]).is_out:
            history.outages.append(Outage(at_s, fault=fault))
            if fault is not None:
                self.taken_down[fault].add(channel)

    def _end(self, channel: int, now: float) -> None:
        history = self.histories[channel]
        history.refusal = None
        if history.is_out:
            history.outages[-1] = history.outages[-1]._replace(end_s=now)

    def _note_loss(self, channel: int, now: float) -> None:
        for link in self._links[channel]:
            if self._conditions.loss[link]:
                self._exposed.setdefault(channel, (now, link))

    def _route(self, channel: int) -> list[int]:
        hops = self.histories[channel].hops
        return [self.demands[channel].source, *(hop.towards for hop in hops)]

    def _cause(self, channel: int) -> int | None:
        """The latest fault on the route of a channel that the nodes have torn down."""
        network, route = self.network, self._route(channel)
        links = [set(ends) for ends in itertools.pairwise(route)]
        # A link that fails while the confirm is on its way back is missing from the route.
        loose_end = None if route[-1] == self.demands[channel].sink else route[-1]
        for index in reversed(range(len(self.faults))):
            fault = self.faults[index]
            if fault.kind.effect in (Effect.REPAIRS, Effect.SETS_TRAFFIC):
                continue
            if fault.kind.hits_links:
                hit = [{network.tail[i], network.head[i]} for i in fault.links_in(network)]
                if any(ends in links or loose_end in ends for ends in hit):
                    return index
            # A node, or a partition's side, holds just one end of a link that it breaks.
            elif any(len(e & set(fault.nodes)) == 1 for e in links):
                return index
        return None
