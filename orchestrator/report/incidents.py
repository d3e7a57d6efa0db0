"""Faults as people meet them: those of one instant are one, and share what they cost."""

import math
from collections.abc import Iterable
from typing import Any

from ..results import words
from ..results.instants import is_same_instant
from ..results.key_figures import slowest_reroute_s


def incidents(faults: list[dict[str, Any]], counts: Iterable[str]) -> list[dict[str, Any]]:
    """Rows like the faults', with `what` in words, and `harm` to rank them by. `counts` are the
    fields that add up; results of version 1 have none."""
    totals = {key: sum(fault.get(key, 0) for fault in faults) for key in counts}
    rows = []
    for own in _by_instant(faults):
        row = own[-1] | {key: sum(f[key] for f in own) for key in totals if key in own[-1]}
        row["kind"] = " + ".join(dict.fromkeys(fault["kind"] for fault in words.harmful_first(own)))
        row["reroute_s"] = slowest_reroute_s(own)
        # Packets, calls and channels have no common unit, so its shares of their totals are added.
        row["harm"] = (
            sum(row.get(key, 0) / total for key, total in totals.items() if total),
            row.get("cut_off_pairs", 0),
            math.inf if row["reroute_s"] is None else row["reroute_s"],
        )
        rows.append(row | {"what": words.faults(own)})
    return rows


def _by_instant(faults: list[dict[str, Any]]) -> list[list[dict[str, Any]]]:
    groups: list[list[dict[str, Any]]] = []
    for fault in faults:
        if not (groups and is_same_instant(groups[-1][0]["time_s"], fault["time_s"])):
            groups.append([])
        groups[-1].append(fault)
    return groups
