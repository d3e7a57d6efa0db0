"""Capacities, delays and weights from a link's attributes, whatever the format."""

import functools
import re
import statistics
from collections.abc import Mapping
from typing import Any

from ..inputs.errors import InputError, suggest
from ..inputs.fields import parse_name
from ..inputs.notes import Note, Notes, caveat
from ..inputs.units import BIT_RATE, LARGEST, NUMBER, SMALLEST, TIME
from ..wording import counted, quote, some
from .attribute_names import (
    KM,
    Heading,
    is_heading,
    meaning_of,
    split_unit,
    unit_named,
    unit_within,
)
from .geography import DISTANCE_NOTE, fibre_delay_s
from .raw import Edge, Hints
from .speeds import is_vague, speed_of

MAX_BUFFER = 100_000_000
UNSTATED = frozenset(("", "-", "?", "na", "n/a", "none", "null", "unknown", "{}"))
_DIMENSIONS = {"capacity": BIT_RATE, "delay": TIME}
_BOOKKEEPING = ("id", "key", "LinkSpeedUnits", "load", "packets", "dropped")
_BARE = re.compile(r"[-+.\d][-+.,\deE]*(?<![eE])")
_TWO_SPEEDS = re.compile(r"^[\d.]+ ?([kmgt](b|bps|bit/s)?)? ?/ ?[\d.]+ ?[kmgt]", re.IGNORECASE)
_NO_NAME = re.compile("tb[acd]|new|pending|planned", re.IGNORECASE)
_CURRENCY = re.compile("[$¢-¥₠-⃀]")
_BITS_FROM = 1e6
"""Bare capacities this large are taken for bit/s, since few links carry a terabit a second."""


def number(value: object) -> float:
    """A plain number that is finite and not negative."""
    try:
        if SMALLEST <= (result := float(value)) <= LARGEST:  # type: ignore[arg-type]
            return result
    except (TypeError, ValueError, OverflowError):
        pass
    return NUMBER.parse(str(value))  # zero, or the reason why not


@functools.cache
def _scale_of(quantity: str, unit: str) -> tuple[int, int]:
    """As a fraction, since 3 / 1000 is nearer to 0.003 than 3 × 0.001 may be."""
    return _DIMENSIONS[quantity].units[unit].as_integer_ratio()


def _in_base_units(quantity: str, value: float, unit: str) -> float:
    times, over = _scale_of(quantity, unit)
    result = value * times / over
    if result and not SMALLEST <= result <= LARGEST:
        raise InputError(f"a {quantity} of {value:g} {unit} is out of range", "Check the unit.")
    return result


@functools.lru_cache(maxsize=4096)
def _with_unit(quantity: str, text: str) -> float:
    try:
        return _DIMENSIONS[quantity].parse(text)
    except InputError:
        if quantity == "capacity" and _TWO_SPEEDS.search(text):
            cure = "Give each direction a row of its own, or write one speed."
            raise InputError(f"{quote(text)} is two speeds", cure) from None
        if quantity == "capacity" and text[0] != "-" and (speed_bps := speed_of(text)):
            return _bundle_bps(text) or speed_bps
        raise


def _bundle_bps(text: str) -> float:
    """Of `10G+10G`. Zero if it is no such sum."""
    parts = [speed_of(part) or 0.0 for part in text.split("+", 100)] if "+" in text else []
    return sum(parts) if all(parts) else 0.0


def _as_read(speeds_bps: dict[str, float]) -> str:
    shown = [f"{quote(text)} is {BIT_RATE.show(bps)}" for text, bps in speeds_bps.items()]
    return ", ".join(shown[:8]) + (", ..." if shown[8:] else "")


