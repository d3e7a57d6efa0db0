"""Pausing, stepping and live faults, as a tab and `ctl` see them."""

import base64
import math
import re
import time
from dataclasses import replace

import numpy as np
import pytest
from builders import one_link, ring
from tabs import shown

import anabranch
from anabranch.nodes.sample import Sample
from anabranch.orchestrator.engine import pace
from anabranch.orchestrator.families.registry import load
from anabranch.orchestrator.live.readings import MOST_BINS, TrafficHistory
from anabranch.orchestrator.runtimes import interactive
from anabranch.orchestrator.runtimes.ctl.client import ask

WORKERS = {"runtime": "processes", "workers": 2}


def changes(picture):
    return [(each["title"], *each["rows"][1][1:]) for each in picture["step"]["changes"]]


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, WORKERS], ids=["virtual", "processes"])
def test_steps_count_to_infinity_and_a_live_fault_replays(options, tmp_path):
    """Each update waits 100 ms and takes 1 ms, and adds a hop to what the other has just said."""
    with shown("counting-to-infinity", tmp_path, speed=0.01, **options) as run, run.tab() as tab:
        east = run.names.index("east")
        first = tab.step(east)
        assert changes(first) == [("middle, at 2.000000 s", "east; hops 1", "west; hops 3")]
        assert first["step"]["changes"][0]["causes"][-1]["what"] == "It lost its neighbour east"
        assert len(first["loops"]) == 2
        other = tab.ask("look", destination=run.names.index("west"))
        assert (other["loops"], other["figures"][-1][1:3]) == ([], ["elsewhere", "towards east"])
        second = tab.step(east)
        assert changes(second) == [("west, at 2.101000 s", "middle; hops 2", "middle; hops 4")]
        (cause,) = second["step"]["changes"][0]["causes"]
        assert (cause["what"], cause["lines"]) == (
            "Vector from middle",
            ["destinations=[east] hops=[3]"],
        )
        assert dict(zip(run.names, second["notes"], strict=True))["west"] == "4"
        assert 2.101 <= second["time_s"] < 2.1031

        written = {"kind": "link-up", "link": ["middle", "east"]}
        with pytest.raises(anabranch.InputError, match="happens at once"):
            ask(tmp_path, written | {"at": "3s"})
        repair = ask(tmp_path, written)
        assert repair["time_s"] == pytest.approx(second["time_s"], abs=1e-6)
        assert tab.look_until(lambda picture: len(picture["faults"]) == 2)["state"] == "paused"
        assert ask(tmp_path, None, "resume")["status"] == "running"
        tab.look_until(lambda picture: picture["time_s"] > repair["time_s"] + 0.005)
        paused = ask(tmp_path, None, "pause")
        time.sleep(0.3)
        assert (paused["status"], paused["time_s"]) == ("paused", ask(tmp_path, None)["time_s"])
        assert tab.finish()["state"] == "ended"
        assert [fault["kind"] for fault in run.summary()["faults"]] == ["link-down", "link-up"]
        assert run.replays()


@pytest.mark.slow
def test_the_other_two_lessons_differ_in_their_loop(tmp_path):
    looped, seen = {}, {}
    for name in ("microloop", "loop-free-repair"):
        with shown(name, tmp_path / name) as run, run.tab() as tab:
            pictures = [tab.step(run.names.index("west")) for _ in range(3)]
            assert all(2.1 <= picture["time_s"] < 2.4 for picture in pictures)
            looped[name] = any(picture["loops"] for picture in pictures)
            seen[name] = pictures
    assert looped == {"microloop": True, "loop-free-repair": False}
    _, turned, mended = seen["microloop"]
    assert changes(turned)[0][1:] == ("no route", "cape; distance 5")
    notes = dict(zip(run.names, turned["notes"], strict=True))
    assert (notes["west"], notes["east"], notes["cape"]) == ("0", "5", "3")
    searched, installed = turned["step"]["changes"][0]["causes"][-2:]
    assert "SPF delay" in searched["what"] and "install delay" in installed["what"]
    assert turned["figures"][-1] == ["Loops", "looping", "towards west\nand 1 more", True]
    assert re.fullmatch(r"2 so far,\nlasting 2\d\.\d+ ms", mended["figures"][-1][2])
    assert changes(seen["loop-free-repair"][1])[0][2].startswith("south; marginal delay 824")


@pytest.mark.slow
def test_a_step_gives_up_in_a_quiet_network_and_a_paused_run_can_be_stopped(tmp_path):
    with shown(ring(protocol="ecmp"), tmp_path) as run, run.tab() as tab:
        picture = tab.step()
        assert picture["step"] == {"changes": [], "note": "Nothing changed in 40 s."}
    assert (run.summary()["status"], run.summary()["duration_s"]) == ("interrupted", 40)


