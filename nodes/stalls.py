"""Noticing a plug-in that keeps emulated time from advancing."""

import math
from collections import Counter
from collections.abc import Sequence

from ..protocol.base import Actions, NodeView, Port, Send, SetTimer
from .failure import StallError

INSTANT_S = 1e-6
"""A timer that is due sooner than this, or a message that arrives sooner, takes no time."""
WINDOW_S = 1e-3
_NETWORK_WAKINGS, _NODE_WAKINGS, _NODE_ACTIONS = 100_000, 2_000, 50_000
_MOST_NAMED = 3


class Watchdog:
    """Counts the actions that take no time, in a spell of work that nothing from outside feeds.

    No rule can tell a long chain of such actions from an endless one, so the limits lie far above
    what a protocol needs to work through every address. A spell ends when time has really passed,
    or when mail comes over a link that has a delay: that mail cannot have been caused just now.
    """

    def __init__(self, view: NodeView) -> None:
        self._is_instant = [port.delay_s < INSTANT_S for port in view.ports]
        size = max(view.address_count, view.node + 1, *(p.neighbour + 1 for p in view.ports))
        # All nodes run the same code, and so stall together. In a small network each can have
        # more of the seconds that this takes to find.
        self._most_wakings = max(_NETWORK_WAKINGS // size, _NODE_WAKINGS + 2 * size)
        self._spare_actions = _NODE_ACTIONS + 20 * size * len(view.ports)
        """Beyond a few for each waking. Messages that multiply would fill the memory in few."""
        self._since_s = -math.inf
        self._wakings = self._actions = 0
        self._timers: Counter[str] = Counter()
        self._messages: Counter[str] = Counter()

    def woken(self, now: float, mail: Sequence[tuple[int, object]]) -> None:
        is_fed = False
        for port, item in mail:
            if isinstance(item, Port):
                self._is_instant[port] = item.delay_s < INSTANT_S
            is_fed |= not self._is_instant[port]
        if is_fed or now >= self._since_s + WINDOW_S:
            self._since_s, self._wakings, self._actions = now, 0, 0
            self._timers.clear()
            self._messages.clear()
        else:
            self._wakings += 1

    def check(self, now: float, actions: Actions) -> None:
        if not self._wakings:  # any number may answer the event that began the spell
            return
        for action in actions:
            if isinstance(action, SetTimer) and action.at_s < now + INSTANT_S:
                self._timers[action.name] += 1
            elif isinstance(action, Send) and (
                any(self._is_instant) if action.port is None else self._is_instant[action.port]
            ):
                self._messages[type(action.message).__name__] += 1
            else:
                continue
            self._actions += 1
            if (
                self._wakings > self._most_wakings
                or self._actions > self._spare_actions + 4 * self._wakings
            ):
                raise StallError(self._explain())

    def _explain(self) -> str:
        """Names what was repeated, and leaves out what only happened to be done meanwhile."""
        deeds, cures = [], []
        if self._timers.total() > self._actions / 10:
            deeds.append(
                f"set {_name('timer', self._timers)} {self._timers.total():,} times for the "
                "present instant or earlier"
            )
            cures.append("`SetTimer` takes a time, not a delay: give it `now` plus a real wait.")
        if self._messages.total() > self._actions / 10:
            deeds.append(
                f"sent {_name('message', self._messages)} {self._messages.total():,} times over "
                "links with no delay"
            )
            cures.append("Send only when there is news, or give the links a delay.")
        return f"it {', and '.join(deeds)}. {' '.join(cures)}"


def _name(kind: str, counts: Counter[str]) -> str:
    names = ", ".join(repr(name) for name, _ in counts.most_common(_MOST_NAMED))
    if len(counts) > _MOST_NAMED:
        names += " and others"
    return f"the {kind}s {names}" if len(counts) > 1 else f"the {kind} {names}"
