"""Real programs on real hosts. Nothing here depends on how long anything takes."""

import errno
import hashlib
import json
import os
import pty
import random
import re
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from builders import books_balance
from live import is_alive, wait_for
from manual import blocks

import anabranch
from anabranch import InputError
from anabranch.orchestrator.families.registry import FAMILIES
from anabranch.orchestrator.report.headlines import headlines, subtitle
from anabranch.orchestrator.results import map_frames
from anabranch.orchestrator.runtimes.hosts import namespaces
from anabranch.orchestrator.runtimes.namespaces import entering, init
from anabranch.orchestrator.runtimes.namespaces.host_names import host_names
from anabranch.orchestrator.scenario.saving import save

TEXT = {"capture_output": True, "text": True, "timeout": 240}
PROGRAMS = "ping", "traceroute", "iperf3", "tcpdump"
ANABRANCH = [sys.executable, "-m", "anabranch"]


@pytest.fixture(scope="module")
def linux():
    try:
        namespaces.check_namespaces()
        if missing := [name for name in PROGRAMS if not shutil.which(name)]:
            raise InputError(f"{', '.join(missing)} cannot be found", "Install them.")
    except InputError as error:
        if os.environ.get("ANABRANCH_TEST_HOSTS"):
            raise
        pytest.skip(str(error))


@pytest.fixture(scope="module")
def lab(linux, tmp_path_factory):
    """One run for most of the tests, which leave its network as they found it."""
    machine = machines_network()
    scenario = anabranch.load("hosts", overrides={"duration": "1h"})
    with anabranch.start(scenario, out=tmp_path_factory.mktemp("lab"), capture="west,north") as run:
        assert machines_network() == machine
        yield run


@pytest.fixture
def own_lab(linux, tmp_path):
    """For a test that stops the run."""
    with anabranch.start(
        anabranch.load("hosts", overrides={"duration": "1h"}), out=tmp_path
    ) as run:
        yield run


def machines_network():
    """What a run might change. Docker's interfaces come and go with other tests."""
    names = {name for _, name in socket.if_nameindex() if re.match(r"eth|port", name)}
    routes = [line for line in Path("/proc/net/route").read_text().splitlines() if "000A\t" in line]
    return names, routes, Path("/etc/hosts").read_text(), socket.gethostname()


def output(run, node, *command):
    done = run.exec(node, command, **TEXT)
    assert done.returncode == 0, done
    return done.stdout


def route(run):
    printed = output(run, "west", "traceroute", "-q1", "-w60,0,0", "-N1", "-m4", "east")
    return re.findall(r"^ *\d+ +(\S+)", printed, re.MULTILINE)


def wait_for_port(run, node, port):
    wait_for(lambda: f":{port:04X} " in output(run, node, "sh", "-c", "cat /proc/net/tcp*"))


def inject(run, kind):
    count = len(run.status()["faults"])
    run.fault(kind, link=["north", "east"])
    wait_for(lambda: [f["reroute_s"] is not None for f in run.status()["faults"][count:]] == [True])


def test_ping_crosses_the_network_and_tcpdump_reads_the_capture(lab):
    assert lab.hosts == {"west": "10.0.0.1", "east": "10.0.0.3"}
    assert "from east (10.0.0.3): icmp_seq=1 ttl=63" in output(
        lab, "west", "ping", "-c1", "-W60", "-s333", "east"
    )
    lab.status()  # which is answered only after what has passed is written
    with (lab.folder / "capture-west-north.pcap").open("rb") as file:
        read = subprocess.run(
            ["tcpdump", "-nvv", "-r", "-", "len = 361"], stdin=file, **TEXT
        ).stdout
    assert re.findall(r"(\S+) > (\S+): ICMP echo (\w+)", read) == [
        ("10.0.0.1", "10.0.0.3", "request"),
        ("10.0.0.3", "10.0.0.1", "reply"),
    ]
    assert "cksum" not in read  # which it would name if it were wrong


