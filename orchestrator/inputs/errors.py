"""The one error that users' mistakes raise."""

import difflib
from collections.abc import Iterable

from ..wording import quote, some


class InputError(ValueError):
    """Bad input. The message says where it is, what is wrong, and how to put it right."""

    def __init__(self, cause: str, cure: str, where: str = "") -> None:
        super().__init__(cause, cure, where)
        self.cause, self.cure, self.where = cause, cure, where

    def __str__(self) -> str:
        return f"{self.where + ': ' if self.where else ''}{self.cause}. {self.cure}"


def did_you_mean(wrong: object, choices: Iterable[str]) -> str:
    """The question, or nothing if no choice is like the wrong name."""
    by_lower = {choice.lower(): choice for choice in choices}
    if nearest := difflib.get_close_matches(str(wrong)[:200].lower(), by_lower, n=1):
        return f"Did you mean {quote(by_lower[nearest[0]])}?"
    return ""


def suggest(wrong: object, choices: Iterable[str]) -> str:
    """A cure for a name that is not among the choices."""
    names = list({choice.lower(): choice for choice in choices}.values())
    if question := did_you_mean(wrong, names):
        return question
    return f"Use one of {some(names, 12)}{'' if len(names) > 12 else '.'}"
