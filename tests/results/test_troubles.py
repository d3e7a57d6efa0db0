"""A run that goes badly says so, with the right figures."""

import csv
import json
import math

import numpy as np
import pytest
from builders import connected_links, ring, run
from hypothesis import given, settings
from hypothesis import strategies as st
from networkx import Graph, has_path

import anabranch
from anabranch.nodes.plane import Plane
from anabranch.orchestrator.families.registry import FAMILIES
from anabranch.orchestrator.report.headlines import as_html, fault_rows, headlines
from anabranch.orchestrator.results.key_figures import measure
from anabranch.orchestrator.results.observers.fault_impact import Moment, Span
from anabranch.orchestrator.scenario.family.measure import show_interval


def network(links, flows, faults=(), capacity="10Mbps", **routing):
    """Links are strings of two letters, or mappings. Flows map two letters to a rate."""
    listed = [{"a": it[0], "b": it[1]} if isinstance(it, str) else it for it in links]
    return {
        "topology": {"defaults": {"capacity": capacity, "delay": "1ms"}, "links": listed},
        "packets": {"flows": [{"from": a, "to": b, "rate": r} for (a, b), r in flows.items()]},
        "routing": {"period": "1s", "rounds": 20} | routing,
        "faults": [{"at": at, "kind": kind} | what for at, kind, what in faults],
    }


def troubles(summary):
    assert {each["text"] for each in summary["troubles"]} <= set(summary["warnings"])
    return {each["kind"]: each["text"] for each in summary["troubles"]}


BC = {"link": ["b", "c"]}
CUT_OFF = network(["ab", "bc"], {"ac": "200/s"}, [("5s", "link-down", BC)])
OVERLOAD = network(
    ["ab", "bc", "ac"],
    {"ac": "5Mbps", "bc": "8Mbps"},
    [("10s", "link-down", BC), ("14s", "link-up", BC)],
    protocol="ecmp",
    rounds=40,
)


def test_a_healthy_run_has_no_trouble_and_a_model_that_fits():
    summary = run(ring(duration="40s")).summary
    assert (summary["troubles"], summary["warnings"]) == ([], [])
    assert summary["routing"]["measured_over_model"] == pytest.approx(1, abs=0.02)


def test_a_pair_that_is_cut_off_leads_the_summary(invoke, tmp_path):
    (tmp_path / "it.json").write_text(json.dumps(CUT_OFF))
    done = invoke("run", "it.json", "--out", "run")
    first, second = done.stdout.splitlines()[1:3]
    assert done.exit_code == 0 and "Packets lost" in first and "(75%)" in first
    assert "no path at the end, since 5 s: 'a' to 'c'" in second
    result = anabranch.read(tmp_path / "run")
    (fault,), packets = result.summary["faults"], result.summary["packets"]
    assert (fault["cut_off_pairs"], fault["settle_s"]) == (1, None)
    assert fault["lost_packets"] == packets["dropped"] == pytest.approx(15 * 200, rel=0.06)
    assert (fault["calls_dropped"], fault["channels_down"]) == (0, 0)
    assert result.pairs["dropped"].tolist() == [packets["dropped"]]
    assert result.frames()["pairs"]["to"].tolist() == ["c"]


def test_a_passing_overload_is_named_with_its_load_and_its_time():
    result = run(OVERLOAD)
    text, (down, up) = troubles(result.summary)["overload"], result.summary["faults"]
    assert "'a' to 'c'" in text and "between 10 s and 14 s" in text
    assert f"{down['peak_load']:.0%}" in text
    assert (down["peak_load"], up["peak_load"]) == pytest.approx((1.3, 0.8), abs=0.12)
    assert result.summary["packets"]["peak_load"] == down["peak_load"]
    # 375 packets a second too many fill a buffer of 1,000 in 2.7 s, and it drains in 1.3 s.
    assert down["lost_packets"] == pytest.approx(4 * 375 - 1000, abs=300)
    assert up["lost_packets"] < 30 and 1 <= up["settle_s"] <= 3
    link = result.graph()["a"]["c"]
    row = list(zip(result.links["from"], result.links["to"], strict=True)).index(("a", "c"))
    assert result.links["offered_load"][row] == pytest.approx(0.58, abs=0.02)
    assert result.links["offered_load"][row] > link["load"]