def test_a_download_survives_a_failure_and_traceroute_shows_the_detour(lab):
    assert route(lab) == ["north", "east"]
    content = random.Random(1).randbytes(1_000_000)
    serve = "c = socket.create_server(('', 80)).accept()[0]; d = c.makefile('rb').read()"
    serve += "; print(hashlib.sha256(d).hexdigest())"
    send = "s = socket.create_connection(('east', 80)); [s.sendall(d) for d in sys.stdin.buffer]"
    python = [sys.executable, "-S", "-c"]
    server = lab.spawn(
        "east", [*python, f"import socket, hashlib; {serve}"], stdout=subprocess.PIPE
    )
    wait_for_port(lab, "east", 80)
    client = lab.spawn("west", [*python, f"import socket, sys; {send}"], stdin=subprocess.PIPE)
    client.stdin.write(content[:500_000])
    inject(lab, "link-down")
    client.communicate(content[500_000:], timeout=240)
    assert (
        server.communicate(timeout=240)[0].decode().strip() == hashlib.sha256(content).hexdigest()
    )
    assert route(lab) == ["south", "east"]
    inject(lab, "link-up")


def test_iperf3_runs(lab):
    lab.spawn("east", ["iperf3", "-s", "-1"], stdout=subprocess.DEVNULL)
    wait_for_port(lab, "east", 5201)
    found = json.loads(output(lab, "west", "iperf3", "-J", "-c", "east", "-n", "3M"))
    assert found["end"]["sum_received"]["bytes"] > 0


def test_a_host_has_no_way_out(lab):
    assert output(lab, "west", "cat", "/proc/net/route").split()[11:14] == [
        "eth0",
        "0000000A",
        "00000000",
    ]
    assert len(output(lab, "west", "cat", "/proc/net/route").splitlines()) == 2
    assert sorted(re.findall(r"(\w+):", output(lab, "west", "cat", "/proc/net/dev"))) == [
        "eth0",
        "lo",
    ]
    assert "nameserver" not in lab.exec("west", ["cat", "/etc/resolv.conf"], **TEXT).stdout
    with socket.create_server(("127.0.0.1", 0)) as ours:
        script = f"import socket; print(socket.socket().connect_ex({ours.getsockname()}))"
        assert int(output(lab, "west", sys.executable, "-S", "-c", script)) == errno.ECONNREFUSED


def test_exec_passes_on_streams_status_and_signals(lab, cli):
    script = "cat; uname -n; pwd; echo oops >&2; exit 7"
    done = cli("exec", lab.folder, "east", "--", "sh", "-c", script, input="in\n")
    assert (done.returncode, done.stdout.split()[:2], done.stderr) == (7, ["in", "east"], "oops\n")
    assert Path(done.stdout.split()[2]).name.startswith("test_exec_passes")
    killed = cli("exec", lab.folder, "east", "--", "sh", "-c", "kill -9 $$")
    assert (killed.returncode, killed.stderr) == (-signal.SIGKILL, "")
    assert lab.exec("east", ["no-such-program"], **TEXT).returncode == 127
    for script, status in (("trap 'exit 9' TERM;", 9), ("", -signal.SIGTERM)):
        command = ["sh", "-c", f"{script} echo; sleep 600 >&- & wait"]
        program = lab.spawn("west", command, stdout=subprocess.PIPE)
        program.stdout.readline()
        program.terminate()
        assert program.wait(240) == status
    with pytest.raises(InputError, match="no host at 'north'"):
        lab.exec("north", ["true"])


def test_a_shell_on_a_terminal_has_job_control(lab):
    ours, theirs = pty.openpty()
    command = ["setsid", "-wc", *ANABRANCH, "exec", lab.folder, "west", "--", "sh", "-i"]
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs) as shell:
        os.write(ours, b"case $- in *m*) exit 5;; esac; exit 6\n")
        assert shell.wait(240) == 5
    os.close(ours)
    os.close(theirs)


