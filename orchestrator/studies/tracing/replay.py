"""Running a scenario again with a tap on its wires."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import NotRequired, TypedDict

from ....nodes.blueprint import Network
from ....nodes.failure import NodeError
from ....protocol.codec import Hello, codec_for
from ....protocol.registry import protocols_of, traits_of
from ...inputs.errors import InputError, suggest
from ...results.decoding import Decoder
from ...results.ending import Ending
from ...results.recorder import Recorder
from ...runtimes.driver import Clock
from ...runtimes.session import Session
from ...scenario.experiment import Experiment
from ...scenario.routing.routers import refuse_routers
from ...wording import quote

_FRAMES_AT_ONCE = 2_000

_Ends = TypedDict("_Ends", {"from": str, "to": str, "link": NotRequired[str]})


class TracedFrame(_Ends):
    time_s: float
    type: str
    sequence: int
    acknowledged: int
    bytes: int
    lost: bool
    fields: dict[str, object]
    """The message's own, which differ with its type."""


@dataclass(frozen=True)
class Filter:
    """Each part that is given must match."""

    nodes: tuple[str, ...] = ()
    types: tuple[str, ...] = ()
    destination: str | None = None
    since_s: float = -math.inf
    until_s: float = math.inf


class Replay(Clock):
    """Virtual time, which stops whenever enough frames have been tapped."""

    def __init__(self, experiment: Experiment) -> None:
        refuse_routers(experiment.blueprint, "trace", "To see their frames, run with --capture.")
        self.blueprint, self._until_s = experiment.blueprint, math.inf
        super().__init__(Session(experiment, Recorder(experiment)), stack := ExitStack())
        self.close = stack.close

    def reach(self, until_s: float) -> bool:
        tapped = self.partition.wires.tapped

        def is_full() -> bool:
            return tapped is not None and len(tapped) > _FRAMES_AT_ONCE

        return self.partition.run_until(min(until_s, self._until_s), is_full) >= until_s

    def frames(self, until_s: float) -> Iterator[tuple[float, int, bytes, bool]]:
        self._until_s = min(math.nextafter(until_s, math.inf), self.agenda.end_s)
        tapped = self.partition.wires.tapped = []
        while self.partition.scheduler.now < self._until_s:
            try:
                self.follow_agenda()
            except NodeError:  # what led up to it is the most wanted of all
                yield from tapped
                raise
            yield from tapped
            tapped.clear()

    def digest(self) -> str:
        """That of the whole run, whose rest is played for it."""
        self.partition.wires.tapped, self._until_s = None, math.inf
        self.follow_agenda()
        self.conclude(ending := Ending("virtual"))
        return str(self.session.recorder.finish(ending).summary["digest"])


def trace(
    replay: Replay, wanted: Filter, note: Callable[[str], None] = lambda _: None
) -> Iterator[TracedFrame]:
    """Each frame as it is sent. None is kept, so the run may be of any length."""
    blueprint, network = replay.blueprint, replay.blueprint.network
    kinds = tuple(
        k for protocol in protocols_of(blueprint.view_of(0, network)) for k in protocol.messages
    )
    types = {name.lower(): name for name in (Hello.__name__, *(kind.__name__ for kind in kinds))}
    codec, decoder = codec_for(kinds), Decoder(blueprint)
    chosen = [types.get(name.lower(), name) for name in wanted.types]
    _check_known("--node", wanted.nodes, network.names)
    if wanted.destination is not None:
        known = list(dict.fromkeys([*network.names, *decoder.destinations]))
        _check_known("--destination", [wanted.destination], known)
    _check_known("--type", chosen, list(types.values()))
    ends = [_ends_of(network, link) for link in range(len(network.tail))]
    is_shown = [not wanted.nodes or {end["from"], end["to"]} & set(wanted.nodes) for end in ends]
    is_by_origin = (
        wanted.destination is not None and traits_of(blueprint.settings.protocol).is_by_origin
    )
    if is_by_origin:
        note(
            f"Only the adverts that {quote(wanted.destination)} made are shown. Any node's advert "
            "may change the way there: leave out --destination to see them all."
        )
    noted: set[str] = set()
    is_empty = True
    for time_s, link, frame, lost in replay.frames(wanted.until_s):
        if time_s < wanted.since_s or not is_shown[link]:
            continue
        _, _, sequence, acknowledged, message = codec.decode(frame)
        if chosen and type(message).__name__ not in chosen:
            continue
        fields: dict[str, object] | None
        if wanted.destination is None:
            fields = decoder.fields(message)
        elif (fields := decoder.about(message, wanted.destination)) is None:
            continue
        for field in sorted(decoder.taken_as_by_address - noted):
            noted.add(field)
            note(f"{field} is taken to be by address, since it fits the run's addresses.")
        is_empty = False
        yield {
            "time_s": time_s,
            **ends[link],
            "type": type(message).__name__,
            "sequence": sequence,
            "acknowledged": acknowledged,
            "bytes": len(frame),
            "lost": lost,
            "fields": fields,
        }
    if is_empty and wanted.destination is not None and not is_by_origin:
        note(
            f"No message was seen to concern {quote(wanted.destination)}. A plug-in's message does "
            "so by a field called address or addresses, or one with an item for each address."
        )


def _check_known(option: str, given: Sequence[str], known: list[str]) -> None:
    for name in given:
        if name not in known:
            raise InputError(f"this run has no {quote(name)}", suggest(name, known), option)


def _ends_of(network: Network, link: int) -> _Ends:
    ends: _Ends = {
        "from": network.names[network.tail[link]],
        "to": network.names[network.head[link]],
    }
    if name := network.link_names[link]:
        ends["link"] = name
    return ends
