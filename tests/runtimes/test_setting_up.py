"""What comes before a run's first event: compiling, building an image, and waiting for both."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from unittest import mock

import pytest
from builders import ring

import anabranch
from anabranch.nodes.plane_interface import Kernels, kernels_for
from anabranch.orchestrator import api
from anabranch.orchestrator.api.running import run_experiment
from anabranch.orchestrator.cli.precompile import precompile
from anabranch.orchestrator.engine import warmup
from anabranch.orchestrator.runtimes.containers import docker
from anabranch.orchestrator.runtimes.ctl import awaiting, client, controlled
from anabranch.orchestrator.runtimes.launching import Launcher
from anabranch.orchestrator.system import pools, source
from anabranch.protocol.registry import ROUTING, traits_of

DOCKER = """#!/bin/sh
case "$*" in
  version | "compose version" | *" down "*) exit 0 ;;
  "image inspect"*) exit $LACKS_IMAGE ;;
esac
echo "Step 1/9 : FROM somewhere"
printf 'DEPRECATED: The builder\\n\\033[91mERROR: no route to it\\n\\033[0m\\nSee more\\n' >&2
exit 1
"""


@pytest.fixture
def failing_docker(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("bin")
    (folder / "docker").write_text(DOCKER)
    (folder / "docker").chmod(0o755)
    monkeypatch.setenv("PATH", str(folder))
    monkeypatch.setenv("LACKS_IMAGE", "1")
    monkeypatch.setattr(docker, "compose_command", lambda: ("docker", "compose"))


def test_precompile_rehearses_every_kind_of_worker(monkeypatch):
    blueprints = []
    monkeypatch.setattr(api, "run", mock.Mock())
    monkeypatch.setattr(warmup, "warm_up", blueprints.append)
    monkeypatch.setattr(pools, "process_pool", lambda _: ThreadPoolExecutor(1))
    precompile()
    assert set(map(kernels_for, blueprints)) == {Kernels.FIFO, Kernels.SERVERS, Kernels.SLOTS}
    assert {each.settings.protocol for each in blueprints} == {
        name for name in ROUTING if not traits_of(name).router
    }
    assert any(each.addressing for each in blueprints)


@pytest.mark.usefixtures("failing_docker")
def test_a_failed_build_is_announced_and_explained_and_leaves_no_folder(invoke, tmp_path):
    (tmp_path / "mine").mkdir()
    told = mock.Mock()
    for options in ([], ["--out", "new"], ["--out", "mine"]):
        with (
            mock.patch("anabranch.orchestrator.cli.run.tell", told),
            pytest.raises(anabranch.InputError) as raised,
        ):
            invoke("run", "reroute", "--runtime", "compose", *options)
        assert raised.value.cause.endswith("`docker build` failed: ERROR: no route to it")
        assert "ANABRANCH_BASE_IMAGE" in raised.value.cure
        assert told.call_args.args[0].startswith("note: Building the image anabranch:")
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["mine", "runs"]


@pytest.mark.usefixtures("failing_docker")
def test_containers_that_do_not_come_up_leave_no_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("LACKS_IMAGE", "0")
    with pytest.raises(anabranch.InputError, match="`docker compose` failed: ERROR: no route"):
        anabranch.run(ring(), runtime="compose", out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_ctl_waits_for_a_folder_and_then_for_its_run(invoke, tmp_path, monkeypatch):
    folder, starting = tmp_path / "run", awaiting.awaited(tmp_path / "run")
    steps = [folder.mkdir, starting.__enter__]
    steps += [lambda: (folder / "scenario.yaml").write_text("{}"), (folder / "live.json").touch]
    clock = mock.Mock(monotonic=lambda: 0.0, sleep=lambda _: steps.pop(0)())
    monkeypatch.setattr(awaiting, "time", clock)
    monkeypatch.setattr(client, "ask", lambda *_: {"time_s": len(steps)})
    assert invoke("ctl", "run", "pause").stdout == "pause at 0 s\n"


def test_nobody_waits_for_a_run_that_will_take_no_orders(tmp_path, monkeypatch):
    clock = mock.Mock(monotonic=lambda: 0.0, sleep=mock.Mock(side_effect=TimeoutError))
    monkeypatch.setattr(awaiting, "time", clock)

    def launch(session):
        with pytest.raises(TimeoutError):
            awaiting.wait_for_run(tmp_path)
        ending = Launcher().launch(session)
        awaiting.wait_for_run(tmp_path)
        return ending

    run_experiment(api.experiment_of(ring(duration="4s")), launch, tmp_path)
    assert not list(tmp_path.glob(".*"))

    (tmp_path / "summary.json").unlink()
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as killed:
        (tmp_path / ".pid").write_text(str(killed.pid))
    awaiting.wait_for_run(tmp_path)
    assert clock.sleep.call_count == 1


def test_a_late_failure_in_serving_orders_is_told(monkeypatch):
    @asynccontextmanager
    async def serve_control(*_):
        yield
        raise OSError("too late")

    monkeypatch.setattr(controlled, "serve_control", serve_control)
    with controlled.taking_commands(run := mock.Mock()):
        pass
    assert "too late" in run.session.recorder.warn.call_args.args[0]


def test_the_sources_hash_follows_only_what_it_is_asked_to(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "PACKAGE", tmp_path)
    (tmp_path / "nodes").mkdir()
    hashes = []
    for name in ("nodes/a.py", "nodes/a.pyc", "nodes/a.js", "Dockerfile"):
        (tmp_path / name).write_text(name)
        hashes.append((source.source_hash("*.py"), source.source_hash("*.*", "Dockerfile")))
    assert [len(set(each)) for each in zip(*hashes, strict=True)] == [1, 3]
