"""Counts, lists and users' values, as sentences give them."""

import itertools
from collections.abc import Iterable, Sequence


def quote(value: object) -> str:
    """A user's value for a message: short, and with control characters made visible."""
    if isinstance(value, dict | list):
        return "a mapping" if isinstance(value, dict) else "a list"
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def counted(count: int, thing: str) -> str:
    """`1 link`, or `1,200 links`."""
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def some(names: Iterable[str], most: int = 4) -> str:
    """The first few, quoted: `'a', 'b', ...`."""
    first = [quote(name) for name in itertools.islice(names, most + 1)]
    return ", ".join(first[:most]) + (", ..." if first[most:] else "")


def and_more(count: int, before: str = " ") -> str:
    """` and 3 more`, for what a list leaves out. Nothing if it leaves out none."""
    if count <= 0:
        return ""
    return f"{before}and {count:,} more"


def first_few(items: Sequence[str], most: int) -> str:
    """`a, b and 3 more`."""
    return ", ".join(items[:most]) + and_more(len(items) - most)
