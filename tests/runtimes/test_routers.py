"""FRR and BIRD as the nodes. Nothing here depends on how long anything takes."""

import csv
import json
import os
import platform
import random
import signal
import struct
import sys
from pathlib import Path

import numpy as np
import pytest
from live import is_alive, wait_for
from tabs import shown

import anabranch
from anabranch import InputError
from anabranch.orchestrator.api import experiment_of
from anabranch.orchestrator.runtimes.ctl.client import ask
from anabranch.orchestrator.runtimes.routers import daemons as watchdog
from anabranch.orchestrator.runtimes.routers.lab import check_machine
from anabranch.orchestrator.runtimes.routers.library import EPOCH_S
from anabranch.orchestrator.scenario.routing.routers import whole_costs
from anabranch.orchestrator.studies.chaos.campaign import Campaign
from anabranch.orchestrator.studies.chaos.trial import attempt

PROTOCOLS = "bird-ospf", "bird-bgp", "frr-ospf", "frr-isis", "frr-bgp"
REFERENCE = json.loads((Path(__file__).parent.parent / "reference/routers.json").read_text())
SQUARE = [
    {"a": "a", "b": "b", "name": "first"},
    {"a": "a", "b": "b", "name": "second"},
    {"a": "b", "b": "c"},
    {"a": "a", "b": "d"},
    {"a": "d", "b": "c"},
]
PAIR = [{"a": "a", "b": "b"}]


@pytest.fixture(scope="module")
def daemons():
    try:
        for protocol in ("bird-ospf", "frr-ospf"):
            check_machine(experiment_of(scenario(protocol)).blueprint)
    except InputError as error:
        if os.environ.get("ANABRANCH_TEST_ROUTERS"):
            raise
        pytest.skip(str(error))


def scenario(protocol, links=PAIR, faults=(), duration="1s", **routing):
    """A fault is its time, its kind and its other keys."""
    return {
        "duration": duration,
        "topology": {"defaults": {"capacity": "1Gbps", "delay": "1ms"}, "links": links},
        "packets": {"flows": [{"from": links[0]["a"], "to": links[0]["b"], "rate": "100/s"}]},
        "routing": {"protocol": protocol, "period": "5s", **routing},
        "faults": [{"at": f"{at}s", "kind": kind, **keys} for at, kind, keys in faults],
    }


def run(source, **options):
    result = anabranch.run(source, **options)
    assert (result.summary["status"], result.summary["violations"]) == ("completed", [])
    return result


def shares(result):
    return {
        (node, destination, hop): round(share, 6)
        for node, table in result.tables.items()
        for destination, hops in table.items()
        for hop, share in hops.items()
    }


def ecmp_shares(protocol, links):
    weights = "hops" if protocol.endswith("bgp") else "stated"
    return shares(run(scenario("ecmp", links, weights=weights)))


def captured(path):
    """Each frame, with its emulated time."""
    data, at = path.read_bytes(), 24
    assert struct.unpack_from("<I16xI", data) == (0xA1B2C3D4, 1)  # Ethernet
    while at < len(data):
        seconds, microseconds, length, _ = struct.unpack_from("<4I", data, at)
        yield seconds - EPOCH_S + microseconds / 1e6, data[at + 16 : at + 16 + length]
        at += 16 + length


def processes_of(folder, node="a"):
    """By name, those that write to a router's log."""
    log, found = (folder / "routers" / node / "router.log").stat(), {}
    for process in Path("/proc").glob("[0-9]*"):
        try:
            if os.path.samestat((process / "fd/1").stat(), log):
                found[(process / "comm").read_text().strip()] = int(process.name)
        except OSError:
            continue
    return found


