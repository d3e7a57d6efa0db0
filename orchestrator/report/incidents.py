"""Faults as people meet them: those of one instant are one, and share what they cost."""

import math
from collections.abc import Iterable, Sequence

from ..results import words
from ..results.instants import is_same_instant
from ..results.key_figures import slowest_reroute_s
from ..results.summary import FaultRow, family_field, with_family_fields


class Incident(FaultRow):
    what: str
    harm: tuple[float, int, float]
    """To rank them by."""


def incidents(faults: Sequence[FaultRow], counts: Iterable[str]) -> list[Incident]:
    """`counts` are the fields that add up. The first release saved none."""
    totals = _sums(faults, counts)
    rows: list[Incident] = []
    for own in _by_instant(faults):
        last, sums, reroute_s = own[-1], _sums(own, totals), slowest_reroute_s(own)
        kinds = dict.fromkeys(fault["kind"] for fault in words.harmful_first(own))
        # Packets, calls and channels have no common unit, so its shares of their totals are added.
        share = sum(count / totals[key] for key, count in sums.items() if count)
        slowness_s = math.inf if reroute_s is None else reroute_s
        rows.append(
            {
                **with_family_fields(last, sums),
                "kind": " + ".join(kinds),
                "reroute_s": reroute_s,
                "what": words.faults(own),
                "harm": (share, last.get("cut_off_pairs", 0), slowness_s),
            }
        )
    return rows


def _sums(faults: Sequence[FaultRow], keys: Iterable[str]) -> dict[str, int]:
    saved = (key for key in keys if all(key in fault for fault in faults))
    return {key: sum(family_field(fault, key) for fault in faults) for key in saved}


def _by_instant(faults: Sequence[FaultRow]) -> list[list[FaultRow]]:
    groups: list[list[FaultRow]] = []
    for fault in faults:
        if not (groups and is_same_instant(groups[-1][0]["time_s"], fault["time_s"])):
            groups.append([])
        groups[-1].append(fault)
    return groups
