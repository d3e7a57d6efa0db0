"""The `mpi` runtime, under a real mpiexec."""

import importlib.util
import json
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from builders import books_balance, ring
from conftest import ROOT
from live import LiveRun, is_alive, wait_for
from manual import save_files

import anabranch

PYTHON = sys.executable
RUN = PYTHON, "-m", "anabranch", "run", "s.yaml", "--runtime", "mpi", "--out", "run"


@pytest.fixture
def mpiexec(tmp_path):
    """Starts MPICH's launcher in a scratch folder."""
    program = shutil.which("mpiexec.hydra", path=sysconfig.get_path("scripts"))
    if not (program and importlib.util.find_spec("mpi4py")):
        assert not os.environ.get("ANABRANCH_TEST_MPI"), "MPI is missing"
        pytest.skip("there is no MPI: pip install mpi4py mpich")
    paths = [ROOT / "tests", ROOT / "benchmarks", *filter(None, [os.environ.get("PYTHONPATH")])]
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    # The launcher's own limit ends every rank of a run that hangs.
    env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths)), "MPIEXEC_TIMEOUT": "600"}
    started = []

    def start(*words):
        command = [program, *map(str, words)]
        started.append(subprocess.Popen(command, cwd=tmp_path, env=env, text=True, **options))
        return started[-1]

    yield start
    for process in started:
        process.terminate()
        process.communicate(timeout=120)


def outcome(process):
    out, err = process.communicate(timeout=660)
    assert "Traceback" not in err, err
    return process.returncode, out, err


def under_way(process, folder):
    wait_for(lambda: (folder / "live.json").exists() or process.poll() is not None)
    run = LiveRun(process, folder)
    run.wait_until(0.01)
    return run, [worker["pid"] for worker in run.status()["workers"]]


def test_a_program_of_many_runs_the_last_of_which_loses_a_rank(mpiexec, tmp_path):
    program = Path(__file__).with_name("on_ranks.py")
    status, out, err = outcome(mpiexec("-n", 3, PYTHON, program, "three_ranks"))
    assert status != 0 and out.startswith("all held\n") and "abort the rest" in err, err
    pids = [int((tmp_path / f"{rank}.pid").read_text()) for rank in range(3)]
    wait_for(lambda: not any(map(is_alive, pids)))


def test_one_rank_and_the_limits_on_frames(mpiexec):
    program = Path(__file__).with_name("on_ranks.py")
    assert outcome(mpiexec("-n", 1, PYTHON, program, "one_rank")) == (0, "all held\n", "")


def test_ctl_and_ctrl_c_with_a_plugin_and_no_shared_folder(mpiexec, tmp_path, invoke, plugins):
    near, far = tmp_path / "near", tmp_path / "far"
    for folder in (near, far):
        folder.mkdir()
        save_files("docs/plugins.md", folder)
    (near / "s.yaml").write_text(json.dumps(ring(duration="100000s")))
    before, command = sorted(far.glob("*.*")), (*RUN, "--plugin", "dv.py", "--json")
    process = mpiexec("-n", 1, "-wdir", near, *command, ":", "-n", 1, "-wdir", far, *command)
    run, pids = under_way(process, near / "run")
    assert invoke("ctl", run.folder, "link-down", "west", "north").exit_code == 0
    assert "rank 1 on " in invoke("ctl", run.folder, "status").stdout
    run.run_on(1)
    process.send_signal(signal.SIGINT)
    status, out, err = outcome(process)
    summary = json.loads(out[out.index("{") :])  # after the launcher's own words
    assert (status, summary["status"], len(summary["faults"])) == (130, "interrupted", 1)
    assert books_balance(summary) and err.count("anabranch ctl") == 1
    assert not any(map(is_alive, pids))
    assert sorted(far.glob("*.*")) == before and not (far / "run").exists()

    anabranch.register(near / "dv.py")
    assert run.replay().summary["packets"] == summary["packets"]


def test_a_killed_rank_ends_the_run_with_the_results_so_far(mpiexec, tmp_path):
    (tmp_path / "s.yaml").write_text(json.dumps(ring(duration="100000s", period="0.5s")))
    shell = "sh", "-c", 'trap : USR1; "$@"', "-"
    process = mpiexec("-disable-auto-cleanup", "-n", 2, *shell, *RUN)
    run, pids = under_way(process, tmp_path / "run")
    run.wait_until(1.1)
    os.kill(pids[1], signal.SIGKILL)
    status, out, err = outcome(process)
    assert status != 0 and "failed" in out and "a rank has died" in err
    result = anabranch.read(run.folder)
    assert result.summary["status"] == "failed" and len(result.rounds["mean_delay_s"]) >= 2
    wait_for(lambda: not any(map(is_alive, pids)))


def test_under_open_mpi_a_note_says_how_to_stop_and_keep_the_results(mpiexec, tmp_path):
    (tmp_path / "s.yaml").write_text(json.dumps(ring(duration="100000s")))
    process = mpiexec("-genv", "OMPI_COMM_WORLD_SIZE", 1, "-n", 1, *RUN)
    run, (pid,) = under_way(process, tmp_path / "run")
    os.kill(pid, signal.SIGTERM)
    status, _, err = outcome(process)
    assert status == 130 and f"keep them: kill {pid} " in err
    assert anabranch.read(run.folder).summary["status"] == "interrupted"


def test_bad_input_is_told_once_and_ends_every_rank(mpiexec, tmp_path):
    (tmp_path / "s.yaml").write_text(json.dumps(ring(protocol="galager")))
    status, out, err = outcome(mpiexec("-n", 2, *RUN))
    assert (status, out, err.count("error:")) == (2, "", 1)
    assert "Did you mean 'gallager'" in err


def test_ranks_of_different_releases_refuse_each_other(mpiexec, tmp_path):
    other = tmp_path / "other"
    shutil.copytree(
        ROOT, other / "anabranch", ignore=shutil.ignore_patterns(".*", "tests", "*.nb?")
    )
    with (other / "anabranch" / "protocol" / "base.py").open("a") as source:
        source.write("# changed\n")
    status, out, err = outcome(mpiexec("-n", 1, *RUN, ":", "-n", 1, "-wdir", other, *RUN))
    assert (status, out, err.count("error:")) == (2, "", 1)
    assert "rank 1 on " in err and "Install the same release" in err


def test_processes_that_mpi_has_not_joined_are_refused(mpiexec, cli):
    done = cli(*RUN[3:], env=os.environ | {"SLURM_STEP_NUM_TASKS": "4"})
    assert done.returncode == 2 and "MPI has not joined them" in done.stderr


def test_without_mpi4py_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    with pytest.raises(anabranch.InputError, match=r"pip install 'anabranch\[mpi\]'"):
        anabranch.run(ring(), runtime="mpi")