def random_links(seed):
    draw = random.Random(seed)
    count = draw.randint(3, 6)
    ends = [(draw.randrange(node), node) for node in range(1, count)]
    ends += [draw.sample(range(count), 2) for _ in range(count)]
    return [
        {"a": f"n{a}", "b": f"n{b}", "name": f"l{number}", "weight": draw.choice((0.5, 1, 1, 2))}
        for number, (a, b) in enumerate(ends)
    ]


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_tables_are_those_of_the_same_software_outside_the_emulator(protocol, daemons):
    wanted = REFERENCE["next_hops"]["by_hops" if protocol.endswith("bgp") else "by_weight"]
    links = [
        {"a": each["a"], "b": each["b"], "weight": each["weight"], "delay": f"{each['delay_s']}s"}
        for each in REFERENCE["topology"]["links"]
    ]
    failure = [(1, "link-down", {"link": wanted["failed_link"]})]
    for moment, faults in (("before", []), ("after", failure)):
        result = run(scenario(protocol, links, faults, "5s"))
        found = {
            node: {destination: sorted(hops) for destination, hops in table.items()}
            for node, table in result.tables.items()
        }
        assert found == wanted[moment]
    assert 0 < result.summary["faults"][0]["reroute_s"] < 3.5
    routing = result.summary["routing"]
    assert routing["software"].lower().startswith(protocol.partition("-")[0])
    assert 0 < routing["startup_s"] < 45
    assert not any("settled" in warning for warning in result.summary["warnings"])


@pytest.mark.parametrize("seed", range(20))
def test_tables_equal_ecmp_on_random_networks(seed, daemons):
    protocol = PROTOCOLS[seed] if seed < len(PROTOCOLS) else PROTOCOLS[seed % 2]  # BIRD is quicker
    links = random_links(seed)
    assert shares(run(scenario(protocol, links))) == ecmp_shares(protocol, links)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_every_fault_is_felt_and_mended_and_the_seed_repeats_it_all(protocol, daemons, tmp_path):
    bc = {"link": ["b", "c"]}
    faults = [
        (5, "link-cut", bc),
        (30, "link-up", bc),
        (40, "link-set", {"link": "first", "loss": 0.1, "delay": "5ms"}),
        (110, "link-set", {"link": "first", "loss": 0}),
        (120, "link-down", {"link": ["d", "c"]}),
        (125, "link-up", {"link": ["d", "c"]}),
        (200, "node-crash", {"node": "b"}),
        (255, "link-down", {"link": "first"}),
        (260, "node-restart", {"node": "b"}),
        (270, "link-up", {"link": "first"}),
        (400, "partition", {"nodes": ["a"]}),
        (403, "heal", {}),
    ]
    result = run(scenario(protocol, SQUARE, faults, "440s", hello="3s", dead="18s"), out=tmp_path)
    reroutes_s = {fault["time_s"]: fault["reroute_s"] for fault in result.summary["faults"]}
    assert 0 < reroutes_s[120] < 3.5
    assert 14 < reroutes_s[5] < 22  # it is silent, so by the dead time
    # The crash takes two links from a, and IS-IS holds the second LSP back for 30 s.
    assert 14 < reroutes_s[200] < (50 if protocol == "frr-isis" else 22)
    assert shares(result) == ecmp_shares(protocol, SQUARE)
    assert not processes_of(tmp_path)
    assert run(anabranch.load(tmp_path)).summary["digest"] == result.summary["digest"]


@pytest.mark.parametrize("protocol", ["bird-bgp", "frr-bgp"])
def test_a_cut_shorter_than_the_hold_time_leaves_bgp_up(protocol, daemons, invoke, tmp_path):
    """News of a failure elsewhere must wait for the cut to end, and then arrive."""
    links, ab = [{"a": "a", "b": "b"}, {"a": "b", "b": "c"}], {"link": ["a", "b"]}
    faults = [(10, "link-cut", ab), (20, "link-down", {"link": ["b", "c"]}), (125, "link-up", ab)]
    (tmp_path / "cut.yaml").write_text(json.dumps(scenario(protocol, links, faults, "400s")))
    assert invoke("run", "cut.yaml", "--out", "run", "--capture", "a,b").exit_code == 0
    frames = list(captured(tmp_path / "run/capture-a-b.pcap"))
    assert [time_s for time_s, frame in frames if frame[47] & 0x2][-1] < 0  # the last SYN
    assert anabranch.read(tmp_path / "run").tables["a"] == {"b": {"b": 1.0}}


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_bfd_finds_a_silent_cut(protocol, daemons, tmp_path):
    faults, bfd = [(1, "link-cut", {"link": "first"})], {"interval": "300ms", "multiplier": 3}
    source = scenario(protocol, SQUARE[:2], faults, "5s", bfd=bfd)
    summary = run(source, out=tmp_path).summary
    assert 0.6 <= summary["faults"][0]["reroute_s"] < 4
    if protocol == "bird-ospf":  # whose kernel picks its ports
        assert run(anabranch.load(tmp_path)).summary["digest"] == summary["digest"]


