"""Cassandras, Abidi and Towsley: Figure 1, Examples 1 to 3 on the four-node network, and Examples 4
to 6 on a six-node network whose drawing is lost."""

import functools
import itertools
import random
from collections.abc import Mapping, Sequence

import numpy as np

from ...estimator.jit.compiled import Floats
from ...nodes.plane import Plane
from ...protocol.registry import BASELINE_PROTOCOL
from ..api import Result, Source, load, run
from ..families import registry
from ..inputs.document import RawMapping
from ..report.figures import LOGARITHMIC, Figure
from ..scenario.loading import open_document
from .exhibit import Exhibit, Row, claim, curve, rebuilt

_GAP_S, _PERIOD_PACKETS = 10.0, 10_000
NEAR = 0.05
STARTS = {
    "all by 2": {1: {4: {2: 1}}, 2: {4: {4: 1}}},
    "all by 2 and 3": {1: {4: {2: 1}}, 2: {4: {3: 1}}},
    "all by 3": {1: {4: {3: 1}}, 2: {4: {3: 0.5, 4: 0.5}}},
}
"""Poor routings to node 4. The paper chose its own "arbitrarily", and does not print them."""
_STABLE = (
    "No start that was tried makes it oscillate for good. The step is read in seconds and packets "
    "a second, the units of the paper's section 2, which suit Example 1."
)
_OUR_STEP = "The paper never gives this step."
_EXAMPLE_3 = "The paper does not give this example's packet sizes, or both its step and its period."
_UNPRINTED = {
    "rejection": "The paper does not give the share of packets rejected.",
    "likelihood-ratio": "The paper does not say which form of this estimator it used.",
}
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


def watch_link(method: str, size: object, periods: int) -> tuple[Floats, Floats]:
    """Each period's marginal and mean delay, on a link of 1 kbit/s with a packet every 10 s."""
    scenario = {
        "topology": {"links": [{"a": 0, "b": 1, "capacity": "1kbps", "delay": "0s"}]},
        "packets": {"size": size, "flows": [{"from": 0, "to": 1, "rate": f"{1 / _GAP_S}/s"}]},
        "routing": {"estimator": method},
    }
    plane = Plane(registry.load(scenario, {}).blueprint, [0, 1])
    plane.install(0, np.array([1]), np.ones((1, 1)))
    plane.admit(0, True)
    marginal_s, totals = [], [(0.0, 0)]
    for period in range(1, periods + 1):
        plane.advance(period * _PERIOD_PACKETS * _GAP_S)
        marginal_s.append(plane.measure(0).links["marginal_delay_s"][0])
        totals.append((plane.counts().delay_s, plane.counts().delivered))
    delay_s, delivered = np.diff(totals, axis=0).T
    return np.array(marginal_s), delay_s / delivered


def figure_1(quick: bool) -> list[Exhibit]:
    periods = np.arange(1, 101 if quick else 1001)
    names = {"pa": "PA", "rejection": "Customer rejection", "likelihood-ratio": "Likelihood ratio"}
    rows, curves, spreads = [], [], {}
    for colour, (method, name) in enumerate(names.items()):
        marginal_s, mean_s = watch_link(method, {"exponential": "8000bit"}, len(periods))
        slopes = (mean_s - marginal_s) / _GAP_S  # eq. 10
        spreads[method], error = slopes.std(), slopes.std() / np.sqrt(len(periods))
        found = f"{slopes.mean():.2f} ± {1.96 * error:.2f}"
        holds = abs(slopes.mean() + 16) < 3 * error
        rows.append(claim(f"dR/dτ: {name}", "−16.0", found, holds, "", _UNPRINTED.get(method, "")))
        curves.append(curve(name, periods, np.cumsum(slopes) / periods, colour))
    least = spreads.pop("pa")
    reason = (
        "Ours follows each imagined rejection by itself, so that a tenth of the packets can be "
        "rejected without bias. Nearly all the noise left is that of the path, which PA shares."
    )
    for method, spread in spreads.items():
        found, holds = f"{spread:.1f} against {least:.1f}", spread > 1.1 * least
        subject = f"Standard deviation of a period: {names[method]}"
        known = reason if method == "rejection" else ""
        rows.append(claim(subject, "More than PA's", found, holds, known, _UNPRINTED[method]))
    curves.append(curve("Exact", periods[[0, -1]], [-16, -16], 6, "dot"))
    titles = "Periods so far", "Mean estimate of dR/dτ"
    method = (
        f"An M/M/1 link with τ = 10 and σ = 8, over {len(periods):,} periods of 10,000 packets. "
        "A mean must lie within three standard errors, and a spread exceed PA's by a tenth."
    )
    chart = Figure("", "", curves, *titles, LOGARITHMIC | {"dtick": 1}, {"rangemode": "normal"})
    return [Exhibit("Figure 1: the estimators", method, rows, [chart])]


