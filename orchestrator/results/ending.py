"""What a runtime has to say when its run is over."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Ending:
    runtime: str
    status: str = "completed"
    run_s: float = 0.0
    frames_digest: bytes = b""
    failures: list[str] = field(default_factory=list)
    fidelity: Any = field(
        default_factory=lambda: {"max_lag_s": None, "clock": "virtual", "lookahead_s": None}
    )
    sections: Any = field(default_factory=dict)
    """More of the summary, by key."""

    def fail(self, reason: str) -> None:
        self.status = "failed"
        self.failures += [reason] * (reason not in self.failures)
