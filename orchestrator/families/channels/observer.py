"""An observer's own account of what the nodes have reserved, to check their ledgers against."""

import functools
import math

import numpy as np

from ....estimator.jit.compiled import Floats
from ....nodes.sample import Sample
from ....protocol.channels.admission import enter, rate_bps
from ....protocol.channels.config import ChannelsConfig, Demand
from ....protocol.channels.state import Confirm, Freed, Label, Outcome, Refusal, Reserved
from ....protocol.codec import Message
from ....protocol.ledger import REFRESH_HELLOS, Ledger
from ...engine.fault import Fault
from ...inputs.units import TIME
from ...scenario.family.observer import Findings, Holdings, Observer, Scene
from ...wording import quote
from .model import Model
from .outages import Outages
from .results import describe, envelope_curves
from .troubles import Troubles


class ChannelObserver(Observer):
    notes = Reserved, Freed, Outcome

    def __init__(self, scene: Scene, config: ChannelsConfig, names: list[str]) -> None:
        self._network, self._reserve = scene.blueprint.network, scene.reserve
        self._scene, self._config, self._names = scene, config, names
        self._outages = Outages(scene, config.demands)
        self.histories = self._outages.histories
        self._held: dict[Label, dict[int, tuple[int, Reserved]]] = {}
        """By label and node: the link and the reservation."""
        self._ended_s: dict[Label, float] = {}
        self._claims: dict[int, dict[int, tuple[Reserved, float]]] = {}
        """By link and channel: its latest reservation, and until when that was rightly held."""
        self._reserved_bps = [0.0] * len(self._network.tail)
        self._now = 0.0
        self._lost = [0]
        """The cells lost before each fault, and by the latest sample."""

    def noted(self, now: float, node: int, record: Message) -> None:
        self._now = now
        if isinstance(record, Reserved):
            link = self._network.links_between(node, record.towards)[0]
            self._held.setdefault(record.label, {})[node] = link, record
            self._claims.setdefault(link, {})[record.label.channel] = record, math.inf
            self._outages.reserved(record.label.channel, link)
            self._book(link, rate_bps(record, self._config.switching))
        elif isinstance(record, Freed):
            self._free(record.label, node)
        elif isinstance(record, Outcome):
            history = self.histories[record.label.channel]
            if history.label in self._held and (
                history.label != record.label or record.state == "stopped"
            ):
                self._ended_s[history.label] = now
            held = self._held.get(record.label, {}).values()
            if record.confirm is not None:
                history.hops = [hop for _, hop in held]
            self._outages.record(now, record, [link for link, _ in held])

    def fault_happened(self, fault: Fault) -> None:
        self._now = fault.time_s
        self._outages.fault_happened(fault)
        self._lost.append(self._lost[-1])
        if not fault.kind.wipes_node:
            return
        now, node = fault.time_s, fault.nodes[0]
        for label in list(self._held):
            self._free(label, node)
        for demand, history in zip(self._config.demands, self.histories, strict=True):
            if demand.source == node and history.label and history.state in ("pending", "up"):
                self.noted(now, node, Outcome(history.label, "down", Refusal("crash", node)))
                self._ended_s[history.label] = now

    def sampled(self, sample: Sample, ends_round: bool) -> None:
        assert sample.cells is not None
        self._now, self._lost[-1] = sample.time_s, int(sample.cells.lost.sum())
        self._outages.sampled(sample.time_s, (sample.cells.lost - sample.cells.overflows).tolist())

    def holdings(self, since_s: float) -> Holdings:
        leaked = sum(
            len(hops)
            for label, hops in self._held.items()
            if not self._is_wanted(label) and self._ended_s.get(label, self._now) <= since_s
        )
        return Holdings(sum(map(len, self._held.values())), leaked)

    def fault_costs(self, index: int) -> dict[str, float | None]:
        # A series' changes of matrix are not listed, so their losses go to the fault before them.
        faults = self._outages.faults
        later = (i for i in range(index + 1, len(faults)) if faults[i].matrix is None)
        lost = self._lost[next(later, len(faults))] - self._lost[index]
        return {"channels_down": len(self._outages.taken_down[index]), "cells_lost": lost}

    def unrecovered(self) -> str | None:
        """Asks the model, on the network as it stands, for each channel that does not work."""
        if not (doubtful := [demand for demand in self._config.demands if self._is_owed(demand)]):
            return None
        scene = self._scene
        model = Model(scene.blueprint, scene.conditions.network(), self._config.switching)
        for demand in doubtful:
            verdict, _ = model.ask(demand, functools.partial(self._ledger_facing, demand.channel))
            if isinstance(verdict, Confirm):
                state = self.histories[demand.channel].state_at(self._now, demand)
                return (
                    f"The channel {quote(self._names[demand.channel])} is still {state} at "
                    f"{TIME.show(self._now)}, though a route has room for it within its deadline."
                )
        return None

    def violations(self, latest: Sample) -> list[str]:
        assert latest.cells is not None
        return [
            f"Cells of the channel {quote(self._names[channel])} exceeded a delay or buffer bound."
            for channel in np.flatnonzero(latest.cells.late + latest.cells.overflows)
            if self._config.demands[channel].behaviour != "violating"
        ]

    def finish(self, warm: Sample, last: Sample, leaked_since_s: float) -> Findings:
        demands, network = self._config.demands, self._network
        results = describe(self._config, self._names, network.names, self.histories, last)
        return Findings(
            results,
            {"envelopes": envelope_curves(demands, self.histories)},
            troubles=Troubles(results, self._outages, last).found(),
        )

    def used_bps(self) -> Floats:
        """What the cells of the channels that are up take of each link, on average."""
        used_bps, switches = np.zeros(len(self._reserved_bps)), self._config.switching
        for demand, history in zip(self._config.demands, self.histories, strict=True):
            if history.state == "up" and history.label in self._held:
                cells_ps = demand.contract.burst / demand.contract.interval_s
                if demand.behaviour == "violating":
                    cells_ps = min(hop.chunk / hop.frame_s for hop in history.hops)
                for link, _ in self._held[history.label].values():
                    used_bps[link] += cells_ps * switches.cell_bits
        return used_bps

    def _is_owed(self, demand: Demand) -> bool:
        """Whether a channel does not work, and a fault may be why."""
        history, faults = self.histories[demand.channel], self._outages.faults
        due_s = demand.start_s + REFRESH_HELLOS * self._scene.blueprint.settings.hello_s
        if not faults or self._now >= demand.stop_s:
            return False
        if not history.is_out:  # a first set-up needs a moment
            return history.state != "up" and self._now > due_s
        if history.state == "refused" and history.asked_s < faults[0].time_s:
            return False
        # What other families hold is not in this account, so a want of room must be believed.
        is_shared = len(self._scene.blueprint.config) > 1
        lacked_room = history.refusal and history.refusal.cause in ("capacity", "buffer")
        return not (is_shared and lacked_room and history.asked_s >= faults[-1].time_s)

    def _ledger_facing(self, channel: int, link: int) -> Ledger:
        """With all that other channels have rightly held since this one last asked."""
        ledger, asked_s = Ledger(), self.histories[channel].asked_s
        for other, (reserved, until_s) in self._claims.get(link, {}).items():
            if other != channel and until_s >= asked_s:
                enter(reserved, ledger, self._config.switching)
        return ledger

    def _is_wanted(self, label: Label) -> bool:
        history = self.histories[label.channel]
        return history.label == label and history.state in ("pending", "up")

    def _book(self, link: int, change_bps: float) -> None:
        self._reserved_bps[link] += change_bps
        self._reserve(link, self._reserved_bps[link])

    def _free(self, label: Label, node: int) -> None:
        if entry := self._held.get(label, {}).pop(node, None):
            (link, reserved), history = entry, self.histories[label.channel]
            self._book(link, -rate_bps(reserved, self._config.switching))
            if self._claims[link][label.channel][0] is reserved:
                # What a broken channel still held was stale from the break on.
                was_stale = history.is_out and reserved in history.hops
                until_s = history.outages[-1].start_s if was_stale else self._now
                self._claims[link][label.channel] = reserved, until_s
            if not self._held[label]:
                del self._held[label]
                self._ended_s.pop(label, None)
