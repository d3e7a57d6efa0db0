"""What became of a channel, in a run or in the model."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from ....protocol.channels.config import Demand
from ....protocol.channels.state import Confirm, Label, Refusal, Reserved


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
