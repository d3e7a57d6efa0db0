"""A channel as its source sees it: asked for, up, refused, down after a fault, or stopped."""

import math
from collections.abc import Callable

import numpy as np

from ..base import Action, Emit, NodeView, Note, SetTimer
from ..ledger import LIFETIME_REFRESHES, REFRESH_HELLOS
from ..te_database import TeDatabase
from .config import Demand, SwitchConfig
from .retries import Retries
from .search import Search
from .state import Confirm, Label, Outcome, Refusal, Request


class Origin:
    """One timer serves for the start, an answer that never comes, the next search and the stop."""

    def __init__(
        self,
        view: NodeView,
        demand: Demand,
        database: TeDatabase,
        draw: np.random.Generator,
        act: Callable[[Action], None],
    ) -> None:
        self._demand, self._database, self._act = demand, database, act
        self._switching: SwitchConfig = view.switching
        self._retries = Retries(view, database, max(self._switching.frames_s), draw)
        self._patience_s = 4 * LIFETIME_REFRESHES * REFRESH_HELLOS * view.settings.hello_s
        self._transit_s = view.settings.transit_s
        self._search = Search(demand, self._switching)
        self.label = Label(demand.channel, -1)
        self.state = "waiting"
        self._drain_s = 0.0
        self._hop_count = 0
        self._timer_s = math.inf

    def on_start(self, now: float) -> None:
        self._retries.has_priority = now > self._demand.start_s
        self._wake_at(self._demand.start_s)

    def on_database_changed(self, now: float) -> None:
        self._retries.disturbed(now)
        is_wanted = self.state in ("down", "refused") and now < self._demand.stop_s
        if is_wanted and (at_s := self._retries.after_change_s(now)) < self._timer_s:
            self._wake_at(at_s)

    def on_timer(self, now: float) -> tuple[Label | None, Request | None]:
        """Returns a reservation to release, and a request to send."""
        if now < self._demand.stop_s:
            stale = self.label
            self._begin()
            return stale, self._try_next(now)
        if self.state == "up":
            self._act(Emit(self.label.channel, self.label.attempt, math.inf))
            self.state = "draining"
            self._act(SetTimer(f"channel {self.label.channel}", now + self._drain_s))
            return None, None
        if self.state != "refused":
            self._become("stopped")
        return self.label, None

    def confirmed(self, now: float, confirm: Confirm) -> None:
        self._retries.has_priority = True
        self._drain_s = confirm.bound_s + self._hop_count * self._transit_s
        self._become("up", confirm=confirm)
        # Frames already under way were laid out without this channel, so it waits until all end.
        self._act(Emit(*self.label, now + max(self._switching.frames_s)))
        self._wake_at(math.inf)

    def refused(self, now: float, refusal: Refusal) -> Request | None:
        if self.state == "draining":
            return None
        if self.state != "up":
            self._search.refused(refusal)
            return self._try_next(now)
        self._act(Emit(*self.label, math.inf))
        self._retries.disturbed(now)
        self._begin()
        self._search.learn(refusal)
        return self._try_next(now)

    def _begin(self) -> None:
        self._search = Search(self._demand, self._switching)
        self._retries.begun()

    def _try_next(self, now: float) -> Request | None:
        self.label = Label(self.label.channel, max(int(now * 1e6), self.label.attempt + 1))
        if request := self._search.next_request(self.label, self._database):
            self._hop_count = len(request.route) - 1
            self._become("pending")
            self._wake_at(now + self._patience_s)
            return request
        refusal = self._search.refusal
        is_refused = refusal.is_decision and not self._retries.has_priority
        self._become("refused" if is_refused else "down", refusal)
        self._wake_at(self._retries.after_failure_s(now, self._search))
        return None

    def _wake_at(self, at_s: float) -> None:
        self._timer_s = min(at_s, self._demand.stop_s)
        self._act(SetTimer(f"channel {self.label.channel}", self._timer_s))

    def _become(
        self, state: str, refusal: Refusal | None = None, confirm: Confirm | None = None
    ) -> None:
        self.state = state
        self._act(Note(Outcome(self.label, state, refusal, confirm)))
