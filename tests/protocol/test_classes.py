"""Costs by destination and input port: the samples, the dispersion, and the routing they give."""

import numba
import numpy as np
import pytest
from builders import one_link, run
from splits import differences, in_memory, on_virtual_time

import anabranch
from anabranch.estimator import class_costs, marginal
from anabranch.orchestrator.families.registry import load
from anabranch.orchestrator.runtimes.distributed.messages import Plan
from anabranch.protocol.gallager import classes
from anabranch.protocol.gallager.state import HOP


def bursts(on_ms, off_ms):
    return {"kind": "on-off", "on": f"{on_ms}ms", "off": f"{off_ms}ms"}


def both_bursty(**more):
    """Two routes from s to t. The bursts from s cost most when they meet themselves, so the best
    split is 60% by a, though a's link looks dearer. A search over fixed tables found 21.0 ms."""
    links = [{"a": "s", "b": via, "capacity": "1Gbps", "directed": True} for via in "ab"]
    links += [{"a": via, "b": "t", "directed": True} for via in "ab"]
    flows = [
        {"from": "s", "to": "t", "rate": "300/s", "arrivals": bursts(100, 300)},
        {"from": "a", "to": "t", "rate": "150/s", "arrivals": bursts(100, 900)},
        {"from": "b", "to": "t", "rate": "500/s", "arrivals": "constant"},
    ]
    defaults = {"capacity": "8Mbps", "delay": "1ms", "buffer": 1000}
    return {
        "duration": "1000s",
        "warmup": "300s",
        "topology": {"defaults": defaults, "links": links},
        "packets": {"flows": flows},
        "routing": {"period": "10s"},
    } | more


@pytest.fixture
def surcharges(monkeypatch):
    """Those that any node receives."""
    received, receive = [], classes.ClassCosts.receive

    def spy(self, hops, port, message):
        received.append(message)
        receive(self, hops, port, message)

    monkeypatch.setattr(classes.ClassCosts, "receive", spy)
    return received


def waits(times, services):
    free, found = 0.0, []
    for now, service in zip(times, services, strict=True):
        found.append(max(free - now, 0.0))
        free = now + found[-1] + service
    return np.array(found)


@numba.njit
def meter(sums, samples, waits, services):
    for packet in range(len(waits)):
        sums.packets += 1
        class_costs.follow(sums, samples, 0, packet, 0, waits[packet], services[packet])
    class_costs.end_period(sums, samples[0])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_sample_costs_what_a_whole_simulation_without_it_saves(seed):
    draw = np.random.default_rng(seed)
    times, services = np.cumsum(draw.exponential(10, 300)), draw.exponential(9, 300)
    nominal = waits(times, services)
    sums, samples = np.zeros(1, marginal.SUMS)[0], np.zeros((1, 512), class_costs.SAMPLE)
    sums["sample_gap"], sums["stream"] = 4, seed + 1
    meter(sums, samples, nominal, services)
    assert 50 < sums["sampled"] < 110
    for sample in samples[0, : sums["sampled"]]:
        without = waits(*(np.delete(each, sample["address"]) for each in (times, services)))
        assert sample["cost_s"] == pytest.approx(nominal.sum() - without.sum(), abs=1e-6)


@pytest.mark.parametrize(
    ("arrivals", "expected"),
    [
        ("poisson", 1),
        ("constant", 0),
        # An interrupted Poisson process: 1 + 2 peak on off² / (on + off)², at a peak of 400/s.
        (bursts(20, 60), 1 + 2 * 400 * 0.02 * 0.75**2),
    ],
)
def test_the_dispersion_of_a_link_s_counts(arrivals, expected, plugins):
    found = []

    class Reader(anabranch.Protocol):
        def on_neighbour_up(self, now, port):
            return (
                [anabranch.Install([self.view.address_count - 1], [[1.0]])]
                if self.view.node == 0
                else []
            )

        def on_measurement(self, now, measurement):
            links, _ = measurement  # as a plug-in may
            found.extend(links["dispersion"][links["packets"] > 0])
            return []

    anabranch.register(Reader)
    link = one_link("100/s", arrivals=arrivals, duration="4000s", capacity="8Mbps")
    run(link, routing={"protocol": "reader", "period": "20s"})
    assert np.mean(found[1:]) == pytest.approx(expected, rel=0.1, abs=0.01)


def test_bursts_are_split_as_the_best_fixed_table_splits_them():
    by_class, by_link = (run(both_bursty(), routing__estimator=e) for e in ("per-class", "pa"))
    assert by_class.tables["s"]["t"]["a"] == pytest.approx(0.6, abs=0.1)
    assert by_class.summary["packets"]["mean_delay_s"] < 1.1 * 0.021
    assert by_link.summary["packets"]["mean_delay_s"] > 1.25 * 0.021


def test_the_example_beats_the_formula_tenfold():
    measured, formula = (
        run("bursts", routing__estimator=name).summary["packets"]["mean_delay_s"]
        for name in ("per-class", "mm1")
    )
    assert formula > 10 * measured


def test_poisson_traffic_sends_no_surcharge(surcharges):
    run("sndlib/abilene", routing__rounds=15)
    assert surcharges == []
    run(both_bursty(duration="100s", warmup="0s"))
    assert surcharges


@pytest.mark.parametrize("hierarchy", [False, True])
def test_one_digest_with_loss_parallel_links_and_faults(hierarchy, surcharges):
    links = [{"a": a, "b": b} for a, b in ("ab", "ab", "bc", "ca", "cd", "be", "de", "ef", "fd")]
    links[0]["name"], links[1]["name"] = "one", "two"
    links[4]["loss"] = 0.02
    flows = [
        {"from": a, "to": b, "rate": "350/s", "arrivals": bursts(20, 60)}
        for a, b in ("af", "ac", "eb", "df")
    ]
    scenario = {
        "duration": "16s",
        "topology": {
            "defaults": {"capacity": "8Mbps", "delay": "20ms"},
            "links": links,
            "clusters": {"left": list("abc"), "right": list("def")},
        },
        "packets": {"flows": flows},
        "routing": {"period": "2s", "hierarchy": hierarchy},
        "faults": [
            {"at": "10.05s", "kind": "node-crash", "node": "e"},
            {"at": "12.03s", "kind": "node-restart", "node": "e"},
        ],
    }
    experiment = load(scenario, {})
    expected = on_virtual_time(experiment)
    assert surcharges and expected.summary["violations"] == []
    plan = Plan(np.array([0, 1, 2, 0, 1, 2]), "exact", None)
    assert differences(in_memory(experiment, plan), expected) == []


@pytest.mark.parametrize("row", [(2, 0.0), (0, np.inf), (0, np.nan)])
def test_malformed_surcharges_are_refused(row):
    hops, rows = np.zeros((3, 1), HOP), np.array([row], classes.SURCHARGE).tobytes()
    for given in (rows, bytes(7)):
        with pytest.raises(anabranch.MalformedError):
            classes.ClassCosts(hops, [2], None).receive(hops, 0, classes.Surcharges(given))
