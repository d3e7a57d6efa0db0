import json
import math
import signal

import numpy as np
import pytest
from builders import one_link, ring, run

import anabranch
from anabranch.orchestrator.families.registry import load
from anabranch.orchestrator.studies.measured import search
from anabranch.orchestrator.studies.measured.emulations import Flows, refine, score


@pytest.fixture(autouse=True)
def by_count(monkeypatch):
    """The search ends by these counts, long before its time, so that a seed repeats it."""
    monkeypatch.setattr(search, "_MOST_DESCENTS", 3)
    monkeypatch.setattr(search, "_MOST_SEEDS", 4)


def measured(scenario):
    return anabranch.optimum(scenario, measured=True, time_s=1e6, jobs=1)


def test_it_finds_the_split_that_the_formula_gives_for_poisson_traffic(invoke, tmp_path):
    scenario = ring([{"at": "1s", "kind": "link-down", "link": ["west", "south"]}], "30s")
    scenario["routing"]["period"] = "1s"
    for link in scenario["topology"]["links"][:2]:
        link["capacity"] = "5Mbps"
    (tmp_path / "ring.json").write_text(json.dumps(scenario))
    done = invoke("model", "optimum", "ring.json", "--measured", "--time", "1000000s", "--jobs", 1)
    assert done.exit_code == 0 and "best found" in done.stdout and "faults" in done.stderr
    assert "optimum" not in done.stdout + done.stderr
    folder = tmp_path / "runs" / "ring-best"
    found = json.loads((folder / "best-found.json").read_text())["best_found"]
    north_pps = np.arange(625)
    delays_s = (
        0.004 + 2 * (north_pps / (625 - north_pps) + (800 - north_pps) / (450 + north_pps)) / 800
    )
    assert found["tables"]["west"]["east"]["north"] == pytest.approx(
        delays_s.argmin() / 800, abs=0.03
    )
    assert found["mean_delay_s"] == pytest.approx(delays_s.min(), rel=0.03)

    keys = {"routing__protocol": "static", "routing__initial": folder / "tables.json", "faults": []}
    again_s = [
        run(scenario, seed=seed, **keys).summary["packets"]["mean_delay_s"]
        for seed in found["seeds"]
    ]
    assert found["mean_delay_s"] == pytest.approx(np.mean(again_s))
    assert found["half_width_s"] == pytest.approx(3.182 * np.std(again_s, ddof=1) / 2, rel=1e-3)


def test_the_gradient_finds_the_split_of_bursts_that_a_scan_finds(tmp_path):
    bursts = {"kind": "on-off", "on": "100ms", "off": "300ms"}
    scenario = ring(duration="300s", period="5s", protocol="static")
    scenario["packets"]["flows"] = [
        {"from": "west", "to": "east", "rate": "350/s", "arrivals": bursts},
        {"from": "north", "to": "east", "rate": "200/s", "arrivals": bursts | {"off": "700ms"}},
        {"from": "south", "to": "east", "rate": "600/s", "arrivals": "constant"},
    ]
    (path := tmp_path / "ring.json").write_text(json.dumps(scenario))

    def delay_s(north):
        initial = {"west": {"east": {"north": north, "south": 1 - north}}}
        return score(path, {"routing.initial": initial, "seed": 2}, bool).delay_s

    flow_pps = refine(path, {}, bool, math.inf, 0.07).flow_pps
    found = Flows(load(path, {}).blueprint).tables(flow_pps, 0.0)["west"]["east"]["north"]
    scanned_s = [delay_s(north) for north in (0.3, 0.5, 0.6, 0.7, 0.9)]
    assert delay_s(found) < 1.03 * min(scanned_s) < min(scanned_s[0], scanned_s[-1])


def test_losing_packets_does_not_look_good():
    scenario = ring(duration="10s", period="0.5s", loss_penalty="0s")
    scenario["routing"]["initial"] = {"west": {"east": {"north": 1}}}
    scenario["topology"]["links"][0] |= {"buffer": 2, "delay": "0s"}
    found = measured(scenario)["best_found"]
    assert found["tables"]["west"]["east"]["south"] > 0.8 and found["loss"] < 0.01


def test_an_overload_and_a_trace_are_warned_of(tmp_path):
    (trace := tmp_path / "times.csv").write_text("time\n" + "\n".join(map(str, range(0, 4000, 4))))
    scenario = one_link(arrivals=str(trace), duration="4000s", buffer=10)
    del scenario["packets"]["flows"][0]["rate"]
    said = " ".join(measured(scenario)["warnings"])
    assert "of its capacity even with" in said and "are lost" in said and "A trace is" in said
    assert "may lose more" not in said and "Parallel" not in said
    scenario["routing"]["loss_penalty"] = "1s"  # a packet takes 8 s to send
    assert "may lose more than they must" in " ".join(measured(scenario)["warnings"])


def test_it_says_that_parallel_links_are_one_next_hop():
    scenario = one_link(duration="1000s")
    scenario["topology"]["links"].append(scenario["topology"]["links"][0] | {"name": "spare"})
    assert "split among them was not searched" in " ".join(measured(scenario)["warnings"])


def test_loops_and_slight_shares_are_taken_out_of_an_average():
    blueprint = load(ring(destinations="traffic"), {}).blueprint
    network = blueprint.network
    rates_pps = {"wn": 500, "nw": 100, "ne": 400, "ws": 400, "se": 399, "sw": 1}
    ends = (
        network.names[a][0] + network.names[b][0]
        for a, b in zip(network.tail, network.head, strict=True)
    )
    flow_pps = np.array([[rates_pps.get(each, 0.0) for each in ends]])
    tables = Flows(blueprint).tables(flow_pps, 0.0)
    assert tables["west"]["east"] == pytest.approx({"north": 400 / 799, "south": 399 / 799}, 1e-5)
    assert tables["north"] == tables["south"] == {"east": {"east": 1}}
    assert Flows(blueprint).tables(flow_pps, 1.0).keys() == {"west", "north"}


def test_an_interrupt_keeps_tables_and_claims_no_delay(tmp_path, monkeypatch):
    def interrupted(*_, **__):
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(search, "score", interrupted)
    with pytest.raises(KeyboardInterrupt):
        anabranch.optimum(ring(period="0.1s"), measured=True, time_s=1e6, jobs=1, out=tmp_path)
    answer = json.loads((tmp_path / "best-found.json").read_text())
    assert (answer["status"], answer["best_found"]["mean_delay_s"]) == ("interrupted", None)
    assert json.loads((tmp_path / "tables.json").read_text())["west"]["east"].keys() == {
        "north",
        "south",
    }


@pytest.mark.parametrize(
    ("scenario", "keys", "said"),
    [
        ("diamond", {"time_s": 5}, "measured=True"),
        ("diamond", {"measured": True, "time_s": math.nan}, "more than zero"),
        ("diamond", {"measured": True, "jobs": 0}, "at least 1"),
        ("manhattan", {"measured": True}, "model deflection"),
    ],
)
def test_bad_requests_are_refused(scenario, keys, said):
    with pytest.raises(anabranch.InputError, match=said):
        anabranch.optimum(scenario, **keys)
