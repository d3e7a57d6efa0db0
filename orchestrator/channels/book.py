"""An observer's own account of what the nodes have reserved, to check their ledgers against."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ...estimator.compiled import Floats
from ...nodes.blueprint import Blueprint
from ...protocol.channels.admission import rate_bps
from ...protocol.channels.state import Confirm, Freed, Label, Outcome, Refusal, Reserved
from ...protocol.codec import Message


@dataclass
class Story:
    """One channel."""

    state: str = "waiting"
    label: Label | None = None
    refusal: Refusal | None = None
    confirms: list[Confirm] = field(default_factory=list)
    hops: list[Reserved] = field(default_factory=list)
    """Of the last set-up that succeeded."""


class Book:
    def __init__(self, blueprint: Blueprint, capacity_bps: Floats) -> None:
        """`capacity_bps` is followed as it changes."""
        self._blueprint, self._capacity_bps = blueprint, capacity_bps
        self.stories = [Story() for _ in blueprint.demands]
        self._held: dict[Label, dict[int, tuple[int, Reserved]]] = {}
        """By label and node: the link and the reservation."""
        self._ended_s: dict[Label, float] = {}
        self.reserved_bps = 0 * capacity_bps
        self.calls_bps: Callable[[], Floats] | None = None
        """Gives what calls have reserved of the same links."""
        self.peak_share = 0.0
        """The most of any link that was ever reserved."""
        self._now = 0.0

    def noted(self, now: float, node: int, record: Message) -> None:
        self.move_to(now)
        if isinstance(record, Reserved):
            assert self._blueprint.switching is not None
            link = self._blueprint.network.links_between(node, record.towards)[0]
            self._held.setdefault(record.label, {})[node] = link, record
            self.reserved_bps[link] += rate_bps(record, self._blueprint.switching)
        elif isinstance(record, Freed):
            self._free(record.label, node)
        elif isinstance(record, Outcome):
            story = self.stories[record.label.channel]
            if story.label in self._held and (
                story.label != record.label or record.state == "stopped"
            ):
                self._ended_s[story.label] = now
            story.state, story.label, story.refusal = record.state, record.label, record.refusal
            if record.confirm is not None:
                story.confirms.append(record.confirm)
                story.hops = [hop for _, hop in self._held.get(record.label, {}).values()]

    def crashed(self, now: float, node: int) -> None:
        for label in list(self._held):
            self._free(label, node)
        for demand, story in zip(self._blueprint.demands, self.stories, strict=True):
            if demand.source == node and story.label and story.state in ("pending", "up"):
                self.noted(now, node, Outcome(story.label, "down", Refusal("crash", node)))
                self._ended_s[story.label] = now

    def move_to(self, now: float) -> None:
        """Links are judged between instants, once the nodes have answered a change of capacity."""
        if now > self._now and (self._held or self.calls_bps):
            carries = self._capacity_bps > 0
            reserved_bps = self.reserved_bps + (self.calls_bps() if self.calls_bps else 0)
            shares = reserved_bps[carries] / self._capacity_bps[carries]
            self.peak_share = max(self.peak_share, float(shares.max()))
        self._now = max(now, self._now)

    def held(self) -> int:
        return sum(map(len, self._held.values()))

    def leaked(self, since_s: float) -> int:
        """Reservations that no channel has wanted since this time or earlier."""
        return sum(
            len(hops)
            for label, hops in self._held.items()
            if not self._is_wanted(label) and self._ended_s.get(label, self._now) <= since_s
        )

    def used_bps(self) -> Floats:
        """What the cells of the channels that are up take of each link, on average."""
        used_bps, switching = 0 * self._capacity_bps, self._blueprint.switching
        for demand, story in zip(self._blueprint.demands, self.stories, strict=True):
            if switching and story.state == "up" and story.label in self._held:
                cells_ps = demand.contract.burst / demand.contract.interval_s
                if demand.behaviour == "violating":
                    cells_ps = min(hop.chunk / hop.frame_s for hop in story.hops)
                for link, _ in self._held[story.label].values():
                    used_bps[link] += cells_ps * switching.cell_bits
        return used_bps

    def _is_wanted(self, label: Label) -> bool:
        story = self.stories[label.channel]
        return story.label == label and story.state in ("pending", "up")

    def _free(self, label: Label, node: int) -> None:
        if entry := self._held.get(label, {}).pop(node, None):
            assert self._blueprint.switching is not None
            self.reserved_bps[entry[0]] -= rate_bps(entry[1], self._blueprint.switching)
            if not self._held[label]:
                del self._held[label]
                self._ended_s.pop(label, None)
