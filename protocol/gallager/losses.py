"""Learning what a link loses on the wire, and when it has healed.

Only the far end can see a loss, as a gap in what arrives. At the end of each period it tells the
near end, before its reports, so the round that begins has the new price. A link that has lost its
traffic shows nothing more, so the far end then asks for probes, and counts those. On a link that
loses nothing, no message is ever sent.
"""

import math

from ...estimator.jit.compiled import Records
from ..base import Action, Actions, Send, SendOnce
from ..codec import MalformedError, Message

MOST_PROBES = 128
"""In a period, on one link."""
_SURPRISE = 7.0
"""The logarithm of the odds at which the loss has changed, and its past is forgotten."""
_KEPT = 0.95
"""How much of a period's evidence still counts in the next."""
_NO_LOSS = 0.05
"""In packets: where the evidence of any loss has faded."""


class LinkLoss(Message, frozen=True):
    """The share of your packets that do not reach me, and how many probes I would like."""

    share: float
    probes: int

    @property
    def is_sound(self) -> bool:
        return 0 <= self.share <= 1 and 0 <= self.probes <= MOST_PROBES


class LossProbe(Message, frozen=True):
    """Sent once, to be counted."""


class LossProbesSent(Message, frozen=True):
    count: int


MESSAGES = LinkLoss, LossProbe, LossProbesSent


class Estimate:
    """A link's loss: a mean over many periods, that begins anew when the loss changes."""

    def __init__(self) -> None:
        self._missed = self._sent = 0.0
        self._unbroken = 0.0
        """Arrivals since the last count that had a loss."""

    @property
    def share(self) -> float:
        return self._missed / self._sent if self._missed > _NO_LOSS else 0.0

    def count(self, arrived: float, missed: float) -> None:
        self._unbroken = 0.0 if missed else self._unbroken + arrived
        if self.share and self._surprise(arrived if missed else self._unbroken, missed) > _SURPRISE:
            self._missed = self._sent = 0.0
        self._missed += missed
        self._sent += arrived + missed

    def age(self) -> None:
        self._missed *= _KEPT
        self._sent *= _KEPT

    def _surprise(self, arrived: float, missed: float) -> float:
        """The log-likelihood ratio of a count's own share against the estimate."""
        share = (self._missed + 0.5) / (self._sent + 1)
        outcomes = (missed, share), (arrived, 1 - share)
        return sum(n * math.log(n / ((arrived + missed) * chance)) for n, chance in outcomes if n)


class LossWatch:
    """Both parts of one node: it tells of its inward links, and prices its outward ones."""

    def __init__(self, links: Records, penalty_s: float) -> None:
        self._links, self._penalty_s = links, penalty_s
        self._lossy: dict[int, Estimate] = {}
        """By port. It outlasts an adjacency, which heavy loss may end."""
        self._probes_heard: dict[int, int] = {}
        self._deserted: set[int] = set()
        """Ports that traffic left while they were lossy. The next gap there is an old one."""

    def measured(self, readings: Records) -> Actions:
        is_watching = self._lossy or self._deserted
        if not self._penalty_s or not (is_watching or any(readings["missed"].tolist())):
            return ()
        actions: list[Action] = []
        for port, counts in enumerate(readings[["arrived", "missed"]].tolist()):
            arrived, missed = (0, 0) if port in self._deserted else counts
            if counts[0]:
                self._deserted.discard(port)
            elif port in self._lossy:
                self._deserted.add(port)
            if missed or port in self._lossy:
                estimate = self._lossy.setdefault(port, Estimate())
                estimate.age()
                estimate.count(arrived, missed)
                actions.append(self._tell(port, arrived + missed))
        return actions

    def greet(self, port: int) -> Actions:
        """A new neighbour knows of no loss."""
        return (self._tell(port, 0),) if port in self._lossy else ()

    def part(self, port: int) -> None:
        self._probes_heard.pop(port, None)
        self._charge(port, 0.0)

    def hear(self, port: int, message: Message) -> Actions:
        if type(message) is LossProbe:
            self._probes_heard[port] = self._probes_heard.get(port, 0) + 1
        elif type(message) is LossProbesSent and 0 < message.count <= MOST_PROBES:
            return self._count_probes(port, message.count)
        elif type(message) is LinkLoss and message.is_sound:
            self._charge(port, message.share)
            if message.probes > 0:
                probes = [SendOnce(port, LossProbe())] * message.probes
                return (*probes, Send(port, LossProbesSent(message.probes)))
        else:
            raise MalformedError("a count of losses that is out of range")
        return ()

    def _count_probes(self, port: int, sent: int) -> Actions:
        """News of a healing goes out at once. A fault that shortens the link may let the count
        overtake its probes, which then go with the next."""
        heard = self._probes_heard.get(port, 0)
        self._probes_heard[port] = max(heard - sent, 0)
        if (estimate := self._lossy.get(port)) is None:
            return ()
        estimate.count(min(heard, sent), max(sent - heard, 0))
        return () if estimate.share else (self._tell(port, math.inf),)

    def _tell(self, port: int, packets: float) -> Send:
        """Probes make the period's packets up to as many as would show a healing."""
        if not (share := self._lossy[port].share):
            del self._lossy[port]
            return Send(port, LinkLoss(0.0, 0))
        wanted = min(1.25 * _SURPRISE / share, MOST_PROBES) - packets
        return Send(port, LinkLoss(share, math.ceil(max(wanted, 0))))

    def _charge(self, port: int, share: float) -> None:
        link = self._links[port]
        link["loss_s"] = self._penalty_s * share
        link["marginal_delay_s"] = link["sound_cost_s"] + link["loss_s"]
