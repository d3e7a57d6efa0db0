"""`routing.options`, checked against what the protocol declares, and written back."""

from typing import Any

from ....protocol.base import Settings
from ....protocol.options import Option, Value, options_of
from ....protocol.registry import ROUTING
from ...inputs.document import Document
from ...inputs.errors import InputError, did_you_mean
from ...inputs.fields import NULLS, parse_flag, parse_name
from ...inputs.notes import Note, caveat
from ...inputs.units import NUMBER, TIME
from ...wording import quote
from .. import plugins

_KEY = ("routing", "options")
_MOST_WHOLE = 2**53


def resolve_options(document: Document, protocol: str, given: dict[str, Any]) -> dict[str, Value]:
    declared, options, left_out = options_of(ROUTING[protocol]), {}, []
    document.notes += plugins.notes_on(protocol)
    for name, value in given.items():
        if name in declared:
            if value not in (None, *NULLS):
                with document.at(*_KEY, name):
                    options[name] = _parse(declared[name], value)
        elif _is_left_behind(document, name):
            left_out.append(quote(name))
        else:
            cure = f"Its options are {', '.join(declared)}." if declared else "It has none."
            if nearest := did_you_mean(name, declared):
                cure = f"{nearest} {cure}"
            raise document.error((*_KEY, name), f"{protocol} has no option {quote(name)}", cure)
    if left_out:
        note = f"Options that {protocol} lacks are left out: {', '.join(left_out)}."
        document.notes.append(Note(note, "routing.options"))
    values = {name: option.default for name, option in declared.items()} | options
    document.notes += [
        caveat(f"{name} has no effect unless {other} is {needed}.", f"routing.options.{other}")
        for name in options
        for other, needed in declared[name].only_with.items()
        if values.get(other) != needed
    ]
    return options


def write_options(settings: Settings) -> dict[str, Any]:
    declared = options_of(ROUTING[settings.protocol])
    written = {
        name: TIME.write(float(value)) if declared[name].unit else value
        for name, value in settings.options.items()
    }
    return {"options": written} if written else {}


def _is_left_behind(document: Document, name: str) -> bool:
    """Whether the option is the file's, for a protocol that `--set` has replaced."""
    is_set = document.overridden & {_KEY, (*_KEY, name)}
    replaced = str(document.replaced.get(("routing", "protocol"))).strip().lower()
    now = str(document.data["routing"].get("protocol")).strip().lower()
    return ("routing", "protocol") in document.replaced and replaced != now and not is_set


def _parse(option: Option[Value], value: object) -> Value:
    if isinstance(option.default, bool):
        return parse_flag(value)
    if isinstance(option.default, str):
        text = parse_name(value)
        if option.choices and text not in option.choices:
            raise InputError(f"{quote(value)} is not known", did_you_mean(value, option.choices))
        return text
    dimension = TIME if option.unit else NUMBER
    text = str(value).strip()
    is_negative = option.least < 0 and text.startswith("-")
    number = -dimension.parse(text[1:]) if is_negative else dimension.parse(value)
    is_whole = isinstance(option.default, int) and not option.unit
    if is_whole and (number != int(number) or abs(number) > _MOST_WHOLE):
        raise InputError(f"{quote(value)} is no whole number", f"Write, say, {option.default}.")
    if not option.least <= number <= option.most:
        bound, side = (option.least, "more") if number < option.least else (option.most, "less")
        cure = f"Write {bound:g}{option.unit} or {side}."
        raise InputError(f"{quote(value)} is out of range", cure)
    return int(number) if is_whole else number
