import itertools
import json
import signal

import numpy as np
import pytest
from builders import connected_links, ring
from hypothesis import given, settings
from hypothesis import strategies as st
from test_failures import WAN, scenario

import anabranch
from anabranch import InputError
from anabranch.estimator.weights import moves, search
from anabranch.estimator.weights.paths import Graph, flows_pps
from anabranch.orchestrator.api import experiment_of
from anabranch.orchestrator.studies.planning.planner import Planner

TRIANGLE = scenario([("a", "b"), ("a", "c"), ("c", "b")], [("a", "b", 12)])


def design(source, **options):
    return anabranch.design_weights(source, **{"moves": 3_000, "jobs": 1} | options)


def test_one_weight_makes_two_ways_tie():
    tuned, found = design(TRIANGLE, goal="peak-load")
    assert (found["before"]["peak_load"], found["after"]["peak_load"]) == pytest.approx((1.2, 0.6))
    assert found["changes"] == [{"name": "a-b", "from": "a", "to": "b", "before": 1, "after": 2}]
    assert anabranch.link_loads(tuned)["peak_load"] == pytest.approx(0.6)


def test_weights_that_cannot_be_beaten_are_kept():
    links = [("a", "b", {"weight": 0.3}), ("a", "c", {"weight": 0.1}), ("c", "b", {"weight": 0.2})]
    assert design(scenario(links, [("a", "b", 12)]))[1]["changes"] == []


@pytest.mark.parametrize("protocol", ["ecmp", "shortest-path"])
@pytest.mark.parametrize("goal", ["delay", "peak-load"])
def test_it_does_as_well_as_trying_every_small_weight(protocol, goal):
    links = [("a", "b"), ("b", "d"), ("a", "c", {"capacity": "6Mbps"}), ("c", "d"), ("b", "c")]
    source = scenario(links, [("a", "d", 5), ("b", "d", 6), ("a", "b", 3)], protocol)
    model = Planner(experiment_of(source).blueprint).model
    graph, figures = Graph.of(model, protocol == "ecmp"), []
    weight, useful = np.full(10, 20.0), np.flatnonzero((model.tail != 2) & (model.head != 0))
    for values in itertools.product((1, 2, 3), repeat=len(useful)):
        weight[useful] = values
        flow_pps = flows_pps(graph, weight)[0]
        figures.append((model.mean_delay_s(flow_pps), (flow_pps * model.transmission_s).max()))
    key, least = ("mean_delay_s", 0) if goal == "delay" else ("peak_load", 1)
    found = design(source, goal=goal, moves=20_000)[1]
    assert found["best"][key] <= found["after"][key] <= np.min(figures, axis=0)[least] * (1 + 1e-9)


@settings(max_examples=15)
@given(connected_links(), st.booleans(), st.booleans())
def test_routing_only_what_a_move_touches_loses_nothing(links, splits, for_delay):
    blueprint = experiment_of({"topology": {"links": links}}).blueprint
    model, back = Planner(blueprint).model, blueprint.network.reverse
    cases = [back[:0], *(np.array([link, back[link]]) for link in (0, len(back) - 1))]
    twin = back if for_delay else np.arange(len(back))
    found = search.Search(search.Problem(model, splits, blueprint.weights, twin, for_delay, cases))
    graph, draws = Graph.of(model, splits), np.random.default_rng(0).random((300, moves.DRAWS))
    walk = found.walk(graph, found.aim.usual, dict.fromkeys(range(3), 1.0))
    moves.anneal(graph, found.aim, walk, draws, 0.05, moves.DELAY if for_delay else 3)
    assert (walk.weight == walk.weight[twin]).all()
    assert len(links) < 5 or (walk.weight != found.aim.usual).any()
    afresh = found.walk(graph, walk.weight, dict.fromkeys(range(3), 1.0))
    assert walk.now.total_pps == pytest.approx(afresh.now.total_pps, abs=1e-6)


def test_polska_comes_near_the_optimum_and_a_seed_repeats():
    source = {"topology": {"import": "sndlib/polska", "override": {"delay": "0s"}}}
    found = design(source, moves=150_000)[1]
    assert found["before"]["mean_delay_s"] is None
    assert found["after"]["mean_delay_s"] < 1.05 * found["best"]["mean_delay_s"]
    assert design(source, jobs=2)[1] == design(source, jobs=2)[1]


