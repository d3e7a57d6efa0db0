"""The flow model and the annealing over it."""

import itertools
import json

import networkx as nx
import numpy as np
import pytest
import slotted
from hypothesis import given, settings
from hypothesis import strategies as st

import anabranch
from anabranch.estimator.deflection.matrices import matrix
from anabranch.estimator.deflection.model import FlowModel
from anabranch.estimator.deflection.starts import layered
from anabranch.orchestrator.families.deflection.design import design
from anabranch.orchestrator.families.deflection.modelling import targets
from anabranch.orchestrator.families.deflection.search import Budget
from anabranch.orchestrator.families.registry import load


def graph_of(target):
    return nx.DiGraph([(a, b) for a, ends in enumerate(target.tolist()) for b in ends])


def flows_by_cases(target, rates, ties):
    """Link flows, from every pair of packets that can meet at a station, one pair at a time."""
    count, hops = len(target), dict(nx.all_pairs_shortest_path_length(graph_of(target)))

    def primaries(at, sink):
        far = [hops[end][sink] for end in target[at]]
        best = [port for port in (0, 1) if far[port] == min(far)]
        return best if ties == "random" else best[:1]

    # The chance that a packet asks for port 0, port 1 or the user, by station and destination.
    asks, back = np.zeros((count, count, 3)), np.zeros((count, 2))
    for at, sink in itertools.product(range(count), repeat=2):
        asks[at, sink, primaries(at, sink)] = 1 / len(primaries(at, sink))
    for at in range(count):
        back[at], asks[at, at] = asks[at, at, :2], (0, 0, 1)
    flow = np.zeros((count, 2, count))
    for _ in range(150):
        for at in range(count):
            inputs, out = flow[target == at], (rates[at, :, None] * asks[at, :, :2]).T.copy()
            for mine, other in (inputs, inputs[::-1]):
                wanted = mine[:, None] * asks[at]
                deflected = wanted * (other @ asks[at]) / 2
                out += (wanted - deflected)[:, :2].T + deflected[:, 1::-1].T
                out[:, at] += deflected[at, 2] * back[at]
            flow[at] = out
    return flow.sum(axis=2).ravel()


def test_the_model_matches_the_reference(reference):
    known = reference("deflection.json")
    for case in known["cases"]:
        found = anabranch.deflection(slotted.reference_scenario(case))["deflection"]
        assert found["mean_delay_slots"] == pytest.approx(case["results"]["model_delay"], rel=1e-5)
        assert found["mean_hops"] == pytest.approx(case["results"]["model_hops"], rel=1e-5)
        assert found["shortest_hops"] == pytest.approx(case["results"]["shortest_path_hops"])
    for case in known["saturation"]:
        found = anabranch.deflection(slotted.reference_scenario(case))["deflection"]
        assert found["saturation"] == pytest.approx(case["results"]["model"], rel=5e-4)


@settings(max_examples=12)
@given(slotted.targets(most=8), slotted.kinds, st.sampled_from(["lowest-port", "random"]))
def test_link_flows_match_a_plain_working_of_the_equations(target, kind, ties):
    weights = matrix(kind, len(target), 1)
    model = FlowModel(target, weights, ties, "independent")
    load = 0.6 * model.saturation
    expected = flows_by_cases(target, load * weights / weights.sum(), ties)
    assert model.at(load).link_flow == pytest.approx(expected, abs=1e-7)


@settings(max_examples=60)
@given(slotted.targets(most=70), slotted.kinds, slotted.ties, slotted.access)
def test_saturation_is_where_the_fixed_point_ends(target, kind, ties, access):
    weights = matrix(kind, len(target), 2)
    model = FlowModel(target, weights, ties, access)
    light, heavy = model.at(0.3 * model.saturation), model.at(0.995 * model.saturation)
    assert model.at(1.005 * model.saturation) is None
    assert light.delay <= heavy.delay + 1e-9 and heavy.link_flow.max() <= 1
    hops = nx.floyd_warshall_numpy(graph_of(target), range(len(target)))
    assert model.shortest_hops == pytest.approx((hops * weights).sum() / weights.sum())


