"""The kinds of value that a scenario holds, and the check of a document against its schema."""

import numbers
from collections.abc import Callable, Iterable
from typing import Annotated, Any, Literal, TypeVar, cast

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError, model_validator

from ..wording import quote
from .document import Document
from .errors import InputError, suggest
from .units import BIT_RATE, NUMBER, SIZE, TIME, Dimension

MAX_NAME_LENGTH = 256
NULLS = ("null", "~")


class KeyedError(InputError):
    """An error in one key of a section."""

    def __init__(self, key: str, cause: str, cure: str) -> None:
        super().__init__(cause, cure)
        self.key = key


def positive(dimension: Dimension) -> Callable[[object], float]:
    def parse(value: object) -> float:
        if (number := dimension.parse(value)) == 0:
            raise InputError("must be more than zero", f"Write, say, {dimension.example}.")
        return number

    return parse


def whole(least: int, most: int) -> PlainValidator:
    def parse(value: object) -> int:
        text = str(value).strip()
        number = int(text) if text.isdecimal() and len(text) < 30 else NUMBER.parse(value)
        if number != int(number) or not least <= number <= most:
            cure = f"Write a whole number from {least:,} to {most:,}."
            raise InputError(f"{quote(value)} is out of range", cure)
        return int(number)

    return PlainValidator(parse)


def parse_choice(value: object, choices: Iterable[str]) -> str:
    if not isinstance(value, str) or value.strip().lower() not in choices:
        raise InputError(f"{quote(value)} is not known", suggest(value, choices))
    return value.strip().lower()


def one_of(choices: Iterable[str]) -> PlainValidator:
    return PlainValidator(
        lambda value: parse_choice(value, choices), cast(Any, Literal)[tuple(choices)]
    )


def parse_name(value: object) -> str:
    if not isinstance(value, str | numbers.Real) or not (name := str(value)).strip():
        raise InputError("a name is missing or is not text", "Write a name, in quotes if need be.")
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(f"a name is longer than {MAX_NAME_LENGTH} characters", "Shorten it.")
    if any("\ud800" <= letter <= "\udfff" for letter in name):  # JSON writes some letters in halves
        return name.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return name


def parse_flag(value: object) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "false", "yes", "no", "on", "off"):
        raise InputError(f"{quote(value)} is neither true nor false", "Write true or false.")
    return word in ("true", "yes", "on")


def _parse_share(value: object) -> float:
    if (share := NUMBER.parse(value)) > 1:
        raise InputError(f"{quote(value)} is more than 1", "Write a share from 0 to 1, or 5%.")
    return share


Name = Annotated[str, PlainValidator(parse_name)]
Flag = Annotated[bool, PlainValidator(parse_flag)]
Share = Annotated[float, PlainValidator(_parse_share)]
Factor = Annotated[float, PlainValidator(positive(NUMBER))]
Time = Annotated[float, PlainValidator(TIME.parse)]
Interval = Annotated[float, PlainValidator(positive(TIME))]
Capacity = Annotated[float, PlainValidator(positive(BIT_RATE))]
Size = Annotated[float, PlainValidator(positive(SIZE))]


class Section(BaseModel):
    """A mapping with known keys. A key left empty or `null` takes its default."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    @classmethod
    def expand(cls, value: Any) -> Any:
        """Turn a short form into the mapping that it stands for."""
        return value

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, value: Any) -> Any:
        if isinstance(value, cls):
            return value
        value = cls.expand(value)
        known = {info.alias or name: info for name, info in cls.__pydantic_fields__.items()}
        if not isinstance(value, dict):
            cure = f"Write `key: value` pairs, with keys among: {', '.join(known)}."
            raise InputError(f"expected a mapping, but found {quote(value)}", cure)
        kept = {}
        for key, item in value.items():
            if key not in known:
                raise KeyedError(str(key), f"unknown key {quote(key)}", suggest(key, known))
            is_null = isinstance(item, str) and item in NULLS and not known[key].is_required()
            if item is not None and not is_null:
                kept[key] = item
        return kept

    def refuse_other_keys(self, kind: str, keys: tuple[str, ...], *common: str) -> None:
        """For a section whose `kind` decides its keys, besides those common to all kinds."""
        for key in sorted(self.model_fields_set - {"kind", *keys, *common}):
            raise KeyedError(key, f"does not belong to {kind}", f"Its keys are: {', '.join(keys)}.")


_Section = TypeVar("_Section", bound=Section)


def check(document: Document, schema: type[_Section]) -> _Section:
    """Validate a document, and report its first error at its line."""
    try:
        return schema.model_validate(document.data)
    except ValidationError as failure:
        first = failure.errors(include_url=False)[0]
    key, error = (
        tuple(part for part in first["loc"] if part != "[key]"),
        first.get("ctx", {}).get("error"),
    )
    if isinstance(error, InputError):
        inner = (error.key,) if isinstance(error, KeyedError) else ()
        raise document.error(key + inner, error.cause, error.cure)
    if first["type"] == "missing":
        raise document.error(key[:-1], f"the key {quote(key[-1])} is missing", "Add it.")
    if first["type"] in ("list_type", "tuple_type"):
        cure = "Write [first, second], or one `- item` to a line."
        raise document.error(key, f"expected a list, but found {quote(first['input'])}", cure)
    if first["type"] == "dict_type":
        cure = "Write {name: ..., name: ...}, or one `name: ...` to a line."
        raise document.error(key, f"expected a mapping, but found {quote(first['input'])}", cure)
    raise document.error(key, first["msg"], "See the scenario reference in docs/scenarios.md.")
