"""Columns that are more than one value of one link: `Metric Z-A`, `SRLG 2` and `Qty`."""

import re

from ...inputs.notes import Note, caveat
from ...wording import quote
from ..attribute_names import is_heading, meaning_of, quantity_of, squeezed
from ..draft import Draft
from ..link_values import UNSTATED
from ..raw import naturally
from .ends import role_of
from .header_row import Header
from .records import Record, Records

MOST_IN_A_ROW = 1000
_ARROW = r"\s*(?:[-_>/→\N{EN DASH}]*|_?to_?)\s*"
_WAYS = [
    re.compile(rf"(?<![a-z])(?:{words})(?![a-z])", re.IGNORECASE)
    for words in (f"a{_ARROW}[zb]|forward|fwd", f"[zb]{_ARROW}a|reverse|rev|backward|return")
]
_SIDES = [
    re.compile(rf"(?<![a-z])(?:side[ _])?{side}(?:[ _-](?:end|side))?(?![a-z])", re.IGNORECASE)
    for side in ("a", "[zb]")
]
_DIRECTED = ("capacity", "delay", "weight", "loss")
_NUMBERED_GROUP = re.compile(r"(.+?)\W*\d+")
_YES, _NO = {"x", "y", "yes", "true", "✓", "✔"}, UNSTATED | {"n", "no", "false"}
_COUNTS = ("qty", "quantity", "circuits", "links", "members", "linkcount", "circuitcount")


class LinkColumns:
    def __init__(self, draft: Draft, header: Header, records: Records) -> None:
        self._draft, self._header, self._names = draft, header, list(records.columns)
        self._ways = self._find_ways()
        """Each heading from a row's first end to its second, and the heading back."""
        self._counts: dict[int, int] = {}

    def _columns_of(self, quantity: str) -> list[str]:
        meaning = self._draft.values.meaning_of
        return [n for n in self._names if (known := meaning(n)) and known.quantity == quantity]

    def _find_ways(self) -> dict[str, str]:
        values = self._draft.values
        roles = [role_of(self._header.headings[end]) for end in self._header.ends]
        sides = [role and role.side for role in roles]
        ways: dict[str, str] = {}
        # A metric belongs to the port that sends. A port's speed is not one direction's.
        for marks, quantities in ((_WAYS, _DIRECTED), (_SIDES, ("weight",))):
            forth, back = (
                {
                    meaning: name
                    for name in self._names
                    if mark.search(name) and (meaning := meaning_of(mark.sub(" ", name, 1)))
                }
                for mark in marks
            )
            for meaning, name in forth.items() if sides in ([0, 1], [1, 0]) else ():
                others = (known.quantity for known in map(values.meaning_of, self._names) if known)
                is_free = meaning.quantity not in (*others, *self._draft.hints.columns)
                if meaning in back and meaning.quantity in quantities and is_free:
                    pair = (back[meaning], name) if sides[0] else (name, back[meaning])
                    ways[pair[0]] = pair[1]
                    for each in pair:
                        values.take(each, meaning.quantity, meaning.unit)
        return ways

    def take_from(self, rows: list[Record]) -> None:
        """Leave each row with the values of one link, from its first end to its second."""
        self._gather_groups(rows)
        self._counts = self._take_counts(rows)
        for forth, back in self._ways.items():
            a, b = (quote(self._header.headings[end]) for end in self._header.ends)
            self._draft.raw.notes.add(
                f"{quote(forth)} holds from {a} to {b}, and {quote(back)} the other way. Where "
                "one is empty, the other holds both ways."
            )

    def link(self, line: int, a: str, b: str, directed: bool, values: dict[str, str]) -> None:
        other_way = {}
        for forth, back in self._ways.items():
            text = values.pop(back)
            if values[forth].lower() in UNSTATED:
                values[forth] = text
            elif text.lower() not in UNSTATED:
                other_way[forth] = text
        self._draft.link(line, a, b, directed, values)
        if other_way and not directed:
            self._draft.link_back(line, values | other_way)
        if self._counts.get(line, 1) > 1:
            self._draft.counts[len(self._draft.raw.edges) - 1] = self._counts[line]

    def _gather_groups(self, rows: list[Record]) -> None:
        """The cells of `SRLG 1` and `SRLG 2` name groups, or else tick the heading's own."""
        known = self._draft.values.meaning_of
        numbered = [
            name
            for name in sorted(self._names, key=naturally)
            if (match := _NUMBERED_GROUP.fullmatch(name[:100]))
            and quantity_of(match[1]) == "srlg"
            and not known(name)
        ]
        if not numbered or "srlg" in self._draft.hints.columns:
            return
        cells = {row[3][name].lower() for row in rows for name in numbered}
        are_ticks = cells <= _YES | _NO | {"0", "1"}
        plain = self._columns_of("srlg")[:1]
        self._draft.values.take(numbered[0], "srlg")
        for *_, values in rows:
            groups = [values.pop(name) for name in plain]
            for name in numbered:
                text = values.pop(name)
                if not are_ticks:
                    groups.append(text)
                elif text.lower() in _YES or text == "1":
                    groups.append(name)
            values[numbered[0]] = ";".join(g for g in groups if g.lower() not in UNSTATED)

    def _take_counts(self, rows: list[Record]) -> dict[int, int]:
        """By line, how many parallel links a row stands for."""
        draft, given = self._draft, self._draft.hints.columns.get("count")
        found = [
            name
            for name in self._names
            if (is_heading(given, name) if given else squeezed(name) in _COUNTS)
            and (given or not draft.values.meaning_of(name))
        ]
        if not found:
            return {}
        name, counts = found[0], dict[int, int]()
        for line, _, _, values in rows:
            text = "1" if values[name].lower() in UNSTATED else values[name]
            match = re.fullmatch(r"([1-9]\d{0,3})(?:[.,]0{1,2}| ?[x×])?", text)
            if match and int(match[1]) <= MOST_IN_A_ROW:
                counts[line] = int(match[1])
            elif given:
                cause = f"{name[:60]}: {quote(text)} is not a number of links"
                raise draft.error(line, cause, f"Write one from 1 to {MOST_IN_A_ROW:,}.")
            else:
                return {}
        for *_, values in rows:
            del values[name]
        if set(counts.values()) <= {1}:
            return {}
        if not (given or self._counts_whole_links(name, rows)):
            note = (
                f"{quote(name)} is not used, since a row's capacity may be that of all its links. "
                "If it is that of each, name the column in topology.columns.count."
            )
            draft.raw.notes.caveat(note)
            return {}
        note = f"Each row is {quote(name)} parallel links, each with the row's values."
        draft.raw.notes.append(Note(note) if given else caveat(note))
        return counts

    def _counts_whole_links(self, name: str, rows: list[Record]) -> bool:
        """So many at a speed are so many links. A `capacity` or a LAG's speed may be their sum."""
        rates = self._columns_of("capacity")
        is_each = all(
            re.search("speed|rate", n.lower()) and "total" not in n.lower() for n in rates
        )
        has_sums = any(re.search("[xX×*+]", row[3][n]) for row in rows for n in rates)
        return is_each and not has_sums and squeezed(name) in ("qty", "quantity")
