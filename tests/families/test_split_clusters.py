"""Hierarchical calls across clusters that faults have split."""

import msgspec
import networkx as nx
import pytest
from loss_cases import per_demand
from split_cases import down, random_case, ring

import anabranch
from anabranch.orchestrator.families.registry import load
from anabranch.orchestrator.studies.tracing.replay import Filter, Replay, trace
from anabranch.protocol.calls.state import AggregateLsa, ClusterLsa, Metric
from anabranch.protocol.codec import MalformedError
from anabranch.protocol.parts import Directory, check_members, part_around

SCHEMES = ["hierarchical", "hierarchical-fixed"]


def blocking(scenario):
    summary = anabranch.run(scenario).summary
    assert summary["violations"] == []
    return per_demand(summary)


@pytest.mark.parametrize("routing", SCHEMES)
def test_calls_reach_and_leave_each_part_and_pass_between_them(routing):
    assert (
        blocking(ring(["abc", "def"], ["ac", "ba", "ea", "eb"], [down("ab")], routing)) == [0] * 4
    )


@pytest.mark.parametrize("routing", SCHEMES)
def test_a_call_crosses_the_three_parts_of_one_cluster_and_the_parts_of_another(routing):
    """The only path left is a, x, b, y, c, z."""
    faults = [down(link) for link in ("ab", "bc", "xy", "yz", "cx", "za")]
    scenario = ring(["abc", "xyz"], ["az", "za"], faults, routing, ["ax", "xb", "by", "yc", "cz"])
    assert blocking(scenario) == [0, 0]


@pytest.mark.parametrize("routing", SCHEMES)
def test_max_hops_bounds_the_segment_in_each_part(routing):
    def scenario(max_hops):
        return ring(["abc", "defg"], ["ab"], [down("ab")], routing, max_hops=max_hops)

    assert (blocking(scenario(3)), blocking(scenario(2))) == ([0], [1])


def test_aggregates_reach_a_border_that_max_hops_lets_send_but_not_receive():
    """Calls cross the middle from m to p in one hop. The way back takes three."""
    scenario = ring(["s", "mnop", "t", "u"], ["su"], [down("us")], "hierarchical", max_hops=1)
    scenario["topology"]["links"].append({"a": "m", "b": "p", "directed": True})
    scenario["calls"]["duplex"] = False
    assert blocking(scenario) == [0]


@pytest.mark.parametrize("routing", SCHEMES)
def test_the_ends_of_a_one_way_link_between_two_parts_become_borders(routing):
    scenario = ring(["abc", "d"], ["da", "db", "bd"], [down("ab"), down("cd")], routing)
    scenario["topology"]["links"].append({"a": "a", "b": "c", "directed": True})
    scenario["calls"]["duplex"] = False
    assert blocking(scenario) == [0, 0, 1]


@pytest.mark.parametrize("routing", SCHEMES)
def test_nodes_and_models_go_round_a_one_way_link_that_duplex_calls_cannot_use(routing):
    scenario = ring(["abc", "def"], ["ab", "ea"], [], routing, ["ca"], max_hops=3)
    for link in scenario["topology"]["links"]:
        link["directed"] = link["a"] + link["b"] in ("ab", "ca")
    assert blocking(scenario) == [0, 0]
    assert max(per_demand(anabranch.blocking(scenario))) < 1e-9


@pytest.mark.parametrize("seed", range(14))
def test_calls_get_through_exactly_where_networkx_finds_a_path(seed):
    scenario, graph = random_case(seed)
    demands = anabranch.run(scenario).summary["calls"]["demands"]
    tried = [demand for demand in demands if demand["offered"]]
    assert len(tried) > 0.8 * len(demands) * (len(graph) - 2) / len(graph)
    for demand in tried:
        assert demand["blocking"] == (not nx.has_path(graph, demand["from"], demand["to"])), demand


def test_members_are_advertised_only_while_the_split_lasts():
    faults = [down("ab"), down("ab", "3s", "link-up")]
    scenario = ring(["abc", "def"], ["ab"], faults, "hierarchical")
    healed = anabranch.run(scenario).summary["calls"]["advertising"]
    never = anabranch.run(scenario | {"faults": []}).summary["calls"]["advertising"]
    assert healed["mean_entries"] == never["mean_entries"]
    said = [
        (frame["time_s"], members)
        for frame in trace(
            Replay(load(scenario, {})), Filter(types=("ClusterAdverts", "Aggregates"))
        )
        for advert in frame["fields"].get("adverts", ())
        for way in [advert, *advert.get("clusters", ())]
        if (members := way.get("members"))
    ]
    assert all(1 < time_s < 3.1 for time_s, _ in said)
    assert {("a",), ("b", "c")} == {tuple(members) for _, members in said}


def test_the_adverts_of_a_whole_cluster_spend_no_byte_on_parts():
    link = Metric(1, 1, 5, 0)
    for advert in (ClusterLsa(0, 7, (link,)), AggregateLsa(0, 7, (link,))):
        assert msgspec.msgpack.encode(advert) == msgspec.msgpack.encode([0, 7, [[1, 1, 5, 0]], []])


def test_a_part_is_a_strongly_connected_component():
    for seed in range(50):
        graph = nx.gnp_random_graph(8, 0.2, seed, directed=True)
        for component in nx.strongly_connected_components(graph):
            assert all(part_around(node, graph.adj) == component for node in component)


def test_a_node_is_found_in_its_part_or_else_in_its_cluster():
    directory = Directory([0, 0, 0, 1, 1], [(0,), (1, 2), ()])
    a, b, c, d, e = map(directory.region_holding, range(5))
    assert b == c and d == e == 1 and len({a, b, 0, 1}) == 4


@pytest.mark.parametrize("members", [(), (0, 9), (-1,), (1, 2)])
def test_a_list_of_members_that_no_border_would_send_is_refused(members):
    with pytest.raises(MalformedError):
        check_members(members, [0, 0, 1])
