"""The `faults` section."""

from typing import Annotated, Self

from pydantic import PlainValidator, model_validator

from ...engine.fault import KINDS
from ...inputs.errors import InputError
from ...inputs.fields import (
    Capacity,
    Flag,
    Interval,
    Name,
    Section,
    Share,
    Time,
    one_of,
    parse_name,
    whole,
)
from ...wording import quote
from .packets import Rate

_LINK_VALUES = ("capacity", "delay", "loss")
_FAULT_KEYS = {
    # For each kind, the keys that it needs and the keys that it may have.
    **{
        name: (("at", kind.subject.value) if kind.subject else ("at",), ())
        for name, kind in KINDS.items()
    },
    "link-up": (("at", "link"), _LINK_VALUES),
    "link-set": (("at", "link"), _LINK_VALUES),
    "flow-set": (("at", "flow", "rate"), ()),
    "matrix-set": (("at", "matrix"), ()),
    "random-links": (("mtbf", "mttr"), ("at", "until", "links", "silent")),
    "random-nodes": (("mtbf", "mttr"), ("at", "until", "nodes")),
}


def _parse_pair(value: object) -> list[str]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError("is not a pair of nodes", "Write two names in brackets, such as [1, 3].")
    return [parse_name(name) for name in value]


Pair = Annotated[list[str], PlainValidator(_parse_pair)]
Link = Annotated[
    list[str] | str,
    PlainValidator(
        lambda it: _parse_pair(it) if isinstance(it, list | tuple | dict) else parse_name(it)
    ),
]
"""A link's name, or the two ends of all that join them."""


class Fault(Section):
    kind: Annotated[str, one_of(_FAULT_KEYS)]
    at: Time | None = None
    link: Link | None = None
    srlg: Name | None = None
    node: Name | None = None
    nodes: list[Name] | None = None
    flow: Pair | None = None
    capacity: Capacity | None = None
    delay: Time | None = None
    loss: Share | None = None
    rate: Rate | None = None
    matrix: Annotated[int, whole(0, 1_000_000)] | None = None
    mtbf: Interval | None = None
    mttr: Interval | None = None
    until: Time | None = None
    links: list[Link] | None = None
    silent: Flag = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        needed, allowed = _FAULT_KEYS[self.kind]
        self.refuse_other_keys(self.kind, needed + allowed)
        for key in needed:
            if getattr(self, key) in (None, []):
                raise InputError(f"{self.kind} needs {quote(key)}", "Add it.")
        if self.kind == "link-set" and not self.model_fields_set & set(_LINK_VALUES):
            raise InputError("link-set sets nothing", "Give a capacity, a delay or a loss.")
        return self