def test_a_killed_exec_takes_its_program_along_on_a_python_without_pidfd(lab):
    lacking = "import os, runpy, signal; vars(os).pop('pidfd_open', 0); "
    lacking += "vars(signal).pop('pidfd_send_signal', 0); "
    lacking += f"runpy.run_module({entering.__name__!r}, run_name='__main__')"

    def command(script):
        line = lab._command_line("west", ["sh", "-c", script])
        return [sys.executable, "-c", lacking, *line[line.index(entering.__name__) + 1 :]]

    done = subprocess.run(command("uname -n; exit 3"), **TEXT)
    assert (done.returncode, done.stdout, done.stderr) == (3, "west\n", "")
    with subprocess.Popen(command("echo; exec sleep 600"), stdout=subprocess.PIPE) as program:
        program.stdout.readline()
        program.kill()
        assert program.communicate(timeout=240)[0] == b""  # no process holds the pipe any more


def test_the_results_count_real_packets_and_withhold_the_gap(own_lab):
    lab = own_lab
    inject(lab, "link-down")
    lab.exec("west", ["ping", "-c1", "-W0.01", "10.0.0.99"], **TEXT)
    output(lab, "west", "ping", "-c1", "-W60", "east")
    sleeper = lab.spawn("west", ["sleep", "600"])
    command = [*ANABRANCH, "exec", lab.folder, "west", "--", "sh", "-c", "echo; exec sleep 600"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as waiting:
        waiting.stdout.readline()
        result = lab.stop()
        assert b"the run has ended" in waiting.communicate(timeout=240)[1]
    assert waiting.returncode == 128 + signal.SIGKILL
    summary, hosts = result.summary, result.summary["hosts"]
    assert sleeper.poll() is not None
    assert books_balance(summary) and summary["violations"] == []
    assert 0 < hosts["delivered"] <= hosts["sent"] < summary["packets"]["sent"]
    assert hosts["refused"]["unknown_address"] == 1
    assert result.pairs["sent"][result.pairs["from"] == "east"].sum() > 0
    assert {row["gap"] for row in summary["routing"]["rounds"]} <= {None}
    assert summary["routing"]["optimal_delay_s"] is None
    assert 0 < summary["fidelity"]["p99_lateness_s"] <= summary["fidelity"]["max_lateness_s"]
    assert "stopped at" in subtitle(summary, FAMILIES)
    assert "cut short" not in dict(headlines(summary, FAMILIES))["Emulator"]
    saved = anabranch.load(lab.folder)._experiment
    assert [str(fault.kind) for fault in saved.faults] == ["link-down"]
    assert [fault["kind"] for fault in summary["faults"]] == ["link-down"]


def test_a_short_run_has_map_frames_and_its_probes_are_no_trouble(linux, tmp_path):
    links = [{"a": "west", "b": "north"}, {"a": "north", "b": "east"}]
    scenario = {"topology": {"links": links}, "hosts": ["west", "east"], "duration": "1h"}
    with anabranch.start(scenario | {"routing": {"period": "20ms"}}, out=tmp_path) as run:
        assert route(run) == ["north", "east"]
        wait_for(lambda: run.status()["time_s"] > 2.6)
        summary = run.stop().summary
    assert summary["packets"]["dropped"] == 1
    assert "packets-lost" not in json.dumps(summary)
    frames = json.loads((tmp_path / "charts.json").read_text())["map"]["frames"]
    assert map_frames.MOST_FRAMES // 2 <= len(frames) <= map_frames.MOST_FRAMES
    for count, frame in enumerate(frames[:-1], 1):
        assert frame["time_s"] == pytest.approx(count * frames[0]["time_s"])


def test_thinned_map_frames_keep_their_loops():
    alone = {"link": 1, "loop_s": 0.5}
    earlier = {"time_s": 1, "loops": [{"link": 0, "loop_s": 1, "towards": [4]}, alone]}
    later = {"time_s": 2, "loops": [{"link": 0, "loop_s": 2, "towards": [3]}]}
    both = {"link": 0, "loop_s": 3, "towards": [3, 4]}
    assert map_frames.join_frames(earlier, later) == {"time_s": 2, "loops": [both, alone]}


def test_the_manuals_test_passes(linux):
    exec(next(text for _, name, text in blocks("docs/hosts.md") if name), names := {})
    names["test_east_is_reached_after_a_failure"]()


def test_a_killed_run_leaves_no_process_and_no_secret(linux, tmp_path):
    command = [*ANABRANCH, "run", "hosts", "--out", tmp_path / "run"]
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(tmp_path)}) as run:
        try:
            wait_for(lambda: (tmp_path / "run").exists() or run.poll() is not None)
            script = "setsid sleep 600 >&- 2>&- & readlink /proc/self/ns/user"
            inside = [*ANABRANCH, "exec", tmp_path / "run", "west", "sh", "-c", script]
            members = members_of(subprocess.run(inside, **TEXT).stdout.strip())
            secret = Path(json.loads((tmp_path / "run/live.json").read_text())["secret_file"])
            assert secret.exists()
        finally:
            run.kill()
    wait_for(lambda: not secret.parent.exists())
    assert len(members) == 3  # the namespace init, its parent and the daemon
    wait_for(lambda: not any(map(is_alive, members)))


