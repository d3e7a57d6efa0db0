"""Names that may be two spellings of one. They are pointed out, and never merged."""

import re
from collections.abc import Iterable

from ...inputs.notes import Note, caveat
from ...inputs.text import without_accents
from ...wording import quote

_MOST_SHOWN = 5
_GAPS = re.compile(r"(?<=[^\W\d_])[\s.,;_-]+|[\s.,;_-]+(?=[^\W\d_]|$)")
"""Those beside a letter or at the end. Among digits they count: 1.11 is not 11.1."""


def lookalike_notes(names: Iterable[str], things: str) -> list[Note]:
    """A table has no list of its nodes or groups, so a slip in a name makes another."""
    first: dict[str, str] = {}
    pairs = [
        (other, name) for name in names if (other := first.setdefault(_plain(name), name)) != name
    ]
    notes: list[Note] = [
        caveat(
            f"{quote(other)} and {quote(name)} are two different {things}. If they are one, "
            "spell them alike."
        )
        for other, name in pairs[:_MOST_SHOWN]
    ]
    if more := len(pairs[_MOST_SHOWN:]):
        notes.append(caveat(f"More {things} have names that are nearly another's: {more:,}."))
    return notes


def _plain(name: str) -> str:
    return _GAPS.sub("", without_accents(name)).casefold()
