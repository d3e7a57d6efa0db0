import json
import os
import shutil
import signal
import socket
import statistics
import subprocess
import sys

import pytest
from builders import ring
from conftest import ROOT
from live import wait_for

import anabranch
from anabranch.orchestrator.studies import executors
from anabranch.orchestrator.studies.sweeps.sweep import Sweep
from anabranch.orchestrator.system.pools import ExecutorError

SCENARIO = ring(duration="40s")
VARY = {"routing.protocol": ["gallager", "ecmp"], "packets.flows.0.rate": ["500/s", "900/s"]}


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    return anabranch.sweep(SCENARIO, VARY, seeds=3, out=folder, jobs=2), folder


def test_each_row_is_the_run_that_it_names_and_the_means_are_students(local):
    sweep, folder = local
    assert (sweep["status"], len(sweep["runs"])) == ("completed", 12)
    rows, mean = sweep["runs"][-3:], sweep["means"][-1]
    alone = anabranch.run(
        anabranch.load(
            SCENARIO, overrides={key: values[-1] for key, values in VARY.items()}, seed=3
        )
    )
    assert rows[-1]["digest"] == alone.summary["digest"]
    delays_s = [row["mean_delay_s"] for row in rows]
    assert mean["mean_delay_s"] == pytest.approx(statistics.mean(delays_s))
    assert mean["mean_delay_s_half_width"] == pytest.approx(
        4.303 * statistics.stdev(delays_s) / 3**0.5, rel=1e-3
    )
    sent = [
        anabranch.read(folder / row["folder"]).summary["packets"]["sent"] for row in sweep["runs"]
    ]
    assert sent[:6] == sent[6:]


def test_a_stopped_sweep_resumes_and_gives_the_same_table(local, tmp_path):
    def interrupt(count):
        if count == 2:
            signal.raise_signal(signal.SIGINT)

    first = Sweep(SCENARIO, {}, VARY, 3).run(tmp_path, 1, on_progress=interrupt)
    assert first["status"] == "interrupted"
    second = anabranch.sweep(SCENARIO, VARY, seeds=3, out=tmp_path, jobs=1)
    assert 2 <= second["resumed"] < 12
    assert (tmp_path / "results.csv").read_bytes() == (local[1] / "results.csv").read_bytes()
    with pytest.raises(anabranch.InputError, match="another sweep"):
        anabranch.sweep(ring(duration="41s"), VARY, out=tmp_path)


class Cluster:
    """Dask's own processes, on loopback."""

    def __init__(self, folder):
        self.folder, self.processes = folder, {}

    def start(self, name, *arguments, **environment):
        command = [sys.executable, "-m", "dask", *arguments, "--scheduler-file", "at.json"]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        self.processes[name] = subprocess.Popen(
            command, cwd=self.folder, stderr=subprocess.DEVNULL, env=os.environ | environment
        )

    def add(self, name, first_on_path=None):
        path = os.pathsep.join(filter(None, [first_on_path, os.environ.get("PYTHONPATH")]))
        self.start(name, "worker", "--no-nanny", "--nthreads", "1", "--name", name, PYTHONPATH=path)

    def workers(self):
        found = self.client.scheduler_info(n_workers=-1)["workers"]
        return {worker["name"] for worker in found.values()}


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    from distributed import Client

    monkeypatch.setattr(executors, "CONNECT_S", 120)  # a busy machine is no fault of the sweep
    cluster = Cluster(tmp_path)
    try:
        cluster.start("scheduler", "scheduler", "--port", "0")
        with Client(scheduler_file=tmp_path / "at.json", timeout=120) as cluster.client:
            cluster.address = cluster.client.scheduler.address
            yield cluster
    finally:
        for process in cluster.processes.values():
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_table(local, cluster, tmp_path):
    def lose_one(count):
        if count == 3:
            cluster.processes["lost"].kill()

    cluster.add("kept")
    cluster.add("lost")
    cluster.client.wait_for_workers(2, 120)
    sweep = Sweep(SCENARIO, {}, VARY, 3).run(tmp_path / "out", None, cluster.address, lose_one)
    assert sweep["status"] == "completed"
    for name in ("results.csv", "means.csv"):
        assert (tmp_path / "out" / name).read_bytes() == (local[1] / name).read_bytes()


@pytest.mark.slow
def test_workers_without_this_source_are_named_and_stay_alive(cluster, tmp_path):
    (tmp_path / "bare").mkdir()
    (tmp_path / "bare" / "anabranch.py").write_text("raise ModuleNotFoundError(name='anabranch')")
    other = tmp_path / "other" / "anabranch"
    for layer in ("estimator", "nodes", "orchestrator", "protocol"):
        shutil.copytree(ROOT / layer, other / layer, ignore=shutil.ignore_patterns("__pycache__"))
    (other / "__init__.py").touch()
    (other / "protocol" / "newer.py").write_text("# One more line of source\n")
    with executors.executor_for(None, cluster.address) as executor:  # they join late
        for name in ("bare", "other"):
            cluster.add(name, str(tmp_path / name))
        cluster.client.wait_for_workers(2, 120)
        for task in [executor.submit(os.getpid) for _ in range(4)]:
            with pytest.raises((ModuleNotFoundError, RuntimeError)):
                task.result()
        words = "'bare' cannot import anabranch, 'other' has another release"
        with pytest.raises(ExecutorError, match=words):
            wait_for(executor.room)
    with pytest.raises(anabranch.InputError, match=words):
        anabranch.sweep(SCENARIO, VARY, out=tmp_path / "out", scheduler=cluster.address)
    assert cluster.workers() == {"bare", "other"}
    assert not (tmp_path / "out").exists()


def test_runs_that_crashed_are_told_of_first(tmp_path, plugins):
    class Faulty(anabranch.Protocol):
        def on_start(self, now):
            raise ZeroDivisionError

    anabranch.register(Faulty)
    sweep = anabranch.sweep(ring(protocol="faulty"), {}, seeds=2, out=tmp_path)
    assert sweep["warnings"][0].startswith("2 of the 2 runs crashed")
    assert sweep["means"][0]["troubles"].startswith("crashed (2)")
    assert "model" not in json.dumps([sweep["warnings"], sweep["means"]])


def test_a_run_whose_process_dies_loses_no_other(tmp_path, plugins):
    (tmp_path / "fatal.py").write_text(
        "import os, anabranch\nclass Fatal(anabranch.Protocol):\n"
        "    def on_start(self, now):\n        return os._exit(9) if self.view.seed == 1 else []\n"
    )
    anabranch.register(tmp_path / "fatal.py")
    sweep = anabranch.sweep(
        SCENARIO, {"routing.protocol": ["fatal"]}, seeds=2, out=tmp_path / "out", jobs=1
    )
    assert [row["status"] for row in sweep["runs"]] == ["error", "completed"]


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ({"routing.protcol": ["ecmp"]}, "Did you mean 'protocol'"),
        ({"routing.step": [1e-4, "big"]}, "--vary: routing.step"),
        ({"seed": [1, 2]}, "--seeds"),
    ],
)
def test_a_wrong_key_or_value_is_refused_before_any_run(vary, words, tmp_path):
    with pytest.raises(anabranch.InputError, match=words):
        anabranch.sweep(SCENARIO, vary, out=tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_a_scheduler_that_does_not_answer_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(executors, "CONNECT_S", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(anabranch.InputError, match="no Dask scheduler answers"):
            anabranch.sweep(
                SCENARIO, {}, out=tmp_path / "out", scheduler=f"127.0.0.1:{closed.getsockname()[1]}"
            )
    assert not list(tmp_path.iterdir())
