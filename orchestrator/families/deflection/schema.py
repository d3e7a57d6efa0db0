"""The `deflection` section."""

from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from ....estimator.deflection.matrices import KINDS
from ....estimator.deflection.ties import TIES
from ....nodes.slots.layout import MAX_SLOTS, PRIORITIES
from ....protocol.deflection.config import ACCESS
from ...inputs.errors import InputError
from ...inputs.fields import Factor, Interval, KeyedError, Name, Section, one_of, whole
from ...inputs.units import NUMBER


class Pair(Section):
    source: Name = Field(alias="from")
    sink: Name = Field(alias="to")
    weight: Annotated[float, PlainValidator(NUMBER.parse)] = 1.0


class Weights(Section):
    kind: Annotated[str, one_of(KINDS)] | None = None
    seed: Annotated[int, whole(0, 2**64 - 1)] = 1
    file: str | None = None
    pairs: list[Pair] | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return value
        if isinstance(value, list):
            return {"pairs": value}
        return {"file" if set(str(value)) & set("./\\") else "kind": value}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.model_fields_set - {"seed"}) != 1:
            cure = "Write a list of {from, to, weight}, a CSV file, or {kind: bernoulli, seed: 1}."
            raise InputError("needs exactly one traffic matrix", cure)
        if "seed" in self.model_fields_set and self.kind is None:
            raise KeyedError("seed", "belongs to a random matrix", "Remove it, or give `kind`.")
        return self


class Deflection(Section):
    access: Annotated[str, one_of(ACCESS)] = "independent"
    ties: Annotated[str, one_of(TIES)] = "yield"
    priority: Annotated[str, one_of(PRIORITIES)] = "coin"
    load: Factor | None = None
    weights: Weights | None = None
    slot: Interval | None = None
    slots: Annotated[int, whole(1, MAX_SLOTS)] | None = None