def brief_detour(rate, until, faults=()):
    """While b to c is down, its traffic takes a link with room for 625 packets a second."""
    wide = [{"a": a, "b": b, "capacity": "100Mbps"} for a, b in ("ab", "bc")]
    links = [*wide, {"a": "a", "b": "c", "capacity": "5Mbps", "weight": 1000}]
    faults = [("3.3s", "link-down", BC), *faults, (until, "link-up", BC)]
    return run(network(links, {"ac": rate}, faults, protocol="link-state", rounds=5)).summary


def test_a_brief_overload_of_a_slow_link_is_the_faults_peak():
    summary = brief_detour("11Mbps", "3.75s")
    down = summary["faults"][0]
    load = 11 / 5 * (1 - down["reroute_s"] / 0.45)
    assert down["peak_load"] == pytest.approx(load, rel=0.15) and "peak_is_rough" not in down
    assert summary["packets"]["peak_load"] == down["peak_load"]
    assert f"'a' to 'c' was offered up to {down['peak_load']:.0%}" in troubles(summary)["overload"]


def test_a_brief_rise_on_a_slow_link_is_the_faults_peak_and_no_overload():
    summary = brief_detour("4Mbps", "3.75s")
    assert summary["faults"][0]["peak_load"] == pytest.approx(4 / 5, rel=0.25)
    assert "overload" not in troubles(summary)


def test_the_chance_loads_of_brief_spans_raise_no_alarm_and_hide_no_link():
    links = [{"a": "a", "b": "b", "capacity": "10Gbps"}, {"a": "b", "b": "c", "capacity": "1Mbps"}]
    times_s = 2 + np.cumsum(np.tile([0.001, 0.004, 0.02, 0.1], 16))
    faults = [(f"{s:.3f}s", "link-set", {"link": ["a", "b"], "delay": "1ms"}) for s in times_s]
    summary = run(network(links, {"ac": "0.6Mbps"}, faults, period="4s", rounds=2)).summary
    assert troubles(summary) == {}
    peaks = [fault["peak_load"] for fault in summary["faults"]]
    assert peaks == pytest.approx([0.6] * 64, abs=0.15)
    assert "too brief to measure" in fault_rows(summary["faults"][:1], FAMILIES)[0][1]


def test_faults_ordered_in_one_pause_cost_what_simultaneous_ones_do():
    def told(at):
        summary = brief_detour("11Mbps", "4.5s", [(at, "link-set", BC | {"delay": "2ms"})])
        return fault_rows(summary["faults"], FAMILIES), troubles(summary)

    rows, found = told("3.300000001s")
    assert (rows, found) == told("3.3s")
    assert "after link-down b, c and link-set b, c" in found["packets-lost"]
    assert len(rows) == 2 and len(told("3.301s")[0]) == 3


def test_of_one_instants_faults_the_harmful_is_named_and_no_time_passes_between_them():
    faults = [
        ("2s", "link-up", BC),
        ("2.000000001s", "link-down", {"link": ["a", "c"]}),
        ("2.000000002s", "link-down", BC),
    ]
    summary = run(network(["ab", "bc", "ac"], {"ac": "100/s"}, faults, rounds=3)).summary
    assert "after link-down a, c and 2 other faults" in troubles(summary)["packets-lost"]
    assert all(not 0 < fault["reroute_s"] < 1e-6 for fault in summary["faults"])
    assert "completed, with trouble</b>" in as_html(summary, FAMILIES)


