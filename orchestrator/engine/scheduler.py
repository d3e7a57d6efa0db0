"""An event queue that resumes coroutines itself, in order of time, node, port and sending.

Trio and asyncio are free to reorder ready tasks, so even their mock clocks would not replay a run.
Who posted first counts only within one port, so it does not matter which nodes share the queue.
"""

import math
import types
from collections.abc import Callable, Coroutine, Generator, Sequence
from heapq import heappop, heappush
from operator import itemgetter
from typing import Any, TypeAlias

from ...nodes.actor import Mail

_RANK = itemgetter(0)


class Mailbox:
    """Where one actor waits."""

    def __init__(self, scheduler: "Scheduler", first_rank: int) -> None:
        """Of what is due at one time, the lowest rank goes first. Its mail ranks from here up."""
        self._scheduler = scheduler
        self.first_rank = first_rank
        self.actor: Coroutine[None, None, None] | None = None
        self.alarm_s = math.inf
        """The deadline that the actor waits for."""
        self.alarms: set[float] = set()
        """All that are in the queue. The others ring for no one."""

    def open(self, actor: Coroutine[None, None, None]) -> None:
        self.actor, self.alarm_s = actor, math.inf
        actor.send(None)

    def close(self) -> None:
        if self.actor is not None:
            self.actor.close()
        self.actor = None

    @types.coroutine
    def receive(self, deadline_s: float) -> Generator[None, Any, tuple[float, Sequence[Mail]]]:
        if deadline_s != self.alarm_s:
            scheduler = self._scheduler
            self.alarm_s = at_s = deadline_s if deadline_s > scheduler.now else scheduler.now
            if at_s not in self.alarms:
                self.alarms.add(at_s)
                scheduler.post(at_s, (self.first_rank, self, None))
        return (yield)  # type: ignore[no-any-return]

    def wake(self) -> None:
        """Resume the actor with no mail, so that it can name a new deadline."""
        self.receive(self._scheduler.now).send(None)

    def ring(self, now: float) -> bool:
        """An alarm has left the queue. Returns whether the actor still waits for it."""
        self.alarms.remove(now)
        if self.alarm_s != now:
            return False
        self.alarm_s = math.inf
        return True

    def rank_of(self, port: int, is_frame: bool) -> int:
        """A port's frames come before its signals."""
        return self.first_rank + 2 * port + (not is_frame)


_Item: TypeAlias = tuple[int, Mailbox, Mail | None]
"""A rank, a mailbox and its mail. None only wakes the actor."""


class Scheduler:
    def __init__(self, now: float) -> None:
        self.now = now
        self._due: dict[float, list[_Item]] = {}
        self._times: list[float] = []
        """A heap of those times."""
        self.turn = 0
        """Of those at one instant: first its faults, and then each step. Mail over a link with no
        delay takes one step, so a cause has an earlier turn than its effects."""
        self._turn_s = now

    @property
    def next_s(self) -> float:
        return self._times[0] if self._times else math.inf

    def post(self, at_s: float, item: _Item) -> None:
        """Not before now."""
        if at_s in self._due:
            self._due[at_s].append(item)
        else:
            self._due[at_s] = [item]
            heappush(self._times, at_s)

    def begin_turn(self) -> None:
        self.turn = self.turn + 1 if self.now == self._turn_s else 1
        self._turn_s = self.now

    def discard(self, is_lost: Callable[[Mailbox, Mail], bool]) -> None:
        """Take some of the undelivered mail out of the queue."""
        for due in self._due.values():
            due[:] = [item for item in due if item[2] is None or not is_lost(item[1], item[2])]

    def run(self, until_s: float, pause_s: float, should_stop: Callable[[], bool]) -> None:
        """Deliver all that is due next. Go on while more follows within a pause, before a time."""
        times, due_at = self._times, self._due
        while True:
            self.now = now = heappop(times)
            if now == self._turn_s:
                self.turn += 1
            else:
                self.turn, self._turn_s = 1, now
            if (
                len(due := due_at.pop(now)) == 1
            ):  # the usual case, with nothing to sort or to gather
                _, mailbox, mail = due[0]
                if (mail or mailbox.ring(now)) and (actor := mailbox.actor):
                    actor.send((now, (mail,) if mail else ()))  # type: ignore[arg-type]
            else:
                self._deliver(now, due)
            if not (times and (at_s := times[0]) < until_s and at_s - now <= pause_s):
                return
            if should_stop():
                return

    def run_first(self) -> None:
        """Resume only the first of the actors that are due next, for a caller in a hurry."""
        self.now = now = self._times[0]
        self.begin_turn()
        due = self._due[now]
        first = min(due, key=_RANK)[1] if due else None
        self._due[now] = [item for item in due if item[1] is not first]
        if not self._due[now]:
            del self._due[heappop(self._times)]
        self._deliver(now, [item for item in due if item[1] is first])

    def _deliver(self, now: float, due: list[_Item]) -> None:
        """Resume each actor once, with all of its mail."""
        due.sort(key=_RANK)
        ready: dict[Mailbox, list[Mail]] = {}
        for _, mailbox, mail in due:
            if mail is None:
                if mailbox.ring(now) and mailbox not in ready:
                    ready[mailbox] = []
            elif mailbox in ready:
                ready[mailbox].append(mail)
            else:
                ready[mailbox] = [mail]
        for mailbox, delivery in ready.items():
            if mailbox.actor is not None:
                mailbox.actor.send((now, delivery))  # type: ignore[arg-type]
