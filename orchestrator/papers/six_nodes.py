"""Cassandras, Abidi and Towsley: Examples 4 to 6, on a six-node network whose drawing is lost."""

import itertools
import random
from typing import Any

import numpy as np

from ..api import run
from ..scenario.loading import open_document
from .exhibit import Exhibit, rebuilt
from .marginal_delays import delay_chart, gap_text, route, settled

_IN_MILLISECONDS = 1e6
"""Turns a step for times in milliseconds into one for seconds."""
_NETWORK = "The network's drawing is lost."
_FLOWS = "The network's drawing and 13 of the 19 flows are lost."
_ROUND_S_PER_PACKET = 56 / 10_000


def example_4(quick: bool) -> list[Exhibit]:
    step = 0.3e-5 * _IN_MILLISECONDS
    runs = {
        "Unused links cost nothing": route("backup-link", step, 250, 190),
        "Their cost is remembered": route("backup-link", step, 250, 190, unused_links="memory"),
    }
    rows = []
    for (name, result), printed in zip(runs.items(), ("Keeps straying", "Smooth"), strict=True):
        gaps = result.rounds["gap"][40:82]
        found = f"{gaps.min():.1%} to {gaps.max():.1%} above the optimum"
        rows.append(rebuilt(f"{name}, rounds 41 to 82", printed, found, _NETWORK))
    runs["Our defaults"] = run("backup-link")
    for event, first, last in (("slows", 83, 118), ("fails", 120, 153), ("is repaired", 155, 189)):
        for name in ("Unused links cost nothing", "Our defaults"):
            rounds = runs[name].rounds
            found = "{:.0f} ms, then {:.0f} ms".format(
                *1000 * rounds["mean_delay_s"][[first, last]]
            )
            found += f" ({rounds['gap'][last]:.1%} above the optimum)"
            subject = f"Link 1-3 {event}: {name.lower()}"
            rows.append(rebuilt(subject, "Adapts quickly", found, _NETWORK))
    method = (
        "The example “backup-link”, which fits the paper's text. From here on, steps are read as "
        "being for times in milliseconds; this one is 0.3e-5, at which the routing adapts slowly. "
        "Our defaults choose their own step."
    )
    chart = delay_chart(runs, "After Figures 9 and 10: changes after rounds 83, 120 and 155.", "ms")
    return [Exhibit("Example 4: a link slows, fails and is repaired", method, rows, [chart])]


def _nineteen_flows() -> dict[str, Any]:
    """Six flows are printed. The rest share what is left of the printed total."""
    rates = {(1, 3): 1 / 0.06} | dict.fromkeys([(1, 5), (1, 6), (3, 2), (3, 5), (4, 3)], 1 / 0.3)
    others = [pair for pair in itertools.permutations(range(1, 7), 2) if pair not in rates]
    left_pps = 1 / _ROUND_S_PER_PACKET - sum(rates.values())
    rates |= dict.fromkeys(random.Random(1).sample(others, 13), left_pps / 13)
    flows = [
        {"from": a, "to": b, "rate": f"{rate}/s", "arrivals": kind}
        for ((a, b), rate), kind in zip(rates.items(), itertools.cycle(("poisson", "uniform")))
    ]
    scenario: dict[str, Any] = open_document("backup-link", {"packets.flows": flows})[0].data
    return scenario | {"faults": []}


def examples_5_and_6(quick: bool) -> list[Exhibit]:
    scenario, rounds = _nineteen_flows(), 100 if quick else 400

    def go(step: float, packets: int, **keys: str) -> Any:
        period_s = packets * _ROUND_S_PER_PACKET
        return route(scenario, step * _IN_MILLISECONDS, period_s, rounds, **keys)

    def describe(result: Any) -> str:
        spread_s = np.std(result.rounds["mean_delay_s"][-rounds // 4 :])
        return f"{1000 * settled(result):.1f} ms (sd {1000 * spread_s:.1f}), {gap_text(result)}"

    steps = {f"{step:.0e}": go(step, 10_000) for step in (1e-7, 1e-6, 1e-5, 1e-4)}
    periods = {f"{n:,} packets": go(1e-7, n) for n in (500, 5000)}
    estimators = {"PA": periods["5,000 packets"], "M/M/1": go(1e-7, 5000, estimator="mm1")}
    printed = "About 50 ms", "Unstable", "Not given", "Not given"
    rows = [
        rebuilt(f"Step {name}", text, describe(result), _FLOWS)
        for (name, result), text in zip(steps.items(), printed, strict=True)
    ]
    noisy = describe(periods["500 packets"])
    rows.append(rebuilt("Periods of 500 packets", "Noisy, and near the optimum", noisy, _FLOWS))
    charts = [
        delay_chart(steps, "After Figure 11: the step, with periods of 10,000 packets.", "ms"),
        delay_chart(periods, "After Figure 12: the length of a period, with a step of 1e-7.", "ms"),
    ]
    method = "The 13 lost flows are drawn at random, and bring the total to the printed rate."
    printed_6 = "The lower delay", "Higher, with much variance"
    rows_6 = [
        rebuilt(name, text, describe(result), _FLOWS)
        for (name, result), text in zip(estimators.items(), printed_6, strict=True)
    ]
    method_6 = "Example 5 with a step of 1e-7 and periods of 5,000 packets, on the same arrivals."
    chart = delay_chart(estimators, "After Figure 13.", "ms")
    return [
        Exhibit("Example 5: nineteen flows", method, rows, charts),
        Exhibit("Example 6: PA against the M/M/1 formula", method_6, rows_6, [chart]),
    ]