@pytest.mark.parametrize("at", ["2s", "2.6s", "2.9s"])
def test_a_lasting_overload_has_one_peak_and_never_settles(at):
    links = [{"a": "a", "b": "b", "buffer": 20}]
    faults = [(at, "link-set", {"link": ["a", "b"], "capacity": "1Mbps"})]
    summary = run(network(links, {"ab": "3Mbps", "ba": "2Mbps"}, faults, rounds=7)).summary
    (fault,), text = summary["faults"], troubles(summary)["overload"]
    assert fault["settle_s"] is None and fault["peak_load"] == summary["packets"]["peak_load"]
    assert f"up to {fault['peak_load']:.0%}" in text and "from 'b' to 'a', at 2" in text


def test_a_gap_from_before_the_last_fault_is_not_given_as_final():
    faults = [("2.5s", "link-down", {"link": ["a", "c"]})]
    summary = run(network(["ab", "bc", "ac"], {"ac": "100/s"}, faults, rounds=3)).summary
    assert "the final routing is" in dict(headlines(summary, FAMILIES))["Optimum"]
    summary["routing"]["rounds"].pop()  # as if it had been interrupted
    text = dict(headlines(summary, FAMILIES))["Optimum"]
    assert "the final routing was not rated" in text and "at 2 s the routing was" in text
    assert measure(summary, FAMILIES)["gap"] is None


def test_an_overload_too_slight_for_one_period_adds_up():
    def kinds(rate):
        return troubles(run(network(["ab"], {"ab": rate}, capacity="1Mbps", rounds=60)).summary)

    assert "still queued" in kinds("137/s")["overload"]
    assert "overload" not in kinds("112/s")


def test_packets_that_a_call_starves_are_told_of():
    calls = {
        "classes": {"all": {"bandwidth": "10Mbps", "holding": "100h"}},
        "demands": [{"from": "a", "to": "b", "rate": "2/s"}],
    }
    summary = run(network(["ab"], {"ab": "20/s"}) | {"calls": calls}).summary
    assert f"{summary['packets']['in_flight']} of the" in troubles(summary)["overload"]


def test_a_link_too_narrow_for_its_calls_is_told_of_and_a_harmless_change_is_not():
    def kinds(capacity):
        faults = [("5s", "link-set", {"link": ["a", "b"], "capacity": capacity})]
        calls = {"classes": {"v": {"bandwidth": "4Mbps", "holding": "100ms"}}, "rate": "8/s"}
        return troubles(run(network(["ab"], {}, faults) | {"calls": calls}).summary)

    assert "(100%) were blocked" in kinds("1Mbps")["calls-blocked"]
    assert kinds("9Mbps") == {}


def test_a_surge_of_blocking_goes_to_the_fault_that_began_it():
    ab = {"link": ["a", "b"]}
    faults = [("5s", "link-set", ab | {"capacity": "1Mbps"}), ("8s", "link-up", ab)]
    calls = {"classes": {"v": {"bandwidth": "4Mbps", "holding": "100ms"}}, "rate": "8/s"}
    text = troubles(run(network(["ab"], {}, faults) | {"calls": calls}).summary)["calls-blocked"]
    assert text.startswith("After link-set a, b (1 Mbps) at 5 s")


@pytest.mark.parametrize("later", [("link-up", ["a", "d"]), ("link-down", ["a", "d"])], ids=str)
def test_the_losses_of_a_lasting_cut_do_not_go_to_a_later_fault(later):
    faults = [("5s", "link-down", BC), ("6s", later[0], {"link": later[1]})]
    found = troubles(run(network(["ab", "bc", "ad"], {"ac": "100/s"}, faults)).summary)
    assert "All came after link-down b, c at 5 s." in found["packets-lost"]


