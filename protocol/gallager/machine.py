"""The state machine: when a node starts rounds, reports, and steps.

At the end of each observation period a node prices its links and starts a round for itself. The
rounds spread upstream in waves. When the node has heard them all from every neighbour it takes one
step. Half a period later it steps regardless, so a stalled destination holds up no other.

The first routes lead through whichever neighbour spoke first. A few rounds before time 0, with no
traffic yet, move them to the best idle links, so that no run starts from an accident of timing.

In a network with no packets there is nothing to measure, and only a lost route starts a round.

Rows of `routing.initial` are installed as the node boots, and held until its first measurement. A
node that restarts ignores them: the others have moved on, so they could close a loop.
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ...estimator.jit.compiled import Floats, Records, bound, call
from ...estimator.marginal import METHODS, PER_CLASS
from ..base import (
    READING,
    Action,
    Actions,
    Install,
    Measurement,
    NodeView,
    Protocol,
    SampledMeasurement,
    Send,
    SetTimer,
    Settings,
)
from ..codec import MalformedError, Message
from ..hold_timer import Pacer
from . import prices, rounds, steps
from .classes import ClassCosts, Surcharges
from .losses import MESSAGES, LossWatch
from .state import HOP, LINK, NO_ROUND, OWN, ROW, TRANSIT, WORK, Reports
from .tuning import Tuning

_ROUNDS_PER_S = 1e6
_IDLE_ROUNDS = 3
_ROW_BYTES = ROW.itemsize


class Gallager(Protocol):
    route_cost_name = "Marginal delay", "s"
    timer_meanings: ClassVar[Mapping[str, str]] = {
        **Protocol.timer_meanings,
        "step": "Half a period had passed, the longest that it waits for reports",
    }
    messages: ClassVar[tuple[type[Message], ...]] = (Reports, Surcharges, *MESSAGES)
    _tuning: ClassVar[Tuning] = Tuning()
    """Only a benchmark sets another."""

    def __init__(self, view: NodeView) -> None:
        super().__init__(view)
        self._me = -1 if view.address is None else view.address
        self._step = float(view.settings.step or steps.AUTOMATIC)
        self._unused_links = prices.UNUSED_LINKS[view.settings.unused_links]
        self._own = np.zeros(view.address_count, OWN)
        self._own["round"] = self._own["wanted_after"] = NO_ROUND
        self._own["gain"] = 1.0
        self._hops = np.zeros((view.address_count, len(view.ports)), HOP)
        self._hops["round"] = NO_ROUND
        self._held = np.zeros(0, np.int64)
        """The addresses whose given shares no traffic has met yet."""
        self._links = np.zeros(len(view.ports), LINK)
        self._links["knee"] = self._links["lowest_knee"] = self._tuning.lowest_knee
        self._links["variability"] = self._links["urgency"] = self._links["dispersion"] = 1.0
        self._links["size"] = np.inf
        self._has_idle_reports = False
        self._losses = LossWatch(self._links, view.settings.loss_penalty_s)
        self._classes = ClassCosts(self._hops, [view.address_count] * len(view.ports), None)
        self._work = np.zeros(view.address_count + 1, WORK)
        self._bind()
        self._outgoing = b""
        self._pacer = Pacer(view)
        self._traffic_pps: Floats | None = None
        """The last period's, until the step that uses it."""
        idle = np.zeros(len(view.ports), READING)
        idle["transmission_s"] = [port.transmission_s for port in view.ports]
        idle["delay_s"] = [port.delay_s for port in view.ports]
        self._price(idle, prices.IDLE)

    def _price(self, readings: Records, unused_links: int) -> None:
        settings, is_automatic = self.view.settings, self._step == steps.AUTOMATIC
        config = (
            float(settings.period_s),
            is_automatic,
            unused_links,
            float(settings.loss_penalty_s),
            METHODS[settings.estimator] == PER_CLASS,
            self._tuning,
        )
        call(prices.price, self._links, readings, *config)

    def _bind(self) -> None:
        """Set up all that refers to `_own`, `_hops` and `_work`, which a hierarchy lengthens."""
        self._out = np.zeros(2 * len(self._own), ROW)
        self._out_bytes = self._out.view(np.uint8).data
        self._changed, self._shares = self._work["changed"], self._hops["share"]
        self._may_step, self._rounds = self._own["may_step"], self._own["round"]
        self._wanted_after = self._own["wanted_after"]
        state = self._own, self._hops, self._links, self._work
        self._hear = bound(rounds.hear, self._own, self._hops, self._work, 0, b"", count=3)
        self._apply_rules = bound(rounds.react, *state, self._me, self._out, 0, count=6)
        self._shift = bound(
            steps.shift, *state, self._tuning, np.zeros(0), self._step, False, count=5
        )

    @classmethod
    def follows_weights(cls, settings: Settings) -> bool:
        return False

    def route_costs(self) -> Floats:
        """By its next hops as they are now. Its last report is never revised, so that may be of a
        route which it has since given up."""
        own, hops = self._own, self._hops
        is_used = self._shares > 0
        by_port_s = np.where(is_used, self._links["marginal_delay_s"] + hops["marginal_delay_s"], 0)
        is_known = (own["role"] == TRANSIT) & is_used.any(axis=1)
        is_known &= (hops["stands"] | ~is_used).all(axis=1)
        delays_s = np.where(
            is_known, (self._shares * by_port_s).sum(axis=1), own["marginal_delay_s"]
        )
        return np.where(own["stands"], delays_s, np.inf)

    def on_start(self, now: float) -> Actions:
        if now >= 0:
            return ()
        self._has_idle_reports = True
        times_s = [now * i / (_IDLE_ROUNDS + 1) for i in range(1, _IDLE_ROUNDS + 1)]
        actions: list[Action] = [SetTimer(f"idle {i}", at_s) for i, at_s in enumerate(times_s)]
        if (initial := self.view.initial) is not None:
            self._held = initial.addresses
            self._shares[self._held] = initial.shares
            actions.append(initial)
        return actions

    def on_neighbour_up(self, now: float, port: int) -> Actions:
        self._links["usable"][port] = self.view.ports[port].sends_data
        count = rounds.recite(self._own, self._out)
        reports = self._say(port, self._out[:count].tobytes()) if count else ()
        return (*self._losses.greet(port), *reports)

    def on_neighbour_down(self, now: float, port: int) -> Actions:
        self._losses.part(port)
        rounds.forget(self._own, self._hops, self._links, self._work, port)
        actions: list[Action] = []
        self._react(now, actions)
        return actions

    def on_message(self, now: float, port: int, message: Message) -> Actions:
        if type(message) is not Reports:
            if type(message) is Surcharges:
                self._classes.receive(self._hops, port, message)
                return ()
            return self._losses.hear(port, message)
        hear = self._hear
        if not hear(port, message.rows):
            raise MalformedError("reports that are cut short or out of range")
        return ()

    def on_measurement(self, now: float, measurement: Measurement) -> Actions:
        if not (self.view.carries_packets or len(self._held)):
            return ()
        if self._has_idle_reports:
            self._has_idle_reports = False
            call(prices.place_knees, self._links, self._hops, self._tuning)
        self._price(measurement.links, self._unused_links)
        if isinstance(measurement, SampledMeasurement):
            self._classes.measured(self._hops, self._links, measurement.costs, self._tuning)
        if len(self._held):
            rounds.drop_unheard(self._own, self._hops, self._work, self._held)
            self._held = self._held[:0]
        self._begin_round(measurement.traffic_pps)
        timer = SetTimer("step", now + self.view.settings.period_s / 2)
        return (*self._losses.measured(measurement.links), timer)

    def on_timer(self, now: float, name: str) -> Actions:
        if name == "step":
            self._take_step()
        elif name.startswith("idle"):
            self._begin_round(np.zeros(len(self._own)))
        return ()

    def on_idle(self, now: float) -> Actions:
        if now < self._pacer.free_s:
            return self._pacer.wait()
        actions: list[Action] = []
        if self._react(now, actions) and self._traffic_pps is not None:
            self._take_step()
            self._react(now, actions)
        if self._outgoing:
            if self._classes.is_active:
                actions += self._classes.surcharges(self._hops, self._outgoing)
            actions += self._say(None, self._outgoing)
            self._outgoing = b""
            self._pacer.spoke(now)
        return actions

    def _say(self, port: int | None, rows: bytes) -> Actions:
        return (Send(port, Reports(rows)),)

    def _begin_round(self, traffic_pps: Floats) -> None:
        self._may_step.fill(False)
        self._traffic_pps = traffic_pps
        if self._me >= 0:  # the node asks itself for a new round
            self._wanted_after[self._me] = self._rounds[self._me]

    def _take_step(self) -> None:
        if self._traffic_pps is not None:
            cautious = self._unused_links == prices.MEMORY
            if len(self._held):
                self._may_step[self._held] = False
            self._shift(self._traffic_pps, self._step, cautious)
            self._traffic_pps = None

    def _react(self, now: float, actions: list[Action]) -> bool:
        """Adds to the actions. Returns whether this period's rounds have all been heard."""
        apply_rules = self._apply_rules
        count, changed, all_heard = apply_rules(int(now * _ROUNDS_PER_S))
        if count:
            self._outgoing += self._out_bytes[: count * _ROW_BYTES]
        if changed:
            addresses = self._changed[:changed].astype(np.int64)
            actions.append(Install(addresses, self._shares[addresses]))
        return all_heard  # type: ignore[no-any-return]
