"""The report in a browser, and the other ways to look at a run."""

import io
import json
import math
import re
import shutil

import numpy as np
import pytest
from builders import one_link, ring, run
from rich.console import Console

import anabranch
from anabranch.orchestrator.cli.watch import _Watch
from anabranch.orchestrator.families.registry import FAMILIES, load
from anabranch.orchestrator.report.fault_timeline import fault_timeline_of
from anabranch.orchestrator.report.page import write_report
from anabranch.orchestrator.results.reading import read_record
from anabranch.orchestrator.results.recorder import Recorder
from anabranch.orchestrator.runtimes.session import Session
from anabranch.orchestrator.runtimes.virtual import run_virtual
from anabranch.orchestrator.scenario import examples

NAMES = ["</script><img src=x onerror=f()>", "[bold]x"]
CUT = [{"at": "9s", "kind": "link-down", "link": ["north", "east"]}]
ODD = json.loads(json.dumps(ring(CUT, "20s")).replace("north", NAMES[0]).replace("south", NAMES[1]))
SHORTER = {
    "germany50": {"routing.rounds": 3},
    "calls": {"duration": "12s"},
    "hosts": {"hosts": [], "duration": "4s"},  # they need Linux, and real time
    "routers": {"routing.protocol": "link-state"},  # they need BIRD; see test_routers.py
    "three-clusters": {"duration": "1s", "warmup": 0},
}


def is_in_order(page, *selectors):
    tops = [page.locator(selector).bounding_box()["y"] for selector in selectors]
    return tops == sorted(tops)


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    return anabranch.run(ODD, out=tmp_path_factory.mktemp("odd")).folder


@pytest.mark.parametrize("name", examples.names())
def test_each_examples_report_draws_and_its_controls_work(name, visit, tmp_path):
    anabranch.run(anabranch.load(name, overrides=SHORTER.get(name)), out=tmp_path)
    page = visit(tmp_path / "report.html")
    assert (
        page.locator(".chart:visible").count()
        == page.locator(".js-plotly-plot:visible").count()
        > 1
    )
    pictures = [page.inner_html("#map")]
    page.select_option("#destination", index=page.locator("#destination option").count() - 1)
    pictures.append(page.inner_html("#map"))
    page.fill("#time", page.get_attribute("#time", "max"))
    end = page.inner_text("#moment")
    page.fill("#time", "0")
    assert pictures[0] != pictures[1]
    assert page.inner_text("#moment") != end


def test_the_map_shows_a_fault_and_the_next_hops_at_each_time(odd, visit):
    page = visit(odd / "report.html")
    page.select_option("#destination", "east")
    titles = page.locator("#map .link title")
    assert f"{NAMES[0]} → east: down" in titles.all_text_contents()
    assert any(
        t.startswith("west → [bold]x") and "share of 100%" in t for t in titles.all_text_contents()
    )
    page.fill("#time", "0")
    assert any(
        t.startswith("west → [bold]x") and "share of 50%" in t for t in titles.all_text_contents()
    )
    with page.expect_download() as download:
        page.click("#save-map")
    assert download.value.path().read_text().startswith("<svg")


def test_the_map_draws_clusters_borders_and_capacity(visit, tmp_path):
    pairs = {"ab": "1Mbps", "bc": "10Mbps", "cd": "100Mbps"}
    topology = {
        "links": [{"a": a, "b": b, "capacity": rate} for (a, b), rate in pairs.items()],
        "clusters": {NAMES[0]: ["a", "b"], "two": ["c", "d"]},
    }
    calls = {"classes": {"voice": {"bandwidth": "500kbps", "holding": "1s"}}, "rate": "12/s"}
    anabranch.run({"topology": topology, "calls": calls, "duration": "10s"}, out=tmp_path)
    page = visit(tmp_path / "report.html")
    assert page.locator("#map .cluster").count() == 2
    borders = page.locator("#map .border title").all_text_contents()
    assert borders == [f"b, a border of {NAMES[0]}", "c, a border of two"]
    links = (page.locator("#map .link", has_text=f"{a} → {b}") for a, b in pairs)
    narrow, middle, wide = (float(link.get_attribute("stroke-width")) for link in links)
    assert wide - middle == pytest.approx(middle - narrow) and wide > 3 * narrow
    assert is_in_order(page, "#headlines", "#calls", "#map", "#control")
    # No pair has many calls, and only those over the narrow link can be blocked.
    blocked = page.locator("#pairs .ytick").all_text_contents()
    assert blocked and all(re.fullmatch(r"a → \w \(\d+ of \d+\)\s*", each) for each in blocked)


