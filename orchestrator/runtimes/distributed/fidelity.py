"""How well the workers kept time, from their latest reports."""

from ....nodes.sample import Sample
from ...results.summary import Fidelity
from .merging import Merger
from .messages import Plan

TOLERATED_LAG_S = 1.0


def describe(plan: Plan, merger: Merger) -> Fidelity:
    kept = [report.timekeeping for report in merger.reports]
    run_s, is_exact = max(each.run_s for each in kept), plan.clock == "exact"
    reached = max(merger.now, 0.0) / run_s if run_s else 0.0
    waiting = sum(each.waited_s for each in kept) / (sum(each.run_s for each in kept) or 1)
    return {
        "max_lag_s": max(each.max_lag_s for each in kept),
        "speed": plan.speed or float(f"{reached:.3g}"),
        "allowance_s": plan.allowance_s,
        "clock": plan.clock,
        "windows": max(each.windows for each in kept) if is_exact else None,
        "waiting_share": min(waiting, 1.0) if is_exact else None,
        "processor_s": sum(each.processor_s for each in kept) if is_exact else None,
    }


def warnings(plan: Plan, merger: Merger, latest: Sample) -> list[str]:
    found, lag_s, late = [], describe(plan, merger)["max_lag_s"] or 0.0, latest.packets.late
    if plan.clock == "wall" and (lag_s > TOLERATED_LAG_S or late):
        found.append(
            f"The machine was overloaded: the run fell {lag_s:.1f} s behind the wall "
            f"clock at speed {plan.speed:g}, with {late:,} packets late. Control messages "
            "were held up, so reroute times are too long. Lower --speed or --workers."
        )
    for worker in merger.live:
        for peer in set(merger.reports[worker].silent_peers) & set(merger.live):
            pair = " and ".join(map(str, sorted((worker, peer))))
            found.append(f"The connection between workers {pair} broke, cutting their links.")
    return found


def failures(plan: Plan, merger: Merger, latest: Sample) -> list[str]:
    """The exact clock's own check of its promise."""
    late = latest.packets.late + sum(report.late_frames for report in merger.reports)
    if plan.clock == "exact" and late:
        return [f"The exact clock let {late:,} packets or messages arrive after their time."]
    return []
