"""A command that could not write its results leaves nothing in the way of another try."""

import errno
from pathlib import Path

import pytest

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
