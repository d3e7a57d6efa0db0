"""The scenario format, version 1. `docs/scenarios.md` explains each key."""

import math
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, PlainValidator, model_validator

from ...estimator.marginal import METHODS
from ...nodes.plane.circuits import BEHAVIOURS, PLACEMENTS
from ...protocol.gallager.steps import UNUSED_LINKS
from ...protocol.registry import ROUTING
from ..errors import InputError, quote
from ..faults.fault import SUBJECTS
from .fields import (
    Capacity,
    Factor,
    Flag,
    Interval,
    KeyedError,
    Name,
    Section,
    Share,
    Size,
    Time,
    one_of,
    parse_name,
    positive,
    whole,
)
from .units import BIT_RATE, NUMBER, RATE

VERSION = 1
MAX_ROUNDS = 1_000_000
MAX_BUFFER = 100_000_000
ARRIVALS = ("poisson", "uniform", "constant", "on-off", "trace")


def _parse_version(value: object) -> int:
    if str(value).strip().removesuffix(".0") != str(VERSION):
        cure = f"This release reads version {VERSION}. Write that, or upgrade Anabranch."
        raise InputError(f"version {quote(value)} is not known", cure)
    return VERSION


def _parse_coordinate(value: Any) -> float:
    try:
        if math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError):
        pass
    raise InputError(f"{quote(value)} is not a finite number", "Write a coordinate such as -74.0.")


def _parse_step(value: object) -> float | None:
    if str(value).strip().lower() == "auto":
        return None
    try:
        return positive(NUMBER)(value)
    except InputError as error:
        raise InputError(error.cause, "Write auto, or a number such as 1e-4.") from None


class FlowRate(NamedTuple):
    value: float
    in_bits: bool

    def in_packets(self, mean_bits: float) -> float:
        return self.value / mean_bits if self.in_bits else self.value


def parse_flow_rate(value: object) -> FlowRate:
    in_bits = str(value).lstrip("0123456789.eE+- ").strip() in BIT_RATE.units
    return FlowRate((BIT_RATE if in_bits else RATE).parse(value), in_bits)


Coordinate = Annotated[float, PlainValidator(_parse_coordinate)]
Rate = Annotated[FlowRate, PlainValidator(parse_flow_rate)]


class LinkValues(Section):
    capacity: Capacity | None = None
    delay: Time | None = None
    buffer: Annotated[int, whole(1, MAX_BUFFER)] | None = None
    weight: Factor | None = None
    cell_buffer: Annotated[int, whole(1, MAX_BUFFER)] | None = None


class Link(LinkValues):
    a: Name
    b: Name
    directed: Flag = False


class Node(Section):
    name: Name
    x: Coordinate | None = None
    y: Coordinate | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"name": value}


class Topology(Section):
    source: str | None = Field(None, alias="import")
    nodes: list[Node] = []
    links: list[Link] = []
    defaults: LinkValues = Field(default_factory=LinkValues)
    override: LinkValues = Field(default_factory=LinkValues)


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
    file: str | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return {"kind": "trace", "file": value["trace"]} if list(value) == ["trace"] else value
        is_path = isinstance(value, str) and ("." in value or "/" in value)
        return {"kind": "trace", "file": value} if is_path else {"kind": value}

    @model_validator(mode="after")
    def _check(self) -> Self:
        owners = {"spread": "uniform", "on": "on-off", "off": "on-off", "file": "trace"}
        for key, owner in owners.items():
            if key in self.model_fields_set and self.kind != owner:
                raise KeyedError(
                    key, f"belongs to {owner} arrivals", "Remove it, or change `kind`."
                )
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
    load: Factor | None = None


class Routing(Section):
    protocol: Annotated[str, one_of(ROUTING)] = "gallager"
    estimator: Annotated[str, one_of(METHODS)] = "pa"
    step: Annotated[float | None, PlainValidator(_parse_step)] = None
    unused_links: Annotated[Literal["idle", "zero", "memory"], one_of(UNUSED_LINKS)] = "idle"
    period: Interval | None = None
    rounds: Annotated[int, whole(1, MAX_ROUNDS)] = 60
    hello: Interval | None = None
    destinations: Annotated[str, one_of(("all", "traffic"))] | None = None


class Hop(Section):
    frame: Interval
    chunk: Annotated[int, whole(1, 1_000_000)] | None = None


class Request(Section):
    name: Name | None = None
    start_node: Name = Field(alias="from")
    end_node: Name = Field(alias="to")
    x_min: Interval | None = None
    x_ave: Interval
    interval: Interval | None = None
    max_delay: Interval | None = None
    source: Annotated[str, one_of(BEHAVIOURS)] = "greedy"
    start: Time = 0.0
    stop: Interval | None = None
    route: list[Name] = []
    hops: list[Hop] = []


class Channels(Section):
    cell: Size = 800.0
    frames: list[Interval] = Field([0.005, 0.01, 0.02, 0.05, 0.1], max_length=32)
    placement: Annotated[str, one_of(PLACEMENTS)] = "random"
    discipline: Annotated[str, one_of(("hrr", "stop-and-go"))] = "hrr"
    piece: Size | None = None
    routes: Annotated[int, whole(1, 100)] = 3
    requests: list[Request]


_LINK_VALUES = ("capacity", "delay", "loss")
_FAULT_KEYS = {
    # For each kind, the keys that it needs and the keys that it may have.
    **{kind: (("at", key) if key else ("at",), ()) for kind, key in SUBJECTS.items()},
    "link-up": (("at", "link"), _LINK_VALUES),
    "link-set": (("at", "link"), _LINK_VALUES),
    "flow-set": (("at", "flow", "rate"), ()),
    "random-links": (("mtbf", "mttr"), ("at", "until", "links", "silent")),
    "random-nodes": (("mtbf", "mttr"), ("at", "until", "nodes")),
}


def _parse_pair(value: object) -> list[str]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError("is not a pair of nodes", "Write two names in brackets, such as [1, 3].")
    return [parse_name(name) for name in value]


Pair = Annotated[list[str], PlainValidator(_parse_pair)]


class Fault(Section):
    kind: Annotated[str, one_of(_FAULT_KEYS)]
    at: Time | None = None
    link: Pair | None = None
    node: Name | None = None
    nodes: list[Name] | None = None
    flow: Pair | None = None
    capacity: Capacity | None = None
    delay: Time | None = None
    loss: Share | None = None
    rate: Rate | None = None
    mtbf: Interval | None = None
    mttr: Interval | None = None
    until: Time | None = None
    links: list[Pair] | None = None
    silent: Flag = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        needed, allowed = _FAULT_KEYS[self.kind]
        for key in sorted(self.model_fields_set - {"kind", *needed, *allowed}):
            cure = f"Its keys are: {', '.join(needed + allowed)}."
            raise KeyedError(key, f"does not belong to {self.kind}", cure)
        for key in needed:
            if getattr(self, key) in (None, []):
                raise InputError(f"{self.kind} needs {quote(key)}", "Add it.")
        if self.kind == "link-set" and not self.model_fields_set & set(_LINK_VALUES):
            raise InputError("link-set sets nothing", "Give a capacity, a delay or a loss.")
        return self


class Scenario(Section):
    version: Annotated[int, PlainValidator(_parse_version)] = VERSION
    name: Name | None = None
    seed: Annotated[int, whole(0, 2**64 - 1)] = 1
    duration: Interval | None = None
    warmup: Time = 0.0
    topology: Topology
    packets: Packets | None = None
    channels: Channels | None = None
    routing: Routing = Field(default_factory=Routing)
    faults: list[Fault] = []
