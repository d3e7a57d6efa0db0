import json
import os
import signal
import subprocess
import sys

from builders import books_balance
from manual import save_files

import anabranch
from anabranch.orchestrator.cli.terminal import print_table

TELLS_OF_EACH_ROUND = """
    def on_measurement(self, now, measurement):
        print("measured", flush=True)
        return []
"""


def test_a_run_prints_its_summary_and_fills_its_folder(cli, tmp_path):
    done = cli("run", "topozoo/Abilene", "--set", "routing.rounds=3", "--seed", 5, "--json")
    summary, folder = json.loads(done.stdout), tmp_path / "runs" / "Abilene"
    assert done.returncode == 0
    assert "gravity matrix" in done.stderr
    assert summary == json.loads((folder / "summary.json").read_text())
    assert (summary["status"], summary["seed"], len(summary["routing"]["rounds"])) == (
        "completed",
        5,
        3,
    )
    assert books_balance(summary)
    assert {path.name for path in folder.iterdir()} >= {
        *("scenario.yaml", "tables.json", "rounds.csv", "links.csv", "report.html")
    }


def test_a_seed_gives_one_digest_in_any_process(cli):
    def here(seed):
        scenario = anabranch.load("sndlib/polska", overrides={"routing.rounds": 3}, seed=seed)
        return anabranch.run(scenario).summary["digest"]

    def elsewhere(hash_seed):
        arguments = "run", "sndlib/polska", "--set", "routing.rounds=3", "--seed", 2, "--json"
        done = cli(*arguments, env=os.environ | {"PYTHONHASHSEED": hash_seed})
        return json.loads(done.stdout)["digest"]

    assert elsewhere("1") == elsewhere("2") == here(2) != here(1)


def test_an_existing_folder_is_never_overwritten(cli, tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "summary.json").write_text("precious")
    done = cli("run", "diamond", "--out", "mine")
    assert (done.returncode, done.stdout) == (2, "")
    assert "already exists" in done.stderr
    assert [path.read_text() for path in (tmp_path / "mine").iterdir()] == ["precious"]


def test_bad_input_exits_with_2_and_leaves_nothing(cli, tmp_path):
    done = cli("run", "sndlib/germany5")
    assert done.returncode == 2
    assert "Did you mean 'sndlib/germany50'?" in done.stderr
    assert not list(tmp_path.iterdir())


def test_ctrl_c_keeps_the_results_so_far(tmp_path):
    save_files("docs/plugins.md", tmp_path)
    with (tmp_path / "dv.py").open("a") as plugin:
        plugin.write(TELLS_OF_EACH_ROUND)
    command = [sys.executable, "-m", "anabranch", "run", "sndlib/polska", "--plugin", "dv.py"]
    command += ["--set", "routing.rounds=100000", "--out", "run"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        assert "measured\n" in process.stderr
        process.send_signal(signal.SIGINT)
        process.stderr.read()
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert (process.returncode, summary["status"]) == (130, "interrupted")
    assert summary["packets"]["delivered"] > 0
    assert books_balance(summary)
    assert (tmp_path / "run" / "report.html").exists()


def test_a_printed_example_is_a_scenario(invoke, tmp_path):
    assert "germany50" in invoke("examples").stdout
    (tmp_path / "mine.yaml").write_text(invoke("examples", "diamond").stdout)
    assert "Least mean delay       26.67 s" in invoke("model", "optimum", "mine.yaml").stdout


def test_help_imports_nothing_heavy(cli):
    imports = cli("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "typer" in imports
    assert not any(name in imports for name in ("numpy", "numba", "pydantic"))


def test_a_table_too_wide_for_a_terminal_goes_on_below_with_its_labels(capsys, monkeypatch):
    table = [["load", "step", "Delay", "Dropped"], ["0.5", "auto", "23 ms", "19.7%"]]
    whole = "  load  step  Delay  Dropped\n  0.5   auto  23 ms  19.7%\n"
    split = (
        "  load  step  Delay\n  0.5   auto  23 ms\n\n  load  step  Dropped\n  0.5   auto  19.7%\n"
    )
    for is_terminal, columns, expected in ((True, 28, whole), (True, 27, split), (False, 9, whole)):
        monkeypatch.setattr(sys.stdout, "isatty", lambda answer=is_terminal: answer)
        monkeypatch.setenv("COLUMNS", str(columns))
        print_table(table, labels=2)
        assert capsys.readouterr().out == expected
