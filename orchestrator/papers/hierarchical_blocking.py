"""Liu and Baras: the flat model against the layered one, and the layered one against emulation."""

import itertools
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..api import Source, load, run
from ..api.models import blocking
from ..families import registry
from ..families.calls.answer import Blocking
from ..families.calls.results import CallResults
from ..inputs.document import RawMapping
from ..inputs.units import BIT_RATE
from ..report.figures import Figure
from ..results.summary import family_field
from ..scenario.loading import open_document
from .exhibit import Exhibit, Row, closeness, curve, rebuilt

_LOST = "Most of the network and all of its pairs' rates are lost."
_SMALL = _LOST + " On a small network the cost of calling compiled code for each cluster dominates."
_NOMINAL_RATE = 180
_TIMING_NOISE = 1.1
_PAIRS = "1.1.3-1.3.3 1.1.2-1.2.4 1.1.6-1.3.7 1.1.1-1.2.3 1.2.1-1.2.6 1.3.1-1.3.8 1.3.5-1.3.6"
_TABLES = {
    # By weight: the model's blocking of each pair, and the simulation's.
    5: ((0.00077, 0, 0, 0, 0.00191, 0, 0), (0, 0, 0, 0, 0.00453, 0, 0)),
    10: (
        (0.28784, 0.00470, 0.09745, 0.10185, 0.35567, 0.06322, 0),
        (0.25235, 0.00166, 0.09995, 0.11089, 0.36216, 0.05275, 0),
    ),
    15: (
        (0.54327, 0.05856, 0.29617, 0.23567, 0.53049, 0.26342, 0),
        (0.52136, 0.04963, 0.30721, 0.24354, 0.54061, 0.25285, 0),
    ),
    20: (
        (0.66527, 0.16374, 0.42122, 0.33676, 0.62975, 0.39753, 0),
        (0.66421, 0.16717, 0.43112, 0.34187, 0.62494, 0.39476, 0),
    ),
}


class _Timings(NamedTuple):
    """The flat and the layered model on the same fixed routes."""

    flat_s: float
    layered_s: float
    difference: float
    blocking: float

    @property
    def gain(self) -> float:
        return self.flat_s / self.layered_s

    def __str__(self) -> str:
        return f"{self.flat_s:.2g} s / {self.layered_s:.2g} s, a gain of {self.gain:.2g}"


def _time_both(source: Source, overrides: RawMapping, repeats: int) -> _Timings:
    """Each model's quickest run counts, since its first also lists the routes."""
    models = Blocking(registry.load(source, overrides | {"calls.routing": "hierarchical-fixed"}))
    took_s, found = {"paper": np.inf, "hierarchical": np.inf}, {}
    for method in [*took_s] * repeats:
        started = time.process_time()
        found[method] = models.solve(method)[1].blocking
        took_s[method] = min(time.process_time() - started, took_s[method])
    difference = float(np.abs(found["paper"] - found["hierarchical"]).max())
    return _Timings(
        took_s["paper"], took_s["hierarchical"], difference, float(found["paper"].mean())
    )


def _at_weight(weight: int) -> RawMapping:
    return {"calls.rate": f"{_NOMINAL_RATE * weight}/s"}


def _clustered(nodes: int, rate_per_cluster: int) -> RawMapping:
    generate = {"kind": "clustered", "size": nodes, "clusters": round(nodes**0.5 * 0.8)}
    return {
        "topology": {"generate": generate, "override": {"capacity": "40Mbps"}},
        "calls": {
            "classes": {"call": {"bandwidth": "1Mbps", "holding": "1s"}},
            "rate": f"{rate_per_cluster * generate['clusters']}/s",
        },
    }


def _times_chart(timings: Mapping[Any, _Timings], aside: str, x_title: str) -> Figure:
    flat = curve("Flat", timings, [1000 * timing.flat_s for timing in timings.values()], 0)
    layered = curve("Layered", timings, [1000 * timing.layered_s for timing in timings.values()], 1)
    return Figure("", aside, [flat, layered], x_title, "Processor time (ms)")


def table_2(quick: bool) -> list[Exhibit]:
    timings = {
        weight: _time_both("three-clusters", _at_weight(weight), 2 if quick else 10)
        for weight in (1, 3, 5, 7, 10, 15, 20)
    }
    light, at_7, heavy = timings[1], timings[7], timings[20]
    difference, is_same = f"{at_7.difference:.0e}", at_7.difference < 1e-4
    times = "42.76 s / 13.90 s, a gain of 3.1"
    gains, grows = f"{light.gain:.2g}, then {heavy.gain:.2g}", heavy.gain / light.gain
    slowing = heavy.layered_s / light.layered_s
    rows = [
        rebuilt("Largest difference in blocking", "8e-06", difference, _LOST, is_same),
        rebuilt("Time, flat / layered", times, str(at_7), _SMALL, at_7.gain > _TIMING_NOISE),
        rebuilt("The gain, from weight 1 to 20", "Grows", gains, _LOST, grows > _TIMING_NOISE),
        rebuilt(
            "The layered model's time, from weight 1 to 20",
            "Grows only marginally",
            f"{slowing:.2g} times as long",
            _LOST,
            slowing < 1.5,
        ),
    ]
    for nodes, rate in itertools.product((100,) if quick else (100, 500), (30, 120)):
        found = _time_both(_clustered(nodes, rate), {}, 2 if quick else 3)
        subject = f"Time on {nodes} nodes, with {found.blocking:.0%} of calls blocked"
        rows.append(rebuilt(subject, "Not given", str(found), "A generated network."))
    method = (
        "The example “three-clusters”, with fixed routes, at a weight of seven times the nominal "
        "load. Times count as different if they are a tenth apart, and marginal is under a half."
    )
    chart = _times_chart(timings, "After Figure 3.", "Times the nominal load")
    return [Exhibit("Table 2: flat against hierarchical", method, rows, [chart])]


