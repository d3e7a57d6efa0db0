import fcntl
import itertools
import json
import math
import re

import pytest
from typer.testing import CliRunner

import anabranch
from anabranch import InputError
from anabranch.orchestrator.cli import app
from anabranch.orchestrator.papers.exhibit import claim
from anabranch.orchestrator.papers.hierarchical_blocking import scaled_between_clusters
from anabranch.orchestrator.papers.marginal_delays import STARTS, route

PAPERS = {
    "marginal-delays": ["Figure 1", *(f"Example {n}" for n in range(1, 7))],
    "rate-controlled-delays": [f"Table {n}" for n in range(1, 11)],
    "adaptive-blocking": [f"Table {n}" for n in range(1, 5)],
    "hierarchical-blocking": ["Table 2", "Figure 4", *(f"Table {n}" for n in range(3, 7))],
    "deflection": [
        "Figure 9",
        "Figure 10",
        "Figure 11",
        "Figure 12",
        "Table 1",
        "Figure 14",
        "Figure 15",
    ],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory, worker_id):
    """Made once, by whichever of pytest's processes first needs it."""
    base = tmp_path_factory.getbasetemp()
    out = (base if worker_id == "master" else base.parent) / "papers"
    with out.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not out.exists():
            done = CliRunner().invoke(app, ["reproduce", "--quick", "--out", str(out)])
            assert done.exit_code == 0
    return out


@pytest.mark.slow
def test_the_quick_form_marks_every_row_of_every_paper(folder):
    summary = json.loads((folder / "summary.json").read_text())
    rows = {
        (paper["name"], exhibit["title"].split(":")[0]): {r["subject"]: r for r in exhibit["rows"]}
        for paper in summary["papers"]
        for exhibit in paper["exhibits"]
    }
    assert list(rows) == [(paper, title) for paper in PAPERS for title in PAPERS[paper]]
    for row in (row for exhibit in rows.values() for row in exhibit.values()):
        assert (row["mark"] == "reproduced") == (not row["reason"])
        assert "nan" not in row["measured"]
    assert {row["mark"] for row in rows["marginal-delays", "Example 1"].values()} == {"reproduced"}
    for table, switch in itertools.product(("Table 9", "Table 10"), (2, 3, 4)):
        buffer = rows["rate-controlled-delays", table][f"Switch {switch}: computed"]
        assert (buffer["mark"] == "differing") == (buffer["measured"] != buffer["printed"])
    assert rows["rate-controlled-delays", "Table 9"]["Switch 3: computed"]["measured"] == "4"
    difference = rows["hierarchical-blocking", "Table 2"]["Largest difference in blocking"]
    assert float(difference["measured"]) < 1e-5


def rows_of(folder, name):
    [paper] = [
        p for p in json.loads((folder / "summary.json").read_text())["papers"] if p["name"] == name
    ]
    rows = {
        (it["title"].split(":")[0], row["subject"]): row
        for it in paper["exhibits"]
        for row in it["rows"]
    }
    return paper, rows


@pytest.mark.slow
def test_no_row_that_rests_on_a_guess_is_marked_reproduced(folder):
    rows = rows_of(folder, "marginal-delays")[1]
    for example in ("Example 2", "Example 3"):
        row = rows[example, "Some large step (ours is 5e-03)"]
        assert (row["mark"], row["agrees"]) == ("reconstruction", True)
    assert rows_of(folder, "rate-controlled-delays")[0]["reproduced"] == 0


@pytest.mark.slow
def test_a_reconstruction_says_whether_it_shows_the_papers_trend(folder):
    """Each verdict must follow from the figures beside it, whichever way it goes."""
    paper, rows = rows_of(folder, "marginal-delays")

    def figure(key, pattern):
        found = re.search(pattern, rows[key]["measured"])
        return float(found[1]) if found else math.inf

    repaired = "Example 4", "Link 1-3 is repaired: the fixed step"
    soon = figure(repaired, r"in round (\d+)") <= 10
    assert rows[repaired]["agrees"] is (None if "at once" in rows[repaired]["measured"] else soon)
    assert rows["Example 4", "Link 1-3 is repaired: our defaults"]["agrees"] is None
    large = "Example 5", "Step 1e-06"
    assert rows[large]["agrees"] is (figure(large, r"([\d.]+)% above") > 5)
    pa, mm1 = ("Example 6", "PA"), ("Example 6", "M/M/1")
    is_higher = figure(mm1, r"([\d.]+) ms") > 1.05 * figure(pa, r"([\d.]+) ms")
    varies = figure(mm1, r"sd ([\d.]+)") > 1.5 * figure(pa, r"sd ([\d.]+)")
    assert (rows[pa]["agrees"], rows[mm1]["agrees"]) == (is_higher, is_higher and varies)
    assert rows_of(folder, "rate-controlled-delays")[1]["Table 4", "The mean"]["agrees"] is True
    missed = [r for r in rows.values() if (r["mark"], r["agrees"]) == ("reconstruction", False)]
    assert paper["trend_missed"] == len(missed)


def test_a_guess_neither_earns_a_mark_nor_excuses_a_difference():
    marks = {
        (holds, guessed): claim("Delay", "1 s", "2 s", holds, guessed=guessed).mark
        for holds, guessed in itertools.product((True, False), ("", "The step is lost."))
    }
    assert list(marks.values()) == ["reproduced", "reconstruction", "differing", "differing"]


@pytest.mark.slow
def test_example_2_ends_on_the_same_shares_from_starts_that_differ():
    first_gaps = set()
    for start in STARTS.values():
        result = route("diamond-mixed", 1e-4, 10_000, 150, initial=start)
        first_gaps.add(result.rounds["gap"][0])
        assert result.rounds["gap"][0] > 0.9
        assert result.tables["1"]["4"] == pytest.approx({"2": 0.5, "3": 0.5}, abs=0.03)
        assert result.tables["2"]["4"]["4"] > 0.97
    assert len(first_gaps) == len(STARTS)


def test_figure_4_scales_only_the_links_between_clusters():
    before, after = (anabranch.load(scaled_between_clusters(factor)).graph() for factor in (1, 2))
    for a, b, link in before.edges(data=True):
        assert after[a][b]["capacity_bps"] == link["capacity_bps"] * (1 + (a[:3] != b[:3]))


def test_the_page_has_every_table_and_draws_every_chart(folder, visit):
    page = visit(folder / "report.html")
    assert page.locator("table").count() == sum(map(len, PAPERS.values()))
    assert page.locator(".chart").count() == page.locator(".js-plotly-plot").count() > 15
    missed = sum(rows_of(folder, name)[0]["trend_missed"] for name in PAPERS)
    assert page.locator("td div", has_text="misses the trend").count() == missed


def test_an_unknown_paper_is_refused_with_the_nearest(invoke, tmp_path):
    with pytest.raises(InputError, match="deflection"):
        invoke("reproduce", "deflexion")
    assert not list(tmp_path.iterdir())
