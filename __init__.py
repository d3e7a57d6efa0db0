"""Anabranch, a distributed routing-protocol emulator.

    result = anabranch.run("sndlib/germany50")
    result.rounds["mean_delay_s"]

The names in `__all__` are the public API. The sub-packages are internal, and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .orchestrator.errors import InputError

if TYPE_CHECKING:
    from .orchestrator.api import Result, Scenario, load, run
    from .orchestrator.api_models import blocking, bounds, deflection, optimum

__all__ = [
    "InputError",
    "Result",
    "Scenario",
    "blocking",
    "bounds",
    "deflection",
    "load",
    "optimum",
    "run",
]


def __getattr__(name: str) -> Any:
    # Numba and SciPy take a second to import, which `anabranch --help` should not pay.
    if name in __all__:
        for part in ("api", "api_models"):
            if hasattr(module := importlib.import_module(f".orchestrator.{part}", __name__), name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
