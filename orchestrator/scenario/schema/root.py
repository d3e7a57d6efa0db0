"""The top level of a scenario, and its `routing` section."""

from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from ....estimator.marginal import METHODS
from ....nodes.weights import RULES
from ....protocol.gallager.prices import UNUSED_LINKS
from ....protocol.registry import DEFAULT_PROTOCOL
from ...inputs.errors import InputError
from ...inputs.fields import Flag, Interval, Name, Section, Time, one_of, positive, whole
from ...inputs.units import NUMBER, TIME
from ...wording import quote
from .. import plugins
from .faults import Fault
from .packets import Packets
from .topology import Topology

VERSION = 1
MAX_ROUNDS = 1_000_000
MAX_LOSS_PENALTY_S = 1e6


def _parse_version(value: object) -> int:
    if str(value).strip().removesuffix(".0") != str(VERSION):
        cure = f"This release reads version {VERSION}. Write that, or upgrade Anabranch."
        raise InputError(f"version {quote(value)} is not known", cure)
    return VERSION


def _parse_step(value: object) -> float | None:
    if str(value).strip().lower() == "auto":
        return None
    try:
        return positive(NUMBER)(value)
    except InputError as error:
        raise InputError(error.cause, "Write auto, or a number such as 1e-4.") from None


def _parse_penalty(value: object) -> float:
    if (penalty_s := TIME.parse(value)) > MAX_LOSS_PENALTY_S:
        cure = "Write the delay that a lost packet is as bad as, such as 1s."
        raise InputError(f"is more than {MAX_LOSS_PENALTY_S:,.0f} s", cure)
    return penalty_s


def _parse_bfd_interval(value: object) -> float:
    interval_ms = TIME.parse(value) * 1e3
    if not 10 <= interval_ms <= 60_000 or abs(interval_ms - round(interval_ms)) > 1e-6:
        raise InputError("must be whole milliseconds, from 10ms to 60s", "Write, say, 50ms.")
    return round(interval_ms) / 1e3


class Hosts(Section):
    nodes: list[Name]
    split: Annotated[str, one_of(("flow", "packet"))] = "flow"

    @classmethod
    def expand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"nodes": value}


class Bfd(Section):
    interval: Annotated[float, PlainValidator(_parse_bfd_interval)] = 0.3
    multiplier: Annotated[int, whole(2, 255)] = 3


class Routing(Section):
    protocol: Annotated[str, PlainValidator(plugins.find, json_schema_input_type=str)] = (
        DEFAULT_PROTOCOL
    )
    weights: Annotated[str, one_of(RULES)] = "stated"
    options: dict[Name, Any] = {}
    estimator: Annotated[str, one_of(METHODS)] = "per-class"
    step: Annotated[float | None, PlainValidator(_parse_step)] = None
    unused_links: Annotated[Literal["idle", "zero", "memory"], one_of(UNUSED_LINKS)] = "idle"
    loss_penalty: Annotated[float, PlainValidator(_parse_penalty)] | None = None
    period: Interval | None = None
    rounds: Annotated[int, whole(1, MAX_ROUNDS)] = 60
    hello: Interval | None = None
    dead: Interval | None = None
    bfd: Bfd | None = None
    destinations: Annotated[str, one_of(("all", "traffic"))] | None = None
    initial: Any = None
    hierarchy: Flag = False


class Opening(Section):
    """The keys that stand before the families' sections."""

    version: Annotated[int, PlainValidator(_parse_version)] = VERSION
    name: Name | None = None
    seed: Annotated[int, whole(0, 2**64 - 1)] = 1
    duration: Interval | None = None
    warmup: Time = 0.0
    topology: Topology
    packets: Packets | None = None


class Scenario(Opening):
    routing: Routing = Field(default_factory=Routing)
    hosts: Hosts | None = None
    faults: list[Fault] = []
