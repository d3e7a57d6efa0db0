"""What a comparison claims, and what it must not."""

import copy
import json
import random
import re
import shutil
from pathlib import Path

import pytest
from builders import ring

import anabranch
from anabranch.orchestrator.families.registry import FAMILIES, load
from anabranch.orchestrator.report.comparison import (
    differences,
    prepare_comparison,
    ranking,
    settings_of,
)
from anabranch.orchestrator.scenario.saving import save

RELEASED = Path(__file__).parents[1] / "version-1"
# The far pair is slow, so cutting it off lowers the mean delay.
NEAR_AND_FAR = {
    "topology": {
        "defaults": {"capacity": "10Mbps"},
        "links": [{"a": "A", "b": "B", "delay": "1ms"}, {"a": "B", "b": "C", "delay": "100ms"}],
    },
    "packets": {"flows": [{"from": "A", "to": to, "rate": "50/s"} for to in "BC"]},
    "routing": {"period": "2s", "rounds": 5},
}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    cut = [{"at": "1s", "kind": "link-down", "link": ["B", "C"]}]
    anabranch.run(NEAR_AND_FAR, out=folder / "whole")
    anabranch.run(NEAR_AND_FAR | {"faults": cut}, out=folder / "cut")
    return folder


def page_of(folders, tmp_path):
    prepare_comparison(folders, FAMILIES)(path := tmp_path / "page.html")
    return json.loads(re.search('id="data">(.*?)</script>', path.read_text())[1])


def test_a_run_that_is_quick_because_it_lost_its_slow_packets_does_not_win(runs, tmp_path):
    whole, cut = (anabranch.read(runs / name).summary["packets"] for name in ("whole", "cut"))
    assert cut["mean_delay_s"] < whole["mean_delay_s"] / 2
    page = page_of([runs / "whole", runs / "cut"], tmp_path)
    fairness, losses, delay = page["verdict"]
    assert f"cut lost {cut['dropped']} (" in losses and "whole lost none" in losses
    assert delay.startswith("No run is ranked first") and "lost more" in delay
    assert fairness.endswith("differ in their faults.")
    assert "no interval" in dict(page["headlines"])["Chance"]


def test_only_a_whole_and_sound_run_is_ever_ranked_first(runs):
    model, draw, wins = anabranch.read(runs / "whole").summary, random.Random(1), 0
    for _ in range(500):
        summaries = {}
        for name, delay_s in zip("abc", draw.sample([0.01, 0.02, 0.03], 3), strict=True):
            run = summaries[name] = copy.deepcopy(model)
            dropped, stuck = draw.choice([0, 0, 0, 1, 400]), draw.choice([0, 0, 0, 300])
            run["packets"] |= {"sent": 1000, "dropped": dropped, "mean_delay_s": delay_s}
            run["packets"]["delivered"] = 1000 - dropped - stuck
            run["status"] = draw.choice(["completed"] * 6 + ["interrupted", "failed"])
            run["violations"] = ["A loop."] * (draw.random() < 0.1)
        name, run = min(summaries.items(), key=lambda item: item[1]["packets"]["mean_delay_s"])
        counts = [each["packets"] for each in summaries.values()]
        deserves = (
            (run["status"], run["violations"]) == ("completed", [])
            and run["packets"]["delivered"] == max(each["delivered"] for each in counts)
            and run["packets"]["dropped"] == min(each["dropped"] for each in counts)
        )
        winners = re.findall(r"(\w) does best", " ".join(ranking(summaries, {}, FAMILIES)))
        assert winners == [name] * deserves
        wins += deserves
    assert 100 < wins < 400


@pytest.mark.parametrize(
    ("source", "overrides", "groups"),
    [
        (ring([], "8s"), {"name": "other"}, []),
        (ring([], "8s"), {"routing.protocol": "ecmp", "seed": 2}, ["settings"]),
        (ring([], "8s"), {"topology.defaults.capacity": "77Mbps"}, ["network"]),
        (ring([], "8s"), {"topology.defaults.weight": 3}, ["settings"]),
        (ring([], "8s"), {"packets.size": "123B", "duration": "12s"}, ["length", "traffic"]),
        ("together", {"calls.routing": "max-residual"}, ["settings"]),
        ("together", {"calls.classes.video.reserve": "4Mbps"}, ["settings"]),
        ("together", {"calls.rate": "13/s"}, ["traffic"]),
        ("manhattan", {"deflection.load": 0.5}, ["traffic"]),
    ],
)
def test_it_tells_a_change_of_settings_from_an_unfair_one(source, overrides, groups, tmp_path):
    for name, changes in (("a", {}), ("b", overrides)):
        (tmp_path / name).mkdir()
        save(load(source, changes), tmp_path / name)
    settings = [settings_of(tmp_path / name) for name in "ab"]
    assert sorted(differences(settings, FAMILIES)) == groups


def test_a_value_that_has_moved_to_another_link_is_a_difference(tmp_path):
    for link in "01":
        (tmp_path / link).mkdir()
        save(load(NEAR_AND_FAR, {f"topology.links.{link}.loss": 0.1}), tmp_path / link)
    settings = [settings_of(tmp_path / link) for link in "01"]
    assert differences(settings, FAMILIES) == {"network": ["topology.links.loss"]}


def test_traffic_in_a_file_is_compared_by_its_content(tmp_path):
    old = RELEASED.with_name("version-1-deflection")
    weights = shutil.copytree(old, tmp_path / "new") / "weights.csv"
    weights.write_text(weights.read_text() + "0,3,7\n")
    found = differences([settings_of(old), settings_of(weights.parent)], FAMILIES)
    assert found == {"traffic": ["deflection.weights"]}


def test_it_says_what_it_could_not_check(runs, tmp_path):
    (shutil.copytree(RELEASED, tmp_path / "old") / "scenario.yaml").write_text("{")
    rows = dict(page_of([tmp_path / "old", runs / "whole"], tmp_path)["headlines"])
    assert "may not be like for like" in rows["What differs"]
    assert "in old" in rows["Not recorded"]