def test_the_losses_of_an_overload_do_not_go_to_its_repair():
    summary = run(OVERLOAD, routing__protocol="gallager", routing__rounds=20).summary
    down, up = (fault["lost_packets"] for fault in summary["faults"])
    assert up > down > 0
    assert "All came after link-down b, c at 10 s." in troubles(summary)["packets-lost"]
    assert summary["warnings"][0].startswith("In 4 of 20 rounds, the first ending at 11 s: No")


def test_a_few_rounds_with_no_optimum_are_not_said_of_the_whole_run():
    calls = {"classes": {"v": {"bandwidth": "4Mbps", "holding": "1s"}}, "rate": "1/s"}
    summary = run(network(["ab"], {"ab": "3Mbps"}) | {"calls": calls}).summary
    count = sum(row["optimal_delay_s"] is None for row in summary["routing"]["rounds"])
    (warning,) = (text for text in summary["warnings"] if "no optimum" in text)
    assert 0 < count < 10 and warning.startswith(f"In {count} of 20 rounds")


def test_the_model_is_said_to_leave_out_a_node_that_stays_down():
    faults = [("5s", "node-crash", {"node": "b"})]
    summary = run(network(["ab", "bc", "ac"], {"ac": "300/s", "ab": "30/s"}, faults)).summary
    (doubt,) = set(summary["warnings"]) - set(troubles(summary).values())
    assert doubt.startswith("The optimum and `gap` are those of the traffic that still has a path")
    assert summary["routing"]["model_fits"] is True
    # What is left is one M/M/1 queue, and 1 ms on the wire.
    assert summary["routing"]["rounds"][-1]["mean_delay_s"] == pytest.approx(1 / 950 + 1e-3, 0.1)


def test_a_cut_off_does_not_excuse_the_losses_of_the_rest():
    links = ["ab", "bc", {"a": "a", "b": "c", "buffer": 2}]
    faults = [("1s", "node-crash", {"node": "b"})]
    summary = run(network(links, {"ac": "7Mbps", "ab": "300/s"}, faults, rounds=10)).summary
    assert summary["routing"]["model_fits"] is False


def test_the_model_is_doubted_only_for_causes_that_the_run_has():
    (doubt,) = (it for it in brief_detour("11Mbps", "4.5s")["warnings"] if "describe" in it)
    assert "an overload left long queues" in doubt
    assert not any(word in doubt for word in ("Poisson", "calls", "channels", "trace"))


def test_lost_cells_go_to_the_fault_that_they_followed():
    ab = {"link": ["a", "b"]}
    faults = [
        ("2s", "link-down", ab),
        ("2.1s", "link-up", ab),
        ("5s", "link-set", ab | {"loss": 0.5}),
    ]
    channels = {"requests": [{"from": "a", "to": "b", "x_ave": "10ms"}]}
    summary = run(network(["ab"], {}, faults) | {"channels": channels}).summary
    lost = [fault["cells_lost"] for fault in summary["faults"]]
    assert lost == pytest.approx([0, 0, 750], rel=0.15, abs=5)
    assert "lossy link from 'a' to 'b'" in troubles(summary)["cells-lost"]


def test_a_crashed_source_counts_what_it_would_have_sent():
    summary = run(network(["ab"], {"ab": "100/s"}, [("5s", "node-crash", {"node": "a"})])).summary
    assert "would have sent about 1,500 more" in summary["troubles"][0]["text"]


def test_a_silent_cut_further_on_leaves_a_pair_with_no_route():
    faults = [("19.9s", "link-cut", BC)]
    found = troubles(run(network(["ab", "bc", "bd", "dc"], {"ac": "100/s"}, faults)).summary)
    assert "'a' to 'c'" in found["no-route"] and "unsettled" not in found


def test_stations_that_are_cut_off_are_told_of():
    scenario = {
        "topology": {"generate": {"kind": "manhattan", "size": 4}},
        "deflection": {"slots": 2000, "load": 2},
        "faults": [{"at": "1s", "kind": "node-crash", "node": "5"}],
    }
    assert troubles(run(scenario).summary)["cut-off"].startswith("30 pairs have no path")


