"""Notes say what was assumed in reading a user's input. Some matter more than others."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import TypedDict


class NoteKind(Enum):
    ROUTINE = auto()
    CAVEAT = auto()
    """It changes the answer, as an assumed capacity or rescaled traffic does."""
    RUN_ONLY = auto()
    """It is about what only an emulation has, such as its periods. Steady models leave it out."""


@dataclass(frozen=True)
class Note:
    text: str
    """A whole sentence, or several."""
    key: str = ""
    """The scenario's key, or the flag, that overrides the assumption. It is shown at the end."""
    kind: NoteKind = NoteKind.ROUTINE

    def __str__(self) -> str:
        if not self.key:
            return self.text
        return f"{self.text.removesuffix('.')} ({self.key})."


class NoteFields(TypedDict):
    notes: list[str]
    """All of them, led by the caveats."""
    caveats: list[str]


def caveat(text: str, key: str = "") -> Note:
    return Note(text, key, NoteKind.CAVEAT)


def run_note(text: str, key: str = "") -> Note:
    return Note(text, key, NoteKind.RUN_ONLY)


class Notes(list[Note]):
    def add(self, text: str, key: str = "") -> None:
        self.append(Note(text, key))

    def caveat(self, text: str, key: str = "") -> None:
        self.append(caveat(text, key))


def without_key(notes: Iterable[Note], *keys: str) -> list[Note]:
    """Less those about these keys, for when something else has settled them."""
    return [note for note in notes if note.key not in keys]


def note_fields(notes: Sequence[Note]) -> NoteFields:
    caveats = [str(note) for note in notes if note.kind is NoteKind.CAVEAT]
    others = [str(note) for note in notes if note.kind is not NoteKind.CAVEAT]
    return {"notes": caveats + others, "caveats": caveats}
