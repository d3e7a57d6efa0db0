"""The `packets` section."""

from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from ...inputs.errors import InputError
from ...inputs.fields import Factor, Flag, Interval, KeyedError, Name, Section, Share, Size, one_of
from ...inputs.units import FlowRate, parse_flow_rate

ARRIVALS = ("poisson", "uniform", "constant", "on-off", "pareto", "trace")
_KINDS_WITH = {
    "spread": ("uniform",),
    "on": ("on-off", "pareto"),
    "off": ("on-off", "pareto"),
    "shape": ("pareto",),
    "file": ("trace",),
}

Rate = Annotated[FlowRate, PlainValidator(parse_flow_rate)]


class PacketSize(Section):
    fixed: Size | None = None
    exponential: Size | None = None
    mix: dict[Size, Share] | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"fixed": value}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.model_fields_set) != 1:
            cure = "Write 1000B, {exponential: 1000B} or {mix: {1024bit: 0.8, 128bit: 0.2}}."
            raise InputError("needs exactly one size distribution", cure)
        if self.mix is not None and abs((total := sum(self.mix.values())) - 1) > 0.011:
            cure = "List each size once, with shares that add up to 1."
            raise KeyedError("mix", f"the shares add up to {total:g}", cure)
        return self


class Arrivals(Section):
    kind: Annotated[str, one_of(ARRIVALS)]
    spread: Share | None = None
    on: Interval | None = None
    off: Interval | None = None
    shape: Factor | None = None
    file: str | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return {"kind": "trace", "file": value["trace"]} if list(value) == ["trace"] else value
        is_path = isinstance(value, str) and ("." in value or "/" in value)
        return {"kind": "trace", "file": value} if is_path else {"kind": value}

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, kinds in _KINDS_WITH.items():
            if key in self.model_fields_set and self.kind not in kinds:
                cure = "Remove it, or change `kind`."
                raise KeyedError(key, f"belongs to {' or '.join(kinds)} arrivals", cure)
        if self.shape is not None and self.shape <= 1:
            cause = "must be more than 1, or the periods would have no mean"
            raise KeyedError("shape", cause, "Write, say, 1.4. Nearer to 1 is burstier.")
        if self.kind == "trace" and self.file is None:
            raise InputError("a trace needs a file", "Write `arrivals: times.csv`.")
        return self


class Flow(Section):
    source: Name = Field(alias="from")
    sink: Name = Field(alias="to")
    rate: Rate | None = None
    arrivals: Arrivals | None = None


class Packets(Section):
    size: PacketSize | None = None
    resample_size: Flag = False
    flows: list[Flow] | None = None
    flows_file: str | None = None
    gravity_file: str | None = None
    series_file: str | None = None
    interval: Interval | None = None
    load: Factor | None = None

    @property
    def gives_traffic(self) -> bool:
        """If not, it is the topology's demands, or a gravity matrix."""
        return any(given is not None for given in (self.flows, self.flows_file, self.gravity_file))
