"""Anabranch, a distributed routing-protocol emulator.

    result = anabranch.run("sndlib/germany50")
    result.rounds["mean_delay_s"]

The names in `__all__` are the public API. The sub-packages are internal, and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .orchestrator.inputs.errors import InputError

if TYPE_CHECKING:
    from .orchestrator.api import Result, Scenario, catalogue, load, read, run, sweep
    from .orchestrator.api.live import LiveRun, start
    from .orchestrator.api.models import blocking, bounds, deflection, optimum
    from .orchestrator.api.planning import design_weights, failures, link_loads
    from .orchestrator.scenario.plugins import register
    from .protocol.base import Install, Measurement, NodeView, Port, Protocol, Send, SetTimer
    from .protocol.codec import MalformedError, Message
    from .protocol.options import Option

__all__ = [
    "InputError",
    "Install",
    "LiveRun",
    "MalformedError",
    "Measurement",
    "Message",
    "NodeView",
    "Option",
    "Port",
    "Protocol",
    "Result",
    "Scenario",
    "Send",
    "SetTimer",
    "blocking",
    "bounds",
    "catalogue",
    "deflection",
    "design_weights",
    "failures",
    "link_loads",
    "load",
    "optimum",
    "read",
    "register",
    "run",
    "start",
    "sweep",
]
_HOMES = (
    "protocol.codec",
    "protocol.options",
    "protocol.base",
    "orchestrator.scenario.plugins",
    "orchestrator.api",
    "orchestrator.api.models",
    "orchestrator.api.live",
    "orchestrator.api.planning",
)


def __getattr__(name: str) -> Any:
    # Numba takes a while to import, which `anabranch --help` should not pay.
    for home in _HOMES if name in __all__ else ():
        if hasattr(module := importlib.import_module(f".{home}", __name__), name):
            return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
