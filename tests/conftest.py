import json
import multiprocessing.process
import os
import shutil
import subprocess
import sys
import threading
import traceback
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import HealthCheck, Phase, settings
from live import LiveRun, wait_for
from playwright.sync_api import Error, sync_playwright
from typer.testing import CliRunner

from anabranch.orchestrator.cli import app
from anabranch.orchestrator.runtimes.containers import docker
from anabranch.orchestrator.runtimes.distributed.fleet import LaunchError
from anabranch.protocol.registry import ROUTING

settings.register_profile(
    "seeded",
    derandomize=True,
    phases=[Phase.explicit, Phase.generate],  # shrinking a failed emulation can take minutes
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent
PROCESS_FIXTURES = {"browser", "cli", "daemons", "image", "linux", "live", "mpiexec"}
PROCESS_STARTERS = [
    (subprocess.Popen, "__init__"),
    (multiprocessing.process.BaseProcess, "start"),
    (os, "fork"),
    (os, "posix_spawn"),
    (os, "system"),
]


def pytest_addoption(parser):
    parser.addoption(
        "--quick", action="store_true", help="leave out slow tests, and those that start a process"
    )


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: takes over a second, so --quick leaves it out")
    if config.getoption("quick"):
        config.pluginmanager.register(Quick())


class Quick:
    """Leaves out the tests that are slow or have a fixture that starts a process. Any other test
    is skipped at the moment that it tries to start one, so it needs no mark."""

    def pytest_collection_modifyitems(self, config, items):
        kept, left_out = [], []
        for item in items:
            if item.get_closest_marker("slow") or PROCESS_FIXTURES.intersection(item.fixturenames):
                left_out.append(item)
            else:
                kept.append(item)
        config.hook.pytest_deselected(items=left_out)
        items[:] = kept

    @pytest.hookimpl(wrapper=True)
    def pytest_runtestloop(self):
        with pytest.MonkeyPatch.context() as patch:
            for owner, name in PROCESS_STARTERS:
                patch.setattr(owner, name, self.skipping(getattr(owner, name)))
            return (yield)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self):
        try:
            return (yield)
        except BaseExceptionGroup as group:  # a task group wraps the skip
            skips, others = group.split(pytest.skip.Exception)
            if skips and not others:
                pytest.skip("starts a process")
            raise

    @staticmethod
    def skipping(start):
        def guarded(*arguments, **options):
            # Importing some libraries makes these two modules ask a program about the system.
            # A skip in another thread would only end that thread, and leave the test waiting.
            callers = {frame.f_globals.get("__name__") for frame, _ in traceback.walk_stack(None)}
            is_main = threading.current_thread() is threading.main_thread()
            if is_main and not callers & {"ctypes.util", "platform"}:
                pytest.skip("starts a process")
            return start(*arguments, **options)

        return guarded


@pytest.fixture
def reference():
    """Reads a file of independently computed values. Its `method` says how they were found."""
    return lambda name: json.loads((ROOT / "tests" / "reference" / name).read_text())


@pytest.fixture
def cli(tmp_path):
    """Runs the command in a process of its own, in a scratch folder."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "anabranch", *map(str, arguments)]
        done = subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, timeout=600, **options
        )
        assert "Traceback" not in done.stderr, done.stderr
        return done

    return run


@pytest.fixture
def invoke(tmp_path, monkeypatch):
    """Runs the command in this process, in a scratch folder. Bad input raises its error."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(
        app, list(map(str, arguments)), catch_exceptions=False
    )


@pytest.fixture
def plugins(monkeypatch):
    """Forgets the plug-ins that the test registers."""
    monkeypatch.setenv("ANABRANCH_PLUGINS", "")
    with (
        mock.patch.dict(ROUTING),
        mock.patch.dict("anabranch.orchestrator.scenario.plugins._files"),
    ):
        yield


@pytest.fixture
def unrehearsed(monkeypatch):
    """For spies, which would also see the tiny run that compiles the kernels."""
    monkeypatch.setattr("anabranch.orchestrator.runtimes.virtual.warm_up", mock.Mock())


@pytest.fixture(scope="session")
def image():
    """The container image of the code under test."""
    try:
        if not (docker.has_engine() and docker.compose_command()):
            raise LaunchError("there is no Docker engine with Compose")
        docker.ensure(built := docker.image())
    except LaunchError as error:
        if os.environ.get("ANABRANCH_TEST_CONTAINERS"):
            raise
        pytest.skip(str(error))
    return built


@pytest.fixture
def live(tmp_path):
    """Starts `anabranch run` in the background, and waits until its clock is running."""
    processes = []

    def start(scenario, *options):
        (tmp_path / "live.yaml").write_text(json.dumps(scenario))
        command = [sys.executable, "-m", "anabranch", "run", "live.yaml", "--out", "run", *options]
        processes.append(subprocess.Popen(command, cwd=tmp_path))
        run = LiveRun(processes[-1], tmp_path / "run")
        wait_for(lambda: (run.folder / "live.json").exists() or run.process.poll() is not None)
        run.wait_until(0.01)
        return run

    yield start
    for process in processes:
        process.terminate()
        process.wait(120)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        try:
            yield playwright.chromium.launch(
                executable_path=shutil.which("chromium"), args=["--disable-gpu"]
            )
        except Error:
            if os.environ.get("ANABRANCH_TEST_BROWSER"):
                raise
            pytest.skip("there is no Chromium")


@pytest.fixture
def visit(browser):
    """Opens a page with the network off. Any error in its console fails the test."""
    page, errors = browser.new_page(offline=True), []
    page.set_default_timeout(180_000)  # a busy machine is no fault of the page
    page.on("pageerror", errors.append)
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    yield lambda path: page.goto(path.as_uri()) and page
    page.close()
    assert errors == []
