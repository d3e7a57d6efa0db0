"""An event queue that resumes coroutines itself, in order of time and then of posting.

Trio and asyncio are free to reorder ready tasks, so even their mock clocks would not replay a run.
"""

import math
from collections.abc import Callable, Coroutine, Generator, Sequence
from heapq import heappop, heappush
from typing import Any

from ...nodes.actor import Mail


class Mailbox:
    """Where one actor waits."""

    def __init__(self, scheduler: "Scheduler") -> None:
        self._scheduler = scheduler
        self.actor: Coroutine[None, None, None] | None = None
        self.mail: list[Mail] = []
        self.alarm_s = math.inf
        """The earliest alarm in the queue. A later deadline needs no entry until that has rung."""

    def open(self, actor: Coroutine[None, None, None]) -> None:
        self.actor, self.alarm_s = actor, math.inf
        actor.send(None)

    def close(self) -> None:
        if self.actor is not None:
            self.actor.close()
        self.actor = None

    def receive(self, deadline_s: float) -> "Mailbox":
        if deadline_s < self.alarm_s:
            self.alarm_s = max(deadline_s, self._scheduler.now)
            self._scheduler.post(self.alarm_s, self, None)
        return self

    def __await__(self) -> Generator[None, Any, tuple[float, Sequence[Mail]]]:
        return (yield)  # type: ignore[no-any-return]


class Scheduler:
    def __init__(self, now: float) -> None:
        self.now = now
        self._times: list[float] = []
        self._due: dict[float, list[tuple[Mailbox, Mail | None]]] = {}

    @property
    def next_s(self) -> float:
        return self._times[0] if self._times else math.inf

    def post(self, at_s: float, mailbox: Mailbox, mail: Mail | None) -> None:
        """Deliver mail at a time not before now. None only wakes the actor."""
        if at_s in self._due:
            self._due[at_s].append((mailbox, mail))
        else:
            self._due[at_s] = [(mailbox, mail)]
            heappush(self._times, at_s)

    def discard(self, is_lost: Callable[[Mailbox, Mail], bool]) -> None:
        """Take some of the undelivered mail out of the queue."""
        for due in self._due.values():
            due[:] = [(box, mail) for box, mail in due if mail is None or not is_lost(box, mail)]

    def step(self) -> None:
        """Deliver all that is due next, and resume each actor once with all of its mail."""
        self.now = now = heappop(self._times)
        ready: dict[Mailbox, None] = {}
        for mailbox, mail in self._due.pop(now):
            if mail is not None:
                mailbox.mail.append(mail)
            elif mailbox.alarm_s == now:
                mailbox.alarm_s = math.inf
            else:
                continue
            ready[mailbox] = None
        for mailbox in ready:
            delivery, mailbox.mail = mailbox.mail, []
            if mailbox.actor is not None:
                mailbox.actor.send((now, delivery))  # type: ignore[arg-type]
