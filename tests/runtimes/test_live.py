"""Acting on runs of real processes from outside."""

import contextlib
import json
import os
import re
import signal
import socket
import stat
import threading
import time
from pathlib import Path

import anyio
import msgpack
import pytest
from builders import books_balance, ring
from live import is_alive, wait_for
from tabs import shown

import anabranch
from anabranch.orchestrator.families.registry import load
from anabranch.orchestrator.results.recorder import Recorder
from anabranch.orchestrator.runtimes.ctl.client import ask
from anabranch.orchestrator.runtimes.distributed import coordinator
from anabranch.orchestrator.runtimes.distributed.planning import make_plan
from anabranch.orchestrator.runtimes.distributed.processes import process_fleet
from anabranch.orchestrator.runtimes.session import Session
from anabranch.orchestrator.runtimes.transport.sockets import WIRE_VERSION

ENDLESS = ring(duration="100000s")
PROCESSES = "--runtime", "processes", "--workers"


def test_ctl_faults_are_recorded_so_that_virtual_time_repeats_them(live, cli):
    run = live(ENDLESS, *PROCESSES, "2")
    pids = [worker["pid"] for worker in run.status()["workers"]]
    assert cli("ctl", "run", "link-down", "west", "north").returncode == 0
    assert cli("ctl", "run", "link-set", "west", "south", "capacity=8Mbps").returncode == 0
    refused = cli("ctl", "run", "link-down", "west", "east")
    assert (refused.returncode, "has no link" in refused.stderr) == (2, True)
    run.run_on(12)
    shown = cli("ctl", "run", "status").stdout
    assert re.search("link-down west, north: .*every pair routed", shown)
    secret = Path(json.loads((run.folder / "live.json").read_text())["secret_file"])
    assert stat.S_IMODE(secret.stat().st_mode) == 0o600
    key = secret.read_bytes()

    status, summary = run.end(signal.SIGINT)
    assert (status, summary["status"]) == (130, "interrupted")
    assert books_balance(summary)
    assert not any(map(is_alive, pids)) and not secret.exists()
    assert not any(key in path.read_bytes() for path in run.folder.iterdir())
    assert "no run is live" in cli("ctl", "run", "status").stderr

    assert "--speed 1" in cli("ctl", "run", "link-up", "west", "north").stderr

    again = run.replay().summary
    assert (again["faults"], again["packets"]) == (summary["faults"], summary["packets"])
    assert again["routing"]["optimal_delay_s"] == pytest.approx(1 / 200 + 1 / 450 + 0.004, rel=1e-4)


@pytest.mark.slow
def test_a_run_with_live_faults_and_a_lagging_worker_replays_to_its_digest(invoke, tmp_path):
    """It crawls while it is acted on, so that it cannot end too soon."""
    folder, options = tmp_path / "run", {"runtime": "processes", "workers": 4, "speed": 0.05}
    link = {"kind": "link-set", "link": ["west", "north"]}
    changes = {"delay": "40ms"}, {"delay": "1ms", "loss": 0.1}, {"capacity": "2Mbps"}
    faults = [*(link | change for change in changes), {"kind": "node-restart", "node": "south"}]

    def stands_still():
        before_s = ask(folder, None)["time_s"]
        time.sleep(0.5)
        return ask(folder, None)["time_s"] == before_s

    with shown(ring(duration="16s", hello="0.5s"), folder, **options) as run, run.tab() as tab:
        tab.step()
        workers = ask(folder, None, "resume")["workers"]
        (frozen,) = [worker["pid"] for worker in workers if "north" in worker["nodes"]]
        for fault in faults:
            later_s = ask(folder, fault)["time_s"] + 0.01
            tab.look_until(lambda picture, later_s=later_s: picture["time_s"] > later_s)
        for delay, words in (("0s", "needs its delay"), ("1s", "routing.hello")):
            with pytest.raises(anabranch.InputError, match=words):
                ask(folder, link | {"delay": delay})
        os.kill(frozen, signal.SIGSTOP)
        wait_for(stands_still)
        os.kill(frozen, signal.SIGCONT)
        tab.ask("pause")
        tab.finish()
        summary = run.summary()
    assert (summary["status"], len(summary["faults"])) == ("completed", 4)
    result, again = anabranch.read(folder), anabranch.run(folder)
    assert (result.summary["digest"], result.tables) == (again.summary["digest"], again.tables)
    assert invoke("trace", "run", "--until", "0s").stderr == ""


