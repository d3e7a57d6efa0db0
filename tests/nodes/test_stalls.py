"""Plug-ins that keep emulated time from advancing, and those that only seem to."""

import json
import re

import pytest
from builders import ring, run

import anabranch
from anabranch import Message, Protocol, Send, SetTimer
from anabranch.nodes import vetting


class Ping(Message):
    left: int


@pytest.fixture
def outcome(plugins, monkeypatch):
    """Runs a protocol on a ring, under limits that are quick to reach."""
    monkeypatch.setattr(vetting, "_NETWORK_WAKINGS", 0)
    monkeypatch.setattr(vetting, "_NODE_WAKINGS", 300)
    monkeypatch.setattr(vetting, "_NODE_ACTIONS", 1000)

    def attempt(methods, delay="2ms", faults=()):
        kind = type("Tried", (Protocol,), {"messages": (Ping,), "left": 0} | methods)
        scenario = ring(faults, "2s", protocol=anabranch.register(kind)[0], period="1s")
        return run(scenario, topology__defaults__delay=delay).summary

    return attempt


def timer(again):
    return {"on_start": lambda *_: [SetTimer("t", 1.0)], "on_timer": again}


def bouncing(answer, at_s=1.0):
    return {
        "on_start": lambda *_: [SetTimer("go", at_s)],
        "on_timer": lambda *_: [Send(0, Ping(200))],
        "on_message": lambda _, now, port, ping: answer(port, ping),
    }


ECHO = bouncing(lambda port, ping: [Send(port, ping)])
STUCK = {
    "now": (timer(lambda _, now, name: [SetTimer("t", now)]), "the timer 't'"),
    "past": (timer(lambda _, now, name: [SetTimer("t", 0.1)]), "the timer 't'"),
    "tiny": (timer(lambda _, now, name: [SetTimer("t", now + 1e-15)]), "the timer 't'"),
    "small": (timer(lambda _, now, name: [SetTimer("t", now + 1e-9)]), "the timer 't'"),
    "pair": (
        timer(lambda _, now, name: [SetTimer("a" if name == "b" else "b", now)]),
        "the timers 'a', 'b'",
    ),
    "idle": (
        timer(lambda *_: []) | {"on_idle": lambda _, now: [SetTimer("i", now)] * (now >= 1)},
        "the timer 'i'",
    ),
    "doubling timers": (
        timer(lambda _, now, name: [SetTimer(name + end, now) for end in "01"]),
        "the timers 't00', 't01', 't10' and",
    ),
    "echo": (ECHO, "the message 'Ping'"),
    "doubling messages": (bouncing(lambda port, ping: [Send(None, ping)]), "the message 'Ping'"),
}


@pytest.mark.parametrize("kind", STUCK)
def test_a_stall_fails_the_run_by_name_and_keeps_its_results(kind, outcome):
    methods, words = STUCK[kind]
    summary = outcome(methods, "0s")
    assert summary["status"] == "failed" and 700 < summary["packets"]["sent"] < 900
    assert re.match(r"At 1 s the node '\w+' kept time from advancing", summary["violations"][0])
    assert words in summary["violations"][0]


def test_a_link_that_loses_its_delay_is_watched_from_then_on(outcome):
    faults = [{"at": "1.5s", "kind": "link-set", "link": ["west", "north"], "delay": "1ns"}]
    assert re.match(r"At 1\.5\d* s .* 'Ping'", outcome(ECHO, faults=faults)["violations"][0])


def drain(self, now, name):
    self.left = (self.left + 1) % 200
    return [SetTimer("t", now if self.left else now + 0.25)]


def trickle(self, now, name):
    """A message every 2 µs, for longer than the limit would allow if each did not feed the next
    node's timer."""
    self.left += name == "t"
    return [Send(None, Ping(0)), SetTimer("t", now + 2e-6)] * (name == "t" and self.left < 2500)


SOUND = {
    "a timer for now at each message": (
        timer(trickle) | {"on_message": lambda _, now, *rest: [SetTimer("answer", now)]},
        "2ms",
    ),
    "many timers at one event": (
        timer(lambda _, now, name: [SetTimer(str(i), now) for i in range(2000) if name == "t"]),
        "0s",
    ),
    "a queue drained over and over": (timer(drain), "0s"),
    "an exchange that ends": (
        bouncing(lambda port, ping: [Send(port, Ping(ping.left - 1))] * (ping.left > 0)),
        "0s",
    ),
    "an endless echo that takes time": (ECHO, "1ms"),
}


@pytest.mark.parametrize("kind", SOUND)
def test_work_that_takes_no_time_but_ends_is_let_be(kind, outcome):
    summary = outcome(*SOUND[kind])
    assert (summary["status"], summary["violations"]) == ("completed", [])


STUCK_FILE = """
from anabranch import Protocol, SetTimer
class Timer(Protocol):
    def on_start(self, now): return [SetTimer("tick", 3.0)]
    def on_timer(self, now, name): return [SetTimer("tick", 3.0)]
"""


def test_a_worker_reports_a_stall_too(cli, tmp_path):
    (tmp_path / "stuck.py").write_text(STUCK_FILE)
    (tmp_path / "ring.json").write_text(json.dumps(ring(duration="10s", period="1s")))
    done = cli("run", "ring.json", "--plugin", "stuck.py", "--runtime", "processes", "--json")
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["status"]) == (1, "failed")
    assert re.match(r"At 3 s .* the timer 'tick'", summary["violations"][0])
    assert summary["packets"]["sent"] > 700
