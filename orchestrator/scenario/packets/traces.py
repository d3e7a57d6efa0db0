"""Recorded arrivals: a table of times and sizes, or a packet capture."""

import contextlib
import io
import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....estimator.jit.compiled import Floats
from ...inputs.captures import read_capture
from ...inputs.errors import InputError
from ...inputs.notes import Notes
from ...inputs.table import HEADER_WITHIN, Table, parse_table
from ...inputs.text import read_text
from ...inputs.units import NUMBER, SIZE, TIME, Dimension
from ...topology.attribute_names import squeezed
from ...wording import quote, some
from ..family.interface import Context

_OF_PACKET = "(?:frame|packet|pkt|ip|wire|orig|wscol|unix|relative)?"
_GAPS = rf"{_OF_PACKET}(?:time)?(?:gap|delta|dt|iat|interarrival)(?:time|displayed)?"
_TIMES = (
    "time|times|t|timestamp|arrival|arrivaltime|seconds",
    rf"{_OF_PACKET}(?:time|t|ts|timestamp|arrivaltime|datetime|epoch)(?:epoch|relative|utc)?",
    _GAPS,
)
_SIZES = ("size|bytes|length|len|packetsize", rf"{_OF_PACKET}(?:size|length|len|bytes|(?=bits))")
"""Headings, best first. A unit may follow."""
_BITS_IN = {"": 8, "b": 8, "byte": 8, "bytes": 8, "octets": 8, "bit": 1, "bits": 1}
_OTHER_UNIT = re.compile(r"(.+?)(?:[(\[](?:in )?(.+)[)\]]|([kmgt]i?b(?:its?|ytes?)?))", re.I)
_PREFIXES = {"": "", "m": "milli", "u": "micro", "n": "nano"}
_PER_SECOND = {"": 1.0, "min": 1 / 60} | {
    unit: 1000.0**power
    for power, (letter, word) in enumerate(_PREFIXES.items())
    for unit in (f"{letter}s", f"{letter}sec", f"{letter}secs", f"{word}seconds")
}
_DATE = re.compile(r"\d+([-/.])\d+\1\d+")
_CLOCK = re.compile(r"(|.*[ T])(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)(.*)")
_UNIX_FROM_S = 1e9
"""September 2001. No run lasts so long."""
_HALF_DAY_S = 12 * 3600
_HEAD = 1 << 16
_MOST_NOTED = 3


class _Column(NamedTuple):
    rank: int
    position: int
    unit: str


def read_trace(path: Path, notes: Notes) -> tuple[Floats, Floats]:
    """Arrival times, in order, and sizes in bits (NaN where none is given)."""
    times_s, bits = read_capture(path, notes) or _read_table(path, read_text(path, notes), notes)
    if late := np.count_nonzero(np.diff(times_s) < 0):
        notes.add(f"{path.name} is sorted by time. Packets that were out of order: {late:,}.")
    order = np.argsort(times_s, kind="stable")
    return times_s[order], bits[order]


def _read_table(path: Path, text: str, notes: Notes) -> tuple[Floats, Floats]:
    head = text[: text.find("\n", _HEAD) + 1 or None]
    table = parse_table(path, text if head.count('"') % 2 else head)
    first, headings = _find_header(table)
    if not table.rows[first:]:
        raise InputError("holds no packets", "Give one arrival time to a line.", str(path))
    _check_commas(table, first, headings, notes)
    time, size = _column(headings, _TIMES), _size_column(headings)
    with table.at((table.rows[:first] or table.comments or table.rows)[-1][0]):
        bits_each = _bits_in(size.unit if size else "")
    if time is None:
        time, size = _Column(0, 0, ""), _Column(0, 1, "")
        if table.rows[0][1][2:]:
            notes.caveat(f"{path.name} has no header, so it is taken to start with time and size.")
    elif size is None and headings[1:]:
        notes.caveat(f"{path.name} has no column headed `size`, among {some(headings, 12)}.")
    values = _plain_numbers(text, table, first, time, size, bits_each) if head != text else None
    if values is None:
        whole = table if head == text else parse_table(path, text)
        values = np.array(list(_rows(whole, first, time, size, bits_each)))
    times_s, bits = values.T

    def error(row: int, cause: str, cure: str) -> InputError:
        return table.error(parse_table(path, text).rows[first + row][0], cause, cure)

    is_rising = (np.diff(bits) >= 0).all() and bits[-1] > bits[0]
    like_times = is_rising and ((bits % 8).any() or bits[0] >= _UNIX_FROM_S)
    if not headings and like_times and not (times_s % 1).any():
        cause = "the first column seems to number the packets, and the second to hold times"
        raise error(0, cause, "Head the columns, as in `id time size`.")
    for row in np.flatnonzero(bits == 0)[:1]:
        raise error(row, "a packet has no size", "Give it one, or remove the row.")
    if _TIMES[time.rank] == _GAPS:
        return np.cumsum(times_s).round(12), bits
    opening = table.rows[first][1][time.position]
    if times_s[0] >= _UNIX_FROM_S or ":" in opening or _DATE.fullmatch(opening):
        times_s = _from_first(times_s, path, notes)
    # A capture's packets may be slightly out of order. More than that is a misreading.
    behind_s = np.maximum.accumulate(times_s) - times_s
    for row in np.flatnonzero(behind_s > min(1.0, np.ptp(times_s) / 10))[:1]:
        cure = "Sort the rows by time. If these are gaps between packets, head them `gap`."
        if ":" in opening and behind_s[row] > _HALF_DAY_S:
            cure = "Times that cross midnight need dates, in order, as in 2024-04-01 23:59:59.5."
        raise error(row, "the time goes back", cure)
    return times_s, bits


