"""The state machine: a node's part in every channel that starts, passes or ends at it.

A request reserves as it goes. A confirmation or a refusal travels back along the same links, and a
refusal frees what it passes. When a link fails or changes, the node at each end frees its side and
sends the news away from the break. Reservations are soft state besides: each node lists its
channels to the next one at intervals, and one that goes unlisted for long enough is freed.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..base import Action, Actions, Clear, NodeView, Note, Port, Protocol, Send, Serve, SetTimer
from ..codec import MalformedError, Message
from ..ledger import LIFETIME_REFRESHES, REFRESH_HELLOS, Ledger
from ..te_database import TeDatabase
from . import admission
from .origin import Origin
from .state import Confirm, Freed, Label, Refresh, Refusal, Refuse, Release, Request


@dataclass
class _Holding:
    label: Label
    upstream: int | None
    downstream: int | None
    expires_s: float


class Channels(Protocol):
    messages = (Request, Confirm, Refuse, Release, Refresh)
    shares_state = True

    def __init__(self, view: NodeView, database: TeDatabase, ledgers: list[Ledger]) -> None:
        super().__init__(view)
        assert view.switching is not None
        self._switching, self._database, self._ledgers = view.switching, database, ledgers
        self._ports = list(view.ports)
        self._port_to: dict[int, int] = {}
        """For each neighbour that is up."""
        self._held: dict[int, _Holding] = {}
        self._settled_s = [-math.inf] * len(view.ports)
        self._postponed: dict[Label, tuple[int | None, Request]] = {}
        self._refresh_s = REFRESH_HELLOS * view.settings.hello_s
        self._lifetime_s = LIFETIME_REFRESHES * self._refresh_s
        self._version = database.version
        self._actions: list[Action] = []
        draw = np.random.default_rng([view.seed, view.node, *b"retries"])
        self._origins = {
            demand.channel: Origin(view, demand, database, draw, self._actions.append)
            for demand in view.demands
        }

    def on_start(self, now: float) -> Actions:
        for origin in self._origins.values():
            origin.on_start(now)
        return [SetTimer("refresh", max(now, 0.0) + self._refresh_s), *self._take_actions()]

    def on_neighbour_up(self, now: float, port: int) -> Actions:
        self._port_to[self._ports[port].neighbour] = port
        return ()

    def on_neighbour_down(self, now: float, port: int) -> Actions:
        del self._port_to[neighbour := self._ports[port].neighbour]
        self._postponed = {
            label: item for label, item in self._postponed.items() if item[0] != port
        }
        for holding in list(self._held.values()):
            if holding.downstream == port:
                self._send_back(now, holding.label, Refusal("failure", self.view.node, neighbour))
            elif holding.upstream == port:
                self._release(holding.label)
        return self._take_actions()

    def on_port_changed(self, now: float, port: int, values: Port) -> Actions:
        """The bounds rested on the old capacity and delay. If the link has become quicker, new
        requests wait until what is on it has cleared, since their cells could not overtake it."""
        old, self._ports[port] = self._ports[port], values
        clears_s = max(old.delay_s - values.delay_s, 0.0)
        if values.capacity_bps > old.capacity_bps > 0:
            clears_s += (
                max(self._switching.piece_bits, self._switching.cell_bits) / old.capacity_bps
            )
        self._settled_s[port] = max(self._settled_s[port], now + clears_s)
        broken = [holding for holding in self._held.values() if holding.downstream == port]
        for holding in broken:  # all first, so that no new request finds the old ones in its way
            self._release(holding.label)
        for holding in broken:
            self._answer(now, holding, Refuse(holding.label, Refusal("change", self.view.node)))
        return self._take_actions()

    def on_message(self, now: float, port: int, message: Message) -> Actions:
        if isinstance(message, Request):
            if message.route[len(message.hops) :][:1] != (self.view.node,):
                raise MalformedError("a request that is off its route")
            self._consider(now, port, message)
        elif isinstance(message, Refresh):
            for label in message.labels:
                if holding := self._find(label):
                    holding.expires_s = now + self._lifetime_s
                else:
                    self._actions.append(
                        Send(port, Refuse(label, Refusal("expiry", self.view.node)))
                    )
        elif isinstance(message, Release):
            self._release(message.label)
        elif isinstance(message, Refuse):
            self._send_back(now, message.label, message.refusal)
        elif isinstance(message, Confirm) and (holding := self._find(message.label)):
            self._answer(now, holding, message)
        return self._take_actions()

    def on_timer(self, now: float, name: str) -> Actions:
        if name == "refresh":
            self._refresh(now)
        elif name.startswith("settle"):
            postponed, self._postponed = self._postponed, {}
            for item in postponed.values():
                self._consider(now, *item)
        else:
            stale, request = self._origins[int(name.removeprefix("channel "))].on_timer(now)
            if stale is not None:
                self._release(stale)
            self._consider(now, None, request)
        return self._take_actions()

    def on_idle(self, now: float) -> Actions:
        if self._version != self._database.version:
            self._version = self._database.version
            if now >= 0:  # until then the database is still being filled
                for origin in self._origins.values():
                    origin.on_database_changed(now)
        return self._take_actions()

    def _consider(self, now: float, upstream: int | None, request: Request | None) -> None:
        if request is None:
            return
        label, node, position = request.label, self.view.node, len(request.hops)
        holding = _Holding(label, upstream, None, now + self._lifetime_s)
        if earlier := self._held.get(label.channel):
            if earlier.label > label:  # this one was overtaken by its successor
                self._answer(now, holding, Refuse(label, Refusal("expiry", node)))
                return
            self._release(earlier.label)
        verdict: admission.Decision | Confirm | Refusal
        if position + 1 == len(request.route):
            verdict = admission.conclude(request)
        elif (port := self._port_to.get(request.route[position + 1])) is None:
            verdict = Refusal("failure", node, request.route[position + 1])
        elif now < self._settled_s[port]:
            self._postponed[label] = upstream, request
            self._actions.append(SetTimer(f"settle {port}", self._settled_s[port]))
            return
        else:
            holding.downstream = port
            verdict = admission.decide(
                request, self._ports[port], self._ledgers[port], self._switching
            )
        if isinstance(verdict, Refusal):
            self._answer(now, holding, Refuse(label, verdict))
            return
        self._held[label.channel] = holding
        if isinstance(verdict, Confirm):
            self._actions.append(Serve(*label, position, None, bound_s=verdict.bound_s))
            self._answer(now, holding, verdict)
        else:
            self._reserve(holding, verdict)

    def _reserve(self, holding: _Holding, decision: admission.Decision) -> None:
        port, label = holding.downstream, holding.label
        assert port is not None
        if taken := decision.reserved:
            admission.enter(taken, self._ledgers[port], self._switching)
            config = taken.frame_s, taken.chunk, taken.buffer_bound, taken.delay_bound_s
            self._actions += [
                Serve(label.channel, label.attempt, taken.position, port, *config),
                Note(taken),
            ]
        self._actions.append(Send(port, decision.onward))

    def _answer(self, now: float, holding: _Holding, answer: Confirm | Refuse) -> None:
        """Pass an answer upstream, or act on it if the channel starts here."""
        if holding.upstream is not None:
            self._actions.append(Send(holding.upstream, answer))
        elif (origin := self._origins[answer.label.channel]).label != answer.label:
            return
        elif isinstance(answer, Confirm):
            origin.confirmed(now, answer)
        else:
            self._consider(now, None, origin.refused(now, answer.refusal))

    def _send_back(self, now: float, label: Label, refusal: Refusal) -> None:
        if holding := self._free(label):
            self._answer(now, holding, Refuse(label, refusal))

    def _release(self, label: Label) -> None:
        self._postponed.pop(label, None)
        if (holding := self._free(label)) and holding.downstream is not None:
            self._actions.append(Send(holding.downstream, Release(label)))

    def _free(self, label: Label) -> _Holding | None:
        if holding := self._find(label):
            del self._held[label.channel]
            self._actions.append(Clear(label.channel))
            if holding.downstream is not None:
                self._ledgers[holding.downstream].release(label)
                self._actions.append(Note(Freed(label)))
        return holding

    def _find(self, label: Label) -> _Holding | None:
        holding = self._held.get(label.channel)
        return holding if holding and holding.label == label else None

    def _refresh(self, now: float) -> None:
        by_port: dict[int, list[Label]] = {}
        for holding in list(self._held.values()):
            if holding.upstream is not None and holding.expires_s <= now:
                self._release(holding.label)
                self._answer(now, holding, Refuse(holding.label, Refusal("expiry", self.view.node)))
            elif holding.downstream is not None:
                by_port.setdefault(holding.downstream, []).append(holding.label)
        self._actions += [Send(port, Refresh(tuple(labels))) for port, labels in by_port.items()]
        self._actions.append(SetTimer("refresh", now + self._refresh_s))

    def _take_actions(self) -> Actions:
        actions = self._actions[:]
        self._actions.clear()
        return actions