def test_the_example_loops_and_its_capture_has_hellos_at_emulated_times(daemons, invoke, tmp_path):
    words = "routers", "--out", "run", "--capture", "west,bay", "--set", "duration=60s"
    assert invoke("run", *words).exit_code == 0
    summary = anabranch.read(tmp_path / "run").summary
    assert summary["routing"]["loop_s"] > 0 and summary["packets"]["dropped_by"]["ttl"] > 0
    assert summary["routing"]["software"] in (tmp_path / "run/report.html").read_text()
    with pytest.raises(InputError, match=r"cannot be used with trace.*--capture"):
        invoke("trace", "run")
    frames = list(captured(tmp_path / "run/capture-west-bay.pcap"))
    assert {frame[23] for _, frame in frames} == {89}
    assert all(sum(struct.unpack("!10H", frame[14:34])) % 0xFFFF == 0 for _, frame in frames)
    hellos_s = [
        at_s for at_s, frame in frames if frame[35] == 1 and frame[6:12] == frames[0][1][6:12]
    ]
    assert np.diff(hellos_s) == pytest.approx(10, abs=0.01) and hellos_s[-1] > 50
    assert (
        run(anabranch.load(tmp_path / "run", overrides={"seed": 2})).summary["digest"]
        != summary["digest"]
    )


def test_added_lines_take_effect_and_routes_go_by_longest_prefix(daemons):
    lines = "! " + "long " * 60 + "\nip route 10.0.0.0/8 blackhole\nip route 10.0.0.2/32 blackhole"
    result = run(scenario("frr-ospf", options={"config": lines}))
    assert result.tables == {"a": {}, "b": {"a": {"a": 1.0}}}
    assert "1 pair had no route" in " ".join(result.summary["warnings"])


@pytest.mark.parametrize(
    ("protocol", "lines", "message"),
    [
        ("bird-ospf", "nonsense;", "bird exited with status 1"),
        ("frr-ospf", "router nonsense", "did not accept its configuration"),
    ],
)
def test_a_bad_line_fails_the_run_with_the_log(protocol, lines, message, daemons):
    summary = anabranch.run(scenario(protocol, options={"config": lines})).summary
    assert summary["status"] == "failed"
    assert message in (text := summary["violations"][0]) and "on the router" in text
    assert "syntax error" in text or "router nonsense" in text


def test_a_configuration_cannot_write_outside_its_folder(daemons, tmp_path):
    anabranch.run(scenario("bird-ospf", options={"config": 'log "own" all;'}), out=tmp_path / "run")
    assert (tmp_path / "run/routers/a/own").exists()
    for path in (tmp_path / "escaped", "../escaped"):
        source = scenario("bird-ospf", options={"config": f'log "{path}" all;'})
        failures = anabranch.run(source, out=tmp_path / f"run{len(str(path))}").summary[
            "violations"
        ]
        assert "Unable to open" in failures[0]
    assert not list(tmp_path.rglob("escaped"))


@pytest.mark.parametrize(
    ("protocol", "question"),
    [
        ("bird-ospf", ["birdc", "show", "ospf", "neighbors"]),
        ("frr-ospf", ["vtysh", "-c", "show ip ospf neighbor"]),
    ],
)
def test_a_router_answers_running_or_paused_and_the_run_still_repeats(
    protocol, question, daemons, live, cli
):
    running = live(scenario(protocol, SQUARE[:2], duration="1000s"), "--live", "--speed", "2")
    assert cli("exec", "run", "a", "--", *question).stdout.count("Full") == 2
    assert cli("ctl", "run", "pause").returncode == 0
    paused_s = running.status()["time_s"]
    assert cli("exec", "run", "a", "--", *question).stdout.count("Full") == 2
    assert running.status()["time_s"] == paused_s
    ask(running.folder, {"kind": "link-down", "link": "first"})
    assert cli("ctl", "run", "resume").returncode == 0
    running.run_on(2)
    assert cli("exec", "run", "a", "--", *question).stdout.count("Full") == 1
    status, summary = running.end(signal.SIGINT)
    assert status == 130 and not processes_of(running.folder)
    replayed = running.replay().summary
    assert replayed["packets"] == summary["packets"]
    assert replayed["cost"]["control_bytes"] == summary["cost"]["control_bytes"]
    # The other fields are judged by rounds, and only the replay ends its last, partial one.
    for key in ("time_s", "kind", "link", "reroute_s", "lost_packets", "cut_off_pairs"):
        assert replayed["faults"][0][key] == summary["faults"][0][key]


