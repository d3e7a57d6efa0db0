"""Where a list's rows begin, and what its columns are."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from ...inputs.errors import suggest
from ...inputs.notes import Note, Notes, caveat
from ...inputs.table import HEADER_WITHIN, Row, Table
from ...wording import quote, some
from ..attribute_names import is_heading, meaning_of, quantity_in
from ..file import UnknownFormatError
from ..raw import Hints
from . import ends
from .matrices import is_entry

_SAMPLE_ROWS = 20_000
_MOST_COLUMNS = 60
"""For telling the ends by their values, which compares every pair of columns."""


@dataclass
class Header:
    line: int
    first: int
    """The position of the first row below it."""
    headings: list[str]
    ends: tuple[int, int]
    notes: list[Note] = field(default_factory=list)


def stated(table: Table, hints: Hints) -> Header | None:
    """A header whose words, or `topology.columns`, say which columns are the ends."""
    given = [hints.columns.get(end) for end in ("from", "to")]
    for line, first, cells in _candidates(table) if any(given) else ():
        found = [_position(name, cells) for name in given]
        for pair in [(found[0], found[1])] if all(given) else _partners(cells, found):
            if pair[0] is not None and pair[1] is not None and pair[0] != pair[1]:
                return Header(line, first, cells, (pair[0], pair[1]))
    if any(given) and hints.demands_among is None:
        return _by_number(table, given)
    for line, first, cells in _candidates(table):
        below = [row for _, row in table.rows[first : first + 5]]
        for pair in ends.by_headings(cells):
            is_dated = any(ends.is_time(row[i]) for row in below for i in pair if i < len(row))
            if not (is_dated or _is_link(table, line, cells, pair)):
                return Header(line, first, cells, pair)
    for index, (line, cells) in enumerate(table.rows[:HEADER_WITHIN]):
        below = [row for _, row in table.rows[index + 1 : _SAMPLE_ROWS]]
        if sites := ends.by_terminations(cells, below):
            return Header(line, index + 1, cells, sites)
    return None


def _candidates(table: Table) -> Iterator[tuple[int, int, list[str]]]:
    """Each row near the top, two rows that make one header, and lastly a header in a comment."""
    rows = table.rows
    for index, (line, cells) in enumerate(rows[:HEADER_WITHIN]):
        lower = rows[index + 1][1] if index + 1 < len(rows) else []
        has_groups = "" in cells and len(set(lower)) < len(lower) and not _has_numbers(lower)
        if has_groups and any(map(ends.role_of, lower)):
            yield rows[index + 1][0], index + 2, _joined(cells, lower)
        yield line, index + 1, cells
        if len(cells) == 1 < len(lower) == len(cells[0].split()):  # spaces above tabs
            yield line, index + 1, cells[0].split()
    for line, cells in table.comments[-1:]:
        opening = cells[0].lstrip("# ")
        for own in ([opening, *cells[1:]], cells[1:]):
            if len(own) == max(len(row) for _, row in rows[:HEADER_WITHIN]):
                yield line, 0, own


def _joined(groups: list[str], lower: list[str]) -> list[str]:
    """`A End` above `Device` and `Port`, and then `Z End` above the same."""
    group, headings = "", []
    for position, heading in enumerate(lower):
        own = groups[position] if position < len(groups) else ""
        group = own or group
        headings.append(
            f"{group} {heading}" if heading and lower.count(heading) > 1 else heading or own
        )
    return headings


def _position(name: str | None, cells: list[str]) -> int | None:
    return next((i for i, cell in enumerate(cells) if name and is_heading(name, cell)), None)


def _partners(cells: list[str], found: list[int | None]) -> list[tuple[int | None, int | None]]:
    """With one end given, the other is found as if the first had the usual name."""
    usual = dict(zip(found, ("from", "to"), strict=True))
    renamed = [usual.get(i, cell) for i, cell in enumerate(cells)]
    return [pair for pair in ends.by_headings(renamed) if set(pair) & set(found)]


def _by_number(table: Table, given: list[str | None]) -> Header:
    """A table with no header has columns named 1, 2 and so on."""
    first, width = _body(table)
    line, cells = table.rows[first]
    numbers = [str(number) for number in range(1, width + 1)]
    if given[0] in numbers and given[1] in numbers and given[0] != given[1]:
        pair = numbers.index(given[0] or ""), numbers.index(given[1] or "")
        return Header(line, first + _is_header(table, first), numbers, pair)
    for end, name in zip(("from", "to"), given, strict=True):
        if name and _position(name, cells) is None:
            cause = f"no column is headed {quote(name)} (topology.columns.{end})"
            raise table.error(line, cause, suggest(name, filter(None, cells)))
    cure = "Name two columns in `topology.columns`, as `from` and `to`."
    raise table.error(line, "the two ends are unclear", cure)


def _is_link(table: Table, line: int, cells: list[str], pair: tuple[int, int]) -> bool:
    """`a,b` and `node1,node2` are headings, unless they are a link like those around them."""
    role = ends.role_of(cells[pair[1]])
    if role and role.family == 0 and role.side is not None:
        return False
    others = [cell for i, cell in enumerate(cells) if i not in pair]
    if _has_numbers(others):
        return not any(known.is_sure for known in map(meaning_of, others) if known)
    names = {cells[i] for i in pair}
    rest = [row for at, row in table.rows if at != line]
    if any(map(meaning_of, others)) or _heads_numbers(cells, rest[-_SAMPLE_ROWS:]):
        return False
    return not (rest or others) or any(not names.isdisjoint(row) for row in rest)


def _has_numbers(cells: list[str]) -> bool:
    return any(cell[:1].isdigit() for cell in cells)


def _heads_numbers(cells: list[str], below: list[list[str]]) -> bool:
    """Whether a word stands above a column of numbers, beyond the two that may be ends."""
    return len(below) > 1 and any(
        is_word and all(_has_numbers(row[i : i + 1]) for row in below)
        for i, cell in enumerate(cells[2:_MOST_COLUMNS], 2)
        for is_word in [cell[:1].isalpha() and not is_entry(cell)]
    )


def guessed(table: Table, hints: Hints) -> Header:
    """For a table whose headings are unknown words, or that has none."""
    first, width = _body(table)
    if width > 1 and _is_header(table, first):
        return _two_links(table) or _by_values(table, first, hints)
    return _without_header(table, hints)


def _two_links(table: Table) -> Header | None:
    """Above a single `1,2`, nothing shows that `core,hub` is a header."""
    if [len(cells) for _, cells in table.rows[:3]] != [2, 2]:
        return None
    (line, cells), (_, (a, b)) = table.rows
    is_known = ends.likely_pair(cells) or any(ends.role_of(c) or meaning_of(c) for c in cells)
    if is_known or not ends.are_one_series([(a, b)]):
        return None
    note = f"Line {line} is taken for a link. If it is a header, name it in topology.columns."
    return Header(line, 0, ["from", "to"], (0, 1), [caveat(note)])


def _body(table: Table) -> tuple[int, int]:
    """The first row that is no title, and the usual width of a row."""
    widths = Counter(len(cells) for _, cells in table.rows[:_SAMPLE_ROWS])
    width = max(widths, key=lambda each: (widths[each], each))
    starts = (i for i, (_, cells) in enumerate(table.rows[:HEADER_WITHIN]) if len(cells) >= width)
    return next(starts, 0), width


def _is_header(table: Table, first: int) -> bool:
    """Headings are words that never come again, and stand above something else."""
    cells = table.rows[first][1]
    below = [row for _, row in table.rows[first + 1 : first + _SAMPLE_ROWS]]
    words = set(filter(None, cells))
    if not below or _has_numbers(cells):
        return False
    if any(not words.isdisjoint(row) for row in below):  # a node may be named `w`
        return _heads_numbers(cells, below)
    if any(ends.by_headings(cells)) and any(ends.is_time(cell) for row in below for cell in row):
        return True
    if len(cells) > 2 or (ends.likely_pair(cells) and below[1:] and not _are_alike(cells, below)):
        return True
    # Of two words, a link that touches no other is less likely than a header.
    is_numbered = all(cell[-1:].isdigit() for row in below for cell in row)
    are_words = min(map(len, cells)) > 2 and len(below) > 1
    return (is_numbered or are_words) and not any(cell[-1:].isdigit() for cell in cells)


def _are_alike(cells: list[str], below: list[list[str]]) -> bool:
    """`r1,r2` above `r3,r4` is a link, and so is `s,t` above `u,v`."""
    shapes = [
        re.sub(r"\d+", "0", cell) if cell[1:] else cell.islower() for cell in cells + below[0]
    ]
    return len(set(shapes)) == 1


def _by_values(table: Table, first: int, hints: Hints) -> Header:
    line, headings = table.rows[first]
    rows = [cells for _, cells in table.rows[first + 1 : first + _SAMPLE_ROWS]]
    fitting = [cells for cells in rows if len(cells) <= len(headings)]
    if 2 * len(fitting) <= len(rows) or len(headings) > _MOST_COLUMNS:
        raise UnknownFormatError(table.place(line))
    columns = [[row[i] if i < len(row) else "" for row in fitting] for i in range(len(headings))]
    are_known = hints.demands_among is not None
    if pair := ends.despite_looks(headings, columns, are_known):
        return Header(line, first + 1, headings, pair, [_odd_names_note(pair)])
    if not (pair := ends.by_values(headings, columns, are_known)):
        detail = f", or else its two ends are unclear: the columns are {some(headings, 30)}"
        cure = "Name them in `topology.columns`, as in {from: A End, to: Z End}."
        raise UnknownFormatError(table.place(line), detail, cure)
    names = " and ".join(quote(headings[i]) for i in pair)
    note = f"Going by their values, the columns {names} are the two ends."
    return Header(line, first + 1, headings, pair, [caveat(note, "topology.columns")])


def _odd_names_note(pair: tuple[int, int]) -> Note:
    return caveat(
        f"The columns {pair[0] + 1} and {pair[1] + 1} are taken for the two ends, though some of "
        "their names look like times or ports.",
        "topology.columns",
    )


def _without_header(table: Table, hints: Hints) -> Header:
    """The ends come first. Then there is one bare number at most, or values with units."""
    first, width = _body(table)
    rows, notes = table.rows, Notes()
    if width <= 3:
        mentions = Counter(name for _, cells in rows for name in cells[:2])
        linked = (
            i
            for i, (_, cells) in enumerate(rows[:first])
            if cells[1:] and max(mentions[cells[0]], mentions[cells[1]]) > 1
        )
        first = next(linked, first)
        if _is_title(rows[first:], mentions):
            first += 1
    if _is_count(rows[first:]):
        note = f"Line {rows[first][0]} is taken for the numbers of nodes and links, not for a link."
        notes.caveat(note)
        first += 1
    line, sample = rows[first][0], [cells for _, cells in rows[first:]]
    pairs = [(cells[0], cells[1]) for cells in sample if len(cells) > 1 and all(cells[:2])]
    values = [cells[2] for cells in sample if cells[2:]]
    is_tidy = 4 * sum(2 <= len(cells) <= max(width, 3) for cells in sample) >= 3 * len(sample)
    is_numeric = 2 * sum(bool(re.match(r"[-+.]?\d", value)) for value in values) >= len(values)
    is_prose = len(sample) == 1 and table.separator == " " and "".join(sample[0])[3:].isalpha()
    is_network = pairs and (
        hints.demands_among or ends.like_links(pairs) or ends.are_one_series(pairs)
    )
    if pairs and not is_network and (is_network := ends.like_links_of_times(pairs)):
        notes.append(_odd_names_note((0, 1)))
    if is_prose or not (is_network and is_tidy and is_numeric):
        return _by_values_alone(table, first, width)
    headings = ["from", "to", *_value_headings(table, rows[first:], max(width, 3), hints)]
    notes.add(
        f"There is no header, so from line {line} on the columns are taken for "
        f"{some(headings, 8)}.",
        "topology.values",
    )
    return Header(line, first, headings, (0, 1), notes)


def _by_values_alone(table: Table, first: int, width: int) -> Header:
    """`C1 Leeds York 10G`, or `r1 eth0 r2 eth1`. Only names that are well shared will do."""
    line, rows = table.rows[first][0], [cells for _, cells in table.rows[first:_SAMPLE_ROWS]]
    if 2 < width <= _MOST_COLUMNS and rows[1:] and all(len(cells) == width for cells in rows):
        columns = list(zip(*rows, strict=True))
        headings = [quantity_in(cells[0]) or str(i) for i, cells in enumerate(columns, 1)]
        has_symbols = any(not re.search(r"\w", cell) for cell in filter(None, rows[0]))
        if not has_symbols and (pair := ends.by_values(headings, columns, False)):
            a, b = (set(columns[i]) for i in pair)
            if 3 * len(a & b) >= len(a | b) and not all(map(str.isdecimal, a | b)):
                for end, side in zip(pair, ("near", "far"), strict=True):
                    if end + 1 < width and all(map(ends.is_plain_port, columns[end + 1])):
                        headings[end + 1] = f"{side} port"
                note = (
                    f"There is no header. Going by their values, the columns {pair[0] + 1} and "
                    f"{pair[1] + 1} are the two ends."
                )
                return Header(line, first, headings, pair, [caveat(note, "topology.columns")])
    raise UnknownFormatError(table.place(line))


def _is_title(rows: list[Row], mentions: Counter[str]) -> bool:
    """`Backbone network, 2024` has two cells, but an empty line sets it apart from the links."""
    if not rows[2:] or rows[1][0] == rows[0][0] + 1 or rows[-1][0] - rows[1][0] != len(rows) - 2:
        return False
    return " " in rows[0][1][0] and all(mentions[cell] <= 1 for cell in rows[0][1][:2])


def _is_count(rows: list[Row]) -> bool:
    """A first line such as `4 5`, above 5 links among 4 nodes. Matrix Market has `4 4 5`."""
    cells = rows[0][1]
    if not (rows[1:] and len(cells) in (2, 3) and all(c.isdecimal() and len(c) < 9 for c in cells)):
        return False
    nodes, links = int(cells[0]), int(cells[-1])
    if links != len(rows) - 1 or (cells[2:] and cells[0] != cells[1]):
        return False
    names = {name for _, row in rows[1:] for name in row[:2]}
    is_apart = names.isdisjoint(cells[:1]) or len(cells) != len(rows[1][1])
    return nodes == len(names) or (nodes > len(names) and is_apart)


def _value_headings(table: Table, rows: list[Row], width: int, hints: Hints) -> list[str]:
    headings = []
    for column in range(2, width):
        cell = next((cells[column] for _, cells in rows if cells[column:]), "")
        quantity = None if hints.demands_among else quantity_in(cell)
        headings.append(quantity or f"column {column + 1}")
    if width == 3 and (hints.values or hints.demands_among or not meaning_of(headings[0])):
        return ["demand" if hints.demands_among else hints.values or "weight"]
    known = list(filter(meaning_of, headings))
    if not known or len(set(known)) < len(known):
        detail = f", or else its {width:,} columns need a header"
        cure = "Head them `from`, `to` and so on, or give their numbers in `topology.columns`."
        raise UnknownFormatError(table.place(rows[0][0]), detail, cure)
    return headings