def _check_commas(table: Table, first: int, headings: list[str], notes: Notes) -> None:
    """One column with decimal commas looks like two of whole numbers."""
    rows = [cells for _, cells in table.rows[first:]]
    if table.separator != "," or headings[1:] or not any(cells[1:] for cells in rows):
        return
    if not all(re.fullmatch(r"\d+(,\d+)?", ",".join(cells)) for cells in rows):
        return
    decimals = [float(".".join(cells)) for cells in rows]
    has_leading_zero = any(re.match(r"0\d", cell) for cells in rows for cell in cells[1:])
    cure = "Write decimal points, or head two columns `time` and `size`."
    if headings or (has_leading_zero and decimals == sorted(decimals)):
        raise table.error(table.rows[first][0], "the times seem to have decimal commas", cure)
    notes.caveat(f"The commas in {table.path.name} are taken to part times from sizes. {cure}")


def _find_header(table: Table) -> tuple[int, list[str]]:
    """The first row of packets, and the headings, if any. They may stand in a comment."""
    top = [cells for _, cells in table.rows[:HEADER_WITHIN]]
    found = [(time.rank, i) for i, cells in enumerate(top) if (time := _column(cells, _TIMES))]
    if found:
        return min(found)[1] + 1, top[min(found)[1]]
    for _, cells in table.comments[-1:] if top else ():
        headings = cells if cells[0].strip("#%") else cells[1:]
        is_whole = _column(headings, _TIMES) and (_size_column(headings) or not headings[1:])
        if is_whole and len(headings) == len(top[0]):
            return 0, headings
    return 0, []


def _column(headings: list[str], patterns: tuple[str, ...]) -> _Column | None:
    words = [squeezed(re.sub("[µμ]", "u", heading[:100])) for heading in headings]
    units = "|".join(_BITS_IN if patterns is _SIZES else _PER_SECOND)
    for rank, pattern in enumerate(patterns):
        for position, word in enumerate(words):
            if match := re.fullmatch(f"(?:{pattern})(?:in)?({units})", word):
                return _Column(rank, position, match[1])
    return None


def _size_column(headings: list[str]) -> _Column | None:
    """In bits or bytes, or else with any unit, as it is written."""
    if column := _column(headings, _SIZES):
        return column
    for position, heading in enumerate(headings):
        if (match := _OTHER_UNIT.fullmatch(heading[:100])) and _column([match[1]], _SIZES):
            return _Column(len(_SIZES), position, match[2] or match[3])
    return None


def _bits_in(unit: str) -> float:
    """Headings are often in lower case, so their `b` does not tell bits from bytes."""
    if unit in _BITS_IN:
        return _BITS_IN[unit]
    if unit not in SIZE.units or unit.endswith("b"):
        cause = "may mean bits or bytes" if unit in SIZE.units else "is not a unit of size"
        raise InputError(f"{quote(unit)} {cause}", "Write, say, `size (kB)` or `size (kbit)`.")
    return float(SIZE.units[unit])


def _plain_numbers(
    text: str, table: Table, first: int, time: _Column, size: _Column | None, bits_each: float
) -> Floats | None:
    """What `_rows` gives, ten times as fast, or None unless all are bare numbers."""
    line, cells = table.rows[first]
    positions = [time.position, size.position] if size else [time.position]
    if table.separator not in ",\t ":
        return None
    try:
        values = np.loadtxt(
            io.StringIO(text),
            delimiter=table.separator.strip(" ") or None,
            comments=None,
            quotechar='"',
            skiprows=line - 1,
            usecols=positions if cells[1:] else None,  # a size further down must not be missed
            ndmin=2,
        )
    except ValueError:
        return None
    if not ((values >= 0) & (values < 1e19)).all():
        return None
    bits = values[:, 1] * bits_each if size and cells[1:] else values[:, 0] * np.nan
    return np.column_stack([values[:, 0] / _PER_SECOND[time.unit], bits])