def test_faults_of_one_instant_share_a_row():
    faults = [("5s", "link-cut", BC), ("5s", "link-set", {"link": ["a", "b"], "delay": "2ms"})]
    summary = run(network(["ab", "bc"], {"ac": "100/s"}, faults)).summary
    ((_, text),) = fault_rows(summary["faults"], FAMILIES)
    assert text.startswith("link-cut b, c and link-set a, b (2 ms): 1 pair cut off; 1,")


def test_an_outage_of_50_ms_shows_in_a_long_run(tmp_path):
    faults = [("100.3s", "link-cut", BC), ("100.35s", "link-up", BC)]
    scenario = network(["ab", "bc"], {"ac": "800/s"}, faults, period="20s", rounds=10)
    summary = anabranch.run(scenario, out=tmp_path).summary
    timeline = json.loads((tmp_path / "charts.json").read_text())["timeline"]
    ends_s = np.array(timeline["time_s"])[np.flatnonzero(timeline["dropped"])]
    assert len(ends_s) >= 5 and ends_s.min() > 100.3 and ends_s.max() <= 100.35
    assert [f["lost_packets"] for f in summary["faults"]] == [sum(timeline["dropped"]), 0]
    assert sum(timeline["dropped"]) == pytest.approx(40, abs=20)
    assert "had no path" in troubles(summary)["cut-off"]


def test_a_protocol_with_no_routes_says_first_that_nothing_was_delivered(plugins):
    anabranch.register(type("Nothing", (anabranch.Protocol,), {}))
    summary = run(network(["ab"], {"ab": "100/s"}, protocol="nothing")).summary
    assert summary["troubles"][0]["title"] == "Nothing delivered"
    assert "'a' to 'b'" in troubles(summary)["no-route"]


@pytest.mark.parametrize(
    ("links", "faults", "words"),
    [
        (["ab"], [("2s", "link-set", {"link": ["a", "b"], "loss": 0.9})], "a, b (90% loss) at 2 s"),
        ([{"a": "a", "b": "b", "buffer": 2}], [], "no room on the link from 'a' to 'b'"),
    ],
)
def test_loss_is_told_with_its_cause_and_the_gap_is_doubted(links, faults, words):
    summary = run(network(links, {"ab": "7Mbps"}, faults)).summary
    assert words in troubles(summary)["packets-lost"]
    assert summary["routing"]["model_fits"] is False


def test_bursty_flows_get_a_warning_about_the_model():
    arrivals = {"kind": "on-off", "on": "100ms", "off": "300ms"}
    scenario = network(["ab"], {"ab": "4Mbps"}, period="4s")
    summary = run(scenario, **{"packets.flows.0.arrivals": arrivals}).summary
    assert summary["routing"]["measured_over_model"] > 5
    assert any("does not describe" in text and "burstier" in text for text in summary["warnings"])


def test_only_a_routing_that_adapts_can_be_unsettled():
    def kinds(**routing):
        return list(troubles(run(network(["ab", "bc", "ac"], {"ac": "9Mbps"}, **routing)).summary))

    assert kinds(rounds=3, step=1e-9) == ["unsettled"]
    assert kinds(rounds=3, protocol="ecmp") == kinds(rounds=20) == []


def test_routes_that_swing_are_not_promised_to_settle():
    measured = {"protocol": "link-state", "options": {"metric": "measured-delay"}}
    square = ["ab", "bd", "ac", {"a": "c", "b": "d", "delay": "1.5ms"}]
    text = troubles(run(network(square, {"ad": "9Mbps"}, **measured)).summary)["unsettled"]
    assert "of the last 10 rounds, swinging back and forth" in text and "longer" not in text


