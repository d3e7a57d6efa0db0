"""Link-state routing: its tables against BIRD and NetworkX, and its loops against a stopwatch."""

import networkx as nx
import numpy as np
import pytest
from builders import books_balance, connected_links, one_link, run
from hypothesis import given, settings
from hypothesis import strategies as st
from splits import differences, in_memory, on_virtual_time

import anabranch
from anabranch.orchestrator.families.registry import load
from anabranch.orchestrator.results.observers.tables import Tables
from anabranch.orchestrator.runtimes import footprint
from anabranch.orchestrator.runtimes.distributed.messages import Plan

LINK_STATE = {"protocol": "link-state", "period": "1s"}


def hops_of(result):
    return {
        node: {to: set(hops) for to, hops in row.items()} for node, row in result.tables.items()
    }


def triangle(delay="20ms", **options):
    """When b loses t it turns to a, whose route is still through b until the news gets there."""
    links = [("a", "b", 1, delay), ("b", "t", 1, "1ms"), ("a", "t", 5, "500ms")]
    return {
        "duration": "4s",
        "topology": {
            "defaults": {"capacity": "1Gbps"},
            "links": [dict(zip(("a", "b", "weight", "delay"), x, strict=True)) for x in links],
        },
        "packets": {"flows": [{"from": "a", "to": "t", "rate": "1000/s", "arrivals": "constant"}]},
        "routing": LINK_STATE | {"options": options},
        "faults": [{"at": "2s", "kind": "link-down", "link": ["b", "t"]}],
    }


@pytest.mark.parametrize("state", ["before", "after"])
def test_next_hops_are_those_of_bird(state, reference):
    bird = reference("ospf.json")
    assert all(link["weight_ab"] == link["weight_ba"] for link in bird["links"])
    links = [{"a": x["a"], "b": x["b"], "weight": x["weight_ab"]} for x in bird["links"]]
    fault = {"at": "1s", "kind": "link-down", "link": bird["failed_link"]}
    scenario = {"duration": "2s", "topology": {"links": links}, "routing": LINK_STATE}
    result = run(scenario, faults=[fault] * (state == "after"), packets__load=0.01)
    expected = bird[state]["next_hops"].items()
    assert hops_of(result) == {n: {to: set(h) for to, h in row.items()} for n, row in expected}


@pytest.mark.slow
@settings(max_examples=12)
@given(connected_links(), st.data())
def test_after_any_faults_the_routes_are_the_shortest(links, data):
    graph = nx.Graph([(str(x["a"]), str(x["b"]), {"weight": x["weight"]}) for x in links])
    nodes, edges = st.sampled_from(sorted(graph)), st.sampled_from(sorted(graph.edges))
    back, gone, cut = data.draw(nodes), data.draw(nodes), data.draw(edges)
    faults = [
        {"at": "0.5s", "kind": "link-set", "link": list(data.draw(edges)), "loss": 0.1},
        {"at": "1s", "kind": "partition", "nodes": [data.draw(nodes)]},
        {"at": "1.5s", "kind": "node-crash", "node": back},
        {"at": "2s", "kind": "link-cut", "link": list(cut)},
        {"at": f"{data.draw(st.sampled_from([2.01, 3]))}s", "kind": "node-restart", "node": back},
        {"at": "3s", "kind": "node-crash", "node": gone},
        {"at": "4s", "kind": "heal"},
    ]
    scenario = {"duration": "8s", "topology": {"links": links}, "routing": LINK_STATE}
    result = run(scenario, faults=faults, packets__load=0.05)
    graph.remove_edge(*cut)
    graph.remove_node(gone)
    expected = {gone: {}} | {
        node: {
            to: {path[1] for path in nx.all_shortest_paths(graph, node, to, "weight")}
            for to in nx.descendants(graph, node)
        }
        for node in graph
    }
    assert hops_of(result) == expected
    assert books_balance(result.summary)
    assert not result.summary["violations"]


def test_parallel_links_each_take_a_share_and_one_way_links_go_one_way():
    links = [{"a": "s", "b": "m", "name": name} for name in "xy"]
    links += [{"a": "s", "b": "n"}, {"a": "m", "b": "t"}, {"a": "n", "b": "t"}]
    links += [{"a": "t", "b": "s", "directed": True}]
    scenario = {"duration": "2s", "topology": {"links": links}, "routing": LINK_STATE}
    tables = run(scenario, packets__load=0.01).tables
    assert tables["s"]["t"] == pytest.approx({"m": 2 / 3, "n": 1 / 3})
    assert tables["t"]["s"] == {"s": 1.0}
    result = run(scenario, faults=[{"at": "1s", "kind": "link-down", "link": "x"}])
    assert result.tables["s"]["t"] == {"m": 0.5, "n": 0.5}


@pytest.mark.parametrize(("spf_s", "install_s"), [(0.05, 0.01), (0.3, 0.0), (0.0, 0.2)])
def test_a_loop_stands_for_as_long_as_the_news_takes(spf_s, install_s):
    summary = run(triangle(spf_delay=f"{spf_s}s", install_delay=f"{install_s}s")).summary
    routing, (fault,) = summary["routing"], summary["faults"]
    assert (routing["loops"], routing["loop_s"]) == (1, pytest.approx(0.02))
    assert routing["first_loops"][0]["time_s"] == pytest.approx(2 + spf_s + install_s)
    assert {(x["from"], x["to"]) for x in routing["loop_links"]} == {("a", "b"), ("b", "a")}
    assert fault["lost_packets"] == pytest.approx(1000 * (spf_s + install_s), abs=3)
    assert not summary["violations"]
    assert "loop" in [trouble["kind"] for trouble in summary["troubles"]]


