import json

import pytest
from builders import run
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import inspected

import anabranch
from anabranch.orchestrator.inputs.units import BIT_RATE, RATE, SIZE, TIME
from anabranch.orchestrator.scenario import saving

GOOD = """\
version: 1
topology:
  links:
    - {a: 1.10, b: NO, capacity: 56kbps, delay: 2ms}
    - {a: NO, b: Köln, capacity: 1.5 Gbit/s, directed: true}
packets:
  size: {mix: {1024bit: 0.8, 128bit: 0.2}}
  flows:
    - {from: 1.10, to: Köln, rate: 20/s}
routing:
  period: 10s
  rounds: 2
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "s.yaml"


def digest(source):
    return anabranch.run(source).summary["digest"]


@pytest.mark.parametrize(
    ("dimension", "text", "value"),
    [
        (BIT_RATE, "56kbps", 56e3),
        (BIT_RATE, "1.5 Gbit/s", 1.5e9),
        (BIT_RATE, "2MB/s", 16e6),
        (TIME, "800ms", 0.8),
        (TIME, "3 µs", 3e-6),
        (SIZE, "1000B", 8000),
        (SIZE, "128bit", 128),
        (SIZE, "1KiB", 8192),
        (RATE, "20/s", 20),
        (RATE, "6/min", 0.1),
    ],
)
def test_units(dimension, text, value):
    assert dimension.parse(text) == value


@given(st.sampled_from([TIME, SIZE, BIT_RATE, RATE]), st.floats(1e-20, 1e17))
def test_a_quantity_is_written_exactly(dimension, value):
    assert dimension.parse(dimension.write(value)) == value


def test_names_are_kept_as_typed(path):
    path.write_text(GOOD, encoding="utf-8")
    assert anabranch.load(path).nodes == ["1.10", "NO", "Köln"]


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("rounds", "round", 12, "unknown key 'round'. Did you mean 'rounds'?"),
        ("delay: 2ms", "delay: 2", 4, "has no unit. Write a time, such as 2ms"),
        ("delay: 2ms", "delay: 2Mbps", 4, "'Mbps' is not a unit of time"),
        ("56kbps", "-56kbps", 4, "negative"),
        ("56kbps", "0kbps", 4, "more than zero"),
        ("20/s", ".inf", 9, "not a finite number"),
        ("20/s", "1e999/s", 9, "too large"),
        ("10s", "nan s", 11, "not a finite number"),
        ("to: Köln", "to: Koln", 9, "unknown node 'Koln'. Did you mean 'Köln'?"),
        ("rounds: 2", "period: 2s", 12, "'period' is repeated from line 11"),
        ("from: 1.10, to: Köln", "from: Köln, to: NO", 9, "no path from 'Köln' to 'NO'"),
        ("to: Köln", "to: 1.10", 9, "to itself"),
        ("b: Köln", "b: 1.10", 5, "listed twice"),
        ("0.8", "0.5", 7, "add up to 0.7"),
        (", rate: 20/s", "", 9, "'rate' is missing"),
        ("rounds: 2", "protocol: galager", 12, "Did you mean 'gallager'?"),
        ("rounds: 2", "rounds: 2.5", 12, "whole number"),
        ("rounds: 2", "rounds: [2", 13, "not valid YAML"),
        ("version: 1", "version:\N{NO-BREAK SPACE}1", 2, "no-break spaces"),
        ("version: 1", "version: 2", 1, "upgrade"),
        ("version: 1", "warmup: 1h", 1, "leaves nothing"),
        ("version: 1", "seed: " + "[" * 5000, 1, "nested more than 32"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_mistake_is_named_with_its_line_and_cure(path, old, new, line, words):
    path.write_text(GOOD.replace(old, new), encoding="utf-8")
    with pytest.raises(anabranch.InputError) as caught:
        anabranch.load(path)
    assert f"s.yaml, line {line}" in str(caught.value)
    assert words in str(caught.value)


def test_aliases_work_but_cannot_explode(path):
    path.write_text("topology: {links: [&x {a: 1, b: 2, delay: 5ms}, {<<: *x, a: 3}]}")
    assert run(path, routing__rounds=1).links["delay_s"].tolist() == [0.005] * 4
    path.write_text(
        "k0: &a0 [1]\n" + "".join(f"k{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60))
    )
    with pytest.raises(anabranch.InputError, match="aliases"):
        anabranch.load(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_file_as_windows_saves_it_gives_the_same_run(path, encoding, line_end):
    path.write_text(GOOD, encoding="utf-8")
    expected = digest(path)
    path.write_bytes(GOOD.replace("\n", line_end).encode(encoding))
    assert digest(path) == expected


def test_json_is_a_scenario_too(path):
    path.write_text(json.dumps({"topology": {"links": [{"a": 1, "b": "🙂"}]}}, indent="\t"))
    assert anabranch.load(path).nodes == ["1", "🙂"]


def test_an_error_in_an_override_is_placed_there():
    with pytest.raises(anabranch.InputError, match=r"--set: routing\.stpe: .* Did you mean 'step'"):
        anabranch.load("diamond", overrides={"routing.stpe": 1})


@settings(max_examples=300)
@given(
    st.integers(0, len(GOOD)), st.integers(0, 12), st.text("{}[]:,-&*!|>'\"# \n\t0.e~a", max_size=4)
)
def test_a_damaged_scenario_loads_or_gets_a_clear_error(path, start, length, insert):
    path.write_text(GOOD[:start] + insert + GOOD[start + length :], encoding="utf-8")
    try:
        assert anabranch.load(path).duration_s > 0
    except anabranch.InputError as error:
        assert "s.yaml" in error.where and error.cure


@settings(max_examples=60)
@given(st.lists(st.text(min_size=1).filter(str.strip), min_size=3, max_size=3, unique=True))
def test_any_names_survive_the_saved_scenario(tmp_path, names):
    links = [{"a": names[0], "b": name} for name in names[1:]]
    saving.save(anabranch.load({"topology": {"links": links}})._experiment, tmp_path)
    assert anabranch.load(tmp_path).nodes == names


@pytest.mark.parametrize("inline_flows", [0, 100])
def test_the_saved_scenario_repeats_the_run_by_itself(tmp_path, monkeypatch, inline_flows):
    monkeypatch.setattr(saving, "MAX_INLINE_FLOWS", inline_flows)
    trace = tmp_path / "trace.csv"
    trace.write_text("My trace\nTime (s);Size\n0,1;100\n0,25;\n")
    kinds = ["poisson", "uniform", "constant", "on-off", str(trace), "poisson"]
    scenario = {
        "warmup": "100ms",
        "topology": {
            "import": "topozoo/Abilene",
            "links": [{"a": "Denver", "b": "=x", "capacity": "7Mbps", "directed": True}],
        },
        "packets": {
            "size": {"mix": {"100B": 0.33, "200B": 0.33, "333bit": 0.33}},
            "flows": [
                {"from": "Chicago", "to": "=x", "rate": "1Mbps", "arrivals": k} for k in kinds
            ],
        },
        "routing": {"rounds": 3, "step": 1e-4},
    }
    first = anabranch.run(scenario, out=tmp_path / "run")
    trace.unlink()
    assert digest(tmp_path / "run" / "scenario.yaml") == first.summary["digest"]
    assert "'=x" in (tmp_path / "run" / "links.csv").read_text()


def test_inspect_assumes_no_traffic_beside_a_gravity_file(path):
    path.write_text("topology: {links: [{a: 1, b: 2}]}\npackets: {gravity_file: nodes.csv}\n")
    assert "Traffic is" not in " ".join(inspected(path)["notes"])