def test_routes_that_stand_still_far_from_the_optimum_have_settled():
    stilled = {"protocol": "link-state", "options": {"metric": "measured-delay", "bias": "10s"}}
    result = run(network(["ab", "bc", "ac"], {"ac": "9Mbps"}, **stilled))
    assert result.rounds["gap"][-1] > 1 and troubles(result.summary) == {}


@settings(max_examples=25)
@given(connected_links(6), st.data())
def test_each_faults_cost_adds_up(links, data):
    ends = [(str(link["a"]), str(link["b"])) for link in links]
    hits = data.draw(
        st.lists(st.tuples(st.sampled_from([1, 1.01, 2.5]), st.sampled_from(ends)), max_size=5)
    )
    hits.sort(key=lambda hit: hit[0])
    faults = [{"at": f"{at}s", "kind": "link-down", "link": list(link)} for at, link in hits]
    scenario = {"topology": {"links": links}, "faults": faults, "duration": "4s"}
    result = run(scenario, packets__load=0.3, routing__period="1s")
    summary, graph = result.summary, Graph(ends)
    for fault in summary["faults"]:
        graph.remove_edges_from([fault["link"]])
        assert fault["cut_off_pairs"] == sum(
            not has_path(graph, a, b) for a in graph for b in graph
        )
    before = result.rounds["dropped"][0]
    assert (
        before + sum(f["lost_packets"] for f in summary["faults"]) == summary["packets"]["dropped"]
        or not faults
    )
    for key in ("sent", "delivered", "dropped", "reordered"):
        assert result.pairs[key].sum() == summary["packets"][key]
    assert ("packets-lost" in troubles(summary)) == (summary["packets"]["dropped"] > 0)
    assert summary["violations"] == []


def test_links_are_listed_with_their_calls_and_cells(tmp_path):
    scenario = network(["ab"], {"ab": "2.5Mbps"}) | {
        "warmup": "10s",
        "channels": {"cell": "1000B", "requests": [{"from": "a", "to": "b", "x_ave": "2ms"}]},
        "calls": {
            "classes": {"big": {"bandwidth": "5Mbps", "holding": "100h"}},
            "demands": [{"from": "a", "to": "b", "rate": "2/s"}],
        },
    }
    summary = anabranch.run(scenario, out=tmp_path).summary
    with (tmp_path / "links.csv").open() as file:
        there, back = csv.DictReader(file)
    loads = [float(there[key]) for key in ("load", "reserved_load", "offered_load")]
    assert loads == pytest.approx([1, 0.9, 1.15], abs=0.02)
    assert (float(back["load"]), back["mean_delay_s"]) == (pytest.approx(0.5), "")
    assert "overload" in troubles(summary) and summary["violations"] == []


def test_a_links_mean_delay_is_that_of_its_queue():
    links = run(network(["ab"], {"ab": "625/s"}, rounds=200)).links
    assert links["mean_delay_s"][0] == pytest.approx(1 / (1250 - 625) + 0.001, rel=0.03)


def test_a_link_that_carries_more_than_its_capacity_fails_the_run(monkeypatch):
    faults = [("5s", "link-set", {"link": ["a", "b"], "capacity": "5Mbps"})]
    scenario = network(["ab"], {"ab": "6Mbps"}, faults)
    assert run(scenario).summary["violations"] == []
    set_links = Plane.set_links
    monkeypatch.setattr(
        Plane, "set_links", lambda plane, bps, *rest: set_links(plane, np.full(2, 1e7), *rest)
    )
    (violation,) = run(scenario).summary["violations"]
    assert violation.startswith("The link from 'a' to 'b' carried")


