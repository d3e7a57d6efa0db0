import networkx as nx
import numpy as np
import pytest
from builders import connected_links, one_link, run
from hypothesis import given, settings
from scipy.optimize import minimize_scalar

import anabranch
from anabranch.estimator.optimum import solving
from anabranch.estimator.optimum.bushes import Bushes
from anabranch.estimator.queueing import Model
from anabranch.orchestrator.scenario.models import model_of


def best(source):
    return anabranch.optimum(source)["routing"]


def test_the_reference_networks(reference):
    for name, expected in reference("optimum.json")["networks"].items():
        found = best({"topology": {"import": f"sndlib/{name}", "override": {"delay": "0s"}}})
        assert found["total_rate_pps"] * 80e-6 == pytest.approx(expected["total_rate"], rel=1e-5)
        assert found["optimal_delay_s"] / 80e-6 == pytest.approx(
            expected["optimal_mean_delay"], 1e-4
        )
        assert found["lower_bound_s"] / 80e-6 <= expected["optimal_mean_delay"] + 1e-5


def test_the_papers_first_example():
    assert best("diamond")["optimal_delay_s"] == pytest.approx(80 / 3, rel=1e-4)


@pytest.mark.parametrize("rate", [0.01, 0.1, 0.124, 0.12499])
def test_fixed_sizes_follow_pollaczek_khinchin_right_up_to_capacity(rate):
    expected_s = 8 + rate * 64 / (2 * (1 - 8 * rate)) + 5
    assert best(one_link(f"{rate}/s", "1000B", delay="5s"))["optimal_delay_s"] == pytest.approx(
        expected_s
    )


@pytest.mark.parametrize("rate", [0.1, 0.25, 0.37])
def test_two_unequal_paths_against_a_line_search(rate):
    scenario = one_link(f"{rate}/s")
    detour = {"capacity": "2kbps", "delay": "3s"}
    scenario["topology"]["links"] += [{"a": "a", "b": "c"} | detour, {"a": "c", "b": "b"} | detour]

    def delay_s(direct):
        around = rate - direct
        return (direct / (0.125 - direct) + 2 * around / (0.25 - around) + 6 * around) / rate

    bounds = max(rate - 0.25, 0), min(rate, 0.125)
    expected_s = minimize_scalar(delay_s, bounds=bounds, options={"xatol": 1e-12}).fun
    found = best(scenario)
    assert found["lower_bound_s"] <= expected_s * (1 + 1e-9)
    assert found["optimal_delay_s"] == pytest.approx(expected_s, rel=2e-5)


@settings(max_examples=40)
@given(connected_links())
def test_the_certificate_closes_on_random_networks_at_high_load(links):
    found = best({"topology": {"links": links}, "packets": {"load": 0.95}})
    assert found["lower_bound_s"] <= found["optimal_delay_s"] <= found["lower_bound_s"] * 1.001
    assert 0.95 - 1e-6 <= max(link["load"] for link in found["links"]) < 1


@pytest.mark.parametrize("name", ["sndlib/germany50", "sndlib/di-yuan", "topozoo/Geant2012"])
def test_the_approximate_peak_load_brackets_the_linear_programs(name, monkeypatch):
    blueprint = anabranch.load(name)._experiment.blueprint
    monkeypatch.setattr(solving, "LINEAR_PROGRAM_LIMIT", 0)
    lower, upper = solving.least_peak_load(model_of(blueprint.network, blueprint.traffic))
    assert lower - 1e-6 <= 0.7 <= upper + 1e-6
    assert upper <= 1.002 * lower


def random_model(seed):
    """Unequal links, some of them one-way, and demands between the pairs that have a path."""
    random = np.random.default_rng(seed)
    graph = nx.gnm_random_graph(14, 40, seed=seed, directed=True)
    tail, head = np.array(sorted(graph.edges)).T.copy()
    joined = np.array([[a != b and nx.has_path(graph, a, b) for a in graph] for b in graph])
    service_s = random.choice([1e-3, 4e-3, 1e-2], len(tail))
    demand_pps = joined * random.lognormal(0, 1.5, joined.shape)
    return graph, Model(tail, head, service_s, 0 * service_s, 1.0, np.arange(14), demand_pps)


@pytest.mark.parametrize("seed", range(12))
def test_the_peak_loads_bounds_close_on_the_linear_programs_answer(seed, monkeypatch):
    model = random_model(seed)[1]
    exact = solving._solve_peak_exactly(model)
    assert solving.least_peak_load(model) == pytest.approx((exact, exact), rel=2e-10)
    monkeypatch.setattr(solving, "LINEAR_PROGRAM_LIMIT", 0)
    lower, upper = solving.least_peak_load(model)
    assert lower * (1 - 1e-9) <= exact <= upper * (1 + 1e-9) <= 1.0021 * lower


@pytest.mark.parametrize("seed", range(6))
def test_bushes_find_the_shortest_paths_under_lengths_that_they_were_not_grown_for(seed):
    graph, model = random_model(seed)
    length = np.random.default_rng(seed).lognormal(0, 3, len(model.tail))
    nx.set_edge_attributes(graph, dict(zip(sorted(graph.edges), length, strict=True)), "weight")
    rows = nx.all_pairs_dijkstra_path_length(graph)
    expected = sum(model.demand_pps[b, a] * way for a, row in rows for b, way in row.items())
    assert Bushes(model).cheapest_total(length) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("kind", "size"), [("ring", 120), ("fat-tree", 8), ("waxman", 150)])
def test_the_peak_loads_bounds_close_where_most_links_are_full_at_once(kind, size):
    """Weights that change at every sweep swing for ever on the first two."""
    blueprint = anabranch.load(
        {"topology": {"generate": {"kind": kind, "size": size}}}
    )._experiment.blueprint
    lower, upper = solving.least_peak_load(model_of(blueprint.network, blueprint.traffic))
    assert lower < upper <= 1.002 * lower
    assert upper == pytest.approx(0.7, rel=2e-3)


@pytest.mark.parametrize("load", [1.0, 1.02, 3])
def test_traffic_that_no_routing_can_carry_runs_with_a_warning(load):
    result = run("sndlib/polska", packets__load=load, routing__rounds=3)
    assert result.summary["status"] == "completed"
    assert result.summary["routing"]["optimal_delay_s"] is None
    assert "No routing" in result.summary["warnings"][0]
    assert np.isnan(result.rounds["gap"]).all()


@pytest.mark.parametrize("seed", [5, 8])
def test_an_overload_is_proved_where_calls_leave_links_next_to_nothing(seed):
    model = random_model(seed)[1]
    model.transmission_s[::9] *= 1e9
    checks = []
    assert solving.least_delay(model, checks.append).lower_bound_s == np.inf
    assert len(checks) < 100