def test_an_outage_of_50_ms_in_a_long_run_leads_the_page_and_has_its_close_up(visit, tmp_path):
    link = {"link": ["west", "north"]}
    harmless = {"at": "21s", "kind": "link-set", "link": ["west", "south"], "delay": "3ms"}
    outage = [
        {"at": "131s", "kind": "link-cut"} | link,
        {"at": "131.05s", "kind": "link-up"} | link,
    ]
    summary = anabranch.run(ring([harmless, *outage], "180s"), out=tmp_path).summary
    page, dropped = visit(tmp_path / "report.html"), summary["packets"]["dropped"]
    assert is_in_order(page, "#troubles", "#costs", "#close-up", "#headlines", "#map", "#worst")
    assert all(page.inner_text("main").count(text) == 1 for text in summary["warnings"])
    row = page.locator("#costs tr", has_text="link-cut").locator("td").all_text_contents()
    assert row[:2] == ["131 s: link-cut west, north", str(dropped)]
    lost = page.evaluate("document.getElementById('close-up').data[0]")
    lossy_ms = [x for x, y in zip(lost["x"], lost["y"], strict=True) if y]
    assert 0 <= min(lossy_ms) < 15 and 40 < max(lossy_ms) < 65
    assert page.evaluate("document.getElementById('close-up').layout.xaxis.range[1]") < 250
    assert page.locator("#map .hit").count() == 1
    assert page.inner_text("#worst table >> nth=1").count("west → east") == 1
    page.select_option("#fault", index=0)
    assert not any(page.evaluate("document.getElementById('close-up').data[0].y"))


def test_of_many_faults_the_costliest_are_listed_and_the_time_axis_stays_true(tmp_path):
    flapping = {"kind": "random-links", "mtbf": "2s", "mttr": "0.3s"}
    record = read_record(anabranch.run(ring([flapping], "20s"), out=tmp_path).folder)
    shown, faults = (
        fault_timeline_of(record.summary, record.charts, FAMILIES),
        record.summary["faults"],
    )
    assert shown["title"] == f"The 8 costliest of {len(faults)} faults"
    listed = [int(row[1]["alarm"].replace(",", "")) for row in shown["costs"][1:]]
    assert sorted(listed) == sorted(fault["lost_packets"] for fault in faults)[-8:]
    timeline, lost = record.charts["timeline"], shown["lanes"][0]
    assert len(lost["values"]) <= 301 < len(timeline["time_s"])
    pool = np.searchsorted(lost["ends_s"], timeline["time_s"])
    ended = np.bincount(pool, np.add(timeline["delivered"], timeline["dropped"]))
    assert np.nansum(ended * np.array(lost["values"], float)) / 100 == pytest.approx(
        record.summary["packets"]["dropped"], rel=1e-4
    )


def test_troubles_failed_checks_and_doubts_stand_apart(odd, visit, tmp_path):
    saved = read_record(odd)
    trouble = {"kind": "overload", "title": "Overload", "text": NAMES[0], "time_s": 1}
    told = {"troubles": [trouble], "violations": ["A loop."], "warnings": [NAMES[0], "Too short."]}
    write_report(tmp_path / "page.html", saved.summary | told, saved.charts, FAMILIES)
    page = visit(tmp_path / "page.html")
    boxes = ("#violations", "#troubles", "#doubts")
    texts = [page.locator(f"{box} p").all_text_contents() for box in boxes]
    assert texts == [["A loop."], [f"Overload {NAMES[0]}"], ["Too short."]]
    assert is_in_order(page, *boxes[:2], "#headlines", boxes[2])


