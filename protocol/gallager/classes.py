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

from ...estimator.jit.compiled import Records, call, hot, kernel, record
from ...estimator.jit.intrinsics import records_in
from ..base import Action, Actions, Send
from ..codec import MalformedError, Message, Names, unpack_rows
from .state import ROW, TAGGED_ROUTE
from .tuning import Tuning

SURCHARGE = np.dtype([("address", "<u4"), ("surcharge_s", "<f4")])
_CLASS = record(address="i8", port="i4", in_port="i4", excess_s="f8")
"""How much more than their destination's mean the packets from one port cost on one link."""
_NO_CLASSES = np.zeros(0, _CLASS)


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
    def __init__(self, shared: Sequence[int], cluster: int | None) -> None:
        """`shared` has for each port how many of the first addresses mean the same at its end."""
        self._shared, self._cluster = shared, cluster
        self._classes = _NO_CLASSES
        self.is_active = False
        """Whether any class costs more than another, here or downstream."""

    def measured(self, hops: Records, links: Records, samples: Records, tuning: Tuning) -> None:
        if self.is_active:
            hops["class_cost_s"] = hops["surcharge_s"] = 0
        self._classes = call(_price, hops, links, samples, tuning) if len(samples) else _NO_CLASSES
        self.is_active = len(self._classes) > 0

    def hear(self, hops: Records, port: int, message: Surcharges) -> None:
        self.is_active = True
        if not call(_hear, hops[: self._shared[port]], port, message.rows):
            raise MalformedError("surcharges that are cut short or out of range")

    def tell(self, hops: Records, reports: bytes) -> Actions:
        """To send before these reports."""
        actions: list[Action] = []
        out = np.empty(len(reports) // ROW.itemsize, SURCHARGE)
        for port, shared in enumerate(self._shared):
            if count := call(_write, hops[:shared], self._classes, port, reports, out):
                actions.append(Send(port, Surcharges(out[:count].tobytes(), self._cluster)))
        return actions


@kernel
def _price(hops: Records, links: Records, samples: Records, tuning: Tuning) -> Records:
    """Set each destination's cost on each bursty link. Returns the classes, by address.

    A class with few samples leans on its destination's mean, and that on the link's.
    """
    ports = len(links)
    keys, chosen, count = np.empty(len(samples), np.int64), np.empty(len(samples), np.int64), 0
    for position in range(len(samples)):
        sample = samples[position]
        if links[sample.port].burstiness > 0:
            route = np.int64(sample.address) * ports + sample.port
            keys[count], chosen[count] = route * (ports + 1) + sample.in_port + 1, position
            count += 1
    order = np.argsort(keys[:count], kind="mergesort")
    classes, found, first = np.empty(count, _CLASS), 0, 0
    while first < count:
        sample = samples[chosen[order[first]]]
        link, end = links[sample.port], first
        while end < count and keys[order[end]] // (ports + 1) == keys[order[first]] // (ports + 1):
            end += 1
        mean_s = _mean_s(samples, chosen[order[first:end]], link.queueing_s, tuning)
        hops[sample.address, sample.port].class_cost_s = link.scale * (mean_s - link.queueing_s)
        while first < end:
            last = first
            while last < end and keys[order[last]] == keys[order[first]]:
                last += 1
            own_s = _mean_s(samples, chosen[order[first:last]], mean_s, tuning)
            new = classes[found]
            new.address, new.port = sample.address, sample.port
            new.in_port = samples[chosen[order[first]]].in_port
            new.excess_s = link.scale * (own_s - mean_s)
            found, first = found + 1, last
    return classes[:found].copy()


@hot
def _mean_s(samples: Records, chosen: Records, prior_s: float, tuning: Tuning) -> float:
    total_s, count = tuning.prior_samples * prior_s, tuning.prior_samples
    for position in chosen:
        total_s += samples[position].cost_s
        count += samples[position].is_new
    return float(total_s / count)


@hot
def _hear(hops: Records, port: int, rows: bytes) -> bool:
    if len(rows) % 8:
        return False
    for row in records_in(rows, SURCHARGE):
        if row.address >= len(hops) or not math.isfinite(row.surcharge_s):
            return False
        hops[row.address, port].surcharge_s = row.surcharge_s
    return True


@hot
def _write(hops: Records, classes: Records, in_port: int, reports: bytes, out: Records) -> int:
    """The surcharges for one neighbour, on the routes that are reported. Returns how many."""
    count = 0
    for report in records_in(reports, ROW):
        if report.kind > TAGGED_ROUTE or report.address >= len(hops):
            continue
        surcharge_s = 0.0
        for hop in hops[report.address]:
            surcharge_s += hop.share * hop.surcharge_s
        for each in classes[_first_of(classes, report.address) :]:
            if each.address != report.address:
                break
            if each.in_port == in_port:
                surcharge_s += hops[report.address, each.port].share * each.excess_s
        if surcharge_s != 0:
            out[count].address, out[count].surcharge_s = report.address, surcharge_s
            count += 1
    return count


@hot
def _first_of(classes: Records, address: int) -> int:
    low, high = 0, len(classes)
    while low < high:
        middle = (low + high) // 2
        if classes[middle].address < address:
            low = middle + 1
        else:
            high = middle
    return low
