"""A scenario as nested lists and mappings of text, which remembers where each part came from.

Scalars stay text, so that the node `1.10` is not the number 1.1 and `NO` is not false. The tree is
built from the parser's events, which lets limits bite before any recursion or expansion does.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from ..wording import quote
from .errors import InputError
from .notes import Notes

MAX_BYTES = 32 << 20
MAX_DEPTH = 32
MAX_XML_DEPTH = 2 * MAX_DEPTH
MAX_VALUES = 3_000_000
"""Counted with every alias expanded."""

Key: TypeAlias = tuple[str | int, ...]
RawMapping: TypeAlias = dict[str, Any]
"""Part of a YAML or JSON document, or a file's free attributes: it may hold any keys and values."""
_MERGE = "<<"


@dataclass
class Document:
    data: RawMapping
    origin: str
    folder: Path = Path()
    """Files that the scenario names are found from here."""
    lines: dict[Key, int] = field(default_factory=dict)
    notes: Notes = field(default_factory=Notes)
    """What was assumed in reading its files."""
    overridden: set[Key] = field(default_factory=set)
    replaced: dict[Key, Any] = field(default_factory=dict)
    """What the text had at the keys that have been set since."""
    left_out: set[Key] = field(default_factory=set)
    """Entries of lists that no longer count. They stay, so that the rest keep their places."""

    def is_set(self, *key: str) -> bool:
        """Whether an override gave this key, a part of it, or a section that holds it."""
        return any(own[: len(key)] == key[: len(own)] for own in self.overridden)

    def error(self, key: Key, cause: str, cure: str) -> InputError:
        """An error placed at a key, or at the nearest part around it that was written."""
        name = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key)[1:]
        where = self.origin
        for length in range(len(key), -1, -1):
            if key[:length] in self.overridden:
                where = f"{self.origin}, with --set"
                break
            if key[:length] in self.lines:
                where = f"{self.origin}, line {self.lines[key[:length]]}"
                break
        return InputError(cause, cure, f"{where}: {name[:200]}" if name else where)

    @contextmanager
    def at(self, *key: str | int) -> Iterator[None]:
        """Place at this key any error that has no place yet."""
        try:
            yield
        except InputError as error:
            if error.where:
                raise
            raise self.error(key, error.cause, error.cure) from None

    def override(self, dotted: str, value: Any) -> None:
        """Set a key such as `routing.step` or `packets.flows.0.rate`."""
        parts = dotted.replace("[", ".").replace("]", "").split(".")
        key: Key = ()
        holder: Any = self.data
        for depth, part in enumerate(parts, 1):
            step: Any = part.strip()
            if isinstance(holder, list):
                if not (part.isdecimal() and int(part) < len(holder)):
                    cause = f"{quote(part)} is no position in a list of {len(holder)}"
                    raise InputError(cause, "Count from 0.", f"--set {dotted}")
                step = int(part)
            key += (step,)
            inner = holder[step] if isinstance(holder, list) else holder.get(step)
            if depth == len(parts):
                holder[step] = value
                if inner is not None:
                    self.replaced.setdefault(key, inner)
            else:  # copied, since an alias may share it
                holder[step] = inner.copy() if isinstance(inner, dict | list) else {}
                holder = holder[step]
            if depth == len(parts) or not isinstance(inner, dict | list):
                self.overridden.add(key)
        self.lines = {k: line for k, line in self.lines.items() if k[: len(key)] != key}