def members_of(namespace):
    found = []
    for link in Path("/proc").glob("[0-9]*/ns/user"):
        try:
            if str(link.readlink()) == namespace:
                found.append(int(link.parts[2]))
        except OSError:
            continue
    return found


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run hosts --set hosts=[west,eats]", "Did you mean 'east'"),
        ("run hosts --set hosts=[west,west]", "listed twice"),
        ("run hosts --runtime processes", "cannot be used with --runtime processes"),
        ("run hosts --speed 2", "cannot be used with --speed 2"),
        ("run hosts --capture west,east", "--capture"),
        ("run reroute --capture west,north", "no real packets"),
        ("run manhattan --set hosts=[0]", "hosts"),
        ("sweep hosts --vary routing.protocol=ecmp,rip", "cannot be used with a sweep"),
        ("chaos hosts", "cannot be used with chaos"),
        ("compose hosts", "cannot be used with --runtime compose"),
    ],
)
def test_what_cannot_be_done_is_refused_before_anything_is_written(
    words, message, invoke, tmp_path
):
    with pytest.raises(InputError, match=message):
        invoke(*words.split())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("number", "settings", "message"),
    [
        (errno.EPERM, {"kernel.apparmor_restrict_unprivileged_userns": "1"}, "AppArmor.*userns=0"),
        (errno.EPERM, {"kernel.unprivileged_userns_clone": "0"}, "userns_clone=1"),
        (errno.ENOSPC, {"user.max_net_namespaces": "0"}, "max_net_namespaces=10000"),
        (errno.EPERM, {}, "container.*seccomp=unconfined"),
    ],
)
def test_a_refusal_names_its_cause_and_cure(number, settings, message, monkeypatch):
    monkeypatch.setattr(init, "_setting", lambda name: settings.get(name, ""))
    assert re.search(message, str(init._refusal(number, os.strerror(number), namespaces.HOSTS)))


def test_another_system_is_told_that_hosts_need_linux(monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    with pytest.raises(InputError, match=r"this system is darwin\. Use Linux"):
        namespaces.check_namespaces()


def test_every_node_gets_a_name_that_a_resolver_takes():
    names = ["New York", "New-York", "7", "0x1f", "Köln", "koln", "localhost", "#\n", "r1.lon"]
    assert host_names(names) == [
        *("New-York-1", "New-York", "node-7", "node-0x1f", "Koln-5", "koln", "node-localhost"),
        *("node", "r1.lon"),
    ]
    assert host_names(["Bodø", "Łódź", "Gießen"]) == ["Bodo", "Lodz", "Giessen"]


def test_hosts_are_saved_are_destinations_and_have_no_background_by_default(tmp_path):
    links = [{"a": "a", "b": "b"}, {"a": "b", "b": "c"}]
    hosts, routing = {"nodes": ["c", "a"], "split": "packet"}, {"destinations": "traffic"}
    scenario = anabranch.load({"topology": {"links": links}, "hosts": hosts, "routing": routing})
    save(scenario._experiment, tmp_path)
    blueprint = anabranch.load(tmp_path)._experiment.blueprint
    assert (blueprint.hosts.nodes.tolist(), blueprint.hosts.split) == ([2, 0], "packet")
    assert blueprint.destinations.tolist() == [0, 2]
    assert not scenario.traffic_matrix().any() and scenario.duration_s == 3600
