"""An observer's own account of the calls, to check the nodes' ledgers against."""

import math

import numpy as np

from ....estimator.jit.compiled import Floats
from ....nodes.sample import Sample
from ....protocol.calls.state import Booked, Census, DatabaseChanged, Progress
from ...engine.fault import Fault
from ...scenario.family.observer import Findings, Holdings, Observer, Scene
from .fault_impact import Drops, Surges
from .networks import CallNetwork
from .results import RunResults, describe, worst_pairs
from .routes import Routes
from .schema import Offer

BATCHES = 20


class CallObserver(Observer):
    notes = Booked, Progress, Census, DatabaseChanged
    is_sent = is_steady = False

    def __init__(self, scene: Scene, offer: Offer) -> None:
        network, count = scene.blueprint.network, len(offer.demands)
        self._offer, self._names, self._reserve = offer, network.names, scene.reserve
        self._conditions, self._unit_bps = scene.conditions, offer.rules.unit_bps
        ends = zip(network.tail.tolist(), network.head.tolist(), strict=True)
        self._link: list[dict[int, int]] = [{} for _ in network.names]
        """By tail and head."""
        for link, (tail, head) in enumerate(ends):
            self._link[tail][head] = link
        self._tail: list[int] = network.tail.tolist()
        self._units = [0] * len(network.tail)
        self._unit_seconds = [0.0] * len(network.tail)
        """Each change in this round, times the part of the round that came before it."""
        self._round_start_s = 0.0
        self._mean_bps = np.zeros(len(network.tail))
        """Reserved of each link during the last round."""
        self._entries: dict[int, dict[int, int]] = {}
        """Units, by call and link."""
        self._open: dict[int, tuple[int, float, bool]] = {}
        """The demand, the time of arrival, and whether it has been carried."""
        self._closed_s: dict[int, float] = {}
        """Of the calls that are over and still have entries."""
        self._from_s, self._batch_s = scene.warmup_s, (scene.duration_s - scene.warmup_s) / BATCHES
        self.offered, self.blocked = np.zeros((2, BATCHES, count), np.int64)
        """By batch of arrival and demand, once decided."""
        self.dropped = np.zeros(count, np.int64)
        self._round = {"calls_offered": 0, "calls_blocked": 0}
        self._last_round = dict(self._round)
        self._routes = Routes(scene, offer)
        self._drops = Drops(scene)
        self._surges = Surges()
        self._advertised_bytes = 0
        self._entries_held = np.zeros(len(network.names), np.int64)

    def noted(
        self, now: float, node: int, record: Booked | Progress | Census | DatabaseChanged
    ) -> None:
        if type(record) is Booked:
            self._book(now, record.call, self._link[node][record.towards], record.units)
        elif type(record) is Progress:
            self._follow(now, record.call, record.demand, record.state)
        elif type(record) is DatabaseChanged:
            self._routes.database_changed(now, node, record)
        elif type(record) is Census:
            self._entries_held[node] = record.entries
            self._advertised_bytes += record.advertised_bytes

    def fault_happened(self, fault: Fault) -> None:
        self._routes.fault_happened(fault)
        self._surges.fault_happened(fault)
        links_of = {call: self._entries.get(call, ()) for call in self._open}
        self._drops.fault_happened(fault, links_of)
        if not fault.kind.wipes_node:
            return
        now, node = fault.time_s, fault.nodes[0]
        for call, (demand, _, _) in list(self._open.items()):
            if self._offer.demands[demand].source == node:
                self._follow(now, call, demand, "dropped")
        for call, entries in list(self._entries.items()):
            for link in [link for link in entries if self._tail[link] == node]:
                self._book(now, call, link, 0)

    def sampled(self, sample: Sample, ends_round: bool) -> None:
        if ends_round:
            now, unit_bps = sample.time_s, self._unit_bps
            missed_bps = np.array(self._unit_seconds) * unit_bps / (now - self._round_start_s)
            self._mean_bps = np.array(self._units, np.float64) * unit_bps - missed_bps
            self._round_start_s, self._unit_seconds = now, [0.0] * len(self._units)
            self._last_round, self._round = self._round, dict.fromkeys(self._round, 0)

    def columns(self) -> dict[str, int]:
        return self._last_round

    def used_bps(self) -> Floats:
        return self._mean_bps

    def holdings(self, since_s: float) -> Holdings:
        over = (call for call, at_s in self._closed_s.items() if at_s <= since_s)
        leaked = sum(len(self._entries[call]) for call in over)
        return Holdings(sum(map(len, self._entries.values())), leaked)

    def fault_costs(self, index: int) -> dict[str, float | None]:
        dropped, reroute_s = self._drops.counts[index], self._routes.times_s[index]
        return {"calls_dropped": dropped, "reroute_s": reroute_s}

    def unrecovered(self) -> str | None:
        if (pairs := self._routes.unrouted()) and self._offer.rules.max_hops:
            model = CallNetwork(self._conditions.network(), self._offer)
            pairs = [pair for pair in pairs if model.has_route(*pair)]  # a detour may be too long
        if not pairs:
            return None
        source, sink = (self._names[node] for node in pairs[0])
        more = f" ({len(pairs):,} pairs in all)" if pairs[1:] else ""
        return f"Calls from {source} to {sink} have a path but no route{more}."

    def finish(self, warm: Sample, last: Sample, leaked_since_s: float) -> Findings:
        reached = math.ceil((last.time_s - self._from_s) / self._batch_s - 1e-9)
        begun = max(reached, np.flatnonzero(self.offered.any(axis=1)).max(initial=0) + 1)
        asked, lost = (each[:begun].astype(float) for each in (self.offered, self.blocked))
        offer, names, routes = self._offer, self._names, self._routes
        results = describe(offer, names, asked, lost)
        if last.time_s > 0:
            routes.review()
        lacking = routes.cut_off.open.keys() | routes.stranded.open.keys()
        columns = offer.demands, self.offered.sum(axis=0).tolist(), self.dropped.tolist()
        for row, demand, offered, dropped in zip(results["demands"], *columns, strict=True):
            is_hopeless = demand.number in offer.hopeless and row["blocking"] == 1
            routed = not is_hopeless and (demand.source, demand.sink) not in lacking
            row.update({"offered": offered, "dropped": dropped, "routed": routed})
        summary: RunResults = {
            "offered": int(self.offered.sum()),
            "blocked": int(self.blocked.sum()),
            "dropped": int(self.dropped.sum()),
            "in_progress": len(self._open),
            "leaked": self.holdings(leaked_since_s).leaked,
            "advertising": {
                "mean_entries": float(self._entries_held.mean()),
                "max_entries": int(self._entries_held.max()),
                "bytes": self._advertised_bytes,
            },
            **results,
        }
        holding_s = offer.mean_holding_s
        is_cold = self._from_s < 3 * holding_s and last.time_s < 100 * holding_s
        warning = (
            "The network starts with no calls and the run is short, so blocking is too low. "
            "Set `warmup` to a few holding times."
        )
        troubles = [
            routes.cut_off.trouble(offer, names, has_path=False),
            routes.stranded.trouble(offer, names, has_path=True),
            offer.trouble(),
            self._surges.trouble(names),
            self._drops.trouble(summary["dropped"]),
        ]
        return Findings(
            summary,
            charts={"blocked_pairs": worst_pairs(results["demands"])},
            warnings=[warning] if is_cold else [],
            troubles=[trouble for trouble in troubles if trouble],
        )

    def _book(self, now: float, call: int, link: int, units: int) -> None:
        if units:
            if call in self._entries:
                change = units - self._entries[call].get(link, 0)
                self._entries[call][link] = units
            else:
                change, self._entries[call] = units, {link: units}
            if call not in self._open:
                self._closed_s.setdefault(call, now)
            elif self._drops.broken_by:
                self._drops.crossed(call, link)
        elif entries := self._entries.get(call):
            change = -entries.pop(link, 0)
            if not entries:
                del self._entries[call]
                self._closed_s.pop(call, None)
        else:
            return
        self._units[link] = total = self._units[link] + change
        self._unit_seconds[link] += change * (now - self._round_start_s)
        self._reserve(link, total * self._unit_bps)

    def _follow(self, now: float, call: int, demand: int, state: str) -> None:
        if state == "asked":
            self._open[call] = demand, now, False
            return
        if call not in self._open:  # a lost worker's last records
            return
        _, arrived_s, was_carried = self._open.pop(call)
        if state == "carried":
            self._open[call] = demand, arrived_s, True
        elif call in self._entries:
            self._closed_s[call] = now
        if not was_carried:
            self._round["calls_offered"] += 1
            self._round["calls_blocked"] += state == "blocked"
        if state != "carried":
            self._drops.ended(call, state == "dropped")
        if state == "dropped" and now >= self._from_s:
            self.dropped[demand] += 1
        if arrived_s >= self._from_s and not was_carried:
            batch = min(int((arrived_s - self._from_s) / self._batch_s), BATCHES - 1)
            self.offered[batch, demand] += 1
            self._surges.tally.offered += 1
            if state == "blocked":
                self._surges.tally.blocked += 1
                self.blocked[batch, demand] += 1
