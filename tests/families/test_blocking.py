"""The blocking models, and the design search."""

import functools
import itertools
import json
import math

import numpy as np
import pytest
from blocking import error
from hypothesis import given, settings
from hypothesis import strategies as st
from loss_cases import clustered, from_reference, per_demand, sparse

import anabranch
from anabranch.estimator.blocking import reduced
from anabranch.estimator.blocking.design import search
from anabranch.estimator.blocking.routes import RouteFinder
from anabranch.orchestrator.families.calls.design import Designer
from anabranch.orchestrator.families.registry import load


def erlang_b(erlangs, circuits):
    blocking = 1.0
    for n in range(1, circuits + 1):
        blocking = erlangs * blocking / (n + erlangs * blocking)
    return blocking


def one_link(capacity, **classes):
    """Each class is its bandwidth, its reserve and its rate."""
    return {
        "topology": {"links": [{"a": 0, "b": 1, "capacity": f"{capacity}Mbps", "delay": "0s"}]},
        "calls": {
            "classes": {
                name: {"bandwidth": f"{b}Mbps", "reserve": f"{r}Mbps", "holding": "1s"}
                for name, (b, r, _) in classes.items()
            },
            "demands": [
                {"from": 0, "to": 1, "class": name, "rate": f"{rate}/s"}
                for name, (*_, rate) in classes.items()
            ],
        },
    }


@pytest.mark.parametrize("method", ["exact", "paper", "state-dependent"])
@pytest.mark.parametrize("circuits", [10, 100_000])
def test_one_link_gives_erlangs_formula_even_at_a_huge_capacity(method, circuits):
    calls = anabranch.blocking(one_link(circuits, voice=(1, 0, circuits)), method=method)["calls"]
    assert calls["blocking"] == pytest.approx(erlang_b(circuits, circuits), rel=1e-6)


@pytest.mark.parametrize("method", ["exact", "paper", "simulate"])
def test_reservation_on_one_link_is_a_birth_and_death_chain(method):
    weights = np.cumprod([1, *((18 if n < 17 else 8) / (n + 1) for n in range(20))])
    expected = [weights[17:].sum() / weights.sum(), weights[20] / weights.sum()]
    answer = anabranch.blocking(one_link(20, low=(1, 3, 10), high=(1, 0, 8)), method=method)
    assert per_demand(answer) == pytest.approx(
        expected, abs=0.004 if method == "simulate" else 1e-9
    )


@pytest.mark.slow
def test_the_methods_match_the_reference(reference):
    for case in reference("loss.json")["cases"]:
        scenario, known = anabranch.load(from_reference(case)), case["results"]
        if "exact" in known:
            found = per_demand(anabranch.blocking(scenario, method="exact"))
            assert found == pytest.approx(known["exact"]["per_demand"], abs=1e-5)
        found = per_demand(anabranch.blocking(scenario, method="paper"))
        assert found == pytest.approx(known["models"]["paper"]["per_demand"], rel=0.01)
        calls, simulated = (
            anabranch.blocking(scenario, method="simulate")["calls"],
            known["simulated"],
        )
        assert (
            abs(calls["blocking"] - simulated["overall"])
            < calls["half_width"] + simulated["overall_half_width"]
        )
        if case["name"] in ("nobel-us-medium", "nobel-us-heavy"):
            answer = anabranch.blocking(scenario, method="state-dependent")
            assert (
                error(per_demand(answer), simulated["per_demand"], per_demand(answer, "rate"))
                < 0.15
            )


@pytest.mark.slow
def test_state_dependence_beats_the_paper_on_a_sparse_network():
    scenario = anabranch.load(sparse("abilene", 200, 6))
    truth = anabranch.blocking(scenario)
    assert truth["calls"]["method"] == "simulate"
    assert 0.05 < truth["calls"]["blocking"] < 0.3
    ours, papers = (
        error(
            per_demand(anabranch.blocking(scenario, method=method)),
            per_demand(truth),
            per_demand(truth, "rate"),
        )
        for method in ("state-dependent", "paper")
    )
    assert ours < min(0.25, papers)


