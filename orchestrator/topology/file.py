"""A user's file, decoded once, and what its content says that it is."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from ..inputs.document import MAX_BYTES, MAX_DEPTH, Key, RawMapping, parse_yaml
from ..inputs.errors import InputError
from ..inputs.notes import Notes
from ..inputs.text import MAX_PARTS, read_bytes, text_of
from ..inputs.workbook import Sheet, is_workbook, read_workbook
from .draft import Draft
from .raw import Hints

_YAML_LINE = re.compile(r"""\s*(- |---|%YAML|[\w"'.-]+\s*:(\s|$))""")
_TOPOLOGY_KEY = r"""^[ \t]*["']?(?-i:topology)["']?[ \t]*:[ \t]*($|[{#&])"""


class UnknownFormatError(InputError):
    """The last resort."""

    def __init__(self, where: str, detail: str = "", cure: str = "") -> None:
        cure = cure or "For links, head the ends `from` and `to`, or set `topology.columns`."
        cause = f"is not a known format{detail}"
        super().__init__(cause, f"{cure} docs/topologies.md lists the formats.", where)

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args


@dataclass
class File:
    path: Path
    text: str
    notes: Notes = field(default_factory=Notes)
    sheets: list[Sheet] | None = None
    """In place of the text, if it is a workbook."""

    @classmethod
    def read(cls, path: Path) -> Self:
        notes = Notes()
        if is_workbook(data := read_bytes(path)):
            return cls(path, "", notes, read_workbook(data, path, notes))
        return cls(path, text_of(data, path, notes), notes)

    def place(self, line: int | None) -> str:
        return str(self.path) if line is None else f"{self.path}, line {line}"

    def error(self, line: int | None, cause: str, cure: str) -> InputError:
        return InputError(cause, cure, self.place(line))

    def cut_short(self, what: str) -> InputError:
        cure = "The file seems truncated. Copy or download it again."
        return self.error(self.text.rstrip().count("\n") + 1, f"the file ends {what}", cure)

    def draft(self, format: str, hints: Hints) -> Draft:
        return Draft(format, self.place, hints)

    def check_parts(self, marks: str, limit: int = MAX_PARTS) -> None:
        if sum(map(self.text.count, marks)) > limit:
            cause = f"has more than {limit:,} lines or values"
            raise self.error(None, cause, "Use a smaller file.")

    def lines(self) -> list[tuple[int, str]]:
        """Numbered and trimmed, without the empty ones and the comments."""
        trimmed = enumerate(map(str.strip, self.text.split("\n")), 1)
        return [(number, line) for number, line in trimmed if line and line[0] != "#"]

    @cached_property
    def head(self) -> str:
        """Enough of the text to tell its format by."""
        return self.text.lstrip()[: 1 << 18]

    @cached_property
    def first_lines(self) -> list[str]:
        lines = self.head.split("\n")
        return [line[:1000] for line in lines if line.strip()[:1] not in ("", "#")][:50]

    def has_line(self, pattern: str) -> bool:
        return bool(re.search(pattern, self.head, re.MULTILINE | re.IGNORECASE))

    def mostly(self, pattern: re.Pattern[str]) -> bool:
        """Whether most of its first lines start so."""
        return 2 * sum(bool(pattern.match(x)) for x in self.first_lines) > len(self.first_lines)

    def is_named(self, *suffixes: str) -> bool:
        """The name only settles what the content leaves open."""
        return any(suffix.lower() in suffixes for suffix in self.path.suffixes[-2:])

    def is_no_table(self) -> bool:
        return not re.search("[,;\t]", self.first_lines[-1])

    @cached_property
    def xml_root(self) -> str | None:
        """Its tag, without a prefix. Empty if it cannot be seen, and None if this is not XML."""
        if not re.match(r"<[?!]|<[\w:]+[\s>]", self.head):
            return None
        tags = re.finditer(r"<!--(?:.*?-->|.*)|<(?:[\w.-]++:)?([\w.-]++)", self.head, re.DOTALL)
        return next((tag[1] for tag in tags if tag[1]), "")

    @cached_property
    def is_yaml(self) -> bool:
        """JSON counts."""
        opens = self.first_lines[0].lstrip()[0] in "{["
        return opens or self.has_line(_TOPOLOGY_KEY) or self.mostly(_YAML_LINE)

    def mapping(self) -> RawMapping:
        """What it holds if it is YAML, and a mapping. Mistakes are left for a reader to find."""
        try:
            data = self.yaml[0] if self.is_yaml else None
        except InputError:
            return {}
        return data if isinstance(data, dict) else {}

    def place_in_yaml(self, key: Key | None) -> str:
        """The nearest part that is written out, since an alias has no lines of its own."""
        whole, lines = key or (), self.yaml[1]
        parts = (whole[:length] for length in range(len(whole), -1, -1))
        return self.place(next(lines[part] for part in parts if part in lines))

    @property
    def yaml(self) -> tuple[Any, dict[Key, int]]:
        if isinstance(self._parsed, InputError):
            raise self._parsed
        return self._parsed

    @cached_property
    def _parsed(self) -> tuple[Any, dict[Key, int]] | InputError:
        if len(self.text) > MAX_BYTES:
            return self.error(None, f"is larger than {MAX_BYTES >> 20} MiB", "Use a smaller file.")
        try:
            return parse_yaml(self.text, str(self.path))
        except InputError as error:
            if re.search(r"\{\{-? *(range|if|\$|\.)|\{% *(for|if|set)", self.text):
                cure = "It is a template: expand it first, and give the file that results."
                return InputError(error.cause, cure, error.where)
            return error

    @cached_property
    def json(self) -> Any:
        return self.parse_json()

    def parse_json(self, make_mapping: Callable[[list[tuple[str, Any]]], Any] | None = None) -> Any:
        """Numbers stay text, as in every other format."""
        self.check_parts(",[{")
        try:
            return json.loads(
                self.text,
                parse_int=str,
                parse_float=str,
                parse_constant=str,
                object_pairs_hook=make_mapping,
            )
        except json.JSONDecodeError as error:
            cure = "Check the brackets, commas and quotes, and that the file is not truncated."
            raise self.error(error.lineno, f"not valid JSON: {error.msg}", cure) from None
        except RecursionError:
            raise self.error(1, f"nested more than {MAX_DEPTH} deep", "Flatten it.") from None
