"""A command that could not write its results leaves nothing in the way of another try."""

import errno
from pathlib import Path

import pytest

from anabranch.orchestrator.scenario import saving

COMMANDS = [
    "design weights microloop --moves 50 --jobs 1",
    "failures microloop --jobs 1",
    "model load microloop",
    "chaos microloop --runs 1",
]


@pytest.mark.parametrize("command", COMMANDS)
def test_the_same_command_works_once_there_is_room(command, invoke, tmp_path, monkeypatch):
    def no_room(path, *_, **__):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as full, pytest.raises(OSError, match="No space"):
        full.setattr(Path, "write_text", no_room)
        invoke(*command.split(), "--out", "out")
    assert not list((tmp_path / "out").iterdir())
    assert invoke(*command.split(), "--out", "out").exit_code == 0


@pytest.mark.parametrize(
    ("command", "last"),
    [(COMMANDS[0], "weights.csv"), (COMMANDS[1], "report.html"), (COMMANDS[2], "links.csv")],
)
def test_no_part_of_a_study_is_left_if_its_last_file_does_not_fit(
    command, last, invoke, tmp_path, monkeypatch
):
    with monkeypatch.context() as full, pytest.raises(OSError, match=f"No space.*'out/{last}'"):
        fill_at(full, last, meanwhile=(tmp_path / "out" / "mine.txt").touch)
        invoke(*command.split(), "--out", "out")
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["mine.txt"]
    (tmp_path / "out" / "mine.txt").unlink()
    assert invoke(*command.split(), "--out", "out").exit_code == 0
    assert (tmp_path / "out" / last).stat().st_size and not list(tmp_path.glob("out/.*"))


def test_a_run_whose_flows_do_not_fit_leaves_no_empty_scenario(invoke, tmp_path, monkeypatch):
    monkeypatch.setattr(saving, "MAX_INLINE_FLOWS", 0)
    fill_at(monkeypatch, ".csv")
    with pytest.raises(OSError, match="No space"):
        invoke("run", "microloop", "--out", "out")
    assert not list((tmp_path / "out").iterdir())


def fill_at(monkeypatch, name, meanwhile=bool):
    """The disk fills as a file with this in its name is written."""
    real = Path.open

    def opening(path, mode="r", *arguments, **options):
        if "w" in mode and name in path.name:
            path.touch()
            meanwhile()
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", opening)
