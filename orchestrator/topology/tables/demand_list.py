"""A table with a demand on each row, and perhaps its time, or a column for each time."""

import functools
import math
import re

from ...inputs.errors import InputError
from ...inputs.table import Table
from ...inputs.units import parse_flow_rate
from ...wording import quote, some
from ..attribute_names import (
    Heading,
    is_heading,
    is_total,
    quantity_of,
    squeezed,
    unit_in_title,
    unit_within,
    with_bit_rate,
)
from ..draft import Draft
from ..link_values import UNSTATED
from .ends import is_time
from .header_row import Header
from .link_list import check_ends
from .records import Record, Records

_TIME = re.compile(
    r"(start|end)?(times?|t|ts|timestamp|date|datetime|matrix|tm|step|period|hours?|minutes?|day"
    r"|week|month|year|interval|slot|epoch|snapshot)"
    r"(stamp|step|slot|ofday|start|id|index|no|utc|s|sec|seconds|ms|min|h)?"
)
_FACTOR = re.compile(r"[x×*] ?10+\b|'000|thousand|million", re.IGNORECASE)
_DIRECTIONS = {"in", "out"}, {"inbound", "outbound"}, {"ingress", "egress"}, {"rx", "tx"}
_NUMBERED = re.compile(r"(t|tm|h|hour|time|step|matrix|day|week|wk|w|month|year|y|fy)?\d+h?")
_CALENDAR = re.compile(
    r"\d*(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?|q[1-4]"
    r"|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?)\d*"
)
_UNKNOWN = UNSTATED - {"", "-", "none"}
_OF_TRAFFIC = ("demand", "capacity")
_SUMMARY = re.compile(r"\b(average|avg|mean|peak|max(imum)?)\b", re.IGNORECASE)


def holds_demands(draft: Draft, records: Records) -> bool:
    """For a file given as a topology. A `rate` is a link's only beside other values of links."""
    quantities = {
        "demand" if known.rank >= 0 and squeezed(name).startswith("rate") else known.quantity
        for name in records.columns
        if (known := draft.values.meaning_of(name))
    }
    return quantities - {"label", "name", "time"} == {"demand"}


def read(draft: Draft, table: Table, header: Header, records: Records) -> None:
    draft.raw.format, draft.only_demands = "CSV demand list", True
    times = _given(draft, records, "time") or [
        name for name in records.columns if _TIME.fullmatch(squeezed(name))
    ]
    columns = _volume_columns(draft, table, header, records, times)
    totals = [name for name in records.columns if is_total(name) and columns[1:]]
    units_named = (unit_within("demand", name) for name in (columns[0], *totals))
    usual = next(filter(None, units_named), None) or unit_in_title("demand", records.title)
    rows = list(records.read(lambda name: Heading("demand", 0, None) if name in columns else None))
    if len({(row.a, row.b) for row in rows}) == len(rows):  # no pair recurs, so a year is a remark
        times = _given(draft, records, "time") or [n for n in times if squeezed(n) != "year"]
    others = [name for name in records.columns if name not in columns + times]
    times = times or [name for name in others if all(is_time(row.values[name]) for row in rows)]
    for time in times:
        _check_times(draft, [(line, values[time]) for line, _, _, values in rows])
    _check_unit(draft, header, columns[0], usual)
    rows = _without_repeats(draft, rows, times, [name for name in others if name not in times])
    units: list[str | None] = []
    for column in columns:
        own = unit_within("demand", column) or usual
        for line, a, b, values in rows:
            check_ends(draft, line, a, b)
            volume, unit = _volume(draft, line, values[column], own)
            draft.demands.append((line, a, b, volume))
            units.append(unit)
            parts = [values[time] for time in times]
            if len(columns) > 1:
                parts.append(column)
            if parts:
                draft.times.append(" ".join(parts))
    _settle_units(draft, units)
    if unknown := [row.line for row in rows for c in columns if row.values[c].lower() in _UNKNOWN]:
        note = f"Demands that are marked as not known count as 0: {len(unknown):,}"
        draft.raw.notes.caveat(f"{note}, the first on line {unknown[0]}.")
    unused = [
        name for name in others if name not in times and any(row.values[name] for row in rows)
    ]
    if unused := [n for n in unused if squeezed(n) not in ("id", "name", "label")]:
        note = f"These columns of demands are not used: {some(unused, 20)}."
        draft.raw.notes.caveat(note, "topology.columns")


def _check_unit(draft: Draft, header: Header, heading: str, unit: str | None) -> None:
    if _FACTOR.search(heading):
        cure = "Write the numbers in full, or use a larger unit."
        raise draft.error(header.line, f"{quote(heading)} has a factor beside its unit", cure)
    if unit is None and re.search(r"\(.+\)|\[.+\]", heading):
        note = f"{quote(heading)} names no rate that is known."
        draft.raw.notes.caveat(note, "topology.units.demand")