def test_the_live_page_breaks_a_link_and_tells_why_a_table_changes(daemons, tmp_path):
    with shown(scenario("bird-ospf", SQUARE, duration="20s"), tmp_path) as live, live.tab() as tab:
        assert "error" not in tab.ask("inject", fault={"kind": "link-down", "link": ["b", "c"]})
        changes = [change for _ in range(4) for change in tab.step()["step"]["changes"]]
        causes = {cause["what"] for change in changes for cause in change["causes"]}
        assert {"It lost its neighbour c", "A timer of its routing software ran out"} <= causes
        tab.finish()
        assert live.summary()["faults"][0]["reroute_s"] > 0 and live.replays()


def test_a_router_sees_nothing_of_the_machine_and_a_killed_run_leaves_nothing(daemons, live, cli):
    running = live(scenario("bird-ospf", duration="1000000s"))
    script = "echo /* /etc/* /run/*; touch /usr/made /made /etc/made own"
    done = cli("exec", "run", "a", "--", "sh", "-c", script)
    assert not {"/home", "/root", "/proc", "/sys", "/etc/shadow"} & set(done.stdout.split())
    assert done.stderr.count("Read-only") == 3 and (running.folder / "routers/a/own").exists()
    pid = processes_of(running.folder)["bird"]
    interfaces = Path(f"/proc/{pid}/net/dev").read_text().splitlines()[2:]
    assert {"lo", "eth1"} <= (names := {line.split(":")[0].strip() for line in interfaces})
    assert "eth0" not in names
    running.process.kill()
    wait_for(lambda: not is_alive(pid))


@pytest.mark.parametrize(
    ("sent", "message"),
    [(signal.SIGKILL, "ospfd was killed"), (signal.SIGSTOP, "ospfd has been stopped")],
)
def test_a_daemon_that_dies_or_stops_fails_the_run_and_keeps_the_results(
    sent, message, daemons, live
):
    running = live(scenario("frr-ospf", duration="1000000s"))
    running.wait_until(6)
    if sent == signal.SIGKILL:
        ask(running.folder, None, "pause")
    os.kill(processes_of(running.folder)["ospfd"], sent)
    assert running.process.wait(240) == 1
    summary = anabranch.read(running.folder).summary
    assert f"on the router 'a', {message}" in summary["violations"][0]
    assert "AdjChg" in summary["violations"][0] and summary["packets"]["delivered"] > 0
    assert not processes_of(running.folder) and not processes_of(running.folder, "b")


def fake_bird(folder, monkeypatch, version, script=""):
    """Perl's `select` is not among the calls that the library replaces."""
    (folder / "bird").write_text(
        f'#!/usr/bin/perl\nif (@ARGV == 1) {{ print "BIRD version {version}"; exit }}\n{script}\n'
    )
    (folder / "bird").chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("select undef, undef, undef, 999", "bird is blocked in a call"),
        ("1 while 1", "has computed"),
    ],
)
def test_a_daemon_that_blocks_or_spins_fails_the_run(
    script, message, daemons, tmp_path, monkeypatch
):
    monkeypatch.setattr(watchdog, "_MOST_BUSY_S", 0.3)
    fake_bird(tmp_path, monkeypatch, "2.0", script)
    assert message in anabranch.run(scenario("bird-ospf")).summary["violations"][0]


