"""The runs that the search is made of, and the averaging of their tables.

Tables are averaged as flows, by destination and link, so that a row counts by the traffic that it
carried. Flows add up to flows that carry the same demand, which shares do not.
"""

import graphlib
import itertools
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from ....estimator.jit.compiled import Floats
from ....nodes.blueprint import Blueprint
from ....nodes.plane.plane import Plane
from ....protocol.base import SampledMeasurement
from ...families.registry import load
from ...inputs.document import RawMapping
from ...results.recorder import Recorder
from ...runtimes.session import Session
from ...runtimes.virtual import run_virtual
from ...scenario.models import model_of
from .gradient import Gradient

Tables: TypeAlias = dict[str, dict[str, dict[str, float]]]
"""`{node: {destination: {next hop: share}}}`."""


class EmulationError(Exception):
    """A run failed one of its checks."""


class Flows:
    """Converts between shares and mean rates, both by address and link."""

    def __init__(self, blueprint: Blueprint) -> None:
        self._network, self._destinations = blueprint.network, blueprint.destinations
        model = model_of(blueprint.network, blueprint.traffic)
        self._demand_pps = np.zeros((len(self._destinations), model.node_count))
        self._demand_pps[blueprint.address_of[model.destinations]] = model.demand_pps

    def under(self, shares: Floats) -> Floats:
        tail, head = self._network.tail, self._network.head
        flow_pps, moving_pps = np.zeros(shares.shape), self._demand_pps
        for _ in self._network.names:
            if not (hop_pps := moving_pps[:, tail] * shares).any():
                break
            flow_pps += hop_pps
            moving_pps = np.zeros_like(moving_pps)
            np.add.at(moving_pps.T, head, hop_pps.T)
        return flow_pps

    def tables(self, flow_pps: Floats, least_share: float) -> Tables:
        """With no loop, no hop with less than this much of its row's largest share, and only the
        rows that carry traffic. Parallel links are one next hop."""
        names, tables = self._network.names, Tables()
        for address, destination in enumerate(self._destinations.tolist()):
            rows: dict[int, dict[int, float]] = {}
            for link in np.flatnonzero(flow_pps[address]).tolist():
                row = rows.setdefault(int(self._network.tail[link]), {})
                hop = int(self._network.head[link])
                row[hop] = row.get(hop, 0.0) + float(flow_pps[address, link])
            reached = set(np.flatnonzero(self._demand_pps[address]).tolist())
            for node in _cancel_loops(rows):
                if node in reached and (row := rows.get(node, {})):
                    least_pps = least_share * max(row.values())
                    kept = {hop: pps for hop, pps in row.items() if pps >= least_pps}
                    reached.update(kept)
                    tables.setdefault(names[node], {})[names[destination]] = {
                        names[hop]: round(pps / sum(kept.values()), 6) for hop, pps in kept.items()
                    }
        return tables


def _cancel_loops(rows: dict[int, dict[int, float]]) -> list[int]:
    """Takes the loops out of one destination's flows. Returns the nodes, upstream first."""
    while True:
        try:
            return list(graphlib.TopologicalSorter(rows).static_order())[::-1]
        except graphlib.CycleError as error:
            hops = list(itertools.pairwise(reversed(error.args[1])))
        least_pps = min(rows[node][hop] for node, hop in hops)
        for node, hop in hops:
            rows[node][hop] -= least_pps
            if not rows[node][hop]:
                del rows[node][hop]


class Descent(NamedTuple):
    flow_pps: Floats
    rounds: int
    speed: float
    """Emulated seconds for each second of the wall clock."""


class Score(NamedTuple):
    delay_s: float
    """The mean, of the packets that arrived. NaN if none did."""
    loss: float
    peak_load: float


def adapt(
    scenario: Path, overrides: RawMapping, should_stop: Callable[[], bool], for_s: float
) -> Descent:
    """Let the protocol adapt, for one round at least. The first third of the run is left out of
    the mean, and a run that gets no further gives its last tables."""
    experiment, until_s = load(scenario, overrides), time.monotonic() + for_s
    recorder, flows = Recorder(experiment, math.inf), Flows(experiment.blueprint)
    tables = recorder.observers.tables
    total_pps, counted = np.zeros(tables.shares.shape), 0

    def round_ended(now: float, _: Recorder) -> None:
        nonlocal total_pps, counted
        if now > experiment.duration_s / 3:
            total_pps, counted = total_pps + flows.under(tables.shares), counted + 1

    def is_over() -> bool:
        return should_stop() or (bool(recorder.rounds) and time.monotonic() > until_s)

    ending = run_virtual(Session(experiment, recorder, None, is_over, round_ended))
    if failures := ending.failures or recorder.violations():
        raise EmulationError(failures[0])
    flow_pps = total_pps / counted if counted else flows.under(tables.shares)
    return Descent(flow_pps, len(recorder.rounds), recorder.latest.time_s / ending.run_s)


def refine(
    scenario: Path,
    overrides: RawMapping,
    should_stop: Callable[[], bool],
    for_s: float,
    size: float,
) -> Descent:
    """As `adapt`, but by `Gradient`, with steps of this size from the static routes."""
    experiment, began_s = load(scenario, overrides), time.monotonic()
    blueprint, network = experiment.blueprint, experiment.blueprint.network
    nodes, addresses = range(len(network.names)), np.arange(len(blueprint.destinations))
    gradient, flows = Gradient(blueprint, initial_shares(blueprint)), Flows(blueprint)
    plane = Plane(blueprint, nodes)
    for link in range(len(network.tail)):
        plane.admit(link, True)
    total_pps, counted, rounds = np.zeros(gradient.shares.shape), 0, 0
    for end_s in experiment.round_ends_s():
        for node in nodes:
            plane.install(node, addresses, gradient.shares[:, network.links_of(node)].copy("C"))
        plane.advance(end_s, should_stop)
        gradient.step([cast(SampledMeasurement, plane.measure(node)) for node in nodes], size)
        rounds += 1
        if end_s > experiment.duration_s / 3:
            total_pps, counted = total_pps + flows.under(gradient.shares), counted + 1
        if should_stop() or time.monotonic() > began_s + for_s:
            break
    flow_pps = total_pps / counted if counted else flows.under(gradient.shares)
    return Descent(flow_pps, rounds, plane.now / (time.monotonic() - began_s))


def initial_shares(blueprint: Blueprint) -> Floats:
    shares = np.zeros((len(blueprint.destinations), len(blueprint.network.tail)))
    if (initial := blueprint.initial) is not None:
        shares[initial.address, initial.link] = initial.share
    return shares


def score(scenario: Path, overrides: RawMapping, should_stop: Callable[[], bool]) -> Score:
    experiment = load(scenario, overrides)
    recorder = Recorder(experiment)
    recorder.withhold_optimum()
    record = recorder.finish(run_virtual(Session(experiment, recorder, None, should_stop)))
    if failures := record.summary["violations"]:
        raise EmulationError(failures[0])
    packets = record.summary["packets"]
    loss = packets["dropped"] / max(packets["sent"], 1)
    return Score(packets["mean_delay_s"] or math.nan, loss, max(record.links["offered_load"]))
