"""`routing.initial`."""

import dataclasses
import gzip
import itertools
import json
import random
import re
import shutil

import networkx as nx
import pytest
from builders import connected_links, ring, run
from hypothesis import given, settings
from hypothesis import strategies as st

import anabranch
from anabranch import InputError
from anabranch.orchestrator.scenario.routing import initial_routing

UNEVEN = {"west": {"east": {"north": 0.9, "south": 0.1}}}
ROUNDABOUT = {"north": {"east": {"west": 1}}}


def some_rows(links, draw, kept):
    """Loop-free, and seldom the shortest: hops lead to nodes that a random search reached first."""
    graph, tables = nx.Graph((str(link["a"]), str(link["b"])) for link in links), {}
    for destination in sorted(graph):
        reached = [destination]
        while edge := sorted(nx.node_boundary(graph, reached)):
            node = draw.choice(edge)
            hops = [hop for hop in reached if hop in graph[node]]
            hops = [hops[-1], *(hop for hop in hops[:-1] if draw.random() < 0.4)]
            weights = {hop: draw.uniform(0.1, 1) for hop in hops}
            if draw.random() < kept:
                row = {hop: weight / sum(weights.values()) for hop, weight in weights.items()}
                tables.setdefault(node, {})[destination] = row
            reached.append(node)
    return tables


def light(links, tables, rounds=1, faults=()):
    return {
        "topology": {"links": links},
        "packets": {"flows": [{"from": link["b"], "to": 0, "rate": "5/s"} for link in links]},
        "routing": {"period": "1s", "rounds": rounds, "initial": tables},
        "faults": list(faults),
    }


def assert_starts_as_given(result, tables):
    assert all(len(table) == len(result.tables) - 1 for table in result.tables.values())
    for node, table in tables.items():
        for destination, row in table.items():
            assert result.tables[node][destination] == pytest.approx(row)
    assert (result.summary["routing"]["loops"], result.summary["packets"]["dropped"]) == (0, 0)


@pytest.mark.slow
@settings(max_examples=40)
@given(connected_links(), st.integers(0, 10**6), st.sampled_from([0.3, 0.7, 1]))
def test_the_first_period_has_the_given_rows_and_every_other_route(links, seed, kept):
    tables = some_rows(links, random.Random(seed), kept)
    assert_starts_as_given(run(light(links, tables)), tables)


@pytest.mark.slow
@settings(max_examples=80)
@given(connected_links(), st.integers(0, 10**6), st.sampled_from([None, 1e-4, 3e-3, 1e-2]))
def test_no_fault_closes_a_loop_or_strands_a_route_even_while_nodes_boot(links, seed, boot_s):
    draw, faults = random.Random(seed), []
    for _ in range(4):
        link, at = draw.choice(links), f"{draw.choice([0, 0, 0.001, 0.008, 0.5, 1.001])}s"
        if draw.random() < 0.5:
            faults.append({"at": at, "kind": "node-restart", "node": link[draw.choice("ab")]})
        else:
            kind = draw.choice(["link-down", "link-cut"])
            faults.append({"at": at, "kind": kind, "link": [link["a"], link["b"]]})
    scenario = anabranch.load(
        light(links, some_rows(links, draw, draw.choice([0.5, 1])), 6, faults)
    )
    if boot_s:  # so short that the faults come before the first reports
        blueprint = dataclasses.replace(scenario._experiment.blueprint, boot_s=boot_s)
        experiment = dataclasses.replace(scenario._experiment, blueprint=blueprint)
        scenario = anabranch.Scenario(experiment)
    result = anabranch.run(scenario)
    left = nx.Graph((str(link["a"]), str(link["b"])) for link in links)
    left.remove_edges_from(tuple(map(str, fault["link"])) for fault in faults if "link" in fault)
    assert result.summary["routing"]["loops"] == 0
    for node, table in result.tables.items():
        assert set(table) == nx.descendants(left, node)
        assert all(hop in left[node] for row in table.values() for hop in row)


