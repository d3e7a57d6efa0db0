"""Costs by destination and by input port, on links whose traffic comes in bursts.

With Poisson arrivals every packet costs a link the same. With bursts it depends on whose packet it
is (`estimator/class_costs.py`). So a node steps on each destination's own cost, and tells each
neighbour how much more or less than the reported mean that neighbour's packets cost from here on.

Those differences only set how much traffic moves among the neighbours that `rounds` allows. The
rule against loops compares reports, which are the same for all neighbours, and never sees them.

Nothing here outlasts a period, and a node with no bursty link on its routes does none of it.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...estimator.jit.compiled import Floats, Ints, Records, bound, hot, record
from ...estimator.jit.intrinsics import records_in
from ..base import Action, Actions, Send
from ..codec import MalformedError, Message, Names, unpack_rows
from .state import ROW, TAGGED_ROUTE
from .tuning import Tuning

SURCHARGE = np.dtype([("address", "<u4"), ("surcharge_s", "<f4")])
_SURCHARGE_BYTES = SURCHARGE.itemsize
_CLASS = record(port="i4", in_port="i4", excess_s="f8")
"""How much more than their destination's mean the packets from one port cost on one link."""
_NO_CLASSES, _NO_ADDRESSES = np.zeros(0, _CLASS), np.zeros(0, np.int64)


class Surcharges(Message, frozen=True):
    """Packed `SURCHARGE`s: what your packets cost beyond the reports that follow. They hold until
    the period ends."""

    rows: bytes
    cluster: int | None = None
    """In a hierarchy the sender's, and then addresses are as in `ClusterReports`."""

    def describe(self, names: Names) -> dict[str, Any]:
        rows = []
        for row in unpack_rows(self.rows, SURCHARGE):
            address = row.pop("address")
            if names.addressing is not None and self.cluster is not None:
                address = int(names.addressing.entries[self.cluster][address])
            rows.append({"destination": names.destination(address)} | row)
        return {"rows": rows}


class ClassCosts:
    def __init__(self, hops: Records, shared: Sequence[int], cluster: int | None) -> None:
        """`shared` has for each port how many of the first addresses mean the same at its end."""
        self._shared, self._cluster = shared, cluster
        self._classes, self._first = _NO_CLASSES, _NO_ADDRESSES
        """In order of address, and where each address's begin."""
        self.is_active = False
        """Whether any class costs more than another, here or downstream."""
        self._receive = bound(_receive, hops, 0, b"", count=0)
        out = np.empty(0, SURCHARGE)
        self._write = bound(_write, hops, self._classes, self._first, 0, b"", out, count=0)

    def measured(self, hops: Records, links: Records, costs: Records, tuning: Tuning) -> None:
        """Set each destination's cost on each bursty link, from the period's `PACKET_COST`s."""
        if self.is_active:
            hops["class_cost_s"] = hops["surcharge_s"] = 0
            self._classes, self._first = _NO_CLASSES, _NO_ADDRESSES
        self.is_active = len(costs) > 0 and any(links["class_weight"].tolist())
        if not self.is_active:
            return
        ports, weight = len(links), links["class_weight"]
        costs = costs[weight[costs["port"]] > 0]
        # A class with few samples leans on its destination's mean, and that on the link's guess.
        guess_s = links["newcomer_s"][costs["port"]]
        hop = costs["address"].astype(np.int64) * ports + costs["port"]
        destination_s, _ = _means_s(hop, costs, guess_s, tuning)
        hops["class_cost_s"].flat[hop] = weight[costs["port"]] * (destination_s - guess_s)
        class_s, firsts = _means_s(
            hop * (ports + 1) + costs["in_port"] + 1, costs, destination_s, tuning
        )
        self._classes = np.empty(len(firsts), _CLASS)
        for key in ("port", "in_port"):
            self._classes[key] = costs[key][firsts]
        self._classes["excess_s"] = (weight[costs["port"]] * (class_s - destination_s))[firsts]
        self._first = np.searchsorted(costs["address"][firsts], np.arange(len(hops) + 1))

    def receive(self, hops: Records, port: int, message: Surcharges) -> None:
        self.is_active = True
        if not self._receive(hops[: self._shared[port]], port, message.rows):
            raise MalformedError("surcharges that are cut short or out of range")

    def surcharges(self, hops: Records, reports: bytes) -> Actions:
        """To send before these reports."""
        actions: list[Action] = []
        out = np.empty(len(reports) // ROW.itemsize, SURCHARGE)
        for port, shared in enumerate(self._shared):
            if count := self._write(hops[:shared], self._classes, self._first, port, reports, out):
                actions.append(Send(port, Surcharges(out[:count].tobytes(), self._cluster)))
        return actions


def _means_s(keys: Ints, costs: Records, prior_s: Floats, tuning: Tuning) -> tuple[Floats, Ints]:
    """For each sample the mean of those with its key; and the first with each key, by key."""
    _, firsts, group = np.unique(keys, return_index=True, return_inverse=True)
    total_s = np.bincount(group, costs["cost_s"])[group] + tuning.prior_samples * prior_s
    return total_s / (np.bincount(group, costs["is_new"])[group] + tuning.prior_samples), firsts


@hot
def _receive(hops: Records, port: int, rows: bytes) -> bool:
    """False if the rows are malformed."""
    if len(rows) % _SURCHARGE_BYTES:
        return False
    for row in records_in(rows, SURCHARGE):
        if row.address >= len(hops) or not math.isfinite(row.surcharge_s):
            return False
        hops[row.address, port].surcharge_s = row.surcharge_s
    return True


@hot
def _write(
    hops: Records, classes: Records, first: Ints, in_port: int, reports: bytes, out: Records
) -> int:
    """The surcharges for one neighbour, on the routes that are reported. Returns how many."""
    count = 0
    for report in records_in(reports, ROW):
        address, surcharge_s = np.int64(report.address), 0.0
        if report.kind > TAGGED_ROUTE or address >= len(hops):
            continue
        for hop in hops[address]:
            surcharge_s += hop.share * hop.surcharge_s
        if address + 1 < len(first):
            for each in classes[first[address] : first[address + 1]]:
                if each.in_port == in_port:
                    surcharge_s += hops[address, each.port].share * each.excess_s
        if surcharge_s != 0:
            out[count].address, out[count].surcharge_s = address, surcharge_s
            count += 1
    return count
