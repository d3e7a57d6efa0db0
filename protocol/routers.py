"""What is known of the protocols that real routing software speaks, short of running it."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from .base import Actions, Protocol, Settings
from .options import Option

DAEMON_TIMER = "daemon"


@dataclass(frozen=True)
class RouterKind:
    software: Literal["FRR", "BIRD"]
    protocol: Literal["ospf", "isis", "bgp"]
    hello_s: int
    dead_s: int
    """With `hello_s`, the software's own defaults. BGP calls them keepalive and hold time."""

    def dead_time_s(self, settings: Settings) -> int:
        """Unless it is given, it keeps its usual ratio to the hello."""
        return round(settings.dead_s or settings.hello_s * self.dead_s / self.hello_s)


class RealRouter(Protocol):
    """Stands for a daemon wherever a protocol's class is asked about. It never runs."""

    may_loop = True
    timer_meanings: ClassVar = {DAEMON_TIMER: "A timer of its routing software ran out"}
    config = Option("")
    """Lines that are added to each router's configuration."""

    def on_start(self, now: float) -> Actions:
        raise NotImplementedError("real routers run only on the virtual runtime")


class RealBgpRouter(RealRouter):
    @classmethod
    def follows_weights(cls, settings: Settings) -> bool:
        return False
