"""Quantities with units: `56kbps`, `1.5 Gbit/s`, `2ms`, `1000B`, `20/s`."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from ..wording import quote
from .errors import InputError

SMALLEST, LARGEST = 1e-30, 1e18
"""The range of any number but zero, in base units."""

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,4})?"
_QUANTITY = re.compile(rf"({_NUMBER})\s*(.*)", re.ASCII | re.DOTALL)
_NOT_FINITE = re.compile(r"[-+]?\.?(inf|nan)", re.IGNORECASE)


@dataclass(frozen=True)
class Dimension:
    noun: str
    example: str
    units: dict[str, Decimal]
    shown: tuple[str, ...]
    """The units to write values in, smallest first."""

    def parse(self, value: object) -> float:
        """The value in base units (s, bit, bit/s, 1/s). It is finite and not negative."""
        text = " ".join(str(value).split()) if isinstance(value, str | int | float) else ""
        cure = f"Write {self.noun}, such as {self.example}."
        if _NOT_FINITE.match(text):
            raise InputError(f"{quote(value)} is not a finite number", cure)
        match = _QUANTITY.fullmatch(text)
        if match is None or len(text) > 100:
            raise InputError(f"{quote(value)} is not {self.noun}", cure)
        number, unit = Decimal(match[1]), match[2].replace(" ", "")
        if number < 0:
            raise InputError(f"{quote(value)} is negative", cure)
        if unit.startswith(","):
            raise InputError(f"{quote(value)} has a comma", "Use a decimal point, and no grouping.")
        if unit[:1].isdigit():
            raise InputError(f"{quote(value)} has a space among its digits", "Use no grouping.")
        if not unit and "" not in self.units:
            if number == 0:
                return 0.0
            raise InputError(f"{quote(value)} has no unit", cure)
        if unit not in self.units:
            raise InputError(f"{quote(unit)} is not a unit of {self.noun.split(' ', 1)[1]}", cure)
        result = float(number * self.units[unit])
        if number != 0 and not SMALLEST <= result <= LARGEST:
            size = "large to be finite here" if result > 1 else "small"
            raise InputError(f"{quote(value)} is too {size}", cure)
        return abs(result)

    def write(self, value: float) -> str:
        """Text that `parse` turns back into exactly this value."""
        unit = self._unit_for(value)
        return f"{(Decimal(repr(float(value))) / self.units[unit]).normalize():f}{unit}"

    def show(self, value: float | None) -> str:
        """To four figures, for people."""
        if value is None or not math.isfinite(value):
            return "none"
        unit = self._unit_for(float(f"{value:.4g}"))
        number = float(f"{value / float(self.units[unit]):.4g}")
        return f"{number:,.10g}{'' if unit.startswith('/') else ' '}{unit}"

    def _unit_for(self, value: float) -> str:
        fitting = [unit for unit in self.shown if float(self.units[unit]) <= value]
        return fitting[-1] if fitting else self.shown[0] if value else self.shown[-1]


def _prefixed(units: dict[str, int]) -> dict[str, Decimal]:
    """Nobody means millibits, so a prefix may be in either case; b and B differ."""
    prefixes = {"": 1, "Ki": 2**10, "Mi": 2**20, "Gi": 2**30}
    for power, letter in enumerate("kmgt", 1):
        prefixes[letter] = prefixes[letter.upper()] = 1000**power
    return {
        p + unit: Decimal(scale * bits)
        for p, scale in prefixes.items()
        for unit, bits in units.items()
    }


_BITS = {"b": 1, "bit": 1, "bits": 1, "B": 8, "byte": 8, "bytes": 8}
_SECONDS = {"ns": "1e-9", "us": "1e-6", "µs": "1e-6", "μs": "1e-6", "ms": "1e-3", "s": "1"}
_SECONDS |= {"msec": "1e-3", "sec": "1", "min": "60", "h": "3600"}

TIME = Dimension(
    "a time", "2ms or 1.5s", {unit: Decimal(s) for unit, s in _SECONDS.items()}, ("us", "ms", "s")
)
SIZE = Dimension("a size", "1000B or 128bit", _prefixed(_BITS), ("bit", "B"))
BIT_RATE = Dimension(
    "a bit rate",
    "56kbps or 1.5Gbit/s",
    _prefixed({"bps": 1, "Bps": 8} | {f"{unit}/s": bits for unit, bits in _BITS.items()}),
    ("bps", "kbps", "Mbps", "Gbps"),
)
RATE = Dimension(
    "a rate",
    "20/s",
    {f"{what}/{unit}": 1 / s for what in ("", "packets") for unit, s in TIME.units.items()}
    | _prefixed({"pps": 1, "Hz": 1}),
    ("/s",),
)
NUMBER = Dimension("a plain number", "0.7", {"": Decimal(1), "%": Decimal("0.01")}, ("",))


class FlowRate(NamedTuple):
    value: float
    in_bits: bool

    def in_packets(self, mean_bits: float) -> float:
        return self.value / mean_bits if self.in_bits else self.value


def parse_flow_rate(value: object) -> FlowRate:
    in_bits = str(value).lstrip("0123456789.eE+- ").strip() in BIT_RATE.units
    return FlowRate((BIT_RATE if in_bits else RATE).parse(value), in_bits)