@pytest.mark.parametrize(
    ("delays_s", "settle_s"),
    [
        ([1, 1, 1, 1], 0),
        ([9, 4, 1.05, 1, 1, 1], 2),
        ([9, 1, 5, 1, 1, 1, 1, 1], 3),
        ([1, 2, 3, 4, 5, 6], None),
        (list(range(1, 30)), None),
        ([1 + 0.06 * i for i in range(8)], None),
        ([9, *[1, 1.3, 0.8] * 6], 1),
        ([1, 1, math.nan, math.nan], None),
        ([1], None),
    ],
)
def test_delay_has_settled_once_it_stays_at_its_level(delays_s, settle_s):
    counts = np.cumsum([0, *np.isfinite(delays_s)])
    sums_s = np.nancumsum([0, *delays_s])
    marks = [
        Moment(10.0 + i, 0, n, 0, s) for i, (n, s) in enumerate(zip(counts, sums_s, strict=True))
    ]
    assert Span(10.0, marks, marks[-1]).settle_s() == settle_s


def test_a_sweep_leads_with_what_went_wrong(invoke, tmp_path):
    (tmp_path / "it.json").write_text(json.dumps(CUT_OFF))
    vary = "--vary", "faults.0.kind=link-down,link-up"
    done = invoke("sweep", "it.json", *vary, "--seeds", 2, "--jobs", 1, "--out", "sweep")
    header, down, up = done.stdout.splitlines()[1:4]
    assert header.split()[2:6] == ["Went", "wrong", "(runs)", "Dropped"] and "Peak load" in header
    assert "cut-off (2)" in down and "nothing" in up
    assert "cut-off in 2" in done.stderr


@pytest.mark.parametrize(
    ("figures", "text"),
    [
        ((0.77381, 0.05873, "%"), "77% ± 6%"),
        ((0.006633, 0.0012, "s"), "6.6 ± 1.2 ms"),
        ((0.28, 0.2, "%"), "28% ± 20%"),
        ((0.3865577, 1e-14, "s"), "386.56 ± 0.00 ms"),
        ((12345, 678, ""), "12,300 ± 700"),
    ],
)
def test_only_the_digits_that_an_interval_supports_are_shown(figures, text):
    assert show_interval(*figures) == text


def test_a_full_disk_names_the_file_and_leaves_no_part_of_it(cli, tmp_path):
    def limit_files():
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))

    (tmp_path / "it.json").write_text(json.dumps(CUT_OFF))
    anabranch.run(CUT_OFF)  # so that nothing is compiled under the limit
    done = cli("run", "it.json", "--out", "run", preexec_fn=limit_files)
    assert done.returncode == 1 and "run/report.html: File too large" in done.stderr
    assert not [path for path in (tmp_path / "run").iterdir() if "report" in path.name]
    assert anabranch.read(tmp_path / "run").summary["status"] == "completed"


def test_a_fault_that_changes_nothing_does_not_shorten_a_cut_off():
    faults = [
        ("5s", "link-down", BC),
        ("8s", "link-set", {"link": ["a", "b"], "delay": "2ms"}),
        ("9s", "link-up", BC),
    ]
    summary = run(network(["ab", "bc"], {"ac": "200/s"}, faults)).summary
    assert "no path between 5 s and 9 s" in troubles(summary)["cut-off"]


def test_routes_that_break_only_later_count_towards_the_reroute(plugins):
    class Late(anabranch.Protocol):
        """Node a loses its route from 2 s to 3 s after its link changes."""

        may_loop = True

        def on_neighbour_up(self, now, port):
            return self.on_timer(now, "back")

        def on_port_changed(self, now, port, values):
            return [anabranch.SetTimer("gone", now + 2), anabranch.SetTimer("back", now + 3)]

        def on_timer(self, now, name):
            if self.view.node:
                return []
            return [anabranch.Install([self.view.address_count - 1], [[float(name == "back")]])]

    anabranch.register(Late)
    slower = "5s", "link-set", {"link": ["a", "b"], "delay": "2ms"}
    one_way = {"a": "a", "b": "b", "directed": True}
    summary = run(network([one_way], {"ab": "20/s"}, [slower], protocol="late")).summary
    assert summary["faults"][0]["reroute_s"] == pytest.approx(3)
