"""What a user gives takes effect, or a note or an error says truly why not."""

import numpy as np
import pytest
from samples import inspected, write

import anabranch
from anabranch.orchestrator.api.exporting import export_source
from anabranch.orchestrator.families.registry import FAMILIES
from anabranch.orchestrator.scenario.saving import save

LINKS = [{"a": a, "b": b, "capacity": "1Mbps", "name": a + b} for a, b in ("ab", "bc")]
BASE = {"duration": "1s", "topology": {"links": LINKS}}
FLOWS = {"size": "500B", "flows": [{"from": "c", "to": "a", "rate": "7/s"}]}
CALLS = {"classes": {"voice": {"bandwidth": "64kbps", "holding": "1s"}}}
LISTED_CALLS = CALLS | {"demands": [{"from": "a", "to": "b", "rate": "1/s"}]}


@pytest.fixture
def demands(tmp_path):
    return write(tmp_path, "from,to,kbps\na,c,80\n", "demands.csv")


def saved(folder, source, **keys):
    (folder := folder / "saved").mkdir()
    save(anabranch.load(source, **keys)._experiment, folder)
    return folder


def rates(scenario):
    matrix = scenario.traffic_matrix()
    return {"abc"[a] + "abc"[b]: matrix[a, b] for a, b in np.argwhere(matrix)}


def said(scenario):
    return " ".join(scenario.notes)


def test_given_demands_replace_a_saved_run_s_flows(tmp_path, demands):
    folder = saved(tmp_path, BASE | {"packets": FLOWS})
    assert rates(anabranch.load(folder)) == {"ca": 7} and not anabranch.load(folder).notes
    given = anabranch.load(folder, demands=demands)
    assert rates(given) == {"ac": 20} and "replace the scenario's own flows" in said(given)
    mirrored = anabranch.load(folder, demands=demands, overrides={"topology.mirror_demands": True})
    assert rates(mirrored) == {"ac": 20, "ca": 20} and "no effect" not in said(mirrored)


def test_a_stated_load_scales_them_with_a_note(demands):
    given = anabranch.load(BASE | {"packets": FLOWS | {"load": 0.5}}, demands=demands)
    assert rates(given) == {"ac": pytest.approx(125)} and "scenario's load, 50%" in said(given)


def test_a_saved_series_goes_with_its_flows(tmp_path, demands):
    fault = {"at": "0.1s", "kind": "link-down", "link": "ab"}
    folder = saved(tmp_path, BASE | {"faults": [fault]}, demands=[np.ones((3, 3))] * 4)
    for given, times_s in (([demands], [0.1]), ([demands] * 2, [0.1, 0.5])):
        faults = anabranch.load(folder, demands=given)._experiment.faults
        assert [fault.time_s for fault in faults] == pytest.approx(times_s)


def test_flows_that_are_set_too_stay_with_a_note(demands):
    both = anabranch.load(BASE, demands=demands, overrides={"packets.flows": FLOWS["flows"]})
    assert rates(both) == {"ca": 7} and "To use the demands, list no flows" in said(both)


@pytest.mark.parametrize("other", [{"hosts": ["a", "b"]}, {"calls": LISTED_CALLS}])
def test_demands_beside_other_traffic_are_sent_only_on_request(demands, other):
    source = BASE | other | {"topology": {"links": LINKS, "demands": str(demands)}}
    assert not rates(idle := anabranch.load(source)) and "`packets: {}`" in said(idle)
    for keys in ({"overrides": {"packets": {}}}, {"demands": demands}):
        assert rates(used := anabranch.load(source, **keys)) == {"ac": 10}
        assert "not used" not in said(used)


def test_demands_that_calls_follow_add_no_packets(demands):
    given = anabranch.load(BASE | {"calls": CALLS | {"rate": "1/s"}}, demands=demands)
    assert not rates(given) and "Calls follow" in said(given) and "not used" not in said(given)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("topology.mirror_demands", True),
        ("topology.units.demand", "Mbps"),
        ("topology.units.capacity", "Gbps"),
        ("topology.directed", False),
        ("topology.defaults.delay", "5ms"),
        ("routing.rounds", 3),
    ],
)
def test_a_key_that_cannot_change_a_saved_run_is_noted(tmp_path, key, value):
    folder = saved(tmp_path, BASE | {"packets": FLOWS})
    assert f"{key} has no effect" in said(anabranch.load(folder, overrides={key: value}))


def test_a_default_that_fills_a_gap_is_not_noted():
    assert "no effect" not in said(anabranch.load(BASE, overrides={"topology.defaults.delay": 0}))


@pytest.mark.parametrize(
    ("routing", "is_noted"),
    [
        ({"protocol": "rip"}, True),
        ({"protocol": "gallager"}, True),
        ({"protocol": "link-state", "options": {"metric": "measured-delay"}}, True),
        ({"protocol": "link-state"}, False),
    ],
)
def test_weights_that_routes_do_not_follow_are_noted(routing, is_noted):
    scenario = anabranch.load(BASE | {"packets": FLOWS, "routing": routing | {"weights": "hops"}})
    assert ("routing.weights has no effect" in said(scenario)) == is_noted


def test_a_plug_in_s_run_is_opened_without_the_plug_in(tmp_path):
    folder = tmp_path / "run"
    anabranch.run(BASE | {"packets": FLOWS}, out=folder)
    path = folder / "scenario.yaml"
    path.write_text(path.read_text().replace("gallager", "absent\n  options: {hold: 1s}"))
    assert anabranch.read(folder).graph()["c"]["b"]["packets"] > 0
    assert anabranch.optimum(folder)["routing"]["total_rate_pps"] == 7
    export_source(str(folder), {}, tmp_path / "links.csv", FAMILIES)
    assert inspected(tmp_path / "links.csv")["nodes"] == 3
    for needs_it in (anabranch.run, anabranch.failures):
        with pytest.raises(anabranch.InputError, match=r"FILE to run.*routing\.protocol=ecmp"):
            needs_it(folder)
    assert anabranch.link_loads(anabranch.load(folder, overrides={"routing.protocol": "ecmp"}))


@pytest.mark.parametrize(
    ("subject", "words", "is_merged"),
    [
        ({"kind": "link-down", "link": "a"}, "one node.*neighbours: 'b'", False),
        ({"kind": "link-down", "link": "bcc"}, "Did you mean 'bc'.*in brackets", False),
        ({"kind": "srlg-down", "srlg": "lak"}, "no link is in the group", False),
        ({"kind": "link-down", "link": "spare"}, "lost its name", True),
        ({"kind": "srlg-down", "srlg": "lake"}, "only part", True),
    ],
)
def test_merging_is_blamed_only_for_what_it_lost(subject, words, is_merged):
    links = [*LINKS, {"a": "a", "b": "b", "name": "spare", "srlg": "lake"}]
    source = {"topology": {"links": links, "parallel": "sum"}, "faults": [subject | {"at": 0}]}
    with pytest.raises(anabranch.InputError, match=words) as caught:
        anabranch.load(source | {"packets": FLOWS})
    assert ("merged" in str(caught.value)) == is_merged


def test_a_taken_name_is_shown_with_its_ends():
    with pytest.raises(anabranch.InputError, match=r"between 'a' and 'b'.*joins 'a' and 'B'"):
        anabranch.load({"topology": {"links": [*LINKS, {"a": "a", "b": "B", "name": "ab"}]}})
