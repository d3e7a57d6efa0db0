"""Cassandras, Abidi and Towsley: Examples 4 to 6, on a six-node network whose drawing is lost."""

import itertools
import random

import numpy as np

from ...protocol.registry import BASELINE_PROTOCOL
from ..api import Result, Source, load, run
from ..inputs.document import RawMapping
from ..scenario.loading import open_document
from .exhibit import Exhibit, Row, rebuilt
from .marginal_delays import NEAR, delay_chart, route, scatter, settled

_IN_MILLISECONDS = 1e6
"""Turns a step for times in milliseconds into one for seconds."""
_NETWORK = "The network's drawing is lost, and the step's units are a guess."
_FLOWS = "The network's drawing and 13 of the 19 flows are lost, and the step's units are a guess."
_ROUND_S_PER_PACKET = 56 / 10_000
_CONTENT, _FEW_ROUNDS = 0.10, 10
"""The paper is content with 5 to 10% above the optimum, "within a few iterations"."""
_STAGES = {
    "The start": (0, 83),
    "Link 1-3 slows": (83, 120),
    "Link 1-3 fails": (120, 155),
    "Link 1-3 is repaired": (155, 190),
}


def _fewest_hops(source: Source) -> dict[str, dict[str, dict[str, float]]]:
    """A poor start, which takes no heed of the slow links."""
    keys = {"routing.period": "1s", "routing.rounds": 1, "faults": []}
    return run(load(source, overrides={"routing.protocol": BASELINE_PROTOCOL} | keys)).tables


def _adapting(result: Result, first: int, end: int) -> tuple[str, bool | None]:
    """What became of the delay in a stretch of rounds, and whether it soon came near the best."""
    delays_ms, gaps = 1000 * result.rounds["mean_delay_s"], result.rounds["gap"]
    near = np.flatnonzero(gaps[first:end] <= _CONTENT)
    found = f"{delays_ms[first]:.0f} ms, then {delays_ms[end - 1]:.0f} ms; "
    if not len(near):
        return found + f"{gaps[end - 1]:.0%} above the optimum after {end - first} rounds", False
    if near[0] == 0:
        return found + "near the optimum at once, with nothing to adapt to", None
    return found + f"near the optimum in round {near[0] + 1}", bool(near[0] < _FEW_ROUNDS)


def example_4(quick: bool) -> list[Exhibit]:
    step, start = 0.3e-5 * _IN_MILLISECONDS, _fewest_hops("backup-link")
    fixed, smoothed = (
        route("backup-link", step, 250, 190, initial=start, unused_links=cost)
        for cost in ("zero", "memory")
    )
    ours = run(load("backup-link", overrides={"routing.initial": start}))
    runs = {"Unused links cost nothing": fixed, "Their cost is remembered": smoothed}
    gaps = [result.rounds["gap"][40:82] for result in runs.values()]
    strays, still_strays = (np.ptp(each) > NEAR for each in gaps)
    verdicts = {"Keeps straying": strays, "Stops straying": not still_strays if strays else None}
    rows = []
    for name, each, (printed, agrees) in zip(runs, gaps, verdicts.items(), strict=True):
        found = f"{each.min():.1%} to {each.max():.1%} above the optimum"
        rows.append(rebuilt(f"{name}, rounds 41 to 82", printed, found, _NETWORK, agrees))
    for stage, stretch in _STAGES.items():
        found, soon = _adapting(fixed, *stretch)
        rows.append(rebuilt(f"{stage}: the fixed step", "Adapts quickly", found, _NETWORK, soon))
        found = _adapting(ours, *stretch)[0]
        rows.append(rebuilt(f"{stage}: our defaults", "Not given", found, _NETWORK))
    method = (
        "The example “backup-link”, which fits the paper's text. From here on, runs start on the "
        "routes of fewest hops, and steps are read as being for times in milliseconds. This one is "
        "the text's 0.3e-5; Figure 9's caption has a tenth of it. To stray is to range over more "
        "than 5% of the optimum, and to adapt quickly is to come within 10% of it in 10 rounds. "
        "Our defaults choose their own step, and so are no test of the paper."
    )
    aside = "After Figures 9 and 10: changes after rounds 83, 120 and 155."
    chart = delay_chart(runs | {"Our defaults": ours}, aside, "ms")
    return [Exhibit("Example 4: a link slows, fails and is repaired", method, rows, [chart])]


