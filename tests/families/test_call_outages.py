"""What a run says of the calls that faults cost, and of its worst demand."""

import math

import networkx as nx
import numpy as np
import pytest
from scipy import stats
from split_cases import down, random_case, ring

import anabranch
from anabranch.orchestrator.families.calls.observer import CallObserver
from anabranch.orchestrator.families.calls.results import (
    blocking_rows,
    least_blocking,
    rows,
    worst_pairs,
)
from anabranch.orchestrator.families.registry import load
from anabranch.orchestrator.results.recorder import Recorder
from anabranch.orchestrator.runtimes.session import Session
from anabranch.orchestrator.runtimes.virtual import run_virtual
from anabranch.protocol.calls import borders
from anabranch.protocol.calls.state import Progress

RINGS = ["abc", "def"]


def troubles(summary):
    return {trouble["kind"]: trouble for trouble in summary["troubles"]}


def watched(scenario):
    """The calls' own observer, after a run."""
    recorder = Recorder(experiment := load(scenario, {}))
    run_virtual(Session(experiment, recorder, None, lambda: False, lambda *_: None))
    return recorder.observers.families["calls"]


@pytest.mark.parametrize("routing", ["fixed", "max-residual", "hierarchical"])
def test_a_reroute_is_timed_though_no_call_arrives(routing):
    """The news of d-e takes 1 ms to reach c."""
    faults = [down("de"), down("de", "2s", "link-up")]
    scenario = ring(RINGS, ["ce"], faults, routing, rate="1e-6/s")
    observer = watched(scenario)
    assert 0.001 - 1e-9 <= observer.fault_costs(0)["reroute_s"] < 0.03
    assert observer.fault_costs(1) == {"calls_dropped": 0, "reroute_s": 0}
    assert observer.unrecovered() is None


def test_a_silent_cut_is_charged_its_own_drops_and_waits_for_the_hellos():
    faults = [down("ab", "1s", "link-cut"), down("de", "1.1s"), down("de", "1.2s", "link-up")]
    scenario = ring(RINGS, ["ab"], faults, "hierarchical", ["df"])
    summary = anabranch.run(scenario | {"warmup": "0s", "routing": {"hello": "0.4s"}}).summary
    cut, *others = summary["faults"]
    assert cut["calls_dropped"] == summary["calls"]["dropped"] > 3
    assert [fault["calls_dropped"] for fault in others] == [0, 0]
    assert 1.5 * 0.4 < cut["reroute_s"] < 2.6 * 0.4
    assert "by link-cut a, b at 1 s" in troubles(summary)["calls-dropped"]["text"]
    assert "calls-unrouted" not in troubles(summary)


def test_demands_that_a_protocol_leaves_unrouted_are_named(monkeypatch):
    monkeypatch.setattr(borders, "members_to_say", lambda *_: ())
    scenario = ring(RINGS, ["ab", "de"], [down("ab")], "hierarchical")
    summary = anabranch.run(scenario).summary
    assert summary["faults"][0]["reroute_s"] is None
    text = troubles(summary)["calls-unrouted"]["text"]
    assert text.startswith("Calls from a to b have had a path but no route since 1 s.")
    assert "from a to b" in watched(scenario).unrecovered()


def test_a_spell_without_a_route_is_named_after_the_repair():
    faults = [down("ab"), down("ab", "4s", "link-up")]
    scenario = ring(RINGS, ["ab"], faults, "fixed", max_hops=2) | {"routing": {"hello": "0.2s"}}
    summary = anabranch.run(scenario).summary
    assert summary["faults"][0]["reroute_s"] == pytest.approx(3, abs=0.02)
    assert "no route from 1 s to 4" in troubles(summary)["calls-unrouted"]["text"]
    assert summary["calls"]["demands"][0]["routed"]


def test_a_demand_that_is_cut_off_is_the_worst_though_it_had_no_call():
    scenario = ring(RINGS, ["ab", "de"], [down("ab"), down("bc", "2s")], "hierarchical")
    scenario["calls"]["demands"][0]["rate"] = "1e-6/s"
    summary = anabranch.run(scenario).summary
    trouble = troubles(summary)["calls-cut-off"]
    assert "a to b have had no path since 2 s" in trouble["text"] and trouble["time_s"] == 2
    assert "a to b: no route" in dict(rows(summary["calls"]))["Worst demand"]
    assert None not in [fault["reroute_s"] for fault in summary["faults"]]


