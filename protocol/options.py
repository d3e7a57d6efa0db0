"""A protocol's own settings, which a scenario gives under `routing.options`."""

import inspect
import math
from collections.abc import Mapping, Sequence
from typing import Any, Generic, Literal, Self, TypeAlias, TypeVar, cast, overload

Value: TypeAlias = bool | int | float | str
_Value = TypeVar("_Value", bound=Value)


class Option(Generic[_Value]):
    """Declared in a protocol's class, and read as an attribute: `hold = Option(0.05, unit="s")`.

    The default's type says what a scenario may give: true or false, a whole number, a number, or
    text. With `unit="s"` it gives a time, such as 50ms, and the protocol reads seconds.
    `only_with` gives the values that other options must have for this one to take effect.
    """

    def __init__(
        self,
        default: _Value,
        *,
        unit: Literal["", "s"] = "",
        least: float = 0,
        most: float = math.inf,
        choices: Sequence[str] = (),
        only_with: Mapping[str, Value] | None = None,
    ) -> None:
        is_number = type(default) in (int, float)
        if not (is_number or type(default) in (bool, str)):
            raise TypeError("an Option's default is a bool, an int, a float or a str")
        if unit not in ("", "s") or (unit and not is_number):
            raise TypeError('an Option\'s only unit is "s", with a default in seconds')
        if is_number and not least <= cast(float, default) <= most:
            raise ValueError(f"an Option's default must lie from least={least} to most={most}")
        if choices and default not in tuple(choices):
            raise ValueError("an Option's default must be among its choices")
        if not all(isinstance(choice, str) for choice in choices):
            raise TypeError("an Option's choices are texts")
        self.default, self.unit, self.choices = default, unit, tuple(choices)
        self.least, self.most, self.only_with = least, most, dict(only_with or {})

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    @overload
    def __get__(self, protocol: None, owner: type) -> Self: ...

    @overload
    def __get__(self, protocol: object, owner: type) -> _Value: ...

    def __get__(self, protocol: Any, owner: type) -> Self | _Value:
        if protocol is None:
            return self
        return cast(_Value, protocol.view.settings.options.get(self._name, self.default))


def options_of(protocol: type) -> dict[str, Option[Value]]:
    return dict(inspect.getmembers_static(protocol, lambda member: isinstance(member, Option)))
