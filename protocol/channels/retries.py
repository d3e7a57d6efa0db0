"""When a source asks again for a channel that it could not set up."""

import math

import numpy as np

from ..adjacency import DEAD_AFTER_HELLOS
from ..base import NodeView
from ..ledger import LIFETIME_REFRESHES, REFRESH_HELLOS
from ..te_database import TeDatabase
from .search import Search


class Retries:
    """A refusal stands unless a fault may be to blame, so that a channel which found the network
    full does not take the place of one that a fault has briefly taken down.

    A fault may be to blame if the channel has been up, if a search met a break, if the TE database
    changed around the time of the refusal, or if it later shows more than it did then. From then on
    the channel is tried whenever the database changes. Room can also come free with no such change,
    as stale reservations expire, so a want of room is tried again at growing intervals too.
    """

    def __init__(
        self, view: NodeView, database: TeDatabase, frame_s: float, draw: np.random.Generator
    ) -> None:
        """`frame_s` is the longest frame, and serves as the shortest wait."""
        self._database, self._frame_s, self._draw = database, frame_s, draw
        hello_s = view.settings.hello_s
        self._refresh_s = REFRESH_HELLOS * hello_s
        self._stale_s = (LIFETIME_REFRESHES + 1) * self._refresh_s
        """How long reservations can outlive the fault that orphaned them."""
        self._unseen_s = (DEAD_AFTER_HELLOS + 0.5) * hello_s
        """How long a silent fault can stay off the database."""
        self.has_priority = False
        """Whether the channel has been up, or may have been before the node restarted."""
        self._blames_a_fault = False
        self._changed_s = self._refused_s = -math.inf
        self._begun_on = database.version
        self._refused_on = database

    def begun(self) -> None:
        self._begun_on = self._database.version

    def disturbed(self, now: float) -> None:
        """The database has changed, or the channel has broken."""
        self._changed_s = now

    def after_failure_s(self, now: float, search: Search) -> float:
        """When to search again if the database stays as it is."""
        quiet_s = now - self._changed_s
        self._blames_a_fault |= self.has_priority or search.met_a_break or quiet_s < self._stale_s
        if not self._blames_a_fault:
            self._refused_s, self._refused_on = now, self._database.copy()
            return math.inf
        if self._begun_on != self._database.version:
            return self.after_change_s(now)
        if search.is_lasting:
            return math.inf
        if self.has_priority or quiet_s < self._stale_s:
            return self._about(now, min(max(3 * quiet_s, self._frame_s), self._refresh_s))
        return self._about(now, quiet_s / 2)

    def after_change_s(self, now: float) -> float:
        """When to search again, now that the database has changed. Those with priority go first."""
        self._blames_a_fault = (
            self._blames_a_fault
            or now - self._refused_s < self._unseen_s
            or self._database.improves_on(self._refused_on)
        )
        if not self._blames_a_fault:
            return math.inf
        return now if self.has_priority else self._about(now, 2 * self._frame_s)

    def _about(self, now: float, wait_s: float) -> float:
        """Requests that kept in step could be refused for ever for each other's brief holds."""
        return now + wait_s * self._draw.uniform(0.75, 1)