def test_a_second_search_waits_for_the_hold():
    scenario = triangle(spf_delay="10ms", spf_hold="1s", install_delay="0s")
    scenario["faults"].insert(
        0, {"at": "1.5s", "kind": "link-set", "link": ["b", "t"], "delay": "2ms"}
    )
    assert run(scenario).summary["routing"]["first_loops"][0]["time_s"] == pytest.approx(2.51)


def test_jitter_lengthens_loops_until_packets_run_out_of_hops():
    scenario = triangle("10us", install_jitter="200ms")
    summaries = [run(scenario, seed=seed).summary for seed in range(6)]
    assert any(summary["routing"]["loop_s"] > 0.02 for summary in summaries)
    for summary in summaries:  # 64 hops take 1.2 ms, so nearly all that enter the loop die in it
        expected = 1000 * summary["routing"]["loop_s"]
        assert summary["packets"]["dropped_by"]["ttl"] == pytest.approx(expected, abs=3)
        assert books_balance(summary)


def test_weights_that_follow_delay_swing_the_traffic_where_gallager_shares_it():
    def busiest(**options):
        return run("oscillation", duration="20s", **options).rounds["peak_load"][4:]

    assert min(busiest()) > 0.8
    assert max(busiest(routing__protocol="gallager")) < 0.6


def test_a_bias_keeps_traffic_on_the_route_of_fewest_hops():
    pairs = ("west", "east"), ("west", "via"), ("via", "east")
    scenario = {"topology__links": [{"a": a, "b": b} for a, b in pairs], "duration": "10s"}
    for bias, takes_the_detour in (("0s", True), ("1s", False)):
        links = run("oscillation", **scenario, routing__options__bias=bias).links
        assert links["packets"][links["from"] == "via"].any() == takes_the_detour


def test_the_examples_fault_makes_link_state_loop_and_not_gallager():
    ours, theirs = (
        run("microloop", routing__protocol=p).summary for p in ("link-state", "gallager")
    )
    assert ours["routing"]["loop_s"] > 0.01
    assert (theirs["routing"]["loops"], theirs["routing"]["loop_s"]) == (0, 0)


@pytest.mark.slow
def test_workers_give_the_digest_of_one_host():
    experiment = load("microloop", {"routing.options.install_jitter": "1s"})
    expected = on_virtual_time(experiment)
    assert expected.summary["packets"]["dropped_by"]["ttl"] > 0
    assert not differences(expected, in_memory(experiment, Plan(np.arange(6) % 2, "exact", None)))


@pytest.mark.parametrize("infinity", [8, 16])
def test_a_distance_vector_counts_to_infinity_unless_its_horizon_is_split(infinity):
    options = {"routing__options__infinity": infinity}
    routing = run("counting-to-infinity", **options).summary["routing"]
    # The middle node goes straight to 3. Each further hop takes an update and a crossing.
    assert routing["loop_s"] == pytest.approx((infinity - 3) * 0.101)
    cured = run("counting-to-infinity", routing__options__split_horizon=True, **options)
    assert cured.summary["routing"]["loops"] == 0


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 31)), max_size=40))
@settings(max_examples=40)
def test_the_links_on_loops_are_those_of_networkx(changes):
    links = [{"a": a, "b": b} for a, b in nx.complete_graph(6).edges]
    blueprint = load(
        one_link() | {"topology": {"links": links}, "packets": {"flows": []}}, {}
    ).blueprint
    network, tables = blueprint.network, Tables(blueprint)
    tables.admitted[:] = True
    expected_s = np.zeros(len(network.tail))
    for now, (node, bits) in enumerate(changes):
        shares = np.array([[float(bits >> port & bits >> 2 & 1) for port in range(5)]])
        tables.table_changed(float(now), node, np.array([0]), shares)
        used = tables.shares[0] > 0
        graph = nx.DiGraph(list(zip(network.tail[used], network.head[used], strict=True)))
        for group in map(list, nx.strongly_connected_components(graph)):
            expected_s += used & np.isin(network.tail, group) & np.isin(network.head, group)
    assert tables.standing.by_link_s(len(changes)).tolist() == expected_s.tolist()


def test_a_network_whose_adverts_would_not_fit_is_refused(monkeypatch):
    monkeypatch.setattr(footprint, "room_bytes", lambda: 10**9)
    scenario = {
        "topology": {"links": [{"a": node, "b": node + 1} for node in range(1999)]},
        "packets": {"flows": [{"from": 0, "to": 1, "rate": "1/s"}]},
        "routing": LINK_STATE,
    }
    with pytest.raises(anabranch.InputError, match=r"2,000 nodes .* 1\.6 GB"):
        run(scenario)


def test_an_option_that_would_do_nothing_is_pointed_out():
    def notes(**options):
        return [note for note in run(triangle(**options)).summary["caveats"] if "effect" in note]

    assert notes(bias="1s") == [
        "bias has no effect unless metric is measured-delay (routing.options.metric)."
    ]
    assert notes(bias="1s", metric="measured-delay") == notes(spf_delay="1s") == []
    with pytest.raises(anabranch.InputError, match=r"threshold.*out of range"):
        anabranch.load(triangle(metric="measured-delay", threshold=10))


def test_a_trace_by_destination_says_which_adverts_it_leaves_out(tmp_path, invoke):
    anabranch.run(triangle(), out=tmp_path / "run")
    done = invoke("trace", tmp_path / "run", "--destination", "t", "--since", "2s")
    assert "origin=t" in done.stdout and "origin=b" not in done.stdout
    assert "Only the adverts that 't' made" in done.stderr
