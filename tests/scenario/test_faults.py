import numpy as np
import pytest
from builders import books_balance, one_link, ring, run

import anabranch
from anabranch.protocol import registry
from anabranch.protocol.gallager import Gallager

LINK = ["west", "north"]
PROTOCOLS = pytest.mark.parametrize("protocol", ["gallager", "shortest-path", "ecmp"])


def reroutes_s(result):
    assert result.summary["violations"] == []
    return [fault["reroute_s"] for fault in result.summary["faults"]]


def test_example_4_the_routing_follows_a_link_that_slows_fails_and_is_repaired():
    rounds = run("backup-link").rounds
    ends = [82, 119, 154, 189]
    optimal_s, measured_s = rounds["optimal_delay_s"][ends], rounds["mean_delay_s"]
    assert optimal_s[0] == optimal_s[3] < optimal_s[1] < optimal_s[2]
    assert rounds["gap"][ends].max() < 0.02
    assert measured_s[83] > 1.3 * measured_s[119]
    assert measured_s[189] == pytest.approx(measured_s[82], rel=0.03)


@PROTOCOLS
def test_a_link_down_is_mended_in_message_delays_whatever_the_period(protocol):
    def reroute_s(period):
        faults = [{"at": "41s", "kind": "link-down", "link": LINK}]
        return reroutes_s(run(ring(faults, "50s", protocol=protocol, period=period)))[0]

    assert 0.004 <= reroute_s("4s") <= 0.02
    assert reroute_s("400s") == pytest.approx(reroute_s("4s"), abs=0.005)


@PROTOCOLS
def test_hellos_find_a_silent_cut(protocol):
    faults = [{"at": "41s", "kind": "link-cut", "link": LINK}]
    result = run(ring(faults, protocol=protocol, hello="100ms", period="4s"))
    assert 0.15 <= reroutes_s(result)[0] <= 0.27
    assert result.tables["west"]["north"] == {"south": 1.0}
    assert 0 < result.summary["packets"]["dropped_by"]["link_loss"] < 800 * 0.27


@PROTOCOLS
def test_an_unreachable_destination_is_retracted_and_then_costs_nothing(protocol):
    calm = run(ring(protocol=protocol)).rounds["control_messages"][-1]
    result = run(ring([{"at": "9s", "kind": "node-crash", "node": "north"}], protocol=protocol))
    assert all("north" not in table for table in result.tables.values())
    assert result.tables["north"] == {}
    assert result.rounds["control_messages"][-1] <= calm + 40  # the probes of two dead links
    assert result.rounds["gap"][-1] < 1e-4


@PROTOCOLS
@pytest.mark.parametrize("down_s", [0, 0.001, 20])
def test_a_restarted_node_learns_everything_again(protocol, down_s):
    faults = [
        {"at": "8s", "kind": "node-crash", "node": "east"},
        {"at": f"{8 + down_s}s", "kind": "node-restart", "node": "east"},
    ]
    result = run(ring(faults, protocol=protocol))
    assert reroutes_s(result)[1] < 0.05
    assert all(len(table) == 3 for table in result.tables.values())


def test_the_optimum_follows_the_network_as_it_stands():
    faults = [
        {"at": "8s", "kind": "link-down", "link": LINK},
        {"at": "16s", "kind": "flow-set", "flow": ["west", "east"], "rate": "250/s"},
        {"at": "24s", "kind": "partition", "nodes": ["west"]},
        {"at": "32s", "kind": "heal"},
        {
            "at": "40s",
            "kind": "link-set",
            "link": ["west", "south"],
            "capacity": "4Mbps",
            "delay": "0s",
        },
    ]
    result = run(ring(faults, "48s"))
    expected_s = [2 / 850 + 0.004, 2 / 450 + 0.004, 0.006, np.nan, 0.006, 1 / 250 + 0.003]
    assert result.rounds["optimal_delay_s"][1::2] == pytest.approx(
        expected_s, rel=1e-4, nan_ok=True
    )
    assert result.rounds["mean_delay_s"][[5, 11]] == pytest.approx([0.006, 0.007], rel=0.15)
    assert result.rounds["delivered"][7] == 0
    assert books_balance(result.summary)


def test_a_lossy_link_loses_its_share_of_packets_and_stays_up():
    scenario = one_link() | {
        "faults": [{"at": 0, "kind": "link-set", "link": ["a", "b"], "loss": 0.1}]
    }
    packets = run(scenario, routing__period="10000s").summary["packets"]
    assert packets["dropped"] / packets["sent"] == pytest.approx(0.1, abs=0.004)
    assert packets["dropped_by"]["no_route"] == 0


def test_routing_converges_while_a_third_of_its_messages_are_lost():
    links = run("sndlib/polska", routing__rounds=1).links
    faults = [
        {"at": 0, "kind": "link-set", "link": [a, b], "loss": 0.3}
        for a, b in zip(links["from"], links["to"], strict=True)
    ]
    result = run("sndlib/polska", faults=faults, packets__load=0.2, routing__rounds=25)
    assert result.summary["violations"] == []
    assert np.nanmin(result.rounds["gap"][5:]) < 0.05


@pytest.mark.slow
def test_random_failures_keep_their_mean_times_and_are_saved_one_by_one(tmp_path):
    faults = [
        {"kind": "random-links", "mtbf": "30s", "mttr": "10s", "links": [LINK]},
        {"kind": "random-nodes", "mtbf": "2000s", "mttr": "10s"},
    ]
    scenario = anabranch.load(
        ring(faults, "8000s", period="400s"), overrides={"packets.load": 0.001}
    )
    summary = anabranch.run(scenario, out=tmp_path).summary
    spells_s = np.diff([fault["time_s"] for fault in summary["faults"] if "link" in fault])
    assert (spells_s[::2].mean(), spells_s[1::2].mean()) == pytest.approx((10, 30), rel=0.25)
    assert {fault["kind"] for fault in summary["faults"]} >= {"node-crash", "node-restart"}
    assert anabranch.run(tmp_path).summary["digest"] == summary["digest"]


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"kind": "link-down", "link": ["west", "east"]}, "'west' has no link to 'east'"),
        ({"kind": "link-down", "link": "west"}, "not a pair"),
        ({"kind": "node-crash", "node": "wets"}, "Did you mean 'west'"),
        ({"kind": "node-crash", "link": LINK}, "does not belong to node-crash"),
        ({"kind": "link-dwon", "link": LINK}, "Did you mean 'link-down'"),
        ({"kind": "link-set", "link": LINK}, "sets nothing"),
        ({"kind": "link-set", "link": LINK, "loss": 2}, "more than 1"),
        ({"kind": "flow-set", "flow": LINK, "rate": "1/s"}, "no flow from"),
        ({"kind": "partition", "nodes": []}, "needs 'nodes'"),
        ({"kind": "random-links", "mtbf": "1us", "mttr": "1us"}, "more than 100,000 faults"),
    ],
)
def test_a_bad_fault_is_refused_before_the_run(fault, words):
    with pytest.raises(anabranch.InputError, match=r"faults\[0\].*" + words):
        anabranch.load(ring([{"at": "1s"} | fault]))


def test_an_exception_in_a_node_fails_the_run_and_keeps_its_results(monkeypatch):
    class Fragile(Gallager):
        def on_measurement(self, now, measurement):
            assert now < 10, "oops"
            return super().on_measurement(now, measurement)

    monkeypatch.setitem(registry.ROUTING, "fragile", Fragile)
    summary = run(ring(protocol="fragile")).summary
    assert (summary["status"], len(summary["routing"]["rounds"])) == ("failed", 3)
    assert "oops" in summary["violations"][0]