class LinkValues:
    """Reads link after link. Units are settled at the end, when all the numbers are known."""

    def __init__(self, hints: Hints) -> None:
        self.usual_units: dict[str, str] = {}
        """Those that the format or the file gives to bare numbers."""
        self.is_lenient = False
        """Whether a value that does not fit its name is passed over, not refused."""
        self._chosen_units = {"capacity": hints.capacity_unit, "delay": hints.delay_unit}
        self._bare: dict[str, list[Edge]] = {"capacity": [], "delay": []}
        self._labelled: dict[str, float] = {}
        self._vague: dict[str, float] = {}
        self._labelled_links = self._zero_capacities = self._by_length = 0
        self._columns = {q: key for q, key in hints.columns.items() if q not in ("from", "to")}
        self._meanings: dict[str, Heading | None] = {}
        self._bare_losses: dict[str, list[Edge]] = {}
        self._round_trips: dict[str, None] = {}
        self._weights: dict[str, None] = {}
        self._unused: dict[str, None] = {}
        self._misfits: dict[str, str] = {}

    def meaning_of(self, key: str) -> Heading | None:
        """`topology.columns` comes first, and takes a value's usual names out of use."""
        if key not in self._meanings:
            heading = meaning_of(key)
            if heading and heading.quantity == "weight" and _CURRENCY.search(key):
                heading = None  # `Cost ($)` is a price
            for quantity, given in self._columns.items():
                if is_heading(given, key):
                    is_same = heading and heading.quantity == quantity
                    unit = heading.unit if heading and is_same else unit_within(quantity, key)
                    heading = Heading(quantity, -1, unit)
                    break
            if heading and heading.rank >= 0 and heading.quantity in self._columns:
                heading = None
            self._meanings[key] = heading
        return self._meanings[key]

    def take(self, key: str, quantity: str, unit: str | None = None) -> None:
        """Give a key a meaning that its name does not have."""
        self._meanings[key] = Heading(quantity, 0, unit or unit_within(quantity, key))

    def read(self, edge: Edge, attributes: Mapping[str, Any]) -> None:
        found: dict[str, tuple[Heading, str, str]] = {}
        labels = []
        for key, value in attributes.items():
            heading = self.meaning_of(key)
            if heading and heading.quantity == "srlg" and isinstance(value, list | tuple | set):
                value = ";".join(sorted(map(str, value))) + ";"
            if value is None or (text := str(value).strip()).lower() in UNSTATED:
                continue
            if heading is None or heading.quantity in ("demand", "time", "count"):
                self._unused[key] = None
            elif heading.quantity == "label":
                labels.append((heading.rank, key, text))
            elif heading.quantity not in found or heading.rank < found[heading.quantity][0].rank:
                if key == "LinkSpeed":  # the Topology Zoo keeps its prefix apart
                    text += str(attributes.get("LinkSpeedUnits", ""))
                if heading.quantity in found:
                    self._pass_over(found[heading.quantity][1])
                found[heading.quantity] = heading, key, text
            else:
                self._pass_over(key)
        last = [found.pop(quantity) for quantity in ("round_trip", "length") if quantity in found]
        for heading, key, text in (*found.values(), *last):
            try:
                self._set(edge, heading, key, text)
            except InputError as error:
                is_sure = heading.is_sure and not self.is_lenient and heading.quantity != "length"
                if is_sure or heading.rank < 0:
                    raise InputError(f"{key[:60]}: {error.cause}", error.cure) from None
                self._misfits.setdefault(key, error.cause)
        if labels and edge.capacity is None:
            self._use_labels(edge, labels)

    def _pass_over(self, key: str) -> None:
        """A second name for a value that the link has. The Topology Zoo's only repeats it."""
        if key != "LinkSpeed":
            self._unused[key] = None

    def _set(self, edge: Edge, heading: Heading, key: str, text: str) -> None:
        quantity = heading.quantity
        if quantity in _DIMENSIONS:
            self._set_measure(edge, quantity, heading.unit, text)
        elif quantity == "weight":
            edge.weight, self._weights[key] = number(text), None
        elif quantity == "name":
            edge.name = None if _NO_NAME.fullmatch(text) else parse_name(text)
        elif quantity == "srlg":
            groups = re.split(r"\s" if re.fullmatch(r"[\d\s]+", text) else r"[,;|\n]", text)
            edge.srlg = tuple(dict.fromkeys(parse_name(g.strip()) for g in groups if g.strip()))
        elif quantity == "loss":
            self._set_loss(edge, heading, key, text)
        elif quantity == "length":
            self._use_length(edge, heading.unit, key, text)
        elif quantity == "round_trip":
            if edge.delay is None:
                self._set_measure(edge, "delay", heading.unit, text)
                edge.delay, self._round_trips[key] = (edge.delay or 0) / 2, None
        else:
            if (size := number(text)) % 1 or not 1 <= size <= MAX_BUFFER:
                cure = f"Write a whole number from 1 to {MAX_BUFFER:,}."
                raise InputError(f"{quote(text)} is out of range", cure)
            setattr(edge, quantity, int(size))

    def _set_measure(self, edge: Edge, quantity: str, unit: str | None, text: str) -> None:
        is_bare = _BARE.fullmatch(text)
        value = number(text) if is_bare else _with_unit(quantity, text)
        if value == 0 and quantity == "capacity":
            self._zero_capacities += 1
            return
        if is_bare and unit:
            value = _in_base_units(quantity, value, unit)
        elif is_bare:
            self._bare[quantity].append(edge)
        elif quantity == "capacity" and is_vague(text) and not _bundle_bps(text):
            self._vague[text] = value
        setattr(edge, quantity, value)

    def _set_loss(self, edge: Edge, heading: Heading, key: str, text: str) -> None:
        if text.endswith("%") or heading.unit:
            loss = NUMBER.parse(text.removesuffix("%") + "%")
            if loss > 1:
                raise InputError(f"{quote(text)} is more than 100%", "Write a share, such as 2%.")
        else:
            loss = number(text)
            self._bare_losses.setdefault(key, []).append(edge)
        edge.loss = loss

    def _use_length(self, edge: Edge, unit: str | None, key: str, text: str) -> None:
        """With a unit it gives a delay. With none it is a length for shortest paths."""
        figure, own_unit = split_unit(text)
        if own_unit and not (unit := unit_named("length", own_unit)):
            raise InputError(f"{quote(text)} is not a length", "Write one such as 80 km.")
        length = number(figure)
        if unit and edge.delay is None:
            edge.delay = fibre_delay_s(length * KM[unit])
            self._by_length += 1
        elif not unit and edge.weight is None:
            edge.weight, self._weights[key] = length, None
        else:
            self._unused[key] = None

    def _use_labels(self, edge: Edge, labels: list[tuple[int, str, str]]) -> None:
        for _, key, text in sorted(labels):
            if speed_bps := speed_of(text, carriers=key.lower() != "label"):
                edge.capacity = self._labelled[text] = speed_bps
                self._labelled_links += 1
                if is_vague(text):
                    self._vague[text] = speed_bps
                return

    def finish(self, edges: list[Edge]) -> list[Note]:
        """Settle the units, and say what was assumed."""
        self._check_columns()
        notes = Notes(note for quantity in self._bare for note in self._settle(quantity))
        notes += self._settle_losses()
        if self._round_trips:
            notes.caveat(
                f"Delays are half the round trips in {some(self._round_trips)}.",
                "topology.columns.delay",
            )
        if self._labelled:
            notes.add(
                f"Labels give the capacity of {counted(self._labelled_links, 'link')}: "
                f"{_as_read(self._labelled)}.",
                "topology.override.capacity",
            )
        if self._vague:
            notes.caveat(
                "Where a capacity is a range, a bound or several speeds, one is taken: "
                f"{_as_read(self._vague)}. Write the true speed.",
                "topology.override.capacity",
            )
        if self._zero_capacities:
            notes.caveat(
                f"A capacity of 0, on {counted(self._zero_capacities, 'link')}, counts as none "
                "stated.",
                "topology.defaults.capacity",
            )
        if self._by_length:
            notes.append(DISTANCE_NOTE)
        if self._weights:
            notes.add(
                f"Weights come from {some(self._weights)}, and drive shortest-path, ecmp and "
                "link-state.",
                "topology.override.weight",
            )
        if weightless := [edge for edge in edges if edge.weight == 0]:
            tiny = max(min((e.weight for e in edges if e.weight), default=1.0) / 1000, SMALLEST)
            for edge in weightless:
                edge.weight = tiny
            notes.add(
                f"A weight of 0 could close a loop, so it becomes {tiny:g} on "
                f"{counted(len(weightless), 'link')}.",
                "topology.override.weight",
            )
        if unused := [key for key in self._unused if key not in _BOOKKEEPING]:
            notes.caveat(
                f"These values of links are not used: {some(unused, 20)}.", "topology.columns"
            )
        notes += [
            caveat(f"Some values of {quote(key)} are not used: {cause}.")
            for key, cause in self._misfits.items()
        ]
        return notes

    def _check_columns(self) -> None:
        for quantity, given in self._columns.items():
            is_there = any(is_heading(given, key) for key in self._meanings)
            if not is_there and quantity not in ("demand", "time"):
                cause = f"no column or value is named {quote(given)} (topology.columns.{quantity})"
                cure = suggest(given, self._meanings) if self._meanings else "Remove that key."
                raise InputError(cause, cure)

    def _settle_losses(self) -> list[Note]:
        """A bare loss of 1 or more could be a percentage, or a fibre's attenuation in dB."""
        notes = Notes()
        for key, edges in self._bare_losses.items():
            if (most := max(edge.loss or 0 for edge in edges)) >= 1:
                for edge in edges:
                    edge.loss = None
                notes.caveat(
                    f"{quote(key)} is not used, since {most:g} is no share of packets. If it "
                    "is a percentage, write % in the heading or the values."
                )
            elif most:
                notes.caveat(
                    f"{quote(key)} is read as a share of packets: {most:g} is {100 * most:g}%. "
                    "If it is a percentage, write % in the heading or the values."
                )
        return notes

    def _settle(self, quantity: str) -> list[Note]:
        if not (edges := self._bare[quantity]):
            return []
        unit = self._chosen_units[quantity] or self.usual_units.get(quantity)
        if unit is None and quantity == "capacity":
            typical = statistics.median(edge.capacity or 0 for edge in edges)
            unit = "bps" if typical >= _BITS_FROM else "Mbps"
        unit = unit or "ms"
        for edge in edges:
            setattr(edge, quantity, _in_base_units(quantity, getattr(edge, quantity), unit))
        if self._chosen_units[quantity]:
            return []
        return [
            caveat(f"The numbers for {quantity} are read as {unit}.", f"topology.units.{quantity}")
        ]