def route(
    source: Source, step: float | str, period_s: float, rounds: int, **keys: object
) -> Result:
    """Run with a fixed step and, as in the paper, no cost for an unused link."""
    routing = {"step": step, "period": f"{period_s}s", "rounds": rounds, "unused_links": "zero"}
    routing["estimator"] = "pa"
    overrides = {f"routing.{key}": value for key, value in (routing | keys).items()}
    return run(load(source, overrides=overrides | {"warmup": "0s"}))


def settled(result: Result, column: str = "mean_delay_s") -> float:
    """The mean of the last quarter of the rounds. An overloaded round has an infinite gap."""
    values = result.rounds[column][-(len(result.rounds[column]) // 4) :]
    return float(np.nan_to_num(values, nan=np.inf).mean())


def scatter(result: Result, column: str = "mean_delay_s") -> float:
    """The standard deviation over the last quarter of the rounds. That of `gap` is the routing's
    own noise, with none from the few packets that a short period measures."""
    return float(np.nanstd(result.rounds[column][-(len(result.rounds[column]) // 4) :]))


def delay_chart(runs: Mapping[str, Result], aside: str, unit: str = "s") -> Figure:
    """Mean delay by round. A long run is thinned."""
    curves = []
    for colour, (name, result) in enumerate(runs.items()):
        delays = result.rounds["mean_delay_s"] * {"s": 1, "ms": 1000}[unit]
        shown = np.arange(0, len(delays), 1 + len(delays) // 400)
        curves.append(curve(name, shown + 1, delays[shown], colour))
    every = np.concatenate([each["y"] for each in curves])
    y_axis = LOGARITHMIC if np.nanmax(every) > 6 * np.nanmin(every) else {"rangemode": "normal"}
    return Figure("", aside, curves, "Round", f"Mean delay ({unit})", {}, y_axis)


class _Diamond:
    """Runs of one example, from each of the starts."""

    def __init__(self, example: str, gap_s: float, rounds: int, quick: bool) -> None:
        # Two of the examples lengthen link 1-3, to start badly under any protocol.
        self._scenario = open_document(example, {"topology.links.1.delay": "0s"})[0].data
        self._gap_s, self._rounds, self._quick = gap_s, rounds, quick
        self.starts = list(STARTS)[: 2 if quick else None]

    def run(self, step: float, packets: int, start: str = "all by 2") -> Result:
        # The least step needs all its rounds to settle, even in the quick form.
        rounds = 200 if self._quick and step > 1e-5 else self._rounds
        return route(self._scenario, step, packets * self._gap_s, rounds, initial=STARTS[start])

    def from_each(self, step: float, packets: int) -> list[Result]:
        return [self.run(step, packets, start) for start in self.starts]

    @functools.cached_property
    def optimum_s(self) -> float:
        """No formula holds for packets that keep their size, so this is measured too."""
        return settled(route(self._scenario, "auto", 5000 * self._gap_s, self._rounds // 5))

    def outcome(
        self, subject: str, runs: Sequence[Result], converges: bool, guessed: str = ""
    ) -> Row:
        delays_s = [settled(result) for result in runs]
        holds = all((each <= (1 + NEAR) * self.optimum_s) == converges for each in delays_s)
        found = f"{_span(delays_s, '.1f')} s, against {self.optimum_s:.1f} s"
        printed = "Converges" if converges else "Too large"
        return claim(subject, printed, found, holds, "" if converges else _STABLE, guessed)


def _span(values: Sequence[float], form: str) -> str:
    return " to ".join(dict.fromkeys(format(value, form) for value in (min(values), max(values))))


def _shares(runs: Sequence[Result], node: str, hop: str) -> list[float]:
    return [result.tables[node]["4"].get(hop, 0.0) for result in runs]


def _same_ending(runs: Sequence[Result], reason: str = "", guessed: str = "") -> Row:
    apart = max(np.ptp(_shares(runs, node, "3")) for node in "12")
    found = f"Within {apart:.3f} of each other, from {len(runs)} starts"
    printed = "The same, irrespective of the initial routing"
    return claim("Final shares", printed, found, apart < 0.03, reason, guessed)


def _step_and_period_charts(
    figure: int, steps: Mapping[float, list[Result]], packets: int, short: Result
) -> list[Figure]:
    """After this figure and the next. `short` is a run with periods of so many packets."""
    by_step = {f"{step:.0e}": runs[0] for step, runs in steps.items()}
    by_period = {f"{packets} packets": short, "5,000 packets": steps[1e-5][0]}
    on_period = f"After Figure {figure + 1}: the length of a period, with a step of 1e-5."
    return [
        delay_chart(by_step, f"After Figure {figure}: the step, with periods of 5,000 packets."),
        delay_chart(by_period, on_period),
    ]


def example_1(quick: bool) -> list[Exhibit]:
    diamond = _Diamond("diamond", _GAP_S, 600, quick)
    runs = diamond.from_each(1.5e-4, 500)
    delays_s = [settled(result) for result in runs]
    holds = all(abs(delay_s / 26.7 - 1) < 0.03 for delay_s in delays_s)
    row = claim(
        "Mean delay, periods of 500 packets", "26.7 s", _span(delays_s, ".2f") + " s", holds
    )
    method = (
        "The paper does not print its initial routings. Examples 1 to 3 run from each of "
        f"{len(runs)} poor ones, with node 1 sending {', or '.join(diamond.starts)}, and a row "
        "must hold for all. Means are over the last quarter of a run, and must lie within 3%."
    )
    chart = delay_chart(
        {"500 packets": runs[0], "5,000 packets": diamond.run(1.5e-4, 5000)},
        "After Figure 3: the length of a period, with a step of 1.5e-4.",
    )
    return [Exhibit("Example 1: against Jackson's theorem", method, [row], [chart])]


def example_2(quick: bool) -> list[Exhibit]:
    diamond = _Diamond("diamond-mixed", _GAP_S, 1000, quick)
    steps = {step: diamond.from_each(step, 5000) for step in (1e-5, 1e-4, 5e-4)}
    large, short = diamond.run(5e-3, 5000), diamond.from_each(1e-5, 50)
    rows = [diamond.outcome(f"Step {s:.0e}", runs, s < 1e-4) for s, runs in steps.items()]
    rows.append(diamond.outcome("Some large step (ours is 5e-03)", [large], False, _OUR_STEP))
    rows.append(diamond.outcome("Periods of 50 packets", short, True))
    noise = [[scatter(result, "gap") for result in runs] for runs in (short, steps[1e-5])]
    found = "{} against {}".format(*(_span(each, ".3%") for each in noise))
    subject = "Standard deviation of the gap, 50 packets against 5,000"
    rows.append(claim(subject, "Noisier", found, min(noise[0]) > max(noise[1])))
    for node, hop, printed in (("1", "2", 0.5), ("1", "3", 0.5), ("2", "4", 1.0), ("2", "3", 0.0)):
        shares = _shares(steps[1e-5], node, hop)
        holds = all(abs(share - printed) < 0.03 for share in shares)
        subject = f"Final share of link {node}-{hop}"
        rows.append(claim(subject, f"{printed}", _span(shares, ".3f"), holds))
    rows.append(_same_ending(steps[1e-5]))
    charts = _step_and_period_charts(4, steps | {5e-3: [large]}, 50, short[0])
    starts = dict(zip(diamond.starts, steps[1e-5], strict=True))
    charts.append(delay_chart(starts, "The initial routing, with a step of 1e-5."))
    method = (
        "Each measured delay is set against what our automatic step reaches, and converges if it "
        "ends within 5% of that. Shares are those of the step 1e-5, and must lie within 0.03."
    )
    return [Exhibit("Example 2: long and short packets", method, rows, charts)]


def example_3(quick: bool) -> list[Exhibit]:
    diamond = _Diamond("diamond-three-flows", 5.0, 600, quick)
    steps = {step: diamond.from_each(step, 5000) for step in (1e-5, 1e-4)}
    large, short = diamond.run(5e-3, 5000), diamond.from_each(1e-5, 100)
    many = (
        "Two destinations can trade links and leave each link's flow as it was, so many routings "
        "are about as good. The paper says only that Example 2's observations hold here too."
    )
    rows = [
        diamond.outcome("Step 1e-05", steps[1e-5], True, _EXAMPLE_3),
        diamond.outcome("Step 1e-04", steps[1e-4], False, _OUR_STEP),
        diamond.outcome("Some large step (ours is 5e-03)", [large], False, _OUR_STEP),
        diamond.outcome("Periods of 100 packets", short, True, _EXAMPLE_3),
        _same_ending(steps[1e-5], many, _EXAMPLE_3),
    ]
    charts = _step_and_period_charts(6, steps | {5e-3: [large]}, 100, short[0])
    method = "As Example 2. The paper says that the step must be not much more than 1e-5."
    return [Exhibit("Example 3: three flows", method, rows, charts)]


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
