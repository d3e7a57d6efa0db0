"""The Python API's arguments, checked as the command line checks its options.

Each function takes an argument's name and its value, which may also be the option's text."""

import os
from collections.abc import Iterable, Mapping, Sized
from numbers import Integral
from pathlib import Path
from typing import Any, SupportsFloat

from ..inputs.errors import InputError
from ..inputs.units import NUMBER, TIME, Dimension
from ..wording import quote


def number(name: str, value: object, dimension: Dimension = NUMBER) -> float:
    if isinstance(value, SupportsFloat) and not isinstance(value, Sized):
        return float(value)
    try:
        return dimension.parse(value)
    except InputError as error:
        raise InputError(error.cause, error.cure, name) from None


def seconds(name: str, value: object) -> float:
    is_bare = isinstance(value, str) and value[-1:].isdigit()
    return number(name, f"{value}s" if is_bare else value, TIME)


def whole(name: str, value: object) -> int:
    if isinstance(value, Integral) or (isinstance(value, float) and value.is_integer()):
        return int(value)
    if isinstance(value, str) and value.isdecimal() and len(value) < 20:
        return int(value)
    raise _wrong(name, value, "a whole number", "2")


def whole_or_none(name: str, value: object) -> int | None:
    return None if value is None else whole(name, value)


def flag(name: str, value: object) -> bool:
    if isinstance(value, Sized) or value not in (True, False, None):
        raise _wrong(name, value, "True or False", "True")
    return bool(value)


def text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{quote(value)} is not text", "Give a string.", name)
    return value


def text_or_none(name: str, value: object) -> str | None:
    return None if value is None else text(name, value)


def texts(name: str, value: object) -> list[str]:
    """One alone needs no list."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [] if value is None else [text(name, value)]
    return [text(name, each) for each in value]


def path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise _wrong(name, value, "a path", '"runs/first"')
    return Path(value)


def path_or_none(name: str, value: object) -> Path | None:
    return None if value is None else path(name, value)


def keyed(name: str, value: Any, example: str = '{"routing.step": 1e-4}') -> dict[str, Any]:
    """A mapping from a scenario's keys, or its items."""
    try:
        found = dict(value if isinstance(value, Mapping) else value or {})
    except (TypeError, ValueError):
        raise _wrong(name, value, "a mapping of keys", example) from None
    return {text(name, key): each for key, each in found.items()}


def _wrong(name: str, value: object, what: str, example: str) -> InputError:
    return InputError(f"{quote(value)} is not {what}", f"Write, say, {name}={example}.", name)
