"""The preloaded library alone, under a small program and with no namespaces."""

import os
import platform
import shutil
import subprocess
from pathlib import Path

import pytest

from anabranch import InputError
from anabranch.orchestrator.runtimes.routers import library


@pytest.fixture(scope="module")
def play(tmp_path_factory):
    """Runs the program from time 0 to its exit, and gives the lines that it printed."""
    can_run = (platform.system(), platform.machine()) == ("Linux", "x86_64") and shutil.which("cc")
    if not (can_run or os.environ.get("ANABRANCH_TEST_ROUTERS")):
        pytest.skip("needs Linux on x86-64, and a C compiler")
    folder = tmp_path_factory.mktemp("clock")
    source = Path(__file__).with_name("clock_user.c")
    subprocess.run(["cc", "-pthread", "-o", folder / "user", source], check=True)
    (folder / "clock.so").write_bytes(library.load_library().code)

    def run(mode, seed=1):
        with library.Pages(2) as pages:
            time = library.VirtualTime(pages, 1)
            process, environment = time.add_process(seed)
            with subprocess.Popen(
                [folder / "user", mode],
                env=environment | {"LD_PRELOAD": str(folder / "clock.so")},
                pass_fds=[pages.descriptor],
                stdout=subprocess.PIPE,
                text=True,
            ) as program:
                try:
                    time.move_to(0.0)
                    while True:
                        waits = (time.wait() for _ in range(1200) if program.poll() is None)
                        assert time.run() or any(waits) or time.wait()
                        if time.exited == process:
                            return program.communicate()[0].splitlines()
                        time.move_to(time.deadline_s)
                finally:
                    program.kill()

    return run


def test_timers_run_out_on_virtual_time_and_spinning_lets_it_pass(play):
    assert play("timers") == [
        "3600.000000 an hour",
        "3600.002000 rounded up",
        "3601.000000 spun on nothing",
        "3602.000000 spun on an event",
    ]


def test_each_way_to_wait_for_a_thread_ends_at_the_moment_of_its_cause(play):
    assert play("threads") == [
        "2.000000 signalled and locked",
        "3.000000 read",
        "4.000000 woken",
        "5.000000 joined",
        "65.000000 timed out",
    ]


def test_random_numbers_are_splitmix64_from_the_seed(play):
    assert play("random", seed=0) == [str(0xE220A8397B1DCDAF >> 33)]  # its published first value
    assert play("random", seed=1) != play("random", seed=0)


@pytest.mark.parametrize(("compiler", "cause"), [("no-such-cc", "no program"), ("false", "failed")])
def test_a_compiler_that_is_missing_or_fails_is_named(compiler, cause, monkeypatch, tmp_path):
    monkeypatch.setenv("CC", compiler)
    monkeypatch.setattr(library, "folder_for", lambda _: tmp_path)
    with pytest.raises(InputError, match=f"need a C compiler.*{cause}.*apt install gcc"):
        library.load_library.__wrapped__()
    assert not list(tmp_path.iterdir())
