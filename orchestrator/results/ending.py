"""What a runtime has to say when its run is over."""

from dataclasses import dataclass, field

from .summary import Fidelity, RealRouters, RuntimeSections


@dataclass
class Ending:
    runtime: str
    status: str = "completed"
    run_s: float = 0.0
    frames_digest: bytes = b""
    failures: list[str] = field(default_factory=list)
    fidelity: Fidelity = field(
        default_factory=lambda: Fidelity(max_lag_s=None, clock="virtual", lookahead_s=None)
    )
    sections: RuntimeSections = field(default_factory=RuntimeSections)
    """More of the summary, by key."""
    routers: RealRouters = field(default_factory=RealRouters)
    """More of its `routing`."""

    def fail(self, reason: str) -> None:
        self.status = "failed"
        if reason not in self.failures:
            self.failures.append(reason)