def test_a_machine_that_cannot_run_them_is_told_before_anything_is_written(
    daemons, tmp_path, monkeypatch
):
    def refusal():
        with pytest.raises(InputError) as caught:
            anabranch.run("routers", out=tmp_path / "run")
        assert not (tmp_path / "run").exists()
        return str(caught.value)

    fake_bird(tmp_path, monkeypatch, "3.1.8")
    assert "has version 3.1.8, and only 2.x" in refusal()
    monkeypatch.setattr("shutil.which", lambda *_, **__: None)
    assert "BIRD is not installed" in refusal() and "apt install bird2" in refusal()
    monkeypatch.setattr(platform, "machine", lambda: "aarch64")
    assert "only on x86-64, and this is aarch64" in refusal()
    monkeypatch.setattr(sys, "platform", "darwin")
    assert "this system is darwin" in refusal()


def test_sweeps_and_failures_run_them(daemons, invoke, tmp_path):
    words = (
        "--vary",
        "routing.protocol=bird-ospf,gallager",
        "--seeds",
        "1",
        "--jobs",
        "1",
        "--out",
        "sweep",
    )
    assert invoke("sweep", "routers", "--set", "duration=8s", *words).exit_code == 0
    assert len(list(csv.DictReader((tmp_path / "sweep/results.csv").read_text().splitlines()))) == 2
    assert len(list(tmp_path.glob("sweep/runs/*/routers/west/bird.conf"))) == 1
    done = invoke("failures", "routers", "--emulate", "1", "--jobs", "1", "--json")
    (emulated,) = [
        row["emulated"] for row in json.loads(done.stdout)["failures"] if "emulated" in row
    ]
    assert emulated["has_rerouted"] and emulated["lost_packets"] > 0


def test_real_hosts_follow_real_routers(daemons, tmp_path):
    source = scenario("bird-ospf", SQUARE, duration="1h") | {"hosts": ["a", "c"]}
    text = {"capture_output": True, "text": True, "timeout": 240}
    with anabranch.start(source, out=tmp_path, capture="a,d") as running:
        running.fault("link-down", link=["b", "c"])
        assert running.exec("a", ["ping", "-c", "1", "-w", "200", "c"], **text).returncode == 0
        assert running.exec("a", ["birdc", "show ospf neighbors"], **text).stdout.count("Full") == 3
    assert next(captured(tmp_path / "capture-a-d-routers.pcap"))[0] < 0


@pytest.mark.parametrize(
    ("protocol", "routing", "message"),
    [
        ("link-state", {"dead": "4s"}, "link-state has no such timer.*bird-ospf"),
        ("gallager", {"bfd": {"interval": "50ms"}}, "routing.bfd.*gallager has no such timer"),
        ("bird-ospf", {"hello": "500ms"}, "whole seconds.*routing.bfd"),
        ("bird-ospf", {"dead": "5s"}, "longer than the time between hellos, 10 s"),
        ("bird-ospf", {"hello": "20000s"}, "routing.hello.*makes the dead time 80,000 s"),
        ("frr-ospf", {"options": {"config": "router bgp 5"}}, "daemon that frr-ospf does not run"),
        ("frr-isis", {"dead": "10s"}, "whole hellos"),
        ("frr-bgp", {"hello": "1s", "dead": "2s"}, "least hold time"),
        ("frr-ospf", {"bfd": {"interval": "1ms"}}, "from 10ms to 60s"),
        ("frr-ospf", {"hierarchy": True}, "has no hierarchy"),
    ],
)
def test_bad_settings_are_refused(protocol, routing, message):
    with pytest.raises(InputError, match=message):
        anabranch.load(scenario(protocol, **routing))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run routers --runtime processes", "cannot be used with --runtime processes"),
        ("compose routers", "cannot be used with --runtime compose"),
        ("run channels --set routing.protocol=bird-ospf", "`channels` cannot run on real routers"),
        ("run calls --set routing.protocol=frr-isis", "`calls` cannot run on real routers"),
        ("run manhattan --set routing.protocol=frr-bgp", "`deflection` cannot run on real routers"),
        ("design weights routers --set routing.protocol=frr-bgp", "BGP counts hops"),
    ],
)
def test_what_they_cannot_do_is_refused_by_name(words, message, invoke, tmp_path):
    with pytest.raises(InputError, match=message):
        invoke(*words.split())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("weights", "costs"),
    [
        ([10, 20], [10, 20]),
        ([0.5, 1.25, 1 / 3], [6, 15, 4]),
        ([100_000, 300_000], [1, 3]),
        ([1e-9, 1, 3], [1, 21_845, 65_535]),
        ([1_000_001, 3_000_000], [21_845, 65_535]),
    ],
)
def test_weights_become_whole_costs_in_the_same_ratios(weights, costs):
    assert whole_costs(np.array(weights, float)).tolist() == costs


