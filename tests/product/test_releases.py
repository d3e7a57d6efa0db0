"""What earlier releases saved, less the reports, and programs of their time. They are never
written again."""

import csv
import json
import os
import shutil
import subprocess
import sys

import pytest
from conftest import ROOT

import anabranch
from anabranch.orchestrator.runtimes.hosts import namespaces

SAVED = ROOT / "tests"
AB45122 = SAVED / "released-ab45122"
DELAY = "packets", "mean_delay_s"
RUNS = {
    "version-1": DELAY,
    "version-1-channels": ("channels", 0, "delay_bound_s"),
    "version-1-calls": ("calls", "offered"),
    "version-1-deflection": ("deflection", "mean_delay_slots"),
    "version-1-processes": DELAY,
    "released-ab45122/parallel": DELAY,
    "released-ab45122/link-state": ("faults", 0, "reroute_s"),
    "released-ab45122/hierarchy": DELAY,
    "released-ab45122/failures/runs/1-link-C1": ("packets", "peak_load"),
}
"""Each folder, and a figure that its run must give again."""


def fields(value, path=()):
    items = (
        value.items()
        if isinstance(value, dict)
        else [("", v) for v in value]
        if isinstance(value, list)
        else []
    )
    return {path}.union(*(fields(item, (*path, key)) for key, item in items))


def read_json(path):
    return json.loads(path.read_text())


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def assert_keeps_fields(old, new):
    assert fields(old) - fields(new) <= {("notes", ""), ("caveats", ""), ("warnings", "")}


def assert_keeps_columns(old, new):
    for path in old.glob("*.csv"):
        before, after = list(table(path)[0]), list(table(new / path.name)[0])
        assert after[: len(before)] == before, path.name


@pytest.mark.parametrize("name", RUNS)
def test_a_run_opens_whole(name):
    saved, links = anabranch.read(SAVED / name), table(SAVED / name / "links.csv")
    assert saved.summary == read_json(SAVED / name / "summary.json")
    assert saved.tables == read_json(SAVED / name / "tables.json")
    assert list(saved.rounds) == list(table(SAVED / name / "rounds.csv")[0])
    assert list(saved.links) == list(links[0])
    if (SAVED / name / "pairs.csv").exists():
        assert list(saved.pairs) == list(table(SAVED / name / "pairs.csv")[0])
    for a, b, found in saved.graph().edges(data="load"):
        parallel = [row for row in links if (row["from"], row["to"]) == (a, b)]
        carried = sum(float(row["load"]) * float(row["capacity_bps"]) for row in parallel)
        capacity = sum(float(row["capacity_bps"]) for row in parallel)
        assert found == pytest.approx(carried / capacity, rel=1e-12)
    assert set(saved.graph().edges) == {(row["from"], row["to"]) for row in links}
    assert len(saved.frames()["links"]) == len(links)


@pytest.mark.parametrize("name", RUNS)
def test_a_run_writes_its_report(name, invoke, tmp_path, visit):
    folder = shutil.copytree(SAVED / name, tmp_path / "old")
    assert invoke("report", folder).exit_code == 0
    page = visit(folder / "report.html")
    assert page.inner_text("h1") == read_json(folder / "summary.json")["name"]
    assert page.locator(".chart .main-svg").count() > 0


@pytest.mark.parametrize("name", RUNS)
def test_a_run_gives_every_field_again(name, tmp_path):
    old = anabranch.read(SAVED / name).summary
    workers = len(old["fidelity"].get("workers", ())) or None
    new = anabranch.run(SAVED / name, out=tmp_path, runtime=old["runtime"], workers=workers).summary
    assert_keeps_fields(old, new)
    assert_keeps_columns(SAVED / name, tmp_path)
    for key in RUNS[name]:
        old, new = old[key], new[key]
    assert new == pytest.approx(old, rel=0.2)


def test_the_runs_are_compared(invoke):
    assert invoke("report", *(SAVED / name for name in RUNS)).exit_code == 0