@settings(max_examples=25)
@given(
    st.integers(2, 5),
    st.integers(2, 6),
    st.integers(20, 400),
    st.integers(0, 99),
    st.sampled_from(["fixed", "hierarchical-fixed"]),
    st.booleans(),
)
def test_with_fixed_routes_the_layers_have_the_flat_fixed_point(
    clusters, size, rate, seed, routing, duplex
):
    classes = {
        "narrow": {"bandwidth": "1Mbps", "holding": "1s", "reserve": "2Mbps"},
        "wide": {"bandwidth": "3Mbps", "holding": "0.5s"},
    }
    scenario = anabranch.load(
        clustered(clusters, size, rate, 20, seed, routing=routing, duplex=duplex, classes=classes)
    )
    flat, layered = (anabranch.blocking(scenario, method=m) for m in ("paper", "hierarchical"))
    assert flat["calls"]["converged"] and layered["calls"]["converged"]
    assert per_demand(layered) == pytest.approx(per_demand(flat), abs=1e-5)


def test_route_lists_are_the_simple_paths_in_order_and_bounded():
    graph = {a: [b for b in range(6) if b != a] for a in range(6)}
    paths = [(0, *way, 5) for hops in range(3) for way in itertools.permutations(range(1, 5), hops)]
    assert RouteFinder(graph, range(6), 3).routes(0, 5, 99) == paths
    dense = {a: [b for b in range(60) if b != a] for a in range(60)}
    assert len(RouteFinder(dense, range(60), 30).routes(0, 1, 64)) == 64


def test_a_fixed_point_that_does_not_converge_fails(monkeypatch, invoke):
    monkeypatch.setattr(reduced, "MOST_ITERATIONS", 3)
    done = invoke("model", "blocking", "calls", "--method", "paper")
    assert done.exit_code == 1
    assert "did not converge" in done.output


@pytest.mark.parametrize(
    ("scenario", "method", "words"),
    [
        ("calls", "exact", "too large.*simulate"),
        ("three-clusters", "simulate", "--method hierarchical"),
        ("calls", "hierarchical", "clusters"),
        ("diamond", None, "no calls"),
    ],
)
def test_a_method_that_does_not_fit_names_one_that_does(scenario, method, words):
    with pytest.raises(anabranch.InputError, match=words):
        anabranch.blocking(scenario, method=method)


THREE_CLASSES = {"a": (1, 0, 6), "b": (2, 0, 2), "c": (4, 0, 0.7)}


@functools.cache
def blocking_with(reserves):
    classes = {
        name: (b, r, rate)
        for (name, (b, _, rate)), r in zip(THREE_CLASSES.items(), reserves, strict=True)
    }
    return np.array(per_demand(anabranch.blocking(one_link(14, **classes), method="paper")))


@pytest.mark.parametrize("objective", ["blocking", "paper"])
@pytest.mark.slow
def test_the_search_finds_what_trying_everything_finds(objective):
    rates, best = np.array([6, 2, 0.7]), (math.inf,)
    for reserves in itertools.product(range(5), repeat=3):
        blocking = blocking_with(reserves)
        weights = rates * (1 - blocking) if objective == "paper" else rates
        if blocking[2] <= 0.33:
            best = min(best, (weights @ blocking / weights.sum(), reserves))
    experiment = load(one_link(14, **THREE_CLASSES), {"calls.classes.c.max_blocking": 0.33})
    design, winner = Designer(experiment, objective, "paper", 4e6, 70).run(bool, lambda: None)
    assert not design["exhaustive"] and any(best[1])
    assert tuple(kind.reserve for kind in winner.blueprint.config[0].calling.classes) == best[1]
    assert design["confirmed"]["winner"]["objective"] == pytest.approx(best[0], rel=0.1)


def test_a_stopped_search_keeps_what_it_has():
    found = search(lambda point: (0, sum(point)), (9, 9, 9), [(3, 3, 3)], 50, lambda: True)
    assert found == ({(3, 3, 3): (0, 9)}, False)


@pytest.mark.slow
def test_the_design_is_written_as_a_scenario(invoke, tmp_path):
    scenario = one_link(14, low=(1, 0, 6), high=(1, 0, 6))
    scenario["calls"]["demands"][1]["max_blocking"] = 0.02
    (tmp_path / "link.json").write_text(json.dumps(scenario))
    design = json.loads(invoke("design", "reservation", "link.json", "--json").stdout)
    chains = (
        np.cumprod([1, *((12 if n < 14 - r else 6) / (n + 1) for n in range(14))]) for r in range(7)
    )
    least = next(r for r, weights in enumerate(chains) if weights[-1] / weights.sum() < 0.02)
    assert design["reserve_bps"] == {"low": least * 1e6, "high": 0}
    assert per_demand(anabranch.blocking(tmp_path / design["scenario"]))[1] < 0.02
