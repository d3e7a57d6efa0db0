"""What each link was offered and what it carried, against the capacity that it had at the time."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....estimator.jit.compiled import Bools, Floats
from ....nodes.blueprint import Blueprint
from ....nodes.plane_interface import step_s
from ....nodes.sample import Sample

_ENOUGH_PACKETS = 500
"""In less than half a period, a link's load may be chance unless it could have sent so many."""
_ODDS = 1000
"""Against chance making any link's load stand out in such a time, at the least."""
_LASTING_PERIODS, _LASTING_PACKETS = 5, 20
"""A backlog that has lasted so long, and grown so large, is an overload however slight."""
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Tally:
    """A sample, and by link the bits since time 0 that the plane does not count."""

    sample: Sample
    capacity_bits: Floats
    held_bits: Floats
    """Reserved, and so in use, though never sent."""

    @property
    def time_s(self) -> float:
        return self.sample.time_s


class Usage(NamedTuple):
    """By link, between two tallies, as shares of the capacity."""

    carried: Floats
    offered: Floats
    """With the packets that found no room, so it may pass 1."""
    reserved: Floats
    """The part of both that is not packets."""


class Overrun(NamedTuple):
    """A link that carried more than it can, which only a fault of the emulator could bring."""

    link: int
    from_s: float
    until_s: float
    load: float


class Peak(NamedTuple):
    """The greatest offered load among the links that could be judged."""

    load: float
    is_whole: bool
    """False if a link that could not be judged may have been busier."""


def usage(start: Tally, end: Tally) -> Usage:
    before, after = start.sample.packets, end.sample.packets
    capacity_bits = end.capacity_bits - start.capacity_bits
    capacity_bits[capacity_bits <= 0] = np.inf
    held_bits = np.maximum(end.held_bits - start.held_bits, 0)
    reserved = (held_bits + after.link_cell_bits - before.link_cell_bits) / capacity_bits
    sent = (after.link_packet_bits - before.link_packet_bits) / capacity_bits
    offered = (after.link_offered_bits - before.link_offered_bits) / capacity_bits
    return Usage(reserved + sent, reserved + offered, reserved)


