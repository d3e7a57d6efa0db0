"""A source's search for a route on which its channel is admitted."""

from ..ledger import ROUNDING
from ..te_database import TeDatabase
from .admission import find_route, first_request, least_bps, too_narrow
from .config import Demand, SwitchConfig
from .state import Label, Refusal, Request


class Search:
    """After a node refuses, the next route avoids that node's link. A link that the database
    shows to be too narrow is avoided without asking, and costs no try."""

    def __init__(self, demand: Demand, switching: SwitchConfig) -> None:
        self._demand, self._switching = demand, switching
        self._avoid: set[tuple[int, int]] = set()
        self._tries_left = switching.routes
        self._refusals: list[Refusal] = []

    @property
    def refusal(self) -> Refusal:
        """The decision on the best route that was wide enough, or else on the best of all."""
        if decisions := [refusal for refusal in self._refusals if refusal.is_decision]:
            return min(decisions, key=lambda refusal: refusal.cause == "narrow")
        return self._refusals[-1] if self._refusals else Refusal("route", self._demand.source)

    @property
    def is_lasting(self) -> bool:
        """Whether another search on the same database must fail too."""
        return all(refusal.is_lasting for refusal in self._refusals)

    @property
    def met_a_break(self) -> bool:
        return not all(refusal.is_decision for refusal in self._refusals)

    def next_request(self, label: Label, database: TeDatabase) -> Request | None:
        demand, switching = self._demand, self._switching
        while self._tries_left and (route := find_route(demand, database, switching, self._avoid)):
            if demand.hops and len(demand.hops) != len(route) - 1:
                break
            request = first_request(demand, label, route, database, switching)
            if (refusal := too_narrow(request, database, switching)) is None:
                return request
            self.learn(refusal)
            least = least_bps(demand.contract, switching)
            self._avoid.update(
                (node, link.neighbour)
                for node, links in database.links.items()
                for link in links.values()
                if link.capacity_bps * (1 + ROUNDING) < least
            )
        return None

    def refused(self, refusal: Refusal) -> None:
        """The last request has been refused."""
        self.learn(refusal)
        # Routes come in order of their least bound, so after a missed deadline none will do better.
        self._tries_left = 0 if refusal.cause == "deadline" else self._tries_left - 1

    def learn(self, refusal: Refusal) -> None:
        """Take note of an obstacle that no try was spent on."""
        self._refusals.append(refusal)
        if refusal.towards is not None:
            self._avoid.add((refusal.node, refusal.towards))
