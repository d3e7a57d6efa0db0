"""The panels beside the map: a link, a node, or the last step."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...nodes.blueprint import Blueprint
from ...protocol.codec import codec_for
from ...protocol.registry import protocols_of
from ..engine.fault import Fault, FaultKind, Target
from ..engine.probe import MOST_REVISIONS, Entry, Event, Revision
from ..inputs.units import BIT_RATE, TIME
from ..results import text_of
from ..results.decoding import Decoder, in_lines
from ..runtimes.steering import Steering
from ..scenario.faults import on_link, write_fault
from ..wording import and_more, counted, quote
from .readings import LinkLoads, Readings

_Panel = dict[str, object]
"""As `side.js` draws it."""
_SET = ("capacity_bps", "delay_s", "loss")
_BUTTONS = {
    FaultKind.LINK_DOWN: ("Fail", "Both ends see at once that it is down."),
    FaultKind.LINK_CUT: ("Cut", "It falls silent, and its ends must find out by hellos."),
    FaultKind.NODE_CRASH: ("Fail", "It crashes, and forgets everything."),
    FaultKind.NODE_RESTART: ("Repair", "It restarts with no memory."),
}
_CAUSES_SHOWN, _LINES_SHOWN, _LONGEST_LINE = 6, 6, 240
_EVENT_TEXTS = {
    "frame": "It received a frame from {}",
    "up": "{} came up as a neighbour",
    "down": "It lost its neighbour {}",
    "link": "Its link to {} changed",
    "measurement": "It measured its links",
    "timer": "It woke for something other than routing, such as a hello",
    "crash": "It crashed",
}


class RouteText:
    """A routing table's rows in words."""

    def __init__(self, blueprint: Blueprint) -> None:
        self._network = network = blueprint.network
        self.routing = type(protocols_of(blueprint.view_of(0, network))[0])
        self.cost_title, self._cost_unit = self.routing.route_cost_name

    def neighbour(self, link: int) -> str:
        network = self._network
        name = f" ({network.link_names[link]})" if network.is_parallel[link] else ""
        return f"{network.names[network.head[link]]}{name}"

    def next_hops(self, node: int, shares: Sequence[float]) -> str:
        """The shares are by port."""
        used = [
            (s, link) for s, link in zip(shares, self._network.links_of(node), strict=True) if s
        ]
        if len(used) == 1:
            return self.neighbour(used[0][1])
        hops = (f"{self.neighbour(link)} ({_percent(share)})" for share, link in sorted(used)[::-1])
        return ", ".join(hops) or "no route"

    def cost(self, cost: float) -> str:
        """Nothing if it is not known."""
        if not math.isfinite(cost):
            return "" if math.isnan(cost) else "∞"
        return TIME.show(cost) if self._cost_unit == "s" else f"{cost:.6g}"


def _percent(share: float) -> str:
    return f"{round(100 * share, 1):g}%" if 0.001 <= share <= 0.999 else text_of.share(share, 1)


class Panels:
    """Of a link or a node that is clicked, with the faults that it offers."""

    def __init__(self, readings: Readings, route_text: RouteText) -> None:
        self._readings, self._route_text = readings, route_text
        self._network, self._conditions = readings.blueprint.network, readings.observers.conditions

    def of_link(self, link: int, loads: LinkLoads) -> _Panel:
        network, conditions = self._network, self._conditions
        ways = [way for way in (link, int(network.reverse[link])) if network.capacity_bps[way] > 0]
        subject, names = on_link(network, link), network.names
        heads = [f"To {names[network.head[way]]}" for way in ways]
        columns = [self._settings(way) | self._cells(way, loads) for way in ways]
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
                self._action(subject, FaultKind.LINK_DOWN, not is_down),
                self._action(subject, FaultKind.LINK_CUT, not is_down),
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
        runs, backlog = bool(self._conditions.running[node]), self._readings.backlog(node)
        state = "Running"
        if backlog is not None:
            state += f", with {counted(backlog, 'packet')} waiting to enter"
        links = [link for link in network.links_of(node) if network.capacity_bps[link] > 0]
        cells = [self._cells(link, loads) for link in links]
        rows = [
            [self._route_text.neighbour(k), *r.values()] for k, r in zip(links, cells, strict=True)
        ]
        tables = [[["Link to", *cells[0]], *rows], self._table(node)] if runs and rows else []
        return {
            "title": network.names[node],
            "state": state if runs else "Crashed",
            "actions": [
                self._action(subject, FaultKind.NODE_CRASH, runs),
                self._action(subject, FaultKind.NODE_RESTART, not runs),
            ],
            "tables": tables,
        }

    def _table(self, node: int) -> list[list[str]]:
        readings, route_text, blueprint = self._readings, self._route_text, self._readings.blueprint
        costs, links = readings.route_costs[node], self._network.links_of(node)
        addresses = np.arange(len(blueprint.destinations))
        has_costs = not np.isnan(costs).all()
        rows = [["Destination", "Next hops", route_text.cost_title]]
        table = readings.observers.tables.towards(
            addresses, slice(links.start, links.stop)
        ).tolist()
        for address, (sink, shares) in enumerate(zip(blueprint.destinations, table, strict=True)):
            if sink != node:
                cost = route_text.cost(readings.cost_of(node, address))
                rows.append([self._network.names[sink], route_text.next_hops(node, shares), cost])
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
            "Loss": text_of.share(conditions.loss[link], 1),
        }

    def _cells(self, link: int, loads: LinkLoads) -> dict[str, str]:
        readings, passes = self._readings, self._conditions.passes()[link]
        load = f"{loads.carried[link]:.0%}"
        if loads.is_overloaded[link]:
            load = f"{loads.offered[link]:.0%} offered"
        cells = {"Load": load if passes else "down"}
        if readings.backlog(0) is not None:  # a slotted link has no queue, and nothing measures it
            return cells
        if readings.observers.families:
            cells["Reserved"] = f"{loads.reserved[link]:.0%}"
        marginal_s = readings.marginal_delay_s[link] + self._conditions.delay_s[link]
        return cells | {
            "Queue": f"{readings.queued[link]:,}",
            "Marginal delay": TIME.show(marginal_s if passes else math.nan),
        }

    def _action(self, subject: Target, kind: FaultKind, applies: bool) -> list[object]:
        """With no faults, if it does not apply now."""
        return [*_BUTTONS[kind], [self._written(subject.hit_by(kind))] if applies else []]

    def _written(self, fault: Fault) -> dict[str, object]:
        return {k: v for k, v in write_fault(fault, self._network.names).items() if k != "at"}