def test_a_worker_that_freezes_is_given_up_and_holds_nobody_back():
    """A stop is asked for meanwhile, which needs a time that all agree on."""
    experiment, stop = load(ENDLESS, {}), threading.Event()

    class Silences(list):
        """Each tick of the frozen worker's silence counts as a second."""

        def __setitem__(self, worker, silent_s):
            is_frozen = worker == 1 and stop.is_set() and silent_s > 0
            super().__setitem__(worker, silent_s + 1 if is_frozen else silent_s)

    def freeze(now, _):
        if now > 0 and not stop.is_set():
            os.kill(pids[1], signal.SIGSTOP)
            stop.set()

    session = Session(experiment, Recorder(experiment), None, stop.is_set, freeze)
    with process_fleet(3, "trio", experiment.blueprint, bool) as fleet:
        pids = [member.label["pid"] for member in fleet.members]
        run = coordinator.Coordinator(session, fleet, make_plan(experiment, 3))
        run._silent_s = Silences(run._silent_s)
        ending = anyio.run(run.run, backend="trio")
    summary = session.recorder.finish(ending).summary
    assert (summary["status"], summary["violations"]) == ("interrupted", [])
    lost = [worker["lost_at_s"] is not None for worker in summary["fidelity"]["workers"]]
    assert lost == [False, True, False] and not any(map(is_alive, pids))


def test_a_killed_worker_is_a_crash_of_its_nodes(live):
    run = live(ENDLESS, *PROCESSES, "4", "--backend", "asyncio", "--speed", "10")
    ask(run.folder, None, "pause")  # its crash is dated to its last report, however old that is
    os.kill(run.worker_of("north")["pid"], signal.SIGKILL)
    ask(run.folder, None, "resume")
    run.run_on(20)
    status, summary = run.end(signal.SIGTERM)
    assert (status, summary["violations"]) == (130, [])
    assert summary["fidelity"]["speed"] == 10
    [fault] = summary["faults"]
    assert (fault["kind"], fault["node"]) == ("node-crash", "north")
    assert 0 < fault["reroute_s"] < 10
    assert any("was lost" in warning and "'north'" in warning for warning in summary["warnings"])
    assert summary["routing"]["rounds"][-1]["dropped"] == 0
    assert "node-crash" in (run.folder / "scenario.yaml").read_text()


def test_strangers_lose_their_connections_and_workers_exit_with_the_orchestrator(live):
    run = live(ENDLESS, *PROCESSES, "2")
    port = json.loads((run.folder / "live.json").read_text())["port"]

    def frame(*fields):
        return len(msgpack.packb(fields)).to_bytes(4, "big") + msgpack.packb(fields)

    greeting = frame("Greeting", WIRE_VERSION, b"n" * 16)
    for data in [greeting + frame("Proof", b"p" * 32), b"\xff" * 4, b"GET / HTTP/1.1\r\n\r\n"]:
        with socket.create_connection(("127.0.0.1", port), timeout=60) as stranger:
            stranger.sendall(data)
            with contextlib.suppress(ConnectionResetError):
                assert b"Proof" not in stranger.makefile("rb").read()
    run.run_on(4)
    pids = [worker["pid"] for worker in run.status()["workers"]]
    run.process.kill()
    wait_for(lambda: not any(map(is_alive, pids)))


def test_an_overloaded_machine_gives_a_warning_and_still_the_right_delay(monkeypatch):
    monkeypatch.setattr(coordinator, "TOLERATED_LAG_S", 0.0)  # no machine keeps this speed
    scenario = ring(duration="1200s")
    summary = anabranch.run(
        scenario, runtime="processes", workers=2, speed=1e6, clock="wall"
    ).summary
    assert "overloaded" in summary["warnings"][0]
    expected_s = anabranch.run(scenario).summary["packets"]["mean_delay_s"]
    assert summary["packets"]["mean_delay_s"] == pytest.approx(expected_s, rel=0.05)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"runtime": "process"}, "Did you mean 'processes'"),
        ({"runtime": "processes", "workers": 5}, "from 1 to 4"),
        ({"runtime": "processes", "speed": float("nan")}, "above zero"),
        ({"workers": 2}, "virtual time"),
        ({"clock": "exact"}, "virtual time"),
        ({"runtime": "processes", "clock": "exakt"}, "Did you mean 'exact'"),
    ],
)
def test_a_bad_choice_of_runtime_is_refused(options, words):
    with pytest.raises(anabranch.InputError, match=words):
        anabranch.run(ring(), **options)
