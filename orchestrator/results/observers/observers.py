"""All the observers of one run, kept in step with its faults and its tables."""

import dataclasses
import hashlib

import numpy as np

from ....estimator.jit.compiled import Floats, Ints
from ....nodes.sample import Sample
from ....protocol.codec import Message
from ....protocol.registry import ROUTING, traits_of
from ...engine.conditions import Conditions
from ...engine.fault import Fault
from ...scenario.experiment import Experiment
from ...scenario.family.observer import Holdings, Scene
from ...scenario.models import is_beyond_solving
from .cutoffs import Cutoffs
from .fault_impact import FaultImpact
from .layered import LayeredReroutes, LayeredTables
from .loads import Loads
from .optimum import ModelOptimum, OptimumBound
from .reroutes import Reroutes
from .reservations import Reservations
from .swings import Swings
from .tables import Tables

_OPTIMA_KEPT = 8
_NOTES_AT_A_TIME = 512


class Observers:
    def __init__(self, experiment: Experiment) -> None:
        self._blueprint = blueprint = experiment.blueprint
        self.conditions = Conditions(blueprint)
        is_flat = blueprint.addressing is None
        self.tables = (Tables if is_flat else LayeredTables)(blueprint)
        self.reroutes = (Reroutes if is_flat else LayeredReroutes)(blueprint, self.tables)
        is_solved = is_flat or not is_beyond_solving(blueprint.network, blueprint.traffic)
        self._optimum_of = ModelOptimum if is_solved else OptimumBound
        self.reservations = Reservations(self.conditions.capacity_bps)
        about = blueprint, self.conditions, experiment.duration_s, experiment.warmup_s
        shares = self.tables.shares
        self.families = {
            family.key: family.observer(Scene(*about, shares, self.reservations.open_account()))
            for family in experiment.families
        }
        self._readers = {kind: each for each in self.families.values() for kind in each.notes}
        self._notes: list[tuple[float, int, Message]] = []
        self.loads = Loads(blueprint, experiment.warmup_s)
        self.impact = FaultImpact(self.loads, blueprint.settings.period_s)
        self.cutoffs = Cutoffs(blueprint, [f.config for f in experiment.families if f.exclusive])
        settings = blueprint.settings
        may_swing = ROUTING[settings.protocol].follows_load(settings)
        converges = traits_of(settings.protocol).reaches_optimum
        self.swings = Swings() if may_swing and not converges else None
        """For routes that follow load with no promise of reaching the optimum."""
        self.faults: list[Fault] = []
        self._optima: dict[bytes, ModelOptimum] = {}
        self._optimum: ModelOptimum | None = None

    def table_changed(self, now: float, node: int, addresses: Ints, shares: Floats) -> None:
        self.tables.table_changed(now, node, addresses, shares)
        self.reroutes.node_changed(now, node, addresses)

    def gate_changed(self, now: float, link: int, admitted: bool) -> None:
        self.tables.gate_changed(now, link, admitted)
        self.reroutes.node_changed(now, int(self._blueprint.network.tail[link]), slice(None))

    def noted(self, now: float, node: int, record: Message) -> None:
        """Notes are read many at a time, which is quicker."""
        self._notes.append((now, node, record))
        if len(self._notes) >= _NOTES_AT_A_TIME:
            self.read_notes()

    def read_notes(self) -> None:
        """Bring the families' observers up to date. A sample or a fault does so itself."""
        notes, self._notes, self._optimum = self._notes, [], None
        reservations, readers, moved_s = self.reservations, self._readers, None
        for now, node, record in notes:
            if now != moved_s:
                reservations.move_to(moved_s := now)
            readers[type(record)].noted(now, node, record)

    def sampled(self, sample: Sample, ends_round: bool) -> None:
        self.read_notes()
        self.reservations.move_to(sample.time_s)
        held_bits = np.zeros(len(self.conditions.capacity_bps))
        for account, observer in enumerate(self.families.values()):
            observer.sampled(sample, ends_round)
            self._optimum = None
            if not observer.is_sent:
                held_bits += self.reservations.bits(account)
        self.loads.take(sample, held_bits)
        self.impact.sampled(ends_round)
        if self.swings and ends_round:
            self.swings.round_ended(self.tables.shares)

    def fault_happened(self, fault: Fault) -> None:
        """Call this before the changes that the fault causes."""
        self.read_notes()
        if fault.matrix is None:
            self.impact.fault_happened(len(self.faults), fault.time_s)
            if self.swings:
                self.swings.fault_happened()
        self.faults.append(fault)
        self.reservations.move_to(fault.time_s)
        self.conditions.apply(fault)
        self.reservations.capacity_changed()
        self.loads.capacity_changed(fault.time_s, self.conditions.capacity_bps)
        self.cutoffs.fault_happened(fault.time_s, self.conditions)
        self._optimum = None
        if fault.kind.wipes_node:  # a killed process cannot say so itself
            self.tables.wipe(fault.time_s, fault.nodes[0])
        for observer in self.families.values():
            observer.fault_happened(fault)
        self.reroutes.fault_happened(fault.time_s, self.conditions)

    def holdings(self, since_s: float) -> Holdings | None:
        """Of all families together. None if none of them reserves anything."""
        found = [own for each in self.families.values() if (own := each.holdings(since_s))]
        return Holdings(*map(sum, zip(*found, strict=True))) if found else None

    @property
    def optimum(self) -> ModelOptimum:
        """For the network as it stands. Repairs bring earlier states back, so a few are kept."""
        if self._optimum is None:
            network = self.conditions.network()
            left_bps = network.capacity_bps
            for observer in self.families.values():
                left_bps = left_bps - observer.used_bps()
            # Packets have what the families leave. A sliver, if nothing, keeps their paths.
            left_bps = np.maximum(left_bps, network.capacity_bps * 1e-9)
            network = dataclasses.replace(network, capacity_bps=left_bps)
            offered_pps = self.conditions.offered_pps()
            state = left_bps, network.delay_s, network.loss, offered_pps
            key = hashlib.sha256(b"".join(array.tobytes() for array in state)).digest()
            known = self._optima.pop(key, None)
            self._optima[key] = known or self._optimum_of(self._blueprint, network, offered_pps)
            self._optimum = self._optima[key]
            if len(self._optima) > _OPTIMA_KEPT:
                del self._optima[next(iter(self._optima))]
        return self._optimum