@pytest.mark.parametrize("runtime", ["virtual", "processes"])
def test_traffic_meets_the_given_shares(runtime):
    scenario = ring(duration="4s", initial=UNEVEN | {"south": {"east": {"east": 1}}})
    result = anabranch.run(scenario, runtime=runtime, workers=2 if runtime != "virtual" else None)
    west = result.graph()["west"]
    north, south = west["north"]["load"], west["south"]["load"]
    assert north / (north + south) == pytest.approx(0.9, abs=0.02)
    assert_starts_as_given(result, UNEVEN)


def test_the_routing_moves_on_to_the_optimum():
    result = run(ring(initial=ROUNDABOUT))
    assert result.rounds["gap"][0] > 0.3 > 0.01 > result.rounds["gap"][-1]
    assert result.tables["north"]["east"] == {"east": 1.0}


def test_the_nodes_boot_for_as_long_as_a_roundabout_route_needs():
    rim = [{"a": n, "b": n + 1} for n in range(1, 101)]
    links = [{"a": 0, "b": n} for n in range(1, 101)] + rim
    tables = {str(n): {"0": {str(n - 1): 1}} for n in range(1, 101)}
    result = run(light(links, tables), routing__destinations="traffic", duration="1ms")
    assert result.tables == tables | {"0": {}, "101": {"0": {"100": 1}}}


def test_a_restarted_node_does_not_go_back_to_its_rows():
    restart = [{"at": "0s", "kind": "node-restart", "node": "north"}]
    result = run(ring(restart, "4s", initial=ROUNDABOUT))
    assert result.tables["north"]["east"] == {"east": 1.0}


def test_a_node_is_told_only_its_own_rows():
    blueprint = anabranch.load(ring(initial=UNEVEN))._experiment.blueprint
    network = blueprint.network
    told = {name: blueprint.view_of(i, network).initial for i, name in enumerate(network.names)}
    assert sorted(told.pop("west").shares.ravel()) == [0.1, 0.9]
    assert list(told.values()) == [None] * 3


@pytest.mark.parametrize("inline", [20_000, 0])
def test_an_earlier_runs_tables_start_a_run_that_its_folder_repeats(
    inline, invoke, tmp_path, monkeypatch
):
    monkeypatch.setattr(initial_routing, "MAX_INLINE_SHARES", inline)
    (tmp_path / "in").mkdir()
    (tmp_path / "in/ring.yaml").write_text(json.dumps(ring(duration="12s")))
    invoke("run", "in/ring.yaml", "--out", "first")
    assert "initial" not in (tmp_path / "first/scenario.yaml").read_text()
    ended = anabranch.read("first").tables
    invoke("run", "in/ring.yaml", "--set", "routing.initial=first/tables.json", "--out", "second")
    shutil.rmtree("first")
    assert (tmp_path / "second/initial.json").exists() == (not inline)
    assert run("second").summary["digest"] == anabranch.read("second").summary["digest"]
    assert_starts_as_given(run("second", duration="4s"), ended)


def test_a_file_is_found_from_the_scenario_or_with_set_from_here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    (tmp_path / "in/ring.yaml").write_text(json.dumps(ring(duration="1s", initial="tables.json")))
    (tmp_path / "in/tables.json").write_bytes(gzip.compress(json.dumps(UNEVEN).encode()))
    (tmp_path / "in/rows.yaml").write_text("west: {east: {north: 90%, south: 10%}}")
    (tmp_path / "tables.json").write_text(json.dumps(ROUNDABOUT), encoding="utf-16")
    assert_starts_as_given(run("in/ring.yaml"), UNEVEN)
    assert_starts_as_given(run("in/ring.yaml", routing__initial="tables.json"), ROUNDABOUT)
    assert_starts_as_given(run("in/ring.yaml", routing__initial="rows.yaml"), UNEVEN)


def test_rows_for_nodes_with_no_routes_are_left_out_with_a_note():
    tables = {"west": UNEVEN["west"] | {"north": {"north": 1}}}
    result = run(ring(duration="1s", initial=tables, destinations="traffic"))
    assert result.tables["west"] == UNEVEN["west"]
    assert any("1 row" in note for note in result.summary["notes"])