def _without_repeats(
    draft: Draft, rows: list[Record], times: list[str], others: list[str]
) -> list[Record]:
    """Rows for one pair and time add up, so a row of their total must go."""
    groups: dict[tuple[str, ...], list[Record]] = {}
    for row in rows if others else ():
        groups.setdefault((row.a, row.b, *(row.values[time] for time in times)), []).append(row)
    totals, added = set(), None
    for own in (own for own in groups.values() if own[1:]):
        parts = [
            row for row in own if not any(is_total(row.values[name]) for name in others)
        ] or own
        totals |= {row.line for row in own} - {row.line for row in parts}
        for name in others:
            if {row.values[name].lower() for row in parts} in _DIRECTIONS:
                cause = f"{quote(name)} tells two directions apart, on rows with the same ends"
                raise draft.error(own[1].line, cause, "Write each row from its source to its sink.")
        added = added or (parts[1] if parts[1:] else None)
    if totals:
        draft.raw.notes.add(f"Rows of a pair's total are left out: {len(totals):,}.")
    if added:
        note = f"Rows with the same ends are added up, as on line {added.line}."
        draft.raw.notes.caveat(note)
    return [row for row in rows if row.line not in totals]


def _check_times(draft: Draft, times: list[tuple[int, str]]) -> None:
    """A slip in one cell would make a matrix of its own."""
    odd = [(line, time) for line, time in times if not re.match("-?[0-9]", time)]
    for line, time in odd[:1] if 2 * len(odd) < len(times) else ():
        cause = f"{quote(time)} is not a time like those of the other rows"
        raise draft.error(line, cause, "Give each demand its time, in one form.")


def _given(draft: Draft, records: Records, key: str) -> list[str]:
    if (given := draft.hints.columns.get(key)) is None:
        return []
    if found := [name for name in records.columns if is_heading(given, name)]:
        return found[:1]
    cause = f"no column is headed {quote(given)} (topology.columns.{key})"
    raise draft.error(None, cause, f"Use one of {some(records.columns, 30)}.")


def _volume_columns(
    draft: Draft, table: Table, header: Header, records: Records, times: list[str]
) -> list[str]:
    """One, or else one for each matrix of a series."""
    others = [name for name in records.columns if name not in times]
    meanings = {name: quantity_of(name) for name in others}
    periods = [name for name in others if _is_period(name)]
    rest = [name for name in others if name not in periods and not _is_summary(name)]
    has_own = any(meanings[name] in _OF_TRAFFIC or unit_within("demand", name) for name in rest)
    if periods[1:] and not has_own and "demand" not in draft.hints.columns:
        return periods
    for found in (
        _given(draft, records, "demand"),
        [name for name in others if meanings[name] == "demand" and is_total(name)],
        [name for name in others if meanings[name] == "demand"][:1],
        [name for name in others if meanings[name] == "capacity"],
        [name for name in others if unit_within("demand", name)],
        [name for name in others if meanings[name] != "name" and squeezed(name) != "id"],
    ):
        if len(found) == 1:
            return found
    totals = [name for name in others if is_total(name)]
    if len(totals) == 1 and _adds_up(records, totals[0]):
        return totals
    cause = "has no clear column of demands"
    if others:
        cause += f": the columns are {some(others, 30)}"
    cure = "Head one column `demand`, name it in `topology.columns.demand`, or give a matrix."
    raise table.error(header.line, cause, cure)


def _is_period(heading: str) -> bool:
    """`Jan`, `2024-03`, `t2` or `Traffic Q1 (Mbps)`."""
    words = re.split(r"[\s_()\[\]]+", heading[:100])
    when = " ".join(w for w in words if w and quantity_of(w) not in _OF_TRAFFIC)
    return is_time(when) or any(kind.fullmatch(squeezed(when)) for kind in (_NUMBERED, _CALENDAR))


def _is_summary(heading: str) -> bool:
    return is_total(heading) or bool(_SUMMARY.search(heading))


def _adds_up(records: Records, total: str) -> bool:
    """Whether it is the sum of the other columns of numbers, such as `Voice` and `Video`."""
    parts = [name for name in records.columns if name != total and squeezed(name) != "id"]
    for *_, values in records.read(lambda _: Heading("demand", 0, None)):
        whole, *own = (
            float(text) if re.fullmatch(r"\d+(\.\d+)?", text) else 0.0
            for text in (values[name] for name in (total, *parts))
        )
        if not math.isclose(whole, sum(own), rel_tol=0.02):
            return False
    return True


def _volume(draft: Draft, line: int, text: str, usual: str | None) -> tuple[float, str | None]:
    if text.lower() in UNSTATED:
        return 0.0, usual
    if text[-1] in "0123456789.%":
        return draft.number(line, text), usual
    try:
        rate = parse_flow_rate(with_bit_rate(text))
    except InputError as error:
        raise draft.error(line, error.cause, "Write a number, such as 1.5.") from None
    return rate.value, "bps" if rate.in_bits else "/s"


def _settle_units(draft: Draft, units: list[str | None]) -> None:
    """Demands in several units are all put in bit/s, or in packets a second."""
    demands = draft.demands
    used = {unit for unit, demand in zip(units, demands, strict=True) if demand[3]} or set(units)
    if len(used) <= 1:
        draft.raw.demand_unit = next(iter(used), None)
        return
    for position, ((at, a, b, volume), unit) in enumerate(zip(demands, units, strict=True)):
        if volume:
            scale, base = base_of(unit)
            if base is None or base != (draft.raw.demand_unit or base):
                cure = "Write all as plain numbers, all as bit rates or all as packet rates."
                raise draft.error(at, "the demands are in different kinds of unit", cure)
            demands[position], draft.raw.demand_unit = (at, a, b, volume * scale), base


@functools.cache
def base_of(unit: str | None) -> tuple[float, str | None]:
    """A unit of demand as so many bit/s, or so many packets a second."""
    if unit is None:
        return 1.0, None
    rate = parse_flow_rate(f"1{unit}")
    return rate.value, "bps" if rate.in_bits else "/s"