def test_names_stay_text_on_pages_and_in_the_terminal(odd, visit, invoke, tmp_path):
    page = visit(odd / "report.html")
    assert set(NAMES) <= set(page.locator("#destination option").all_text_contents())
    assert NAMES[0] in page.inner_text("#costs")
    assert page.locator("img").count() == 0
    experiment = load(ODD, {})
    run_virtual(Session(experiment, recorder := Recorder(experiment)))
    Console(file=(screen := io.StringIO()), width=200).print(_Watch(experiment).view(20, recorder))
    for text in (screen.getvalue(), invoke("trace", odd).stdout):
        assert all(name in text for name in NAMES)


def test_watching_into_a_pipe_is_plain(odd, invoke):
    lines = invoke("run", odd, "--watch").stderr
    assert "\x1b" not in lines
    assert "Round 5 of 5" in lines and "At 9 s: link-down" in lines


def test_two_runs_are_compared_and_no_page_is_overwritten(odd, visit, invoke, tmp_path):
    anabranch.run(anabranch.load(ODD, overrides={"routing.protocol": "ecmp"}), out="<b>x")
    (tmp_path / "comparison.html").write_text("mine")
    assert "comparison-2.html" in invoke("report", odd, "<b>x").stdout
    page = visit(tmp_path / "comparison-2.html")
    assert "<b>x" in page.locator("th").all_text_contents()
    assert "<b>x" in page.locator(".legendtext").all_text_contents()
    assert str(odd / "report.html") in invoke("report", odd).stdout


def test_percentiles_of_an_mm1_link_are_those_of_its_exponential_delay():
    packets = run(one_link(rate="0.05/s", duration="8000000s")).summary["packets"]
    for key, share in (("p50", 0.5), ("p90", 0.9), ("p99", 0.99)):
        assert packets[f"{key}_delay_s"] == pytest.approx(-math.log(1 - share) / 0.075, rel=0.02)


def test_a_trace_has_every_frame_of_the_run_and_filters_them(odd, invoke):
    def trace(*options):
        return [
            json.loads(line)
            for line in invoke("trace", odd, "--json", *options).stdout.splitlines()
        ]

    frames, cost = trace(), anabranch.read(odd).summary["cost"]
    assert (len(frames), sum(f["bytes"] for f in frames)) == (
        cost["control_messages"],
        cost["control_bytes"],
    )
    some = trace(
        "--node",
        "west",
        "--type",
        "reports",
        "--destination",
        "east",
        "--since",
        "9s",
        "--until",
        "9.1s",
    )
    assert all("west" in (f["from"], f["to"]) and 9 <= f["time_s"] <= 9.1 for f in some)
    assert {row["destination"] for f in some for row in f["fields"]["rows"]} == {"east"}
    assert "retraction" in {row["kind"] for f in some for row in f["fields"]["rows"]}


@pytest.mark.parametrize(
    ("name", "kind"),
    [("channels", "Request"), ("three-clusters", "Aggregates"), ("three-clusters", "Probe")],
)
def test_other_protocols_messages_are_decoded_too(name, kind, invoke):
    anabranch.run(anabranch.load(name, overrides={"duration": "0.1s", "warmup": 0}), out="run")
    assert all(
        kind in line
        for line in invoke("trace", "run", "--type", kind).stdout.splitlines()[:1] or [""]
    )
    assert json.loads(invoke("trace", "run", "--json").stdout.splitlines()[-1])["time_s"] > 0


def test_a_folder_reads_back_as_the_result_with_its_frames(odd):
    saved, again = anabranch.read(odd), anabranch.run(ODD)
    assert saved.tables == again.tables
    assert all(frame.equals(again.frames()[name]) for name, frame in saved.frames().items())
    assert saved.frames()["faults"]["kind"].tolist() == ["link-down"]


@pytest.mark.parametrize(
    ("file", "text", "words"),
    [
        ("summary.json", '{"version": 2}', "newer"),
        ("summary.json", '{"vers', "damaged"),
        ("summary.json", '{"version": 1}', "missing"),
        ("charts.json", "[]", "damaged"),
    ],
)
def test_a_damaged_or_newer_folder_gets_a_clear_message(odd, file, text, words, invoke, tmp_path):
    (shutil.copytree(odd, tmp_path / "run") / file).write_text(text)
    with pytest.raises(anabranch.InputError, match=words):
        invoke("report", "run")
