"""What a plug-in may declare, what it is told, and how the studies treat it."""

import json
import sys

import pytest
from builders import books_balance, one_link, ring, run
from manual import save_files

import anabranch
from anabranch import InputError, Install, Option, Protocol
from anabranch.orchestrator.engine.fault import Fault, FaultKind
from anabranch.orchestrator.families.registry import load
from anabranch.orchestrator.studies.chaos.trial import attempt
from anabranch.orchestrator.studies.sweeps import work
from anabranch.protocol.registry import ROUTING

pytestmark = pytest.mark.usefixtures("plugins")


def fixed_port():
    class FixedPort(Protocol):
        """Sends everything out of one port, which on a ring is a loop that never ends."""

        port = Option(0, most=1)
        wait = Option(0.0, unit="s")
        gain = Option(1.0, least=-2)
        mode = Option("a", choices=("a", "b"))
        is_on = Option(False)
        may_loop = True
        seen = set()  # noqa: RUF012

        def on_start(self, now):
            self.seen.add((self.port, self.wait, self.gain, self.mode, self.is_on))
            others = [a for a in range(self.view.address_count) if a != self.view.address]
            return [Install(others, [[self.port == 0, self.port == 1]] * len(others))]

    anabranch.register(FixedPort)
    return FixedPort


def test_options_are_parsed_by_their_defaults_and_saved(tmp_path):
    protocol = fixed_port()
    options = {"port": "1", "wait": "20ms", "gain": "-1.5", "mode": "b", "is_on": "yes"}
    anabranch.run(ring(duration="1s", protocol="fixed-port", options=options), out=tmp_path)
    anabranch.run(tmp_path)
    assert protocol.seen == {(1, 0.02, -1.5, "b", True)}
    other = run(tmp_path, routing__protocol="ecmp").summary
    assert any("ecmp lacks are left out: 'port'" in note for note in other["notes"])


@pytest.mark.parametrize(
    ("protocol", "options", "words"),
    [
        ("link-state", {"spf_dealy": "1s"}, "mean 'spf_delay'.* options are bias, .*spf_hold"),
        ("gallager", {"spf_delay": "1s"}, "gallager has no option 'spf_delay'. It has none"),
        ("link-state", {"spf_delay": "5Mbps"}, "routing.options.spf_delay"),
        ("link-state", {"spf_delay": ["1s"]}, "routing.options.spf_delay"),
        ("link-state", "fast", "expected a mapping"),
        ("fixed-port", {"port": 2}, "1 or less"),
        ("fixed-port", {"port": 0.5}, "no whole number"),
        ("fixed-port", {"gain": -3}, "-2 or more"),
        ("fixed-port", {"mode": "c"}, "one of 'a', 'b'"),
        ("fixed-port", {"is_on": 3}, "neither true nor false"),
    ],
)
def test_a_wrong_option_is_refused(protocol, options, words):
    fixed_port()
    with pytest.raises(InputError, match=words):
        anabranch.load(ring(protocol=protocol, options=options))


@pytest.mark.parametrize("name", ["view", "name", "may_loop", "on_start"])
def test_an_option_cannot_hide_a_part_of_the_protocol(name):
    with pytest.raises(InputError, match=f"the option '{name}'"):
        anabranch.register(type("Clash", (Protocol,), {name: Option(1)}))


@pytest.mark.parametrize("is_declared", [True, False])
def test_a_packet_in_an_endless_loop_takes_64_hops(is_declared):
    fixed_port().may_loop = is_declared
    summary = run(
        ring(duration="2s", protocol="fixed-port"), packets__flows__0__rate="20/s"
    ).summary
    packets = summary["packets"]
    assert packets["dropped_by"]["ttl"] == packets["dropped"] > 20
    assert (
        0 <= summary["cost"]["packet_hops"] - 64 * packets["dropped"] <= 64 * packets["in_flight"]
    )
    assert books_balance(summary)
    assert summary["routing"]["loop_s"] == 2.0
    assert bool(summary["violations"]) != is_declared
    assert (
        any("still did at the end" in each["text"] for each in summary["troubles"]) == is_declared
    )


@pytest.mark.parametrize(("protocol", "check"), [("fixed-port", "loop"), ("link-state", None)])
def test_chaos_fails_only_a_loop_that_outlasts_the_repairs(protocol, check):
    fixed_port()
    base = load(ring(protocol=protocol), {"packets.flows.0.rate": "1/s"})
    verdict = attempt(base, [Fault(5.0, FaultKind.LINK_DOWN, (0, 1))])
    assert verdict.check == check