def _rows(
    table: Table, first: int, time: _Column, size: _Column | None, bits_each: float
) -> Iterator[tuple[float, float]]:
    at, per_second, days = time.position, _PER_SECOND[time.unit], dict[tuple[str, str], float]()
    for line, cells in table.rows[first:]:
        if table.separator == " " and _DATE.fullmatch("".join(cells[at : at + 1])):
            cells = [*cells[:at], " ".join(cells[at : at + 2]), *cells[at + 2 :]]
        when = "".join(cells[at : at + 1])
        length = "".join(cells[size.position : size.position + 1]) if size else ""
        try:
            if ":" in when and (clock := _CLOCK.fullmatch(when)):
                time_s = _unix_time_s(clock, days)
            elif ":" in when and when[0].isdigit():
                cause = f"{quote(when)} does not give hours, minutes and seconds"
                raise InputError(cause, "Write all three, as in 00:01:30.5, or plain seconds.")
            else:
                time_s = _parse(table.number(when), TIME, 1, per_second)
            bits = math.nan
            if size and length:
                bits = _parse(table.number(length), SIZE, bits_each, 1)
        except InputError as error:
            cure = "Head the columns `time` and `size`." if line == table.rows[0][0] else error.cure
            raise table.error(line, error.cause, cure) from None
        yield time_s, bits


def _parse(cell: str, dimension: Dimension, times: float, over: float) -> float:
    """A bare number is in its heading's unit."""
    with contextlib.suppress(ValueError):
        if 0 <= (value := float(cell)) < 1e19:
            return value * times / over
    return NUMBER.parse(cell) * times / over if cell[-1:].isdigit() else dimension.parse(cell)


def _unix_time_s(clock: re.Match[str], days: dict[tuple[str, str], float]) -> float:
    """Only differences count, so a date that never changes need not be understood."""
    date, hours, minutes, seconds, zone = clock.groups()
    if (date, zone) not in days:
        try:
            day = datetime.fromisoformat(f"{date}00:00{zone.strip().replace('UTC', 'Z')}")
            days[date, zone] = day.replace(tzinfo=day.tzinfo or UTC).timestamp()
        except ValueError:
            days[date, zone] = 0.0
        if len(days) > 1 and not all(days.values()):
            cause = f"the date changes at {quote(clock[0])}, in a form that is not read"
            raise InputError(cause, "Write 2024-04-01 23:59:59.5, or Unix times.")
    minute_s = days[date, zone] + 3600 * int(hours) + 60 * int(minutes)
    return minute_s + float(seconds.replace(",", "."))


def _from_first(times: Floats, path: Path, notes: Notes) -> Floats:
    """A Unix time's size tells its unit. As a float it holds no more than microseconds."""
    thousands = sum(times[0] > least for least in (1e11, 1e14, 1e17))
    if thousands:
        unit = ("ms", "us", "ns")[thousands - 1]
        notes.caveat(f"By their size, the times in {path.name} are Unix times in {unit}.")
    notes.add(f"The first packet of {path.name} is sent as the run starts.")
    return np.asarray((times - times.min()) / 1000**thousands).round(6)


def note_lengths(context: Context, duration_s: float) -> None:
    """Say where a trace and the run do not last alike. Of many such, the first few will do."""
    raw, traffic, names = context.raw, context.traffic, context.network.names
    traces = [each for each in traffic.arrivals if each.kind == "trace"]
    misfits = [t for t in traces if not duration_s / 2 <= t.times_s[-1] <= duration_s]
    misfits.sort(key=lambda trace: trace.times_s[0] < duration_s)
    for trace in misfits[:_MOST_NOTED]:
        a, b = (quote(names[ends[trace.flow]]) for ends in (traffic.source, traffic.sink))
        text = (
            f"The trace from {a} to {b} lasts from {TIME.show(trace.times_s[0])} to "
            f"{TIME.show(trace.times_s[-1])}, and the run {TIME.show(duration_s)}"
        )
        if sent := np.count_nonzero(trace.times_s < duration_s):
            text += f". It plays once, and sends {sent:,} of its {len(trace.times_s):,} packets."
            raw.notes.caveat(text, "duration")
        else:
            raw.warnings.append(f"{text}, so it sends nothing. Count its times from the start.")
