import pytest
from builders import ring, run

import anabranch
from anabranch.protocol.registry import ROUTING

SPLIT = {"west": {"east": {"north": 0.75, "south": 0.25}}}


def static(faults=(), initial=SPLIT):
    return ring(faults, "40s", protocol="static", initial=initial)


def test_given_rows_are_kept_and_the_others_are_shortest_paths():
    result = run(static())
    assert result.tables["west"]["east"] == SPLIT["west"]["east"]
    assert result.tables["north"]["east"] == result.tables["south"]["east"] == {"east": 1}
    assert "11 rows" in " ".join(result.summary["notes"])
    assert result.summary["packets"]["dropped"] == 0
    # Two M/M/1 links in a row, of 1,250 packets a second, on each path.
    expected_s = 0.004 + 2 * (0.75 / (1250 - 600) + 0.25 / (1250 - 200))
    assert result.summary["packets"]["mean_delay_s"] == pytest.approx(expected_s, rel=0.03)


def test_a_row_that_is_left_out_closes_no_loop():
    tables = run(static(initial={"north": {"east": {"west": 1}}})).tables
    assert tables["west"]["east"] == {"south": 1}


def test_with_no_rows_it_follows_the_weights():
    scenario = static(initial=None)
    scenario["topology"]["links"][1]["weight"] = 5
    assert run(scenario).tables["north"]["east"] == {"west": 1}


def test_a_hop_is_withdrawn_while_its_neighbour_is_down_and_nothing_else_moves():
    down = {"at": "5s", "kind": "link-down", "link": ["west", "north"]}
    tables = run(static([down])).tables
    assert tables["west"]["east"] == {"south": 1} and "north" not in tables["west"]
    up = down | {"at": "10s", "kind": "link-up"}
    assert run(static([down, up])).tables == run(static()).tables


def test_a_restarted_node_has_its_rows_again():
    crash = {"at": "5s", "kind": "node-crash", "node": "west"}
    restart = crash | {"at": "15s", "kind": "node-restart"}
    assert run(static([crash, restart])).tables == run(static()).tables


def test_parallel_links_share_by_capacity_and_a_saved_run_repeats(tmp_path):
    scenario = static()
    twin = {"a": "north", "b": "east", "capacity": "20Mbps", "name": "twin"}
    scenario["topology"]["links"].append(twin)
    first = anabranch.run(scenario, out=tmp_path / "first")
    links = first.links
    narrow, wide = sorted(
        packets
        for a, b, packets in zip(links["from"], links["to"], links["packets"], strict=True)
        if (a, b) == ("north", "east")
    )
    assert wide / narrow == pytest.approx(2, rel=0.05)
    again = anabranch.run(tmp_path / "first" / "scenario.yaml")
    assert again.summary["digest"] == first.summary["digest"]


def test_the_studies_of_loads_refuse_it_by_name():
    for study in (anabranch.link_loads, anabranch.failures):
        with pytest.raises(anabranch.InputError, match="no model of where 'static'"):
            study(static())


def test_a_plugin_may_have_its_name(plugins):
    class Mine(ROUTING["ecmp"]):
        name = "static"

    anabranch.register(Mine)
    assert run(static(initial=None)).tables["west"]["east"] == {"north": 0.5, "south": 0.5}
    with pytest.raises(anabranch.InputError, match="a plug-in has taken"):
        anabranch.optimum(ring(), measured=True, jobs=1)
