import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from builders import ring, run
from manual import save_files
from tabs import shown

import anabranch
from anabranch import InputError, Install, Message, Option, Protocol, Send
from anabranch.protocol.registry import ROUTING, Traits, traits_of


class Greeting(Message):
    count: int


@pytest.fixture
def tutorial(tmp_path):
    (folder := tmp_path / "dv").mkdir()
    save_files("docs/plugins.md", folder)
    return folder


def test_the_tutorials_protocol_is_short_and_finds_the_shortest_paths(tutorial, plugins):
    assert len((tutorial / "dv.py").read_text().splitlines()) < 80
    assert anabranch.register(tutorial / "dv.py") == ["distance-vector"]
    ours, ecmp = (
        run("sndlib/polska", routing__protocol=name, routing__rounds=1).tables
        for name in ("distance-vector", "ecmp")
    )
    assert all(set(ours[a][b]) <= set(hops) for a in ecmp for b, hops in ecmp[a].items())


@pytest.mark.parametrize(
    "runtime", ["virtual", "processes", pytest.param("compose", marks=pytest.mark.containers)]
)
def test_installed_as_a_package_it_runs_on_every_runtime(runtime, tutorial, cli, tmp_path, request):
    if runtime == "compose":
        request.getfixturevalue("image")
    options = ["--quiet", "--no-build-isolation", "--no-index", "--target", tmp_path / "site"]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, tutorial], check=True)
    (tmp_path / "ring.json").write_text(
        json.dumps(ring(duration="12s", protocol="distance-vector"))
    )
    path = os.pathsep.join(filter(None, [str(tmp_path / "site"), os.environ.get("PYTHONPATH")]))
    workers = [] if runtime == "virtual" else ["--workers", 2]
    done = cli(
        "run",
        "ring.json",
        "--runtime",
        runtime,
        *workers,
        "--json",
        env=os.environ | {"PYTHONPATH": path},
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["packets"]["delivered"] > 9000


def test_a_scenario_alone_runs_no_file(tutorial, monkeypatch):
    monkeypatch.chdir(tutorial)
    for name in ("dv.py", "dv", "dv:DistanceVector"):
        with pytest.raises(InputError, match="--plugin"):
            anabranch.load(ring(protocol=name))


@pytest.mark.parametrize("runtime", ["virtual", "processes"])
def test_an_exception_names_the_node_the_time_and_the_message(runtime, tutorial, cli, tmp_path):
    text = (
        (tutorial / "dv.py")
        .read_text()
        .replace(
            "        if self.view.ports[port]",
            "        print(1 / (now < 9))\n        if self.view.ports[port]",
        )
    )
    (tmp_path / "bad.py").write_text(text)
    (tmp_path / "ring.json").write_text(
        json.dumps(ring([{"at": "9s", "kind": "link-down", "link": ["north", "east"]}], "12s"))
    )
    done = cli("run", "ring.json", "--plugin", "bad.py", "--runtime", runtime, "--json")
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["status"]) == (1, "failed")
    assert re.match(
        r"At 9\.\d+ s the node '\w+', on the message Vector\(hops=\[.*\]\) from '\w+', "
        r"raised ZeroDivisionError.*bad.py, line \d+",
        summary["violations"][0],
    )
    assert summary["packets"]["delivered"] > 3000


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (Install([99], [[1, 0]]), "addresses from 0 to 3"),
        (Install([0], [[1]]), "a row of 2 shares"),
        (Install([0], [[-1, 2]]), "not negative"),
        (Send(7, Greeting(1)), "port 7"),
        (Send(0, Greeting("one")), "does not fit"),
        ("nonsense", "is not a Send"),
    ],
)
def test_an_action_that_makes_no_sense_fails_the_run(action, words, plugins):
    class Odd(Protocol):
        messages = (Greeting,)

        def on_start(self, now):
            return [action]

    summary = run(ring(protocol=anabranch.register(Odd)[0])).summary
    assert summary["status"] == "failed"
    assert words in summary["violations"][0]


def test_a_handler_that_exits_fails_the_run(plugins):
    class Quitter(Protocol):
        def on_start(self, now):
            sys.exit(0)

    summary = run(ring(protocol=anabranch.register(Quitter)[0])).summary
    assert summary["status"] == "failed"
    assert "on starting, raised SystemExit: 0" in summary["violations"][0]


@pytest.mark.parametrize("kind", [KeyError, SystemExit])
def test_a_constructor_that_raises_fails_the_run(kind, plugins):
    class Stillborn(Protocol):
        def __init__(self, view):
            raise kind(0)

    [violation] = run(ring(protocol=anabranch.register(Stillborn)[0])).summary["violations"]
    assert f"'west', on being made, raised {kind.__name__}" in violation


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x = 1", "defines no protocol"),
        ("\ndef (", "line 2.*SyntaxError"),
        ("\n\n1 / 0", "line 3.*Zero"),
        ("import sys\nsys.exit(0)", "line 2.*SystemExit"),
    ],
)
def test_a_file_that_is_no_plugin_is_refused(text, words, tmp_path, plugins):
    (tmp_path / "bad.py").write_text(text)
    with pytest.raises(InputError, match=words):
        anabranch.register(tmp_path / "bad.py")


def test_numpy_numbers_in_a_message_arrive_as_plain_ones(plugins):
    received = []

    class Figures(Message):
        values: tuple[int, float, float, bool]
        hops: list[int]
        costs: dict[int, float]

    class Numeric(Protocol):
        messages = (Figures,)

        def on_neighbour_up(self, now, port):
            values = np.int64(3), np.float64(0.1), np.float32(0.5), np.True_
            return [Send(port, Figures(values, np.arange(2), {np.uint8(1): np.float64("inf")}))]

        def on_message(self, now, port, message):
            received.append(repr(message))

    run(ring(duration="1s", protocol=anabranch.register(Numeric)[0]))
    assert received == 8 * ["Figures(values=(3, 0.1, 0.5, True), hops=[0, 1], costs={1: inf})"]


@pytest.mark.parametrize(
    ("costs", "warning"),
    [
        ("lambda self: [1 / 0]", r"route_costs\(\), raised ZeroDivisionError.*costly.py, line 3"),
        ("lambda self: [1.0]", r"route_costs\(\), raised ValueError"),
        ("lambda self: __import__('sys').exit(0)", r"route_costs\(\), raised SystemExit"),
        ("[1, 2]", None),  # the name was free in the first release
    ],
)
def test_broken_route_costs_change_no_result_of_a_live_run(
    costs, warning, plugins, tmp_path, capsys
):
    source = f"import anabranch\nclass Costly(anabranch.Protocol):\n    route_costs = {costs}\n"
    (tmp_path / "costly.py").write_text(source)
    scenario = ring(duration="2s", protocol=anabranch.register(tmp_path / "costly.py")[0])
    with shown(scenario, tmp_path / "live") as live, live.tab() as tab:
        tab.finish()
        assert live.summary()["status"] == run(scenario).summary["status"] != "failed"
    assert live.replays()
    warnings = [line for line in capsys.readouterr().err.splitlines() if "route_costs" in line]
    assert len(warnings) == (1 if warning else 0)
    assert all(re.search(warning, line) for line in warnings)


def test_a_plugin_has_none_of_the_traits_of_a_protocol_that_it_extends_or_replaces(plugins):
    assert traits_of("link-state").routes_by_weights

    class LinkState(ROUTING["link-state"]):
        routes_by_weights = Option(True)

    assert anabranch.register(LinkState) == ["link-state"]
    assert traits_of("link-state") == Traits()
