"""What the name of a column or an attribute means: `Bandwidth (Mbit/s)`, `delay_s`, `cost`."""

import functools
import re
from typing import NamedTuple

from ..inputs.units import TIME

KM = {"km": 1.0, "m": 1e-3, "mi": 1.609344, "ft": 0.3048e-3, "cm": 1e-5, "in": 2.54e-5}

_NAMES = {
    # Where a link has several names for one thing, the first here wins. Those after the bar have
    # other meanings too, so a value that does not fit one of them is passed over, not refused.
    "capacity": "speedraw capacity bandwidth bw speed cap datarate bitrate | highspeed rate",
    "delay": "delay latency propagationdelay propdelay propagation | owd",
    "round_trip": "| rtt rtd roundtrip roundtriptime roundtripdelay roundtriplatency",
    "weight": "weight igpweight igpmetric igpcost ospfcost ospfweight metric cost routingcost w"
    " | ospfmetric isismetric isiscost isisweight routingmetric routingweight temetric ospf isis "
    "igp",
    "length": "length distance dist",
    "buffer": "buffer",
    "cell_buffer": "cellbuffer",
    "loss": "| loss packetloss lossrate packetlossrate lossprobability",
    "name": "| circuitid circuit circuitname circuitref circuitno circuitnumber cid cktid ckt"
    " serviceid linkid linkname link name",
    "srlg": "| srlg srlgs srlgid srlgids sharedrisk sharedriskgroup sharedriskgroups riskgroup"
    " riskgroups sharedrisklinkgroup sharedrisklinkgroups",
    "label": "label type note",
    "demand": "demand demandvalue traffic volume flow amount",
}
_KNOWN = {
    name: (quantity, rank, name in names.partition("|")[0].split())
    for quantity, names in _NAMES.items()
    for rank, name in enumerate(names.split())
    if name != "|"
}
_QUALIFIER = re.compile(
    "link|edge|circuit|oneway|1way|interface|intf|if|port|line|fib(?:er|re)|cable|span|route"
    "|total|installed|nominal|physical|measured|average|avg|mean|peak|offered|max(?:imum)?"
    "|commit(?:ted)?|contracted|provisioned|configured|negotiated"
)
_BITS = ("bit", "bits", "bitpersecond", "bitspersecond")
_BIT_RATES = {
    spelt + spelling: prefix + "bps"
    for prefix, word in (("", ""), ("k", "kilo"), ("M", "mega"), ("G", "giga"), ("T", "tera"))
    for spelt in (prefix.lower(), word)
    for spelling in ("bps", "bs", "b", "bitps", "bitss", "bitsec", "bitpersec", *_BITS)
} | {prefix.lower(): prefix + "bps" for prefix in "kMGT"}
_TIMES = {unit: unit for unit in TIME.units} | {"seconds": "s", "milliseconds": "ms"}
_TIMES |= {"microseconds": "us", "usec": "us", "usecs": "us", "msecs": "ms", "nanoseconds": "ns"}
_LENGTHS = {unit: unit for unit in KM} | {"miles": "mi", "mile": "mi", "feet": "ft", "kms": "km"}
_LENGTHS |= {p + m: p[:1] + "m" for p in ("", "kilo") for m in ("meters", "metres")}
_UNITS = {
    "capacity": _BIT_RATES,
    "demand": _BIT_RATES | {"pps": "pps", "packetss": "pps", "pkts": "pps", "kpps": "kpps"},
    "delay": _TIMES,
    "round_trip": _TIMES,
    "length": _LENGTHS,
    "loss": {"percent": "%", "pct": "%"},
}
MEASURED = tuple(_UNITS)
_IMPLIED_UNITS = {"speedraw": "bps", "highspeed": "Mbps"}
_BYTES = re.compile(r"(?<![A-Za-z])([kKMGT]?)(B/s|Bps|[Bb]ytes?/s)")
FIGURE = re.compile(r"[-+]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?")
_TOTAL = re.compile(r"(.* |sub)?(totals?|sum|summe|gesamt|Σ)([ :(].*)?", re.IGNORECASE)
_ROUND_TRIP = re.compile(r"(?<![a-z])(rt[td]|round[-_ ]?trip|(2|two)[-_ ]?way)(?![a-z])", re.I)
_WORD = re.compile(r"[^\W_]+(?:/s(?:ec)?\b)?|%")


class Heading(NamedTuple):
    quantity: str
    rank: int
    """Of several headings for one quantity, the lowest is used. Below 0, the user has named it."""
    unit: str | None
    is_sure: bool = True
    """If not, a value that does not fit is passed over, not refused."""


