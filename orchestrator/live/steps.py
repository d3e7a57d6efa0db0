"""What a step found: each table's change, and the messages and events that led to it."""

from typing import Any

import numpy as np

from ...nodes.blueprint import Blueprint
from ...protocol.codec import codec_for
from ..engine.probe import MOST_REVISIONS, Entry, Event, Revision
from ..inputs.units import TIME
from ..results.decoding import Decoder, in_lines
from ..runtimes.steering import Steering
from ..wording import counted, quote
from .wording import Wording

_CAUSES_SHOWN, _LINES_SHOWN, _LONGEST_LINE = 6, 6, 240
_EVENT_TEXTS = {
    "up": "{} came up as a neighbour",
    "down": "It lost its neighbour {}",
    "link": "Its link to {} changed",
    "measurement": "It measured its links",
    "timer": "It woke for something other than routing, such as a hello",
    "crash": "It crashed",
}


class Narrator:
    def __init__(self, blueprint: Blueprint, wording: Wording) -> None:
        self._network, self._wording, self._decoder = blueprint.network, wording, Decoder(blueprint)
        self._decode = codec_for(wording.routing.messages).decode
        self._last: tuple[list[Revision], dict[str, Any]] | None = None

    def last_step(self, steering: Steering) -> dict[str, Any] | None:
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

    def _change(self, revision: Revision) -> dict[str, Any]:
        node = revision.node
        names = [self._decoder.destinations[entry.address] for entry in revision.entries]
        rows = [["To", "Was", "Is now"]]
        for name, entry in zip(names, revision.entries, strict=True):
            rows.append([name, self._route(node, entry, 0), self._route(node, entry, 1)])
        causes: list[dict[str, Any]] = []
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
            "causes": causes[-_CAUSES_SHOWN:],
            "has_earlier": len(causes) > _CAUSES_SHOWN,
        }

    def _route(self, node: int, entry: Entry, when: int) -> str:
        hops = self._wording.next_hops(node, entry.shares[when])
        cost = self._wording.cost(entry.costs[when]) if np.any(entry.shares[when]) else ""
        return f"{hops}; {self._wording.cost_title.lower()} {cost}" if cost else hops

    def _cause(self, node: int, event: Event, destinations: list[str]) -> dict[str, Any] | None:
        """None for a message that is only about other destinations."""
        link = self._network.links_of(node)[event.port] if event.port >= 0 else None
        neighbour = "" if link is None else self._wording.neighbour(link)
        cause: dict[str, Any] = {"when": _moment(event.time_s), "lines": [], "link": None}
        if event.timer:
            meanings = self._wording.routing.timer_meanings
            what = meanings.get(event.timer, f"Its timer {quote(event.timer)} ran out")
            return cause | {"what": what}
        if event.kind != "message":
            return cause | {"what": _EVENT_TEXTS[event.kind].format(neighbour)}
        message = self._decode(event.frame)[-1]
        parts = [part for name in destinations if (part := self._decoder.about(message, name))]
        if not parts:
            parts = [self._decoder.fields(message)]
            if self._decoder.names_destinations(parts[0]):
                return None
        lines = dict.fromkeys(line for part in parts for line in in_lines(part))
        shown = [_shortened(text) for text in lines if text]
        if len(shown) > _LINES_SHOWN:
            shown[_LINES_SHOWN:] = [f"and {len(shown) - _LINES_SHOWN:,} more"]
        what = f"{type(message).__name__} from {neighbour}"
        return cause | {"what": what, "lines": shown, "link": link}


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_LINE else f"{text[:_LONGEST_LINE]}…"


def _moment(time_s: float) -> str:
    return f"{time_s:.6f} s"
