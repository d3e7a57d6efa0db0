"""The `calls` section, as it is written and as it is resolved."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field, PlainValidator

from ....estimator.blocking.shares import RULES
from ....protocol.calls.config import ROUTINGS, CallDemand, CallRules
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
from ...scenario.family.observer import Trouble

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


@dataclass(frozen=True)
class Offer:
    """The resolved section, with what the nodes need not know: names, bounds and warnings."""

    rules: CallRules
    demands: tuple[CallDemand, ...]
    class_names: list[str]
    class_bounds: list[float | None]
    demand_bounds: dict[int, float]
    """The most blocking that a design may leave."""
    hopeless: frozenset[int] = frozenset()
    """The demands that no route can ever carry."""
    warnings: tuple[str, ...] = ()

    @property
    def rate(self) -> float:
        return sum(demand.rate for demand in self.demands)

    @property
    def mean_holding_s(self) -> float:
        classes = self.rules.classes
        erlangs = sum(demand.rate * classes[demand.kind].holding_s for demand in self.demands)
        return erlangs / self.rate

    def trouble(self) -> Trouble | None:
        if not self.warnings:
            return None
        return Trouble("calls-hopeless", "Demands fully blocked", self.warnings[0], 0.0)