def test_a_protocol_is_told_each_links_delay_and_drops():
    readings = []

    class Reader(Protocol):
        def on_start(self, now):
            return [Install([1], [[1]])] if self.view.node == 0 else []

        def on_measurement(self, now, measurement):
            readings.extend(measurement.links[: self.view.node == 0].copy())

    # Two packets come in the time that one takes, so each that is let in finds four ahead of it.
    scenario = one_link("0.25/s", "1000B", "constant", "2500s", buffer=4, delay="1s")
    result = run(scenario, routing__protocol=anabranch.register(Reader)[0], routing__period="800s")
    assert readings[-1]["dropped"] == pytest.approx(100, abs=1)
    assert readings[-1]["mean_delay_s"] == pytest.approx(result.links["mean_delay_s"][0], rel=0.03)
    assert 1 + 3 * 8 < readings[-1]["mean_delay_s"] <= 1 + 5 * 8


def test_a_class_is_swept_over_its_options_in_this_process(tmp_path):
    protocol, scenario = fixed_port(), ring(duration="1s", protocol="fixed-port")
    vary = {"routing.options.port": [0, 1]}
    sweep = anabranch.sweep(scenario, vary, seeds=1, out=tmp_path, jobs=1)
    assert sweep["status"] == "completed"
    assert {seen[0] for seen in protocol.seen} == {0, 1}
    assert all(row["control_bytes"] > row["control_messages"] > 0 for row in sweep["runs"])
    with pytest.raises(InputError, match="jobs=1"):
        anabranch.sweep(scenario, vary, seeds=1, out=tmp_path, jobs=2)
    fixed_port()
    with pytest.raises(InputError, match="plug-in changed"):
        anabranch.sweep(scenario, vary, seeds=1, out=tmp_path, jobs=1)


def test_a_worker_runs_the_source_that_it_is_sent(tmp_path, monkeypatch):
    """It has the old version installed and imported, as a Dask worker has after its first run."""
    save_files("docs/plugins.md", tmp_path)
    (info := tmp_path / "dv-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: dv\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[anabranch.protocols]\nmine = dv:DistanceVector\n")
    monkeypatch.syspath_prepend(tmp_path)
    scenario = work.pack(load(ring(duration="1s", protocol="mine"), {}))
    installed = ROUTING["mine"]

    def delivered():
        files = work.run_packed(scenario | work.pack_plugin("mine"))
        return json.loads(files["summary.json"])["packets"]["delivered"]

    try:
        assert delivered() > 700
        with (tmp_path / "dv.py").open("a") as file:
            file.write("DistanceVector.choose = lambda self: []\n")
        assert delivered() == 0
        assert ROUTING["mine"] is installed is sys.modules["dv"].DistanceVector
    finally:
        del sys.modules["dv"]


def test_a_plugin_keeps_a_name_that_has_since_been_built_in(tmp_path):
    (tmp_path / "own.py").write_text("import anabranch\nclass LinkState(anabranch.Protocol): ...\n")
    anabranch.register(tmp_path / "own.py")
    scenario = ring(duration="1s", protocol="link-state")
    assert any("takes the place" in note for note in run(scenario).summary["notes"])
    sweep = anabranch.sweep(scenario, {}, seeds=1, out=tmp_path / "out", jobs=1)
    assert sweep["runs"][0]["dropped_share"] == 1


@pytest.mark.parametrize(
    ("protocol", "last"),
    [
        ("distance-vector", {"destination": "east", "hops": 2}),
        ("rip", {"destinations": ["east"], "hops": [2]}),
    ],
)
def test_a_trace_keeps_one_destinations_part_of_a_vector(protocol, last, tmp_path, invoke):
    save_files("docs/plugins.md", tmp_path)
    anabranch.register(tmp_path / "dv.py")
    anabranch.run(ring(duration="1s", protocol=protocol), out=tmp_path / "run")
    done = invoke("trace", "run", "--destination", "east", "--json")
    lines = [json.loads(line) for line in done.stdout.splitlines()]
    assert [line["fields"] for line in lines if line["from"] == "west"][-1] == last
    assert ("Vector.hops is taken" in done.stderr) == (protocol != "rip")
