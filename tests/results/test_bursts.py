"""Where arrivals are not Poisson, a run is judged by what it measured."""

import json
import re
from unittest.mock import Mock

import numpy as np
import pytest
from builders import one_link, run

import anabranch
from anabranch.orchestrator.families.registry import FAMILIES
from anabranch.orchestrator.report.comparison import prepare_comparison
from anabranch.orchestrator.report.headlines import as_html, headlines
from anabranch.orchestrator.results.drift import drift_of
from anabranch.orchestrator.studies.sweeps.tabulating import Run, Tables

BURSTS = {"kind": "on-off", "on": "100ms", "off": "300ms"}
UNKNOWN = "does not show whether the routing settled"


def two_paths(arrivals=BURSTS, rate="300/s", **routing):
    """Alike but for 20 ms more by way of b. A link sends 1,000 packets a second."""
    delays = {"sa": "1ms", "at": "1ms", "sb": "1ms", "bt": "21ms"}
    links = [{"a": a, "b": b, "capacity": "8Mbps", "delay": it} for (a, b), it in delays.items()]
    flows = [{"from": "s", "to": "t", "rate": rate, "arrivals": arrivals}]
    return {
        "topology": {"links": links},
        "packets": {"flows": flows},
        "routing": {"period": "4s", "rounds": 40} | routing,
    }


def by_b(share):
    return {"s": {"t": {"a": 1 - share, "b": share}}}


def troubles(summary):
    return {each["kind"]: each["text"] for each in summary["troubles"]}


def says(summary, words):
    return any(words in text for text in summary["warnings"])


def test_noise_is_seldom_taken_for_a_drift_and_a_drift_is_not_taken_for_steadiness():
    random, ramp = np.random.default_rng(1), np.linspace(0, 2, 100)
    noises = 1 + random.pareto(1.5, (500, 100))  # its variance is infinite
    assert sum(drift_of(list(noise)).is_real for noise in noises) <= 2
    assert sum(drift_of(list(noise * 1.5**ramp)).is_steady for noise in noises) <= 2
    falling = drift_of(list(0.5**ramp * random.lognormal(0, 0.05, 100)))
    assert falling.is_real and falling.change == pytest.approx(-0.5, abs=0.03)


def test_a_constant_delay_is_steady_and_rounds_with_no_packets_do_not_count():
    assert drift_of([0.01] * 20).is_steady
    assert drift_of([0.01] * 8 + [np.nan, 0.01] * 4) is None


@pytest.mark.parametrize("arrivals", [BURSTS, "constant", "uniform"])
def test_fixed_tables_far_from_the_poisson_optimum_are_not_called_unsettled(arrivals):
    summary = run(two_paths(arrivals, initial=by_b(0.5), step=1e-15)).summary
    assert summary["routing"]["rounds"][-1]["gap"] > 1 and "unsettled" not in troubles(summary)
    assert summary["non_poisson_flows"] == 1 and not says(summary, UNKNOWN)
    assert "Poisson model's" in summary["warnings"][0] and "--measured" in summary["warnings"][0]
    assert headlines(summary, FAMILIES)[0][0] == "Mean delay"
    assert "above it" not in as_html(summary, FAMILIES)


def test_poisson_arrivals_are_still_judged_by_the_gap():
    summary = run(two_paths("poisson", initial=by_b(0.5), step=1e-15, rounds=3)).summary
    assert "above the optimum" in troubles(summary)["unsettled"]
    assert "non_poisson_flows" not in summary and not says(summary, "Poisson")


def test_a_delay_that_still_falls_is_unsettled():
    summary = run(two_paths(rate="100/s", initial=by_b(0.99), step=50)).summary
    assert "the measured delay fell" in troubles(summary)["unsettled"]


def test_a_queue_that_grows_is_unsettled():
    scenario = one_link("0.15/s", arrivals="uniform", duration="40000s", buffer=100_000)
    summary = run(scenario, routing__period="2000s").summary
    assert "the measured delay grew" in troubles(summary)["unsettled"]


def test_routes_that_swing_are_unsettled_though_their_delay_is_level():
    measured = {"protocol": "link-state", "options": {"metric": "measured-delay"}}
    summary = run(two_paths("constant", "1100/s", period="1s", **measured)).summary
    assert "swinging back and forth" in troubles(summary)["unsettled"]


def test_too_few_rounds_since_a_fault_show_nothing():
    fault = {"at": "150s", "kind": "link-set", "link": ["a", "t"], "delay": "9ms"}
    summary = run(two_paths(rate="100/s") | {"faults": [fault]}).summary
    assert says(summary, f"{UNKNOWN}: it has too few rounds since")
    assert "unsettled" not in troubles(summary)


def test_no_longer_run_is_advised_once_the_traces_have_ended(tmp_path):
    (path := tmp_path / "times.csv").write_text("1\n2\n3\n")
    summary = run(two_paths(str(path), rounds=12)).summary
    assert says(summary, "later rounds delivered packets. The last trace ends at 3 s")
    assert not says(summary, "longer run") and not says(summary, "sent no packet")


def test_flows_that_sent_nothing_are_warned_of():
    summary = run(two_paths(BURSTS | {"off": "1h"}, rounds=2)).summary
    assert summary["packets"]["sent"] == 0 and says(summary, "sent no packet in 8 s")


def test_no_gap_is_watched_or_compared_and_the_optimum_is_doubted(invoke, tmp_path):
    (tmp_path / "it.json").write_text(json.dumps(two_paths(rounds=2)))
    watched = invoke("run", "it.json", "--watch", "--out", "a").output
    assert "Round 2 of 2" in watched and ", gap " not in watched
    anabranch.run(two_paths("poisson", rounds=2), out=tmp_path / "b")
    prepare_comparison([tmp_path / "a", tmp_path / "b"], FAMILIES)(path := tmp_path / "page.html")
    page = json.loads(re.search('id="data">(.*?)</script>', path.read_text())[1])
    titles = [row[0] for row in page["table"]] + [each["title"] for each in page["figures"]]
    assert "Mean delay" in titles and not {"Final gap", "Above the optimum"} & set(titles)
    assert "some arrivals in a are not Poisson" in dict(page["headlines"])["Gap"]
    told = invoke("model", "optimum", "it.json").output
    assert "Poisson model's" in told and "if all arrivals were Poisson" in told


@pytest.mark.parametrize("arrivals", ["poisson", BURSTS])
def test_a_sweep_shows_the_gap_only_of_poisson_traffic_and_always_saves_it(arrivals):
    summary = run(two_paths(arrivals, rounds=2)).summary
    tables = Tables("it", {}, [Run.of(Mock(values={}, seed=1), summary, None)])
    is_poisson = arrivals == "poisson"
    assert "gap" in tables.means[0].row()
    assert ("Final gap" in tables.for_people(None)[0]) == is_poisson
    assert any("Poisson model's" in text for text in tables.warnings()) != is_poisson