@pytest.mark.slow
def test_it_finds_its_way_out_of_a_deep_overload():
    source = {"topology": {"import": "sndlib/giul39", "override": {"delay": "0s"}}}
    found = design(source, moves=80_000)[1]
    assert found["before"]["peak_load"] > 1.3
    assert found["after"]["mean_delay_s"] < 1.25 * found["best"]["mean_delay_s"]


def test_a_design_for_failures_is_what_the_study_finds(tmp_path):
    """The WAN has parallel links and groups, and its new weights differ by direction."""
    _, found = design(WAN, goal="failures", of="srlgs", out=tmp_path)
    study = anabranch.failures(tmp_path / "scenario.yaml", of="srlgs")
    assert found["before"]["worst_peak_load"] == pytest.approx(2.595)
    assert study["failures"][0]["peak_load"] == pytest.approx(found["after"]["worst_peak_load"])
    assert found["best"]["worst_peak_load"] <= found["after"]["worst_peak_load"] < 1
    assert study["baseline"]["peak_load"] == pytest.approx(found["after"]["peak_load"])
    assert all(change["after"] % 5 == 0 for change in found["changes"])


def test_a_failure_that_no_routing_survives_does_not_hide_the_rest():
    found = design(WAN, goal="failures", of="links,srlgs", moves=10_000)[1]
    assert found["after"]["worst_peak_load"] == pytest.approx(found["best"]["worst_peak_load"])
    assert found["after"]["overloading_failures"] < found["before"]["overloading_failures"]


def test_symmetric_weights_are_the_same_both_ways():
    tuned, found = design(WAN, goal="peak-load", symmetric=True)
    weights = {(link["name"], link["weight"]) for link in anabranch.link_loads(tuned)["links"]}
    assert len(weights) == 21
    assert found["after"]["peak_load"] < found["before"]["peak_load"]


def test_the_command_writes_a_scenario_that_runs(invoke, tmp_path):
    """Gallager's first routing has no place in it, and the faults that the model left out do."""
    routing = {"initial": {"a": {"b": {"b": 1}}}, "weights": "delay", "period": "1s", "rounds": 5}
    faults = [{"at": "4.99s", "kind": "link-set", "link": ["a", "c"], "delay": "2ms"}]
    (tmp_path / "t.yaml").write_text(json.dumps(TRIANGLE | {"routing": routing, "faults": faults}))
    done = invoke("design", "weights", "t.yaml", "--moves", 3000, "--jobs", 1, "--out", "tuned")
    assert done.exit_code == 0
    assert "60.0%, from 120.0%" in done.stdout
    assert "these are for ecmp" in done.stderr
    result = anabranch.run(tmp_path / "tuned" / "scenario.yaml")
    assert result.tables["a"]["b"] == {"b": 0.5, "c": 0.5}
    assert len(result.summary["faults"]) == 1


def test_a_search_that_is_given_a_time_ends_and_is_no_worse():
    found = design(TRIANGLE, goal="peak-load", moves=None, time_s=0.05)[1]
    assert found["status"] == "completed"
    assert found["after"]["peak_load"] <= found["before"]["peak_load"]


def test_ctrl_c_keeps_the_best_so_far(tmp_path, monkeypatch):
    real = search.Search.run

    def interrupted(self, budget, chains, seed, should_stop, _):
        return real(self, budget, chains, seed, should_stop, lambda _: signal.raise_signal(2))

    monkeypatch.setattr(search.Search, "run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        design(TRIANGLE, moves=None, time_s=600, out=tmp_path)
    found = json.loads((tmp_path / "design.json").read_text())
    assert found["status"] == "interrupted"
    assert anabranch.link_loads(tmp_path)["peak_load"] == found["after"]["peak_load"]


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        ("manhattan", {}, "model deflection"),
        (ring(protocol="rip"), {}, "no model of where 'rip' sends"),
        (ring(), {"goal": "peak"}, "peak-load"),
        (ring(), {"of": "links"}, "Add --for failures"),
        ("germany50", {"goal": "failures", "moves": None, "time_s": 0.1}, "Allow 2s or more"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(source, options, words, tmp_path):
    with pytest.raises(InputError, match=words):
        design(source, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
