"""The state machine: a node's part in every call that starts, passes or ends at it.

A set-up reserves as it goes, and each node at which its plan runs out makes the next. A connect or
a reject travels back. When a link fails, the node at each end frees its side and sends the news
away from the break. Reservations are soft state besides, as those of channels are.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import msgspec
import numpy as np

from ...estimator.blocking.routes import Route
from ..base import Action, Actions, NodeView, Note, Port, Protocol, Send, SetTimer
from ..codec import MalformedError, Message
from ..ledger import LIFETIME_REFRESHES, REFRESH_HELLOS
from .config import CallDemand, CallRules
from .database import CallDatabase
from .planner import Options, Planner
from .probes import NO_RIDE, Prober, patience
from .state import ANY_ROOM, Connect, Hangup, Probe, Progress, Reject, Roll, Setup, Verdict
from .trunks import Trunks

MOST_CRANKS = 8
_BATCH = 64


class Arrival(msgspec.Struct, frozen=True):
    time_s: float
    call: int
    """Unique in the network. It follows the clock, so it is new after a restart too."""
    demand: CallDemand | None
    holding_s: float
    draw: float
    """For the choice of a border."""


class _Leg(msgspec.Struct):
    call: int
    kind: int
    sink: int
    upstream: int | None
    expires_s: float
    cranks: int
    options: tuple[Options, ...] = ()
    """Those still open, if the node has had a choice to make."""
    arrival: Arrival | None = None
    """At the source."""
    downstream: int | None = None
    connected: bool = False


class Calls(Protocol):
    messages = (Setup, Connect, Reject, Hangup, Roll, Probe, Verdict)

    def __init__(
        self, view: NodeView, calling: CallRules, trunks: Trunks, database: CallDatabase
    ) -> None:
        super().__init__(view)
        self._calling, self._trunks = calling, trunks
        self._needs = [kind.width + kind.reserve for kind in calling.classes]
        self._widths = [kind.width for kind in calling.classes]
        self._nodes = range(len(calling.cluster_of))
        self._actions: list[Action] = []
        """The answer to the event at hand. It is good until the next."""
        self._node, self._duplex = view.node, calling.duplex
        self._planner = Planner(view.node, calling, database)
        patience_s = patience(calling, view.settings.hello_s)
        self._prober = Prober(
            trunks, database, self._planner, patience_s, self._actions, self._take_verdict
        )
        self._takers: dict[type[Message], Callable[[float, int, Any], None]] = {
            Probe: self._prober.ask,
            Verdict: self._prober.receive,
            Setup: self._take_setup,
            Connect: self._take_connect,
            Reject: self._take_reject,
            Hangup: self._take_hangup,
            Roll: self._take_roll,
        }
        self._legs: dict[int, _Leg] = {}
        self._endings: list[tuple[float, int]] = []
        self._refresh_s = REFRESH_HELLOS * view.settings.hello_s
        self._lifetime_s = LIFETIME_REFRESHES * self._refresh_s

    def on_start(self, now: float) -> Actions:
        now = max(now, 0.0)
        self._arrivals = arrivals(self.view, self._calling, now)
        self._next = next(self._arrivals)
        return SetTimer("arrival", self._next.time_s), SetTimer("refresh", now + self._refresh_s)

    def on_neighbour_down(self, now: float, port: int) -> Actions:
        self._actions.clear()
        for leg in list(self._legs.values()):
            if port in (leg.upstream, leg.downstream):
                self._tear_down(now, leg)
        self._prober.lose(now, port)
        return self._actions

    def on_port_changed(self, now: float, port: int, values: Port) -> Actions:
        """A link that has shrunk sheds its newest calls."""
        self._actions.clear()
        for _, leg in sorted(self._legs.items(), reverse=True):
            books_it = port == leg.downstream or (self._duplex and port == leg.upstream)
            if books_it and self._trunks.is_overfull(port):
                self._tear_down(now, leg)
        return self._actions

    def on_message(self, now: float, port: int, message: Message) -> Actions:
        self._actions.clear()
        self._takers[type(message)](now, port, message)
        return self._actions

    def on_timer(self, now: float, name: str) -> Actions:
        self._actions.clear()
        if name == "arrival":
            while self._next.time_s <= now:
                self._begin(now, self._next)
                self._next = next(self._arrivals)
            self._actions.append(SetTimer(name, self._next.time_s))
        elif name == "ending":
            while self._endings and self._endings[0][0] <= now:
                if leg := self._legs.get(heapq.heappop(self._endings)[1]):
                    self._hang_up(now, leg)
                    self._report(leg, "ended")
            if self._endings:
                self._actions.append(SetTimer(name, self._endings[0][0]))
        else:
            self._refresh(now)
        return self._actions

    def _begin(self, now: float, arrival: Arrival) -> None:
        demand = arrival.demand
        assert demand is not None
        cranks = MOST_CRANKS if self._calling.crankback else 0
        call, sink, expires_s = arrival.call, demand.sink, now + self._lifetime_s
        options = self._planner.first_options(now, sink, arrival.draw)
        leg = _Leg(call, demand.kind, sink, None, expires_s, cranks, options, arrival)
        self._legs[call] = leg
        self._report(leg, "asked")
        self._choose(now, leg)

    def _take_setup(self, now: float, port: int, setup: Setup) -> None:
        call, kind, loose = setup.call, setup.kind, setup.loose
        if not (0 <= kind < len(self._needs) and setup.sink in self._nodes):
            raise MalformedError("a set-up for a class or a node that does not exist")
        for border in loose:
            if border not in self._nodes:
                raise MalformedError("a set-up through a node that does not exist")
        if call in self._legs or (self._duplex and self._trunks.free(port) < self._needs[kind]):
            self._actions.append(Send(port, Reject(call, False, setup.cranks)))
            return
        leg = self._legs[call] = _Leg(
            call, kind, setup.sink, port, now + self._lifetime_s, setup.cranks
        )
        if self._duplex:
            self._trunks.book(now, port, call, self._widths[kind], self._actions)
        if setup.sink == self._node:
            leg.connected = True
            self._actions.append(Send(port, Connect(call)))
        elif setup.strict:
            self._send_on(now, leg, setup.strict, loose)
        else:
            leg.options = (self._planner.options(setup.sink, loose),)
            self._choose(now, leg)

    def _choose(self, now: float, leg: _Leg) -> None:
        rides = leg.options[0].rides if leg.options else ()
        if len(rides) < 2:
            self._take_verdict(now, leg.call, rides[0][0] if rides else NO_RIDE)
        elif self._calling.probes:
            self._prober.ask(now, None, Probe(leg.call, self._needs[leg.kind], ANY_ROOM, rides))
        else:
            self._take_verdict(now, leg.call, self._planner.roomiest(self._trunks, rides))

    def _take_verdict(self, now: float, call: int, number: int) -> None:
        if (leg := self._legs.get(call)) is None or leg.downstream is not None:
            return
        rides, then = leg.options[0] if leg.options else ((), ())
        leg.options = leg.options[1:]
        for ride in rides:
            if ride[0] == number:
                if leg.cranks and len(rides) > 1:
                    others = tuple(other for other in rides if other != ride)
                    leg.options = Options(others, then), *leg.options
                self._send_on(now, leg, ride[1], ride[2] + then)
                return
        self._turn_back(now, leg)

    def _send_on(self, now: float, leg: _Leg, strict: Route, loose: Route) -> None:
        port = self._trunks.port_to.get(strict[0])
        if port is None or port == leg.upstream or self._trunks.free(port) < self._needs[leg.kind]:
            self._turn_back(now, leg)
            return
        leg.downstream = port
        self._trunks.book(now, port, leg.call, self._widths[leg.kind], self._actions)
        self._actions.append(
            Send(port, Setup(leg.call, leg.kind, leg.sink, strict[1:], loose, leg.cranks))
        )

    def _take_connect(self, now: float, port: int, connect: Connect) -> None:
        if (leg := self._legs.get(connect.call)) is None or leg.downstream != port:
            return
        leg.connected, leg.expires_s = True, now + self._lifetime_s
        if leg.arrival is None:
            self._actions.append(Send(leg.upstream, connect))
            return
        self._report(leg, "carried")
        heapq.heappush(self._endings, (now + leg.arrival.holding_s, leg.call))
        if self._endings[0][1] == leg.call:
            self._actions.append(SetTimer("ending", self._endings[0][0]))

    def _take_hangup(self, now: float, port: int, hangup: Hangup) -> None:
        if (leg := self._legs.get(hangup.call)) is not None and leg.upstream == port:
            self._hang_up(now, leg)

    def _take_reject(self, now: float, port: int, reject: Reject) -> None:
        if (leg := self._legs.get(reject.call)) is None or leg.downstream != port:
            return
        self._trunks.book(now, port, leg.call, -self._widths[leg.kind], self._actions)
        leg.downstream, leg.cranks = None, min(reject.cranks, leg.cranks)
        if reject.broken or leg.connected:
            self._tear_down(now, leg)
        else:
            self._turn_back(now, leg)

    def _take_roll(self, now: float, port: int, roll: Roll) -> None:
        legs, expires_s = self._legs, now + self._lifetime_s
        for call in roll.calls:
            if (leg := legs.get(call)) is not None and leg.upstream == port:
                leg.expires_s = expires_s
            else:
                self._actions.append(Send(port, Reject(call, True, 0)))

    def _turn_back(self, now: float, leg: _Leg) -> None:
        if leg.cranks > 0 and leg.options:
            leg.cranks -= 1
            self._choose(now, leg)
        else:
            self._hang_up(now, leg)
            self._send_back(leg, Reject(leg.call, False, leg.cranks), "blocked")

    def _tear_down(self, now: float, leg: _Leg) -> None:
        self._hang_up(now, leg)
        self._send_back(leg, Reject(leg.call, True, 0), "dropped")

    def _hang_up(self, now: float, leg: _Leg) -> None:
        """Free the call here and from here on."""
        call, units, actions = leg.call, -self._widths[leg.kind], self._actions
        del self._legs[call]
        if self._duplex and leg.upstream is not None:
            self._trunks.book(now, leg.upstream, call, units, actions)
        if (port := leg.downstream) is not None:
            self._trunks.book(now, port, call, units, actions)
            actions.append(Send(port, Hangup(call)))

    def _send_back(self, leg: _Leg, answer: Message, state: str) -> None:
        if leg.upstream is None:
            self._report(leg, state)
        else:
            self._actions.append(Send(leg.upstream, answer))

    def _report(self, leg: _Leg, state: str) -> None:
        assert leg.arrival is not None and leg.arrival.demand is not None
        self._actions.append(Note(Progress(leg.call, leg.arrival.demand.number, state)))

    def _refresh(self, now: float) -> None:
        by_port: defaultdict[int, list[int]] = defaultdict(list)
        for leg in list(self._legs.values()):
            if leg.expires_s <= now and not (leg.arrival and leg.connected):
                self._tear_down(now, leg)
            elif leg.downstream is not None and leg.connected:
                by_port[leg.downstream].append(leg.call)
        self._actions += [Send(port, Roll(tuple(calls))) for port, calls in by_port.items()]
        self._actions.append(SetTimer("refresh", now + self._refresh_s))


def arrivals(view: NodeView, calling: CallRules, from_s: float) -> Iterator[Arrival]:
    """The calls that start at a node. A seed gives the same ones under any routing."""
    node, demands = view.node, view.call_demands
    rates = np.cumsum([0.0, *(demand.rate for demand in demands)])
    stream = np.random.default_rng([view.seed, node, int(from_s * 1e6)])
    number, node_count = 0, len(calling.cluster_of)
    while (rate := float(rates[-1])) > 0:
        gaps, holdings = stream.exponential(size=(2, _BATCH)).tolist()
        picks, draws = stream.random((2, _BATCH))
        chosen = np.minimum(np.searchsorted(rates[1:], picks * rate, "right"), len(demands) - 1)
        for gap, holding, index, draw in zip(
            gaps, holdings, chosen.tolist(), draws.tolist(), strict=True
        ):
            from_s += gap / rate
            number, demand = max(number + 1, int(from_s * 1e5)), demands[index]
            holding_s = holding * calling.classes[demand.kind].holding_s
            yield Arrival(from_s, number * node_count + node, demand, holding_s, draw)
    yield Arrival(math.inf, -1, None, 0.0, 0.0)