def parse_yaml(text: str, origin: str) -> tuple[Any, dict[Key, int]]:
    """The tree of a YAML or JSON text, and the line of each of its parts."""
    try:
        try:
            return _Builder(origin).build(YAML(typ="safe").parse(text))
        except YAMLError:
            if len(text) > 1 << 20:
                raise
            # The C parser is ten times as fast, but knows only YAML 1.1, which is not all of JSON.
            return _Builder(origin).build(YAML(typ="safe", pure=True).parse(text))
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        line = mark.line + 1 if mark else text.count("\n", 0, getattr(error, "position", 0)) + 1
        cure = "Check the brackets and quotes, and indent with spaces, not tabs."
        if "\N{NO-BREAK SPACE}" in text:
            cure += " It has no-break spaces, as text from a web page does: make them plain ones."
        raise InputError(f"not valid YAML: {problem}", cure, f"{origin}, line {line}") from None


@dataclass
class _Open:
    """A list or mapping whose end has not come yet."""

    value: Any
    key: Key
    anchor: str | None
    values_before: int
    pending: str | None = None
    """In a mapping, the key whose value comes next."""


class _Builder:
    def __init__(self, origin: str) -> None:
        self._origin = origin
        self._lines: dict[Key, int] = {(): 1}
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._documents: list[Any] = []
        self._stack: list[_Open] = []
        self._values = 0
        self._line = 1

    def build(self, stream: Iterator[Any]) -> tuple[Any, dict[Key, int]]:
        for event in stream:
            self._line = event.start_mark.line + 1
            if isinstance(event, events.ScalarEvent):
                self._add(event.value if event.value or event.style else None, 1)
                if event.anchor:
                    self._anchors[event.anchor] = event.value, 1
            elif isinstance(event, events.CollectionStartEvent):
                self._open({} if isinstance(event, events.MappingStartEvent) else [], event.anchor)
            elif isinstance(event, events.CollectionEndEvent):
                self._close()
            elif isinstance(event, events.AliasEvent):
                if event.anchor not in self._anchors:
                    cure = "Define the anchor before it is used, or put the text in quotes."
                    raise self._error(f"the alias {quote(event.anchor)} is unknown", cure)
                self._add(*self._anchors[event.anchor])
        return (self._documents or [None])[0], self._lines

    def _open(self, value: Any, anchor: str | None) -> None:
        if len(self._stack) >= MAX_DEPTH:
            raise self._error(f"nested more than {MAX_DEPTH} deep", "Flatten it.")
        self._stack.append(_Open(value, self._add(value, 1), anchor, self._values))

    def _close(self) -> None:
        done = self._stack.pop()
        if isinstance(done.value, dict) and _MERGE in done.value:
            merged = done.value.pop(_MERGE)
            for other in merged if isinstance(merged, list) else [merged]:
                if not isinstance(other, dict):
                    raise self._error("'<<' can merge only mappings", "Give it a mapping's alias.")
                done.value.update({k: v for k, v in other.items() if k not in done.value})
        if done.anchor:
            self._anchors[done.anchor] = done.value, self._values - done.values_before + 1

    def _add(self, value: Any, size: int) -> Key:
        self._values += size
        if self._values > MAX_VALUES:
            cause = f"holds more than {MAX_VALUES:,} values, with its aliases expanded"
            raise self._error(cause, "Put long lists of flows in a CSV file.")
        if not self._stack:
            if value is not None and self._documents:
                raise self._error("holds a second YAML document", "Keep one scenario to a file.")
            self._documents += [] if value is None else [value]
            return ()
        top = self._stack[-1]
        if isinstance(top.value, list):
            key: Key = (*top.key, len(top.value))
            self._lines[key] = self._line
            top.value.append(value)
        elif top.pending is not None:
            key = (*top.key, top.pending)
            top.value[top.pending], top.pending = value, None
        elif not isinstance(value, str):
            raise self._error("a key is not plain text", "Write `key: value`.")
        else:
            key, top.pending = (*top.key, value), value
            if value in top.value:
                cause = f"the key {quote(value)} is repeated from line {self._lines[key]}"
                raise self._error(cause, "Keep one of the two.")
            self._lines[key] = self._line
        return key

    def _error(self, cause: str, cure: str) -> InputError:
        return InputError(cause, cure, f"{self._origin}, line {self._line}")