@pytest.mark.parametrize(
    ("name", "scenario", "vary", "overrides"),
    [
        ("version-1-sweep", "version-1-sweep.yaml", {"routing.protocol": ["gallager", "ecmp"]}, {}),
        (
            "released-ab45122/sweep",
            "released-ab45122/wan.yaml",
            {"routing.options.spf_delay": ["10ms", "200ms"]},
            {"faults": [{"at": "2s", "kind": "link-down", "link": "C5"}]},
        ),
    ],
    ids=["version-1", "ab45122"],
)
def test_a_sweep_resumes(name, scenario, vary, overrides, tmp_path):
    old = read_json(SAVED / name / "sweep.json")
    folder = shutil.copytree(SAVED / name, tmp_path / "sweep")
    shutil.rmtree(folder / old["runs"][3]["folder"])
    scenario = shutil.copy(SAVED / scenario, tmp_path / f"{old['name']}.yaml")
    new = anabranch.sweep(scenario, vary, seeds=2, overrides=overrides, out=folder, jobs=1)
    assert (new["status"], new["resumed"]) == ("completed", 3)
    assert "estimator: pa\n" in (folder / new["runs"][3]["folder"] / "scenario.yaml").read_text()
    assert fields(old) <= fields(new)
    for before, after in zip(old["runs"][:3], new["runs"], strict=False):
        assert before.items() <= after.items()
    assert new["runs"][3]["mean_delay_s"] == pytest.approx(old["runs"][3]["mean_delay_s"], rel=0.2)
    assert_keeps_columns(SAVED / name, folder)


def test_a_failure_study_gives_every_field_again(invoke, tmp_path):
    options = "--max-load", "90%", "--emulate", 1, "--jobs", 1, "--out", "study"
    assert invoke("failures", AB45122 / "wan.yaml", *options).exit_code == 0
    folders = AB45122 / "failures", tmp_path / "study"
    old, new = (read_json(folder / "failures.json") for folder in folders)
    assert_keeps_fields(old, new)
    assert_keeps_columns(*folders)
    assert (tmp_path / "study" / "report.html").exists()
    emulated = old["failures"][0].pop("emulated")
    for key in ("peak_load", "lost_packets"):
        assert new["failures"][0]["emulated"][key] == pytest.approx(emulated[key], rel=0.2)
    for key in ("failures", "upgrades"):
        for before, after in zip(old[key], new[key], strict=True):
            for name, value in before.items():
                wanted = pytest.approx(value, rel=1e-3) if isinstance(value, float) else value
                assert after[name] == wanted, (before["name"], name)


def test_a_design_keeps_its_loads_and_gives_every_field_again(invoke, tmp_path):
    saved = AB45122 / "design"
    old, loads = read_json(saved / "design.json"), anabranch.link_loads(saved)
    assert {key: loads[key] for key in old["after"]} == pytest.approx(old["after"], rel=1e-3)
    measured = anabranch.run(saved).links["load"].max()
    assert measured == pytest.approx(old["after"]["peak_load"], rel=0.1)
    options = "--for", "peak-load", "--moves", 500, "--jobs", 1, "--out", "design"
    assert invoke("design", "weights", AB45122 / "wan.yaml", *options).exit_code == 0
    new = read_json(tmp_path / "design" / "design.json")
    assert_keeps_fields(old, new)
    assert_keeps_columns(saved, tmp_path / "design")
    assert new["after"]["peak_load"] <= 1.01 * old["after"]["peak_load"]


def assert_works(program, release, folder):
    command = [sys.executable, program]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
    assert done.stdout == f"All is as in {release}.\n", done.stderr


def test_a_program_for_version_1_still_works(tmp_path):
    assert_works(SAVED / "version-1-script.py", "version 1", tmp_path)


def test_a_program_for_ab45122_still_works(tmp_path):
    assert_works(AB45122 / "program.py", "ab45122", tmp_path)


def test_a_program_with_real_hosts_still_works(tmp_path):
    try:
        namespaces.check_namespaces()
    except anabranch.InputError as error:
        if os.environ.get("ANABRANCH_TEST_HOSTS"):
            raise
        pytest.skip(str(error))
    assert_works(AB45122 / "hosts.py", "ab45122", tmp_path)