@pytest.mark.parametrize("seed", range(100, 106))
def test_no_call_is_lost_once_the_observer_has_seen_the_reroute(seed, monkeypatch):
    scenario, graph = random_case(seed)
    lost, asked_s = [], {}
    hear = CallObserver.noted

    def noted(self, now, node, record):
        if isinstance(record, Progress):
            since_s = asked_s.setdefault(record.call, now)
            lost.extend([(since_s, record.demand)] * (record.state in ("blocked", "dropped")))
        hear(self, now, node, record)

    monkeypatch.setattr(CallObserver, "noted", noted)
    summary = anabranch.run(scenario).summary
    demands, last = summary["calls"]["demands"], summary["faults"][-1]
    assert all(d["routed"] == nx.has_path(graph, d["from"], d["to"]) for d in demands)
    calm_s = max(fault["time_s"] + fault["reroute_s"] for fault in summary["faults"])
    calm_s = max(calm_s, last["time_s"] + 0.05)  # a repair breaks no route, but takes a moment
    assert not [number for at_s, number in lost if at_s > calm_s and demands[number]["routed"]]


def counted(*counts):
    """Results with these blocked and offered calls, as the first release saved them."""
    demands = [
        {"from": "a", "to": f"n{i}", "class": "voice", "offered": n, "half_width": None}
        | {"blocking": k / n if n else None}
        for i, (k, n) in enumerate(counts)
    ]
    blocking = sum(k for k, _ in counts) / sum(n for _, n in counts)
    return {"blocking": blocking, "half_width": None, "classes": [], "demands": demands}


@pytest.mark.parametrize(
    ("counts", "words"),
    [
        ([(0, 5), (1, 1), (12, 12), (0, 0)] + [(0, 4)] * 50, "n2: 12 of 12 calls"),
        ([(1, 1), (400, 1000), (10, 1000)], "n1: 400 of 1,000"),
        ([(2, 2)] + [(1, 4)] * 200, "too few calls"),
        ([(10, 100)] + [(1, 1)] * 50, "too few calls"),
        ([(0, 50), (0, 5)], None),
    ],
)
def test_the_worst_demand_is_one_that_chance_cannot_explain(counts, words):
    worst = dict(blocking_rows(counted(*counts))).get("Worst demand")
    assert words in worst if words else worst is None


def test_pairs_are_ranked_by_the_exact_binomial_interval():
    counts = [(1, 1), (30, 100), (0, 9), (0, 0), (7, 8)]
    demands = [d | {"routed": d["offered"] > 0} for d in counted(*counts)["demands"]]
    pairs = worst_pairs(demands)
    assert [pair["to"] for pair in pairs] == ["n3", "n4", "n1", "n0"]
    for pair in pairs[1:]:
        known = stats.binomtest(pair["blocked"], pair["offered"]).proportion_ci()
        assert (pair["low"], pair["high"]) == pytest.approx(known)
    assert least_blocking(0, 0) == 0


def test_blocking_has_only_the_digits_that_its_interval_supports():
    calls = counted((1, 2)) | {"blocking": 0.77381, "half_width": 0.05873}
    assert blocking_rows(calls)[0] == ("Blocking", "77% ± 6%")


@pytest.mark.parametrize("batches", [1, 3, 12])
def test_a_run_cut_short_has_the_interval_of_the_batches_that_it_reached(batches):
    scenario = ring(RINGS, ["ab"], [], "fixed") | {"warmup": "0s", "duration": "20s"}
    scenario["topology"]["defaults"]["capacity"] = "1Mbps"
    recorder = Recorder(experiment := load(scenario | {"routing": {"period": "1s"}}, {}))

    def is_over():
        return recorder.latest.time_s >= batches

    run_virtual(Session(experiment, recorder, None, is_over, lambda *_: None))
    observer = recorder.observers.families["calls"]
    width = observer.finish(recorder.latest, recorder.latest, 0.0).summary["half_width"]
    asked, lost = observer.offered[:batches, 0], observer.blocked[:batches, 0]
    if batches == 1:
        assert math.isnan(width)
    else:
        error = stats.sem(lost - asked * lost.sum() / asked.sum()) / np.mean(asked)
        assert width == pytest.approx(stats.t.ppf(0.975, batches - 1) * error, rel=1e-3)