def scaled_between_clusters(factor: float) -> RawMapping:
    """The example, with this much of the capacity on each link that joins two clusters."""
    scenario = open_document("three-clusters", {})[0].data
    topology = scenario["topology"]
    cluster_of = {node: name for name, nodes in topology["clusters"].items() for node in nodes}
    for link in topology["links"]:
        if cluster_of[link["a"]] != cluster_of[link["b"]]:
            link["capacity"] = f"{round(factor * BIT_RATE.parse(link['capacity']) / 1e6)}Mbps"
    return scenario


def figure_4(quick: bool) -> list[Exhibit]:
    timings = {
        factor: _time_both(scaled_between_clusters(factor), _at_weight(7), 2 if quick else 10)
        for factor in (0.25, 0.5, 0.75, 1, 1.5, 2)
    }
    narrow, nominal, wide = timings[0.25], timings[1], timings[2]
    gains = [timing.gain for timing in timings.values()]
    before_s, after_s = (timing.flat_s - timing.layered_s for timing in (nominal, wide))
    spread, is_faster = f"Gains of {min(gains):.2g} to {max(gains):.2g}", min(gains) > _TIMING_NOISE
    saved = f"{1000 * before_s:.2g} ms, then {1000 * after_s:.2g} ms"
    stays = before_s > 0 and abs(after_s - before_s) < before_s / 2
    change = f"{nominal.gain:.2g}, then {narrow.gain:.2g}"
    rises = narrow.gain > _TIMING_NOISE * nominal.gain
    rows = [
        rebuilt("The layered model, at every capacity", "Is the faster", spread, _SMALL, is_faster),
        rebuilt(
            "Time saved, as the capacities double", "Does not change much", saved, _LOST, stays
        ),
        rebuilt("The gain, as they fall to a quarter", "Rises slightly", change, _LOST, rises),
    ]
    method = (
        "As Table 2, with the five links between clusters scaled. The paper's range of capacities "
        "and its load are lost. The time saved must be above zero, and change by under a half."
    )
    chart = _times_chart(timings, "After Figure 4.", "Times the capacity between clusters")
    title = "Figure 4: the capacity between clusters"
    return [Exhibit(title, method, rows, [chart])]


def against_emulation(weight: int, quick: bool) -> list[Exhibit]:
    rate, calls, warmup_s = _NOMINAL_RATE * weight, 1000 if quick else 400_000, 1 if quick else 10
    timing = {"warmup": f"{warmup_s}s", "duration": f"{warmup_s + calls / rate}s"}
    scenario = load("three-clusters", overrides=timing | _at_weight(weight))
    answers: list[CallResults] = [
        blocking(scenario)["calls"],
        family_field(run(scenario).summary, "calls"),
    ]
    model, emulated = ({f"{d['from']}-{d['to']}": d for d in a["demands"]} for a in answers)
    rows = []
    for pair, *printed in zip(_PAIRS.split(), *_TABLES[weight], strict=True):
        found = f"{model[pair]['blocking']:.3f} / {emulated[pair]['blocking'] or 0:.3f}"
        found += f" ± {emulated[pair]['half_width'] or 0:.3f}"
        rows.append(rebuilt(pair, "{:.3f} / {:.3f}".format(*printed), found, _LOST))
    both = np.array([[each[pair]["blocking"] or 0 for pair in model] for each in (model, emulated)])
    rows.append(closeness(_TABLES[weight], both, _LOST))
    number = 3 + list(_TABLES).index(weight)
    method = (
        f"Each value is the model / the nodes' own routing by messages, over {calls:,} calls. To "
        "agree, the two must differ by no more than 0.05."
    )
    title = f"Table {number}: dynamic routing at weight {weight}"
    error = float(np.ptp(both, axis=0).mean() / both[1].mean())
    return [Exhibit(title, method if number == 3 else "", rows, carried=error)]


def error_by_load(exhibits: list[Exhibit]) -> Row:
    errors = [exhibit.carried for exhibit in exhibits if exhibit.carried is not None]
    subject = "Mean difference / mean blocking, by weight"
    found, falls = ", ".join(f"{error:.1%}" for error in errors), errors[-1] < errors[0]
    return rebuilt(subject, "Falls as the load grows", found, _LOST, falls)
