"""What the nodes would decide, worked out without messages: one request after another."""

import heapq
import itertools
from collections.abc import Callable
from typing import TypeAlias

from ....nodes.blueprint import Blueprint, Network
from ....protocol.channels import admission
from ....protocol.channels.config import ChannelsConfig, Demand, SwitchConfig
from ....protocol.channels.search import Search
from ....protocol.channels.state import Confirm, Label, Refusal, Request, Reserved
from ....protocol.ledger import Ledger
from ....protocol.te_database import TeDatabase, TeLink
from .outages import History

Verdict: TypeAlias = tuple[Confirm | Refusal, dict[int, Reserved]]
"""The answer to a request, and what it would reserve of each link."""


def te_database_of(network: Network) -> TeDatabase:
    database = TeDatabase()
    columns = network.tail, network.head, network.capacity_bps, network.delay_s
    for a, b, capacity_bps, delay_s in zip(*(column.tolist() for column in columns), strict=True):
        database.links.setdefault(a, {})[b] = TeLink(b, capacity_bps, delay_s)
    return database


class Model:
    """The nodes' own rules, on one state of the network."""

    def __init__(self, blueprint: Blueprint, network: Network, switches: SwitchConfig) -> None:
        self._blueprint, self._network, self._switches = blueprint, network, switches
        self._database = te_database_of(network)

    def ask(self, demand: Demand, ledger_of: Callable[[int], Ledger]) -> Verdict:
        search = Search(demand, self._switches)
        while request := search.next_request(Label(demand.channel, 0), self._database):
            answer, taken = self._walk(request, ledger_of)
            if isinstance(answer, Confirm):
                return answer, taken
            search.refused(answer)
        return search.refusal, {}

    def _walk(self, request: Request, ledger_of: Callable[[int], Ledger]) -> Verdict:
        taken = {}
        for a, b in itertools.pairwise(request.route):
            link = self._network.links_between(a, b)[0]
            port = self._blueprint.port_of(link, self._network)
            decision = admission.decide(request, port, ledger_of(link), self._switches)
            if isinstance(decision, Refusal):
                return decision, {}
            request = decision.onward
            if decision.reserved:
                taken[link] = decision.reserved
        return admission.conclude(request), taken


def admit_all(blueprint: Blueprint, config: ChannelsConfig) -> list[History]:
    """In order of their start, and as listed where they start together."""
    model = Model(blueprint, blueprint.network, config.switching)
    ledgers = [Ledger() for _ in blueprint.network.tail]
    histories = [History() for _ in config.demands]
    endings: list[tuple[float, Label, list[int]]] = []
    for demand in sorted(config.demands, key=lambda demand: demand.start_s):
        while endings and endings[0][0] <= demand.start_s:
            _, label, links = heapq.heappop(endings)
            for link in links:
                ledgers[link].release(label)
        history = histories[demand.channel]
        verdict, taken = model.ask(demand, ledgers.__getitem__)
        if isinstance(verdict, Confirm):
            history.state, history.confirms, history.hops = "up", [verdict], list(taken.values())
            for link, hop in taken.items():
                admission.enter(hop, ledgers[link], config.switching)
            heapq.heappush(endings, (demand.stop_s + verdict.bound_s, verdict.label, list(taken)))
        else:
            history.state, history.refusal = "refused", verdict
    return histories
