"""What goes to the terminal. Answers go to standard output, and all else to standard error."""

import functools
import json
import math
import os
import shutil
import sys
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any, TextIO

import typer

from ..inputs.notes import Note, note_fields
from ..inputs.text import printable
from ..system.progress import reported_to

if TYPE_CHECKING:
    from .progress import Bars

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def exit_with(status: str) -> None:
    """Leave with the exit status that goes with a summary's, unless that is `completed`."""
    if status != "completed":
        raise typer.Exit(INTERRUPTED if status == "interrupted" else FAILED)


def showing_progress() -> AbstractContextManager[None]:
    """Within this, every stage has a bar. Where standard error is no terminal there are none."""

    @functools.cache
    def bars() -> "Bars":  # rich is slow to import, and many commands have no stage
        from rich.console import Console

        from .progress import Bars

        return Bars(Console(stderr=True))

    if not (sys.stderr and sys.stderr.isatty()) or os.environ.get("TERM") in ("dumb", "unknown"):
        return nullcontext()
    return reported_to(lambda title, total: bars().show(title, total))


def tell(text: str) -> None:
    write(printable(text) + "\n", sys.stderr)


def tell_notes(notes: Sequence[Note]) -> None:
    fields = note_fields(notes)
    for note in fields["notes"]:
        label = "note (affects results)" if note in fields["caveats"] else "note"
        tell(f"{label}: {note}")


def complain(text: str) -> None:
    tell(f"error: {text}")


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        tell(f"warning: {warning}")


def print_json(value: Any) -> None:
    write(json.dumps(value, indent=2, allow_nan=False) + "\n", sys.stdout)


def print_rows(title: str, rows: Iterable[tuple[str, str]]) -> None:
    listed = list(rows)
    width = max(len(label) for label, _ in listed)
    print_line("\n".join([title, *(f"  {label:<{width}}  {value}" for label, value in listed)]))


def print_table(table: Sequence[Sequence[str]], labels: int = 1) -> None:
    """Columns that a terminal has no room for follow below, with the first `labels` again."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else math.inf
    parts = [list(range(labels))]
    for column in range(labels, len(widths)):
        if parts[-1][labels:] and sum(2 + widths[i] for i in [*parts[-1], column]) > room:
            parts.append(list(range(labels)))
        parts[-1].append(column)
    for part in parts:
        if part is not parts[0]:
            print_line("")
        for row in table:
            print_line("  " + "  ".join(row[i].ljust(widths[i]) for i in part).rstrip())


def print_some(title: str, table: Sequence[Sequence[str]], most: int, rest_in: str) -> None:
    """The first rows of a table under a title, or nothing if it has only its header."""
    if len(table) > 1:
        print_line(f"\n{title}")
        print_table(table[: most + 1])
    if len(table) > most + 1:
        print_line(f"  and {len(table) - most - 1:,} more, in {rest_in}")


def print_line(text: str) -> bool:
    """False if nobody reads it any more."""
    encoding = sys.stdout.encoding or "utf-8"
    shown = printable(text).encode(encoding, "backslashreplace").decode(encoding)
    return write(shown + "\n", sys.stdout)


def write(text: str, stream: TextIO) -> bool:
    """A reader may leave early, as `| head` does. That is no error, and changes no exit status."""
    try:
        stream.write(text)
        stream.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return False
    return True
