import networkx as nx
import numpy as np
import pytest
from builders import books_balance, connected_links, run
from hypothesis import given, settings
from hypothesis import strategies as st

import anabranch
from anabranch.orchestrator.results.observers.tables import Tables


def test_example_1_settles_at_the_optimum():
    result = run("diamond")
    assert result.rounds["mean_delay_s"][0] > 60
    assert result.summary["packets"]["mean_delay_s"] == pytest.approx(80 / 3, rel=0.03)
    assert result.tables["1"]["4"]["2"] == pytest.approx(0.5, abs=0.03)
    assert result.tables["2"]["4"].get("3", 0) < 0.01


def test_example_2_converges_to_an_even_split():
    result = run("diamond-mixed")
    assert result.tables["1"]["4"]["2"] == pytest.approx(0.5, abs=0.03)
    assert result.rounds["gap"][-30:].max() < 0.01


def test_example_3_converges():
    gaps = run("diamond-three-flows").rounds["gap"]
    assert gaps[0] > 0.1
    assert gaps[-30:].max() < 0.02


def test_too_large_a_fixed_step_oscillates():
    gaps = run("diamond-mixed", routing__step=5e-3).rounds["gap"]
    assert np.median(gaps[-30:]) > 0.5


def test_unused_links_priced_at_zero_keep_drawing_traffic():
    def detour_packets(unused_links):
        links = [{"a": 1, "b": 2, "capacity": "72kbps"}]
        links += [{"a": a, "b": b, "capacity": "9.6kbps"} for a, b in [(1, 3), (3, 2)]]
        scenario = {
            "topology": {"links": links},
            "packets": {"size": "1024bit", "flows": [{"from": 1, "to": 2, "rate": "20/s"}]},
            "routing": {"unused_links": unused_links, "step": 100, "period": "100s"},
        }
        return run(scenario).links["packets"][1]

    assert detour_packets("zero") > 1000
    assert detour_packets("idle") == detour_packets("memory") == 0


def test_memory_tries_an_unused_link_with_little_traffic():
    def first_move(unused_links):
        result = run("diamond", routing__unused_links=unused_links, routing__rounds=2, warmup=0)
        return result.tables["1"]["4"]["3"]

    assert first_move("memory") == pytest.approx(0.02)
    assert first_move("idle") > 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    "estimator", ["per-class", "pa", "ipa", "rejection", "likelihood-ratio", "mm1"]
)
def test_every_estimator_takes_an_overloaded_network_near_its_optimum(estimator):
    changes = {"topology__override__delay": "0s", "packets__resample_size": True}
    result = run("sndlib/nobel-us", routing__estimator=estimator, routing__rounds=30, **changes)
    assert np.isnan(result.rounds["gap"][0])
    assert result.rounds["gap"][-1] < 0.03
    measured_s = result.rounds["mean_delay_s"][-10:].mean()
    assert measured_s == pytest.approx(result.summary["routing"]["optimal_delay_s"], rel=0.05)


@pytest.mark.slow
def test_an_optimum_above_the_knee_is_reached():
    changes = {"packets__resample_size": True, "packets__load": 0.9}
    assert np.median(run("sndlib/abilene", **changes).rounds["gap"][-10:]) < 0.05


@pytest.mark.slow
@settings(max_examples=60)
@given(connected_links(), st.sampled_from(["auto", 1e-2, 1e3]), st.sampled_from(["idle", "zero"]))
def test_gallager_never_loops_and_routes_every_pair(links, step, unused_links):
    routing = {"step": step, "unused_links": unused_links, "period": "300ms", "rounds": 12}
    result = run({"topology": {"links": links}, "routing": routing})
    assert result.summary["routing"]["loops"] == 0
    assert result.summary["packets"]["dropped_by"]["no_route"] == 0
    assert books_balance(result.summary)
    for destination in result.tables:
        hops = {
            node: row[destination] for node, row in result.tables.items() if node != destination
        }
        assert nx.is_directed_acyclic_graph(nx.DiGraph({n: list(h) for n, h in hops.items()}))
        assert [sum(shares.values()) for shares in hops.values()] == pytest.approx([1] * len(hops))


@pytest.mark.slow
@settings(max_examples=80)
@given(connected_links(12), st.sampled_from(["ecmp", "shortest-path"]))
def test_baselines_find_the_shortest_paths_before_traffic_starts(links, protocol):
    result = run(
        {"duration": "1us", "topology": {"links": links}, "routing": {"protocol": protocol}}
    )
    graph = nx.Graph([(str(x["a"]), str(x["b"]), {"weight": x["weight"]}) for x in links])
    assert result.summary["routing"]["loops"] == 0
    for node in graph:
        for destination in set(graph) - {node}:
            best = {path[1] for path in nx.all_shortest_paths(graph, node, destination, "weight")}
            found = result.tables[node][destination]
            if protocol == "ecmp":
                assert found == pytest.approx(dict.fromkeys(best, 1 / len(best)))
            else:
                assert len(found) == 1 and set(found) <= best


def test_ecmp_offers_the_reference_loads(reference):
    expected = reference("optimum.json")["networks"]["nobel-eu"]["ecmp_busiest_link"]
    result = run("sndlib/nobel-eu", routing__protocol="ecmp", routing__rounds=20)
    assert result.links["load"].max() == pytest.approx(expected, rel=0.01)


def test_the_checker_sees_a_loop_that_lasts_one_change():
    links = [{"a": a, "b": b} for a, b in ["ab", "bc", "ac", "cd"]]
    tables = Tables(anabranch.load({"topology": {"links": links}})._experiment.blueprint)
    for link in range(8):
        tables.gate_changed(0.0, link, True)
    for node, shares in [(0, [1, 0]), (1, [0, 1]), (2, [0.5, 0, 0.5]), (2, [0, 0, 1])]:
        tables.table_changed(1.0, node, np.array([3]), np.array([shares], float))
    assert tables.loop_count == 1
    assert (tables.loops[0].destination, tables.loops[0].cycle) == (3, [2, 0, 1])


@pytest.mark.parametrize("unused_links", ["idle", "zero", "memory"])
def test_a_whole_unused_path_comes_into_use(unused_links):
    result = run("diamond", routing__unused_links=unused_links)
    assert result.tables["1"]["4"]["3"] == pytest.approx(0.5, abs=0.05)
