"""Writing for users: nothing of theirs is overwritten, and nothing is seen half-written."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import InputError


@contextmanager
def creating(path: Path, cure: str, other_cure: str) -> Iterator[None]:
    """Around the exclusive making of a path. The first cure is for one that is there already."""
    try:
        yield
    except FileExistsError:
        raise InputError("already exists, and is never overwritten", cure, str(path)) from None
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror})", other_cure, str(path)) from None


def claim(folder: Path, first_file: str) -> Path:
    """Take a new or empty folder. Creating its first file settles a race between two commands."""
    with creating(folder, "Choose a new folder with --out.", "Choose another folder with --out."):
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise FileExistsError
        (folder / first_file).touch(exist_ok=False)
    return folder


@contextmanager
def claiming(folder: Path, first_file: str) -> Iterator[Path]:
    """`claim`, around the work that fills the folder. If that fails, whole files are kept, and
    the empty first file is not left in the way of another try."""
    claim(folder, first_file)
    try:
        yield folder
    finally:
        _remove_if_empty(folder / first_file)


@contextmanager
def claiming_whole(folder: Path, first_file: str) -> Iterator[Path]:
    """`claiming`, for results that are of no use in part. Gives the place to write them, from
    which they move into the folder together. If the work fails, none is left."""
    draft = folder / ".part"
    with claiming(folder, first_file):
        try:
            draft.mkdir()
            yield draft
            for path in list(draft.iterdir()):
                path.replace(folder / path.name)
        except OSError as error:
            if isinstance(error.filename, str) and Path(error.filename).is_relative_to(draft):
                error.filename = str(folder / Path(error.filename).relative_to(draft))
            raise
        finally:
            _remove(draft)


def give_up(folder: Path, written: list[Path], was_made: bool) -> None:
    """Undo a `claim`. Whatever else has been put in the folder stays."""
    for path in written:
        _remove(path)
    if was_made:
        with suppress(OSError):
            folder.rmdir()


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """Gives the place to write a file or make a folder, which then takes the path's name whole."""
    draft = path.with_name(f".{path.name}.part")
    _remove(draft)  # of a command that was killed
    try:
        yield draft
        draft.replace(path)
    except BaseException as error:
        _remove(draft)
        _remove_if_empty(path)
        if isinstance(error, OSError) and error.errno:  # a full disk's error names no file
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()


def _remove_if_empty(path: Path) -> None:
    """Such a file only held its name."""
    if path.is_file() and not path.stat().st_size:
        path.unlink()


def write_text(path: Path, text: str) -> None:
    with drafting(path) as draft:
        draft.write_text(text, encoding="utf-8")
