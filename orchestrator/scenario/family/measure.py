"""One figure that is read from results, and how it is shown."""

import math
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

from ...inputs.units import TIME

_Row = TypeVar("_Row", contravariant=True)


class Measure(NamedTuple, Generic[_Row]):
    title: str
    unit: str
    """`s`, `%` for a share, or a plain word."""
    read: Callable[[_Row], float | None]
    """From a summary or, in a series, from one of its rounds."""
    rank: int = 0
    """Its place among a sweep's columns, which must never change."""
    aside: str = ""
    """Above its chart."""
    lower_is_better: bool = True
    decimals: int = 2
    """Of a percentage that has no interval."""

    def show(self, value: float | None, half_width: float | None = None) -> str:
        if value is None:
            return "none"
        if half_width:
            return show_interval(value, half_width, self.unit if self.unit in ("s", "%") else "")
        if self.unit == "s":
            return TIME.show(value)
        if self.unit == "%":
            return "under 0.01%" if 0 < value < 1e-4 else f"{value:.{self.decimals}%}"
        return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"

    def axis(self, largest: float) -> tuple[str, float]:
        """A title with its unit, and the factor that takes a value there."""
        unit, scale = _scaled(self.unit, largest)
        return (f"{self.title} ({unit})" if unit else self.title), scale


def show_interval(value: float, half_width: float, unit: str) -> str:
    """With only the digits that the interval supports: `77% ± 6%`, `6.6 ± 1.2 ms`."""
    unit, scale = _scaled(unit, max(value, half_width))
    value, half_width = value * scale, float(f"{half_width * scale:.2g}")
    # One digit of the half-width, or two where rounding to one could change it by a quarter.
    places = -math.floor(math.log10(max(half_width, abs(value) / 1e4, 1e-30) / 2))
    places = max(places, 0) if unit == "%" else places
    mean, width = (f"{round(each, places):,.{max(places, 0)}f}" for each in (value, half_width))
    return f"{mean}% ± {width}%" if unit == "%" else f"{mean} ± {width} {unit}".strip()


def _scaled(unit: str, largest: float) -> tuple[str, float]:
    if unit == "s" and largest < 1:
        return ("ms", 1e3) if largest >= 1e-3 else ("µs", 1e6)
    return unit, 100.0 if unit == "%" else 1.0


def field_of(section: str, key: str) -> Callable[[Any], float | None]:
    """Reads a figure from a family's section of a summary, if that has one."""
    return lambda summary: summary.get(section, {}).get(key)