@pytest.mark.slow
def test_a_links_readings_are_those_of_its_queue(tmp_path, monkeypatch):
    """An M/M/1 queue at load 0.5, whose packets take 8 s, has a marginal delay of 32 s."""
    monkeypatch.setattr(
        interactive, "_SNAPSHOT_EVERY_S", math.inf
    )  # they would move the meters' window
    scenario = one_link("0.0625/s", duration="20000000s", buffer=50)
    scenario["routing"] = {"protocol": "ecmp", "period": "400000s"}
    with shown(scenario, tmp_path) as run, run.tab() as tab:

        def readings():
            tab.step()
            picture = tab.ask("look", link=0)
            return picture, {row[0]: row[1] for row in picture["panel"]["tables"][0]}

        picture, calm = readings()
        assert base64.b64decode(picture["loads"])[0] == pytest.approx(125, abs=8)
        assert float(calm["Marginal delay"].removesuffix(" s")) == pytest.approx(32, rel=0.2)
        degrade = picture["panel"]["degrade"]
        assert "error" in tab.ask("inject", fault=degrade["fault"] | {"capacity": "fast"})
        tab.ask("inject", fault=degrade["fault"] | {"capacity": degrade["capacity"]})
        picture, full = readings()
        assert picture["overloads"] == {"0": pytest.approx(5, rel=0.05)}
        assert 45 <= int(full["Queue"]) <= 50
        assert float(picture["figures"][1][1].removesuffix("%")) == pytest.approx(80, abs=2)
        (repair,) = picture["panel"]["actions"][2][2]
        assert repair == {"kind": "link-set", "link": ["a", "b"], "capacity": "1kbps"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "keys", "figure"),
    [
        ("together", {"duration": "2s", "warmup": 0}, "Cell delay"),
        ("manhattan", {}, "Mean delay"),
        ("three-clusters", {"duration": "1s", "warmup": 0}, "Calls blocked"),
    ],
)
def test_each_kind_of_traffic_is_shown_and_is_not_disturbed(name, keys, figure, tmp_path):
    with shown(anabranch.load(name, overrides=keys), tmp_path) as run, run.tab() as tab:
        first = tab.ask("look", node=1, charts=True)
        (crash,) = first["panel"]["actions"][0][2]
        tab.ask("inject", fault=crash)
        assert tab.look_until(lambda picture: picture["crashed"], link=0)["crashed"] == [1]
        tab.ask("look", node=0)
        last = tab.finish()
        titles = [title for title, *_ in last["figures"]]
        assert [title for title, *_ in first["figures"]] == titles
        assert first["figures"][titles.index(figure)][1] == "…"
        assert len(first["lanes"]) == len(last["lanes"])
        assert any(value is not None for value in last["lanes"][titles.index(figure)]["values"])
        assert any(0 < load <= 250 for load in base64.b64decode(last["loads"]))
        assert run.replays()


def test_a_limiter_ties_emulated_time_to_the_wall_clock(monkeypatch):
    monkeypatch.setattr(pace, "perf_counter", lambda: 100.0)
    limiter = pace.RateLimiter(pace.Pace(5.0, speed=10, until_s=40.0))
    monkeypatch.setattr(pace, "perf_counter", lambda: 102.0)
    assert (limiter.now_s(), limiter.early_s(35.0), limiter.early_s(15.0)) == (25, 1, -1)
    assert limiter.allowed_s() == pytest.approx(25 + 10 * pace.LEAD_S)
    monkeypatch.setattr(pace, "perf_counter", lambda: 110.0)
    assert limiter.allowed_s() == 40
    limiter.keep(pace.Pace(40.0))
    assert (limiter.allowed_s(), limiter.early_s(50.0)) == (math.inf, 0)


def test_the_meters_keep_little_and_lose_no_loss():
    blueprint = load(ring(), {}).blueprint
    meters, nothing = TrafficHistory(blueprint), Sample.nothing(blueprint)
    for tick in range(1, 3001):
        counts = replace(nothing.packets, delivered=tick, lost=tick // 3)
        for partition in (0, 1):
            meters.take(
                partition, replace(nothing, time_s=tick**2 / 100 + partition / 1000, packets=counts)
            )
        meters.close_bins(tick**2 / 100)
    lost = meters.series()[0].lost_share
    assert MOST_BINS / 2 <= len(lost) + 1 <= MOST_BINS
    assert np.allclose(lost, 0.25, atol=0.1)
    assert meters.dropped() == (2000, 0)
