"""What users may rely on. A name may be added here, and never taken away."""

import json

import pytest
import typer.main

import anabranch
from anabranch.orchestrator.cli import app

FLAGS = {
    "run": "runtime workers backend speed clock capture watch plugin set demands seed out json",
    "examples": "json",
    "catalogue": "json",
    "inspect": "demands set json",
    "export": "set",
    "report": "out json",
    "trace": "node type destination since from until to plugin json jsonl",
    "sweep": "vary seeds seed jobs workers scheduler plugin set out json",
    "schema": "",
    "ctl": "json",
    "exec": "",
    "chaos": "runs seed jobs plugin set out json",
    "compose": "workers backend speed clock plugin set seed out json",
    "reproduce": "quick jobs out json",
    "failures": "of depth only max-load best emulate jobs scheduler demands set seed out json",
    "model load": "demands set seed out json",
    "model optimum": "measured time jobs out set seed json",
    "model bounds": "set seed json",
    "model blocking": "method calls set seed json",
    "model deflection": "method set seed json",
    "design reservation": "objective method max-reserve trials set seed out json",
    "design weights": "for time moves of symmetric jobs demands set seed out json",
    "design topology": "for time swaps jobs set seed out json",
}


PARALLEL = {
    "topology": {
        "defaults": {"delay": "1ms"},
        "links": [
            {"a": "a", "b": "b", "capacity": "10Mbps", "name": "wide"},
            {"a": "a", "b": "b", "capacity": "5Mbps", "name": "narrow"},
        ],
    },
    "packets": {"flows": [{"from": "a", "to": "b", "rate": "4.5Mbps"}]},
    "routing": {"protocol": "ecmp", "rounds": 2},
}


def test_a_function_takes_the_text_that_its_option_takes():
    study = anabranch.failures(PARALLEL, max_load="80%", of="links", depth="1", only="wide")
    (upgrade,) = study["upgrades"]
    assert (upgrade["name"], study["max_load"]) == ("narrow", 0.8)
    assert upgrade["needed_bps"] == pytest.approx(4.5e6 / 0.8)


@pytest.mark.parametrize(
    ("function", "wrong"),
    [
        ("failures", {"max_load": "most", "best": 1.5, "emulate": "all", "of": 3, "only": [1]}),
        ("design_weights", {"time_s": "soon", "moves": [], "symmetric": "no", "out": 1}),
        ("run", {"workers": "two", "speed": [1], "live": "no", "out": 1}),
        ("load", {"overrides": ["seed=1"]}),
        ("sweep", {"vary": "seed=1,2"}),
        ("blocking", {"method": ["exact"]}),
        ("start", {"capture": 1}),
    ],
)
def test_an_argument_of_the_wrong_type_is_named(function, wrong):
    for name, value in wrong.items():
        with pytest.raises(anabranch.InputError, match=f"^{name}: "):
            getattr(anabranch, function)(PARALLEL, **{name: value})


def test_the_busiest_of_parallel_links_is_named(invoke, tmp_path):
    (tmp_path / "it.json").write_text(json.dumps(PARALLEL))
    assert "wide, a to b" in invoke("model", "optimum", "it.json").stdout
    even = "--set", "topology.defaults.weight=1"
    assert "busiest link narrow, a to b" in invoke("run", "it.json", "--watch", *even).stderr


def test_the_public_names_are_all_there():
    names = """InputError Install LiveRun
        MalformedError Measurement Message NodeView Option Port Protocol
        Result Scenario Send SetTimer blocking bounds catalogue deflection design_weights failures
        link_loads load optimum read register run start sweep"""
    assert [getattr(anabranch, name).__name__ for name in anabranch.__all__] == names.split()


@pytest.mark.parametrize("words", FLAGS)
def test_each_command_has_its_flags(words):
    command = typer.main.get_command(app)
    for word in words.split():
        command = command.commands[word]
    assert {f"--{flag}" for flag in FLAGS[words].split()} <= {
        name for p in command.params for name in p.opts
    }
