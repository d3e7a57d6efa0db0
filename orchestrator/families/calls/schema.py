"""The `calls` section."""

from typing import Annotated

from pydantic import Field, PlainValidator

from ....estimator.blocking.shares import RULES
from ....protocol.calls.config import ROUTINGS
from ...inputs.fields import (
    Capacity,
    Factor,
    Flag,
    Interval,
    Name,
    Section,
    Share,
    one_of,
    parse_choice,
    parse_name,
    positive,
    whole,
)
from ...inputs.units import BIT_RATE, RATE

MAX_ROUTES = 1_000
SCHEMES = ("fixed", "max-residual")


def _parse_schemes(value: object) -> dict[str, str] | str:
    if isinstance(value, dict):
        return {parse_name(name): parse_choice(scheme, SCHEMES) for name, scheme in value.items()}
    return parse_choice(value, SCHEMES)


class CallClass(Section):
    bandwidth: Capacity
    holding: Interval
    reserve: Annotated[float, PlainValidator(BIT_RATE.parse)] = 0.0
    share: Factor = 1.0
    max_blocking: Share | None = None


class Demand(Section):
    source: Name = Field(alias="from")
    sink: Name = Field(alias="to")
    kind: Name | None = Field(None, alias="class")
    rate: Annotated[float, PlainValidator(RATE.parse)]
    max_blocking: Share | None = None


class Calls(Section):
    routing: Annotated[str, one_of(ROUTINGS)] = "max-residual"
    link_state: Annotated[str, one_of(("probe", "advertise"))] = "probe"
    max_hops: Annotated[int, whole(1, 100_000)] | None = None
    max_routes: Annotated[int, whole(1, MAX_ROUTES)] | None = None
    duplex: Flag = True
    crankback: Flag = False
    border_shares: Annotated[str, one_of(RULES)] = "inverse"
    cluster_routing: Annotated[dict[str, str] | str, PlainValidator(_parse_schemes)] = "fixed"
    advertise_period: Interval | None = None
    advertise_change: Share = 0.25
    max_blocking: Share | None = None
    classes: dict[Name, CallClass]
    demands: list[Demand] | None = None
    rate: Annotated[float, PlainValidator(positive(RATE))] | None = None
