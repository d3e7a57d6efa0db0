"""The pairs that have traffic, and no path."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....estimator.jit.compiled import Bools, Ints
from ....nodes.blueprint import Blueprint, Network
from ....protocol.config import FamilyConfig
from ...engine.conditions import Conditions
from ...scenario.models import has_path, reach_of

_EXAMPLES = 3


@dataclass(frozen=True)
class Cutoff:
    """As one fault left the network."""

    pairs: int
    packet_pairs: int
    """Those among them that send packets."""
    examples: list[tuple[int, int]]
    """The first few of these."""
    silenced_pps: float
    """What crashed nodes would have sent."""


class Cutoffs:
    def __init__(self, blueprint: Blueprint, packet_config: Sequence[FamilyConfig]) -> None:
        """`packet_config` are those of families that take the packets' place."""
        self._blueprint, self._packet_config = blueprint, packet_config
        self.after: list[Cutoff] = []
        """For each fault so far."""
        self.since_s: dict[tuple[int, int], float] = {}
        """When each of the latest examples lost its path."""
        self._cut, self._cut_s = np.zeros(0, np.int64), np.zeros(0)

    @property
    def are_packets_cut_off(self) -> bool:
        return bool(self.after and self.after[-1].packet_pairs)

    def fault_happened(self, now: float, conditions: Conditions) -> None:
        traffic, network = self._blueprint.traffic, conditions.network()
        sends = conditions.rate_pps > 0
        ends = [(traffic.source[sends], traffic.sink[sends])]
        count = None
        if not traffic.is_listed:
            count, examples = _spread_without_path(network, traffic.source[sends], traffic.pull > 0)
            earlier = self._cut[np.argsort(self._cut_s, kind="stable")[: len(network.names)]]
            ends = [examples, np.divmod(earlier, len(network.names))]
        ends += [config.pairs(now) for config in self._packet_config]
        ends += [self._blueprint.hosts.pairs()] if self._blueprint.hosts else []
        cut = _without_path(network, *np.concatenate(ends, axis=1))
        others = (_without_path(network, *config.pairs(now)) for config in self._blueprint.config)
        cut_s = np.full(len(cut), now)
        cut_s[np.isin(cut, self._cut)] = self._cut_s[np.isin(self._cut, cut)]
        self._cut, self._cut_s = cut, cut_s
        oldest = np.argsort(cut_s, kind="stable")[:_EXAMPLES]
        named = [divmod(code, len(network.names)) for code in cut[oldest].tolist()]
        self.since_s = dict(zip(named, cut_s[oldest].tolist(), strict=True))
        pairs = len(np.unique(np.concatenate([cut, *others]))) if count is None else count
        silenced_pps = float((conditions.rate_pps - conditions.offered_pps()).sum())
        self.after.append(Cutoff(pairs, len(cut) if count is None else count, named, silenced_pps))


def _spread_without_path(
    network: Network, source: Ints, is_sink: Bools
) -> tuple[int, tuple[Ints, Ints]]:
    """Of the pairs from these sources to all sinks: how many, and one for each source."""
    part, reaches = reach_of(network)
    sinks = np.flatnonzero(is_sink)
    parts, first, sizes = np.unique(part[sinks], return_index=True, return_counts=True)
    is_cut = ~reaches[parts]
    counts, example = sizes @ is_cut, sinks[first][is_cut.argmax(axis=0)]
    source = source[counts[part[source]] > 0]
    return int(counts[part[source]].sum()), (source, example[part[source]])


def _without_path(network: Network, source: Ints, sink: Ints) -> Ints:
    """Each such pair once, as one number, in order."""
    if not len(source):
        return source
    return np.unique((source * len(network.names) + sink)[~has_path(network, source, sink)])