def test_rows_are_refused_just_when_no_choice_by_the_other_nodes_avoids_a_loop():
    draw, outcomes = random.Random(1), set()
    for seed in range(150):
        graph = nx.random_labeled_tree(5, seed=seed)
        graph.add_edges_from(draw.sample(sorted(nx.non_edges(graph)), 2))
        hops = {
            n: draw.sample(sorted(graph[n]), draw.randint(1, min(2, len(graph[n]))))
            for n in draw.sample(range(1, 5), 2)
        }
        given_hops = [(node, hop) for node in hops for hop in hops[node]]
        choices = [[(node, hop) for hop in graph[node]] for node in range(1, 5) if node not in hops]
        possible = any(
            nx.is_directed_acyclic_graph(nx.DiGraph([*given_hops, *chosen]))
            for chosen in itertools.product(*choices)
        )
        tables = {node: {0: dict.fromkeys(row, 1 / len(row))} for node, row in hops.items()}
        scenario = light([{"a": min(ends), "b": max(ends)} for ends in graph.edges], tables)
        outcomes.add(possible)
        if possible:
            anabranch.load(scenario)
        else:
            with pytest.raises(InputError, match=r"form a loop|dead end"):
                anabranch.load(scenario)
    assert outcomes == {True, False}


def _row(**shares):
    return {"west": {"east": shares}}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (UNEVEN | ROUNDABOUT, "loop: 'west' → 'north' → 'west'"),
        ({"wset": {}}, "unknown node 'wset'. Did you mean 'west'"),
        ({"west": {"eats": {"north": 1}}}, "initial.west.eats: unknown node"),
        ({"west": {"cluster:far": {"north": 1}}}, "a run without a hierarchy"),
        (_row(nowhere=1), "unknown node 'nowhere'"),
        (_row(east=1), "'east' is no neighbour of 'west'. Use one of 'north', 'south'"),
        (_row(north=1.5, south=-0.5), "'-0.5' is negative"),
        (_row(north=float("nan")), "not a finite number"),
        (_row(north=True), "not a plain number"),
        (_row(north=0.5, south=0.4), "add up to 0.9"),
        (_row(north=None), "the share is missing"),
        (_row(), "add up to 0"),
        ({"west": {"west": {"north": 1}}}, "no route to itself"),
        ({"west": {"east": "north"}}, "expected a mapping, but found 'north'"),
        ([1], "expected a mapping, but found a list"),
        ("absent.json", "there is no file 'absent.json'"),
    ],
)
def test_bad_rows_are_refused(tables, message):
    with pytest.raises(InputError, match=re.escape(message)):
        anabranch.load(ring(initial=tables))


@pytest.mark.parametrize(
    ("source", "overrides", "message"),
    [
        ("diamond", {"routing.initial": {3: {4: {1: 1}}}}, "carries no data from '3' to '1'"),
        ("diamond", {"routing.initial": {1: {2: {3: 1}}}}, "'3' is a dead end"),
        ("diamond", {"routing.initial": {1: {}, "1": {}}}, "'1' is given twice"),
        ("diamond", {"routing.initial": {}, "routing.protocol": "ecmp"}, "not for 'ecmp'"),
        ("manhattan", {"routing.initial": {}}, "cannot go with `deflection`"),
    ],
)
def test_rows_that_do_not_fit_the_scenario_are_refused(source, overrides, message):
    with pytest.raises(InputError, match=message):
        anabranch.load(source, overrides=overrides)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: json.dumps(UNEVEN)[:-9].encode(), "line 1: not valid JSON"),
        (lambda: b"", "is empty"),
        (lambda: b"null", "expected a mapping, but found nothing"),
        (lambda: b'{"west": {}, "west": {}}', "'west' is repeated"),
        (lambda: b'{"west":' * 100_000, "nested more than"),
        (lambda: b"[" + b"0," * 20_000_001, "more than 20,000,000"),
        (lambda: bytes(range(256)), "not a text file"),
    ],
)
def test_a_damaged_file_is_refused_by_name(make, message, tmp_path):
    (path := tmp_path / "tables.json").write_bytes(make())
    with pytest.raises(InputError, match=f"tables.json.*{message}"):
        anabranch.load(ring(initial=path))