def test_a_source_behind_one_stream_is_a_geometric_queue():
    weights = np.zeros((7, 7))
    weights[0, 2], weights[1, 2] = 4, 3
    for access in ("independent", "fully-queued"):
        model = FlowModel(np.array(slotted.two_way_ring(7)), weights, "yield", access, 3)
        assert model.at(0.7).delay == pytest.approx((4 * 7 + 3 * (4 + 0.4 / 0.3)) / 7)
        assert model.saturation == pytest.approx(1, rel=1e-3)


def test_the_papers_matrices_have_their_distributions():
    elsewhere = ~np.eye(100, dtype=bool)
    for kind, mean, variance in (
        ("uniform", 1, 0),
        ("random-uniform", 1, 1 / 3),
        ("exponential", 1, 1),
        ("bernoulli", 1 / 4, 3 / 16),
    ):
        weights = matrix(kind, 100, 1)
        assert not weights.diagonal().any()
        assert weights[elsewhere].mean() == pytest.approx(mean, rel=0.05)
        assert weights[elsewhere].var() == pytest.approx(variance, rel=0.08)
    assert not np.array_equal(matrix("bernoulli", 8, 1), matrix("bernoulli", 8, 2))


def test_a_layered_start_leads_only_to_the_next_layer():
    target = layered(24, 3, 4, np.random.default_rng(1))
    assert (target // 8 == (np.arange(24)[:, None] // 8 + 1) % 3).all()
    assert layered(25, 3, 1, np.random.default_rng(1)) is None


@pytest.mark.parametrize(
    ("goal", "ties", "weights"),
    [("saturation", "yield", "uniform"), ("delay", "balanced", "bernoulli")],
)
@pytest.mark.slow
def test_a_design_is_legal_better_and_what_its_scenario_says(tmp_path, goal, ties, weights):
    ring = slotted.listed(slotted.two_way_ring(16))
    experiment = load(slotted.scenario(ring, ties=ties, weights=weights, load=2), {})
    found = design(experiment, goal, Budget(60, swaps=3000), 2, tmp_path)["design"]
    start, best = found["start"]["emulated"], found["best"]["emulated"]
    assert best["saturation"] > start["saturation"]
    assert best["mean_delay_slots"] < start["mean_delay_slots"]
    streets = slotted.scenario(slotted.MANHATTAN_16, ties=ties, weights=weights, load=2)
    rival, ours = anabranch.deflection(streets)["deflection"], found["best"]["model"]
    assert ours["saturation"] > 0.999 * rival["saturation"] or goal == "delay"
    assert ours["mean_delay_slots"] < rival["mean_delay_slots"] or goal == "saturation"
    blueprint = load(tmp_path / "scenario.yaml", {}).blueprint
    graph = graph_of(targets(blueprint.network, blueprint.config[0]))
    assert graph.number_of_edges() == 32 and nx.is_strongly_connected(graph)
    again = anabranch.deflection(tmp_path / "scenario.yaml")["deflection"]
    assert again["saturation"] == pytest.approx(found["best"]["model"]["saturation"])
    assert again["mean_delay_slots"] == pytest.approx(found["best"]["model"]["mean_delay_slots"])


def test_an_interrupted_design_keeps_its_best(tmp_path):
    experiment = load(slotted.scenario(slotted.listed(slotted.two_way_ring(16)), ties="random"), {})
    titles = []
    design(
        experiment,
        "saturation",
        Budget(600),
        2,
        tmp_path,
        # The ring itself saturates at 6.3.
        lambda: any(float(title.split()[-1]) > 6.6 for title in titles if "best" in title),
        lambda _, title: titles.append(title),
    )
    summary = json.loads((tmp_path / "design.json").read_text())
    assert summary["status"] == "interrupted" and summary["design"]["best"]["emulated"] is None
    kept = anabranch.deflection(tmp_path / "scenario.yaml")["deflection"]["saturation"]
    assert kept > summary["design"]["start"]["model"]["saturation"]