def squeezed(text: str) -> str:
    """Without case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", text.lower())


def is_heading(given: str, heading: str) -> bool:
    """Whether a user who typed the one means the other."""
    return given.casefold().split() == heading.casefold().split()


@functools.lru_cache(maxsize=4096)
def unit_named(quantity: str, text: str) -> str | None:
    """The unit that the whole text names."""
    if quantity in ("capacity", "demand") and (match := _BYTES.fullmatch(text.strip("()[] "))):
        return f"{match[1]}B/s"
    if quantity == "demand" and re.fullmatch("[kKMGT]B", text):
        return None  # an amount of data, in a time that is not stated
    return _UNITS.get(quantity, {}).get(squeezed(text.replace("%", "percent")))


def unit_within(quantity: str, text: str) -> str | None:
    """The unit among a heading's or a title's words. A lone letter counts only in brackets."""
    for word in reversed(_WORD.findall(text[:300])):
        is_plain = word[1:] or word == "%" or re.search(rf"[(\[_]{word}([)\]]|$)", text)
        if is_plain and word != "in" and (unit := unit_named(quantity, word)):
            return unit
    return None


def unit_in_title(quantity: str, title: str) -> str | None:
    """A title has all sorts of words, so it must spell out one unit, and only one."""
    if quantity == "delay":
        words = re.findall(r"(?:delay|latenc)\w*\W+(?:in\W+)?(\w+)", title[:1000], re.IGNORECASE)
    else:
        words = [w for w in _WORD.findall(title[:1000]) if re.search("ps|/s|.bit", w.lower())]
    units = {unit_named(quantity, word) for word in words} - {None}
    return units.pop() if len(units) == 1 else None


def split_unit(cell: str) -> tuple[str, str]:
    """A cell's number, and whatever follows it."""
    match = FIGURE.match(cell)
    return (match[0], cell[match.end() :].strip()) if match else ("", cell)


def quantity_in(cell: str) -> str | None:
    """What a cell measures, going by its unit. `m` is a length, and `M` a speed."""
    figure, unit = split_unit(cell)
    order = ("length",) if unit == "m" else ("capacity", "delay", "length", "loss")
    return next((quantity for quantity in order if figure and unit_named(quantity, unit)), None)


def with_bit_rate(cell: str) -> str:
    """`10G` as `10 Gbps`. Anything else stays as it is."""
    figure, unit = split_unit(cell)
    return f"{figure} {known}" if (known := unit_named("demand", unit)) else cell


def is_total(cell: str) -> bool:
    """Whether it heads a row or a column of totals."""
    return cell == "All" or bool(_TOTAL.fullmatch(cell[:60]))


@functools.lru_cache(maxsize=4096)
def meaning_of(heading: str) -> Heading | None:
    rest, is_round_trip = _ROUND_TRIP.subn(" ", heading[:100])  # `Latency (ms RTT)`
    if is_round_trip and (meaning := meaning_of(rest)) and meaning.quantity == "delay":
        return Heading("round_trip", 50, meaning.unit, False)
    word, is_sure = squeezed(heading[:100].replace("%", "percent")), True
    while not (meaning := _plain_meaning(word.removesuffix("oneway"), heading)):
        if not (qualifier := _QUALIFIER.match(word)):
            return _meaning_of_unit(heading)
        word, is_sure = word[qualifier.end() :], is_sure and qualifier[0] in ("link", "edge")
    if meaning.quantity in ("name", "label") and not is_sure:
        return None  # a port's name is not its link's
    return meaning if is_sure else meaning._replace(rank=meaning.rank + 100, is_sure=False)


def quantity_of(heading: str) -> str | None:
    meaning = meaning_of(heading)
    return meaning.quantity if meaning else None


def _plain_meaning(word: str, heading: str) -> Heading | None:
    if word in _KNOWN:
        quantity, rank, is_sure = _KNOWN[word]
        return Heading(quantity, rank, _IMPLIED_UNITS.get(word), is_sure)
    if word.startswith("lat") and word[3:] in _TIMES:  # with no unit, a latitude
        return Heading("delay", 100, _TIMES[word[3:]], False)
    for name, (quantity, rank, is_sure) in _KNOWN.items():
        if word.startswith(name):
            rest = word.removeprefix(name).removeprefix("oneway").removeprefix("in")
            if unit := _UNITS.get(quantity, {}).get(rest):
                in_bytes = _BYTES.search(heading)
                return Heading(quantity, rank, f"{in_bytes[1]}B/s" if in_bytes else unit, is_sure)
    return None


def _meaning_of_unit(heading: str) -> Heading | None:
    """A column may be headed by its unit alone: `Gbps`, `ms`, `km`."""
    for quantity in ("capacity", "delay", "length"):
        if squeezed(heading)[1:] and (unit := unit_named(quantity, heading)) not in (None, "in"):
            return None if unit == "min" else Heading(quantity, 200, unit, False)
    return None
