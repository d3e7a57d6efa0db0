"""A scenario's calls, with what the nodes need not know: names, bounds and hopeless demands."""

from dataclasses import dataclass

from ....protocol.calls.config import CallDemand, CallRules


@dataclass(frozen=True)
class Offer:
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