def _nineteen_flows() -> RawMapping:
    """Six flows are printed. The rest share what is left of the printed total."""
    rates = {(1, 3): 1 / 0.06} | dict.fromkeys([(1, 5), (1, 6), (3, 2), (3, 5), (4, 3)], 1 / 0.3)
    others = [pair for pair in itertools.permutations(range(1, 7), 2) if pair not in rates]
    left_pps = 1 / _ROUND_S_PER_PACKET - sum(rates.values())
    rates |= dict.fromkeys(random.Random(1).sample(others, 13), left_pps / 13)
    flows = [
        {"from": a, "to": b, "rate": f"{rate}/s", "arrivals": kind}
        for ((a, b), rate), kind in zip(rates.items(), itertools.cycle(("poisson", "uniform")))
    ]
    scenario = open_document("backup-link", {"packets.flows": flows})[0].data
    return scenario | {"faults": []}


def _judged(subject: str, printed: str, result: Result, agrees: bool | None) -> Row:
    gap = settled(result, "gap")
    found = f"{1000 * settled(result):.1f} ms (sd {1000 * scatter(result):.1f}), "
    found += f"{gap:.1%} above the optimum" if gap < np.inf else "and a link is overloaded at times"
    return rebuilt(subject, printed, found, _FLOWS, agrees)


def examples_5_and_6(quick: bool) -> list[Exhibit]:
    scenario, rounds = _nineteen_flows(), 200 if quick else 400
    start = _fewest_hops(scenario)

    def go(step: float, packets: int, **keys: str) -> Result:
        period_s = packets * _ROUND_S_PER_PACKET
        return route(scenario, step * _IN_MILLISECONDS, period_s, rounds, initial=start, **keys)

    def converges(result: Result) -> bool:
        return settled(result, "gap") <= NEAR

    steps = {f"{step:.0e}": go(step, 10_000) for step in (1e-7, 1e-6, 1e-5, 1e-4)}
    noisy, pa, mm1 = go(1e-7, 500), go(1e-7, 5000), go(1e-7, 5000, estimator="mm1")
    periods = {"500 packets": noisy, "5,000 packets": pa}
    small, large = steps["1e-07"], steps["1e-06"]
    is_noisy = converges(noisy) and scatter(noisy, "gap") > scatter(pa, "gap")
    early = noisy.rounds["gap"][round(50 / (500 * _ROUND_S_PER_PACKET))]
    found = f"{early:.0%} above the optimum" if early < np.inf else "A link is overloaded"
    rows = [
        _judged("Step 1e-07", "Converges, to about 50 ms", small, converges(small)),
        _judged("Step 1e-06", "Unstable", large, not converges(large)),
        *(_judged(f"Step {name}", "Not given", steps[name], None) for name in ("1e-05", "1e-04")),
        _judged("Periods of 500 packets", "Noisy, and near the optimum", noisy, is_noisy),
        rebuilt("The same, after 50 s", "Very near the optimum", found, _FLOWS, early <= _CONTENT),
    ]
    charts = [
        delay_chart(steps, "After Figure 11: the step, with periods of 10,000 packets.", "ms"),
        delay_chart(periods, "After Figure 12: the length of a period, with a step of 1e-7.", "ms"),
    ]
    method = (
        "The 13 lost flows are drawn at random, and bring the total to the printed rate. A run "
        "converges if its last quarter is within 5% of the optimum, and else is unstable."
    )
    is_higher = settled(mm1) > (1 + NEAR) * settled(pa)
    varies = scatter(mm1) > 1.5 * scatter(pa)
    rows_6 = [
        _judged("PA", "A significantly lower delay", pa, is_higher),
        _judged("M/M/1", "Higher, with much variance", mm1, is_higher and varies),
    ]
    method_6 = (
        "Example 5 with a step of 1e-7 and periods of 5,000 packets, on the same arrivals. The "
        "delays must differ by 5%, and the standard deviations by half."
    )
    chart = delay_chart({"PA": pa, "M/M/1": mm1}, "After Figure 13.", "ms")
    return [
        Exhibit("Example 5: nineteen flows", method, rows, charts),
        Exhibit("Example 6: PA against the M/M/1 formula", method_6, rows_6, [chart]),
    ]
