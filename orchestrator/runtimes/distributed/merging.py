"""The workers' reports, put into one order for the observers.

A control frame always arrives later, in emulated time, than it was sent, and a worker's clock never
goes back. That is Lamport's rule, so sorting by emulated time puts every cause before its effects,
however the workers' wall clocks differ. Within an instant, turns and then nodes give the order that
one partition would have had. Nothing is passed on until every worker has got that far.
"""

import dataclasses
import heapq
import itertools
import math

import numpy as np

from ....nodes.sample import Sample
from ...engine.agenda import Agenda
from ...engine.fault import Fault, FaultKind
from ..session import Session
from .messages import Change, GateChange, Plan, Report, TableChange, Timekeeping


class Merger:
    def __init__(self, session: Session, plan: Plan, start_s: float) -> None:
        experiment = session.experiment
        self._session, self._plan, self._network = session, plan, experiment.blueprint.network
        self._ports: list[int] = np.diff(self._network.first_link).tolist()
        self.agenda = Agenda(experiment.sample_times_s(), experiment.faults)
        nothing = dataclasses.replace(Sample.nothing(experiment.blueprint), time_s=start_s)
        self.reports = [Report([], [], nothing, start_s, Timekeeping())] * plan.workers
        """Each worker's latest."""
        self.lost_at_s: dict[int, float] = {}
        self.now = start_s
        """The observers have seen everything before this."""
        self._samples: dict[float, dict[int, Sample]] = {}
        self._changes: list[tuple[float, int, int, int, Change]] = []
        self._order = itertools.count()
        self._last_fault: tuple[float, int] = -math.inf, 0
        """Its time and its turn."""

    @property
    def live(self) -> list[int]:
        return [worker for worker in range(len(self.reports)) if worker not in self.lost_at_s]

    @property
    def is_done(self) -> bool:
        return self.agenda.next_s > self.agenda.end_s

    def take(self, worker: int, report: Report) -> None:
        self.reports[worker] = report
        for change in report.changes:
            entry = change.time_s, change.turn, change.node, next(self._order), change
            heapq.heappush(self._changes, entry)
        for sample in report.samples:
            self._samples.setdefault(sample.time_s, {})[worker] = sample
        self._pass_on()

    def lose(self, worker: int) -> None:
        """A worker's nodes crash at its last report, since what they did after that is unknown."""
        self.lost_at_s[worker] = time_s = self.reports[worker].latest.time_s
        nodes = np.flatnonzero(self._plan.worker_of == worker).tolist()
        self.agenda.cancel(lambda fault: fault.kind.wipes_node and fault.nodes[0] in nodes)
        for node in nodes:
            self.agenda.add(Fault(max(time_s, 0.0), FaultKind.NODE_CRASH, (node,)))
        self._pass_on()

    def take_last_sample(self) -> None:
        """For a run that could not end in step: add up whatever each worker last said."""
        latest = {worker: report.latest for worker, report in enumerate(self.reports)}
        self._session.take(self._total(max(self.now, 0.0), latest))

    def _pass_on(self) -> None:
        reports = [self.reports[worker] for worker in self.live]
        self.now = min((report.latest.time_s for report in reports), default=self.now)
        taken_before_s = min((report.agenda_s for report in reports), default=-math.inf)

        def reach(time_s: float) -> bool:
            """Pass on what comes before an item. True if every worker has taken it."""
            self._tell_up_to(max((min(time_s, self.now), -1), self._last_fault))
            return time_s <= self.now and time_s < taken_before_s

        self.agenda.follow(reach, self._suffer, self._take)

    def _take(self, now: float) -> None:
        if now in self._samples:  # the others take none for the crashes of a lost worker
            self._session.take(self._total(now, self._samples.pop(now)))

    def _suffer(self, fault: Fault) -> None:
        last_s, turn = self._last_fault
        self._last_fault = fault.time_s, turn + 1 if fault.time_s == last_s else 1
        self._session.recorder.observers.fault_happened(fault)

    def _tell_up_to(self, last: tuple[float, int]) -> None:
        """Pass on the changes up to a time and a turn."""
        observers, changes = self._session.recorder.observers, self._changes
        while changes and changes[0][:2] <= last:
            at_s, _, node, _, change = heapq.heappop(changes)
            if isinstance(change, TableChange):
                addresses = np.frombuffer(change.addresses, "<i8")
                shape = len(addresses), self._ports[node]
                shares = np.frombuffer(change.shares, "<f8").reshape(shape)
                observers.table_changed(at_s, node, addresses, shares)
            elif isinstance(change, GateChange):
                observers.gate_changed(at_s, change.link, change.admitted)
            else:
                observers.noted(at_s, node, change.record)

    def _total(self, time_s: float, samples: dict[int, Sample]) -> Sample:
        gone = [worker for worker, at_s in self.lost_at_s.items() if at_s < time_s]
        last_words = {worker: self.reports[worker].latest for worker in self.lost_at_s}
        parts = last_words | samples
        total = Sample.total(time_s, list(parts.values()))
        counts, worker_of = total.packets, self._plan.worker_of
        is_gone = np.isin(worker_of, gone)
        dead = is_gone[self._network.tail] | is_gone[self._network.head]
        # Packets in or bound for a lost worker are lost. If it passed on more after its last report
        # than it is known to have held, it must have sent them.
        held = sum(parts[worker].packets.in_flight for worker in gone)
        swallowed = held + int(counts.link_crossing[dead].sum())
        packets = dataclasses.replace(
            counts,
            sent=counts.sent + max(-swallowed, 0),
            lost=counts.lost + max(swallowed, 0),
            in_flight=counts.in_flight - held + int(counts.link_crossing[~dead].sum()),
        )
        return dataclasses.replace(total, packets=packets)
