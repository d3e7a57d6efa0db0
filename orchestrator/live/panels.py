"""What the page says of a link or a node that is clicked, and the faults that it offers."""

import math

import numpy as np

from ..engine.fault import Fault, FaultKind, Target
from ..inputs.units import BIT_RATE, TIME
from ..results import words
from ..scenario.faults import on_link, write_fault
from ..wording import counted
from .gauges import Gauges, LinkLoads
from .wording import Wording

_Panel = dict[str, object]
"""As `side.js` draws it."""
_SET = ("capacity_bps", "delay_s", "loss")


class Panels:
    def __init__(self, gauges: Gauges, wording: Wording) -> None:
        self._gauges, self._wording = gauges, wording
        self._network, self._conditions = gauges.blueprint.network, gauges.observers.conditions

    def of_link(self, link: int, loads: LinkLoads) -> _Panel:
        network, conditions = self._network, self._conditions
        ways = [way for way in (link, int(network.reverse[link])) if network.capacity_bps[way] > 0]
        subject, names = on_link(network, link), network.names
        heads = [f"To {names[network.head[way]]}" for way in ways]
        columns = [self._settings(way) | self._readings(way, loads) for way in ways]
        rows = [[key, *(column[key] for column in columns)] for key in columns[0]]
        is_down = not conditions.carrier[link] or conditions.cut[link]
        repairs = [subject.hit_by(FaultKind.LINK_UP)] if is_down else []
        built = {key: float(getattr(network, key)[link]) for key in _SET}
        if changed := {k: v for k, v in built.items() if getattr(conditions, k)[link] != v}:
            repairs.append(subject.hit_by(FaultKind.LINK_SET, 0.0, *map(changed.get, _SET)))
        name = f" ({network.link_names[link]})" if network.link_names[link] else ""
        return {
            "title": f"{names[network.tail[link]]} – {names[network.head[link]]}{name}",  # noqa: RUF001
            "state": self._state(link, bool(changed)),
            "actions": [
                self._action(
                    "Fail",
                    "Both ends see at once that it is down.",
                    subject,
                    FaultKind.LINK_DOWN,
                    not is_down,
                ),
                self._action(
                    "Cut",
                    "It falls silent, and its ends must find out by hellos.",
                    subject,
                    FaultKind.LINK_CUT,
                    not is_down,
                ),
                ["Repair", "Put it back as it was built.", list(map(self._written, repairs))],
            ],
            "degrade": {
                "fault": self._written(subject.hit_by(FaultKind.LINK_SET)),
                "capacity": BIT_RATE.write(float(f"{conditions.capacity_bps[link] / 10:.3g}")),
            },
            "tables": [[["", *heads], *rows]],
        }

    def of_node(self, node: int, loads: LinkLoads) -> _Panel:
        network, subject = self._network, Target((node,))
        runs, backlog = bool(self._conditions.running[node]), self._gauges.backlog(node)
        state = (
            "Running"
            if backlog is None
            else f"Running, with {counted(backlog, 'packet')} waiting to enter"
        )
        links = [link for link in network.links_of(node) if network.capacity_bps[link] > 0]
        readings = [self._readings(link, loads) for link in links]
        rows = [
            [self._wording.neighbour(k), *r.values()] for k, r in zip(links, readings, strict=True)
        ]
        return {
            "title": network.names[node],
            "state": state if runs else "Crashed",
            "actions": [
                self._action(
                    "Fail",
                    "It crashes, and forgets everything.",
                    subject,
                    FaultKind.NODE_CRASH,
                    runs,
                ),
                self._action(
                    "Repair",
                    "It restarts with no memory.",
                    subject,
                    FaultKind.NODE_RESTART,
                    not runs,
                ),
            ],
            "tables": [[["Link to", *readings[0]], *rows], self._table(node)]
            if runs and rows
            else [],
        }

    def _table(self, node: int) -> list[list[str]]:
        gauges, wording, blueprint = self._gauges, self._wording, self._gauges.blueprint
        costs, links = gauges.route_costs[node], self._network.links_of(node)
        addresses = np.arange(len(blueprint.destinations))
        has_costs = not np.isnan(costs).all()
        rows = [["Destination", "Next hops", wording.cost_title]]
        table = gauges.observers.tables.towards(addresses, slice(links.start, links.stop)).tolist()
        for address, (sink, shares) in enumerate(zip(blueprint.destinations, table, strict=True)):
            if sink != node:
                cost = wording.cost(gauges.cost_of(node, address))
                rows.append([self._network.names[sink], wording.next_hops(node, shares), cost])
        return rows if has_costs else [row[:2] for row in rows]

    def _state(self, link: int, is_changed: bool) -> str:
        conditions, ends = self._conditions, [self._network.tail[link], self._network.head[link]]
        for applies, text in (
            (not conditions.carrier[link], "Down"),
            (conditions.cut[link], "Cut"),
            (conditions.severed[link], "Cut by a partition"),
            (not conditions.running[ends].all(), "Idle: a node at its end has crashed"),
            (is_changed, "Up, and not as it was built"),
        ):
            if applies:
                return text
        return "Up"

    def _settings(self, link: int) -> dict[str, str]:
        conditions = self._conditions
        return {
            "Capacity": BIT_RATE.show(conditions.capacity_bps[link]),
            "Propagation": TIME.show(conditions.delay_s[link]),
            "Loss": words.share(conditions.loss[link], 1),
        }

    def _readings(self, link: int, loads: LinkLoads) -> dict[str, str]:
        gauges, passes = self._gauges, self._conditions.passes()[link]
        load = (
            f"{loads.offered[link]:.0%} offered"
            if loads.is_overloaded[link]
            else f"{loads.carried[link]:.0%}"
        )
        readings = {"Load": load if passes else "down"}
        if gauges.backlog(0) is not None:  # a slotted link has no queue, and nothing measures it
            return readings
        if gauges.observers.families:
            readings["Reserved"] = f"{loads.reserved[link]:.0%}"
        marginal_s = gauges.marginal_delay_s[link] + self._conditions.delay_s[link]
        return readings | {
            "Queue": f"{gauges.queued[link]:,}",
            "Marginal delay": TIME.show(marginal_s if passes else math.nan),
        }

    def _action(
        self, label: str, hint: str, subject: Target, kind: FaultKind, applies: bool
    ) -> list[object]:
        """With no faults, if it does not apply now."""
        return [label, hint, [self._written(subject.hit_by(kind))] if applies else []]

    def _written(self, fault: Fault) -> dict[str, object]:
        return {k: v for k, v in write_fault(fault, self._network.names).items() if k != "at"}