def test_a_plugin_that_has_the_name_of_a_real_router_runs_in_its_place(plugins):
    class Mine(anabranch.Protocol):
        name = "frr-ospf"

        def on_neighbour_up(self, now, port):
            return [anabranch.Install([1 - self.view.node], [[1.0]])]

    anabranch.register(Mine)
    summary = run(scenario("frr-ospf", hello="50ms")).summary
    assert "software" not in summary["routing"] and summary["packets"]["delivered"] > 0


def test_notes_say_how_far_costs_and_keepalives_are_from_those_asked_for():
    links = [SQUARE[0], SQUARE[2] | {"weight": 3}, SQUARE[3] | {"weight": 1_000_000}]
    assert "up to 15.259 times" in " ".join(anabranch.load(scenario("bird-ospf", links)).notes)
    assert "every 3 s" in " ".join(
        anabranch.load(scenario("frr-bgp", hello="9s", dead="10s")).notes
    )


NEXTHOP_GROUPS = {"config": "zebra nexthop kernel enable"}


def test_chaos_draws_networks_for_them_and_finds_their_paths_right(daemons, invoke):
    for source in (["--set", "routing.protocol=bird-bgp"], ["routers"]):
        summary = json.loads(
            invoke("chaos", *source, "--runs", "2", "--jobs", "1", "--json").stdout
        )
        assert (summary["recovered"], summary["reruns"], summary["failures"]) == (2, 1, [])
        assert summary["faults"] > 10


@pytest.mark.parametrize(("options", "check"), [({}, None), (NEXTHOP_GROUPS, "paths")])
def test_chaos_finds_that_frr_loses_a_repaired_hop_with_nexthop_groups(options, check, daemons):
    """With the one fault that a storm is cut down to."""
    links = [*SQUARE[:2], {"a": "a", "b": "c"}, {"a": "b", "b": "c", "weight": 2}]
    faults = [(96, "link-down", {"link": "first"})]
    given = experiment_of(scenario("frr-ospf", links, faults, "200s", options=options))
    verdict = attempt(Campaign(given, {}).draw(4)[0], given.faults)
    assert verdict.check == check
    if check:
        assert "'a' reaches 'b' by eth2, and should by eth1 and eth2" in verdict.reason


def test_a_router_with_nexthop_groups_crashes_and_its_saved_run_keeps_every_key(daemons, tmp_path):
    faults = [(1, "node-crash", {"node": "b"}), (2, "node-restart", {"node": "b"})]
    keys = {"hello": "1s", "dead": "7s", "bfd": {"interval": "900ms", "multiplier": 4}}
    source = scenario("frr-ospf", SQUARE[:2], faults, "20s", options=NEXTHOP_GROUPS, **keys)
    first, again = run(source, out=tmp_path / "1"), run(tmp_path / "1", out=tmp_path / "2")
    assert again.summary["digest"] == first.summary["digest"]
    assert again.tables["b"] == {"a": {"a": 1.0}}
    lines = set(map(str.strip, (tmp_path / "2/routers/a/frr.conf").read_text().splitlines()))
    assert {"ip ospf dead-interval 7", "receive-interval 900", "detect-multiplier 4"} <= lines
    assert NEXTHOP_GROUPS["config"] in lines


@pytest.mark.parametrize(
    ("protocol", "weight", "is_noted"),
    [("frr-isis", 5, True), ("frr-isis", 1, False), ("frr-ospf", 5, False)],
)
def test_a_note_says_that_isis_may_take_the_dearer_of_parallel_links(protocol, weight, is_noted):
    notes = anabranch.load(scenario(protocol, [SQUARE[0], SQUARE[1] | {"weight": weight}])).notes
    assert any("the dearer one" in note for note in notes) == is_noted