class Loads:
    def __init__(self, blueprint: Blueprint, warmup_s: float) -> None:
        self._blueprint, self._warmup_s = blueprint, warmup_s
        self._capacity_bps = self._widest_bps = blueprint.network.capacity_bps
        self._changed_s, self._capacity_bits = 0.0, 0 * self._capacity_bps
        nothing = self._capacity_bits
        self.latest = Tally(Sample.nothing(blueprint), nothing, nothing)
        self.overrun: Overrun | None = None
        """The first."""
        self.peak = nothing.copy()
        """Each link's greatest offered load in a period, since the warm-up."""
        self.worst_overload = nothing.copy()
        self.overloaded_from_s, self.overloaded_until_s = nothing + np.inf, nothing.copy()
        self._spell = np.zeros((4, len(nothing)))
        """Since each link last had no backlog: the time, room and excess in packets, and peak."""
        self._usual, self._usual_room = nothing, nothing + 1e-30
        """Each link's offered load, and its room in packets, when last there was time to tell."""

    def capacity_changed(self, now: float, capacity_bps: Floats) -> None:
        self._capacity_bits, self._changed_s = self._capacity_until(now), now
        self._capacity_bps = capacity_bps.copy()
        self._widest_bps = np.maximum(self._widest_bps, capacity_bps)

    def take(self, sample: Sample, held_bits: Floats) -> None:
        start = self.latest
        self.latest = end = Tally(sample, self._capacity_until(sample.time_s), held_bits)
        if self.overrun is None and end.time_s > start.time_s:
            carried = usage(start, end).carried
            if (excess := carried - self._most(start, end)).max() > 0:
                link = int(excess.argmax())
                self.overrun = Overrun(link, start.time_s, end.time_s, float(carried[link]))

    def judge(self, start: Tally) -> Peak | None:
        """Look for peaks and overloads from a tally to the latest, a period or less. None if there
        was no time to judge any link."""
        end, mean_bits = self.latest, self._blueprint.traffic.sizes.mean_bits
        if end.time_s <= start.time_s:
            return None
        room = (end.capacity_bits - start.capacity_bits) / mean_bits
        works, room = room > 0, np.maximum(room, 1e-30)
        offered, most = usage(start, end).offered, self._most(start, end)
        # Random arrivals pass 1 now and then on a link that copes, but not by three deviations.
        chance = 3 * np.sqrt(2 / room)
        if end.time_s - start.time_s >= self._blueprint.settings.period_s / 2:
            counts, self._usual, self._usual_room = works, offered, room
        else:
            is_few = room < _ENOUGH_PACKETS
            counts = works & (~is_few | self._stands_out(offered - (most - 1), room))
            chance += is_few * 4.5 / room  # three deviations of the load's square root
        if not counts.any():
            return None
        unjudged = np.maximum(offered, self._usual)[works & ~counts].max(initial=0)
        offered = offered * counts
        if start.time_s >= self._warmup_s:
            self.peak = np.maximum(self.peak, offered)
        overflowed = end.sample.packets.link_overflows > start.sample.packets.link_overflows
        if (over := offered > most + chance * ~overflowed).any():
            self._note_overload(over, offered, start.time_s)
        return Peak(float(offered.max()), bool(unjudged <= offered.max()))

    def _stands_out(self, offered: Floats, room: Floats) -> Bools:
        """Whether a load is too far above the link's capacity, or its usual load, to be chance.

        Poisson arrivals of exponential sizes bring x packets' worth, where m is expected, with a
        chance below exp(-(√x - √m)²). That is Chernoff's bound, and holds however few they are."""
        root = np.sqrt(np.maximum(offered, 0))
        excess = np.maximum(root - 1, 0) ** 2 * room
        rise = np.maximum(root - np.sqrt(np.maximum(self._usual, 0)), 0) ** 2
        rise /= 1 / room + 1 / self._usual_room
        spread = max(self._blueprint.traffic.sizes.variability, 1)
        return np.asarray(np.maximum(excess, rise) > spread * math.log(_ODDS * len(room)))

    def follow_backlogs(self, start: Tally) -> None:
        """Be told of each round. An overload too slight to show in one adds up over many."""
        end, mean_bits = self.latest, self._blueprint.traffic.sizes.mean_bits
        offered, room = (
            usage(start, end).offered,
            (end.capacity_bits - start.capacity_bits) / mean_bits,
        )
        growth = (offered - self._most(start, end)) * room
        since_s, had_room, excess, peak = self._spell
        is_new = excess <= 0
        since_s[is_new], had_room[is_new], excess[is_new] = start.time_s, 0, 0
        peak[:] = np.maximum(peak * ~is_new, offered)
        had_room += room
        excess += growth
        lasts = end.time_s - since_s >= (_LASTING_PERIODS - 0.5) * self._blueprint.settings.period_s
        is_large = (lasts & (excess >= _LASTING_PACKETS)) | (excess > 3 * np.sqrt(2 * had_room))
        if (over := is_large & (growth > 0)).any():
            self._note_overload(over, peak, since_s[over])

    def _note_overload(self, links: Bools, offered: Floats, from_s: Floats | float) -> None:
        self.worst_overload[links] = np.maximum(self.worst_overload, offered)[links]
        self.overloaded_from_s[links] = np.minimum(self.overloaded_from_s[links], from_s)
        self.overloaded_until_s[links] = self.latest.time_s

    def _capacity_until(self, now: float) -> Floats:
        return self._capacity_bits + self._capacity_bps * (now - self._changed_s)

    def _most(self, start: Tally, end: Tally) -> Floats:
        """The load of a full link, with the slack that `Counts` asks for. The running totals
        round in proportion to their size."""
        slack_bits = 1 + self._widest_bps * ((step_s(self._blueprint) or 0) + 1e-10 * end.time_s)
        capacity_bits = np.maximum(end.capacity_bits - start.capacity_bits, 1e-30)
        return 1 + _ROUNDING + slack_bits / capacity_bits