class _Cause(NamedTuple):
    when: str
    what: str
    lines: Sequence[str] = ()
    link: int | None = None
    """The one that a message came in by."""


class StepPanel:
    """What a step found: each table's change, and the messages and events that led to it."""

    def __init__(self, blueprint: Blueprint, route_text: RouteText) -> None:
        self._network, self._route_text, self._decoder = (
            blueprint.network,
            route_text,
            Decoder(blueprint),
        )
        self._decode = codec_for(route_text.routing.messages).decode
        self._last: tuple[list[Revision], _Panel] | None = None

    def last_step(self, steering: Steering) -> _Panel | None:
        """None once the run has gone on."""
        revisions, span_s = steering.revisions, steering.stepped_s
        if span_s is None:
            return None
        if self._last is None or self._last[0] is not revisions:
            shown = sorted(revisions, key=lambda each: (each.time_s, each.node))[:MOST_REVISIONS]
            note = f"And {counted(steering.revision_count - len(shown), 'more change')}."
            if not shown:
                note = f"Nothing changed in {TIME.show(span_s[1] - span_s[0])}."
            elif steering.revision_count == len(shown):
                note = ""
            self._last = revisions, {"changes": list(map(self._change, shown)), "note": note}
        return self._last[1]

    def _change(self, revision: Revision) -> _Panel:
        node = revision.node
        names = [self._decoder.destinations[entry.address] for entry in revision.entries]
        rows = [["To", "Was", "Is now"]]
        for name, entry in zip(names, revision.entries, strict=True):
            rows.append([name, self._route(node, entry, 0), self._route(node, entry, 1)])
        causes: list[_Cause] = []
        has_later_event = False
        for event in reversed(revision.causes):
            # A timer counts only if the node received nothing more between it and the change.
            has_later_event |= event.kind != "timer"
            if event.kind == "timer" and has_later_event and event.time_s < revision.time_s:
                continue
            if len(causes) <= _CAUSES_SHOWN and (cause := self._cause(node, event, names)):
                causes.insert(0, cause)
            if (event.kind, event.time_s) == ("down", revision.time_s):  # cause enough
                break
        others = revision.entry_count - len(names)
        return {
            "node": node,
            "title": f"{self._network.names[node]}, at {_moment(revision.time_s)}",
            "rows": rows,
            "note": f"And {counted(others, 'more destination')}." if others else "",
            "causes": [cause._asdict() for cause in causes[-_CAUSES_SHOWN:]],
            "has_earlier": len(causes) > _CAUSES_SHOWN,
        }

    def _route(self, node: int, entry: Entry, when: int) -> str:
        hops = self._route_text.next_hops(node, entry.shares[when])
        cost = self._route_text.cost(entry.costs[when]) if np.any(entry.shares[when]) else ""
        return f"{hops}; {self._route_text.cost_title.lower()} {cost}" if cost else hops

    def _cause(self, node: int, event: Event, destinations: list[str]) -> _Cause | None:
        """None for a message that is only about other destinations."""
        link = self._network.links_of(node)[event.port] if event.port >= 0 else None
        neighbour = "" if link is None else self._route_text.neighbour(link)
        when = _moment(event.time_s)
        if event.timer:
            meanings = self._route_text.routing.timer_meanings
            what = meanings.get(event.timer, f"Its timer {quote(event.timer)} ran out")
            return _Cause(when, what)
        if event.kind != "message":
            return _Cause(when, _EVENT_TEXTS[event.kind].format(neighbour))
        message = self._decode(event.frame)[-1]
        parts = [part for name in destinations if (part := self._decoder.about(message, name))]
        if not parts:
            parts = [self._decoder.fields(message)]
            if self._decoder.names_destinations(parts[0]):
                return None
        lines = dict.fromkeys(line for part in parts for line in in_lines(part))
        shown = [_shortened(text) for text in lines if text]
        if len(shown) > _LINES_SHOWN:
            shown[_LINES_SHOWN:] = [and_more(len(shown) - _LINES_SHOWN, "")]
        return _Cause(when, f"{type(message).__name__} from {neighbour}", shown, link)


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_LINE else f"{text[:_LONGEST_LINE]}…"


def _moment(time_s: float) -> str:
    return f"{time_s:.6f} s"
