"""The network as it stands. Partitions and observers each keep one, and apply every fault to it."""

import dataclasses
from collections import defaultdict
from typing import assert_never

import numpy as np

from ...estimator.jit.compiled import Bools, Floats
from ...nodes.blueprint import Blueprint, Network
from .fault import Fault, FaultKind


class Conditions:
    def __init__(self, blueprint: Blueprint) -> None:
        self._blueprint = blueprint
        network = blueprint.network
        self.capacity_bps = network.capacity_bps.copy()
        self.delay_s = network.delay_s.copy()
        self.loss = network.loss.copy()
        self.carrier = np.ones(len(network.tail), bool)
        """False where both ends can see that the link is down."""
        self._causes: dict[int, set[str]] = defaultdict(set)
        """Why each link has no carrier: the groups that have failed, and "" for its own fault."""
        self.cut = np.zeros(len(network.tail), bool)
        self.severed = np.zeros(len(network.tail), bool)
        """By a partition."""
        self.running = np.ones(len(network.names), bool)
        self.rate_pps = blueprint.traffic.rate_pps.copy()

    def apply(self, fault: Fault) -> None:
        network, traffic = self._blueprint.network, self._blueprint.traffic
        links = fault.links_in(network) if fault.kind.hits_links else []
        match fault.kind:
            case FaultKind.LINK_DOWN:
                for link in links:
                    self._causes[link].add("")
            case FaultKind.LINK_CUT:
                self.cut[links] = True
            case FaultKind.LINK_UP:
                self.cut[links] = False
                for link in links:
                    self._causes[link].clear()
            case FaultKind.LINK_SET:
                pass
            case FaultKind.SRLG_DOWN:
                for link in links:
                    self._causes[link].add(fault.name)
            case FaultKind.SRLG_UP:
                for link in links:
                    self._causes[link].discard(fault.name)
            case FaultKind.NODE_CRASH:
                self.running[fault.nodes[0]] = False
            case FaultKind.NODE_RESTART:
                self.running[fault.nodes[0]] = True
            case FaultKind.PARTITION:
                side = fault.nodes
                self.severed |= np.isin(network.tail, side) != np.isin(network.head, side)
            case FaultKind.HEAL:
                self.severed[:] = False
            case FaultKind.FLOW_SET:
                self._set_flow(fault)
            case FaultKind.MATRIX_SET:
                self.rate_pps[:] = traffic.matrices_pps[fault.matrix]
            case _:
                assert_never(fault.kind)
        self._update_links(fault, links)

    def passes(self) -> Bools:
        """Whether anything at all gets across each link."""
        network = self._blueprint.network
        ends_run = self.running[network.tail] & self.running[network.head]
        return ends_run & self.carrier & ~self.cut & ~self.severed & (self.loss < 1)

    def offered_pps(self) -> Floats:
        """Each flow's rate. A crashed node sends nothing."""
        return self.rate_pps * self.running[self._blueprint.traffic.source]

    def network(self, as_set: bool = False) -> Network:
        """The network with no capacity on the links that pass nothing, or just as they are set."""
        return dataclasses.replace(
            self._blueprint.network,
            capacity_bps=self.capacity_bps * (as_set or self.passes()),
            delay_s=self.delay_s.copy(),
            loss=self.loss.copy(),
        )

    def _set_flow(self, fault: Fault) -> None:
        """A pair's flows share the new rate as they shared the first."""
        assert fault.rate_pps is not None
        traffic = self._blueprint.traffic
        flows = traffic.flows_between(*fault.nodes)
        weights = traffic.rate_pps[flows] if traffic.rate_pps[flows].any() else np.ones(len(flows))
        self.rate_pps[flows] = fault.rate_pps * (weights / weights.sum())

    def _update_links(self, fault: Fault, links: list[int]) -> None:
        for link in links:
            self.carrier[link] = not self._causes[link]
        if fault.capacity_bps is not None:  # a one-way link stays one-way
            self.capacity_bps[links] = fault.capacity_bps * (self.capacity_bps[links] > 0)
        if fault.delay_s is not None:
            self.delay_s[links] = fault.delay_s
        if fault.loss is not None:
            self.loss[links] = fault.loss
