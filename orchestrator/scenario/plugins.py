"""Routing protocols from outside: installed ones, and files that the user names.

A scenario only ever names a protocol. Files come from the command line or from a program, and reach
child processes through the environment, never through a socket.
"""

import contextlib
import functools
import hashlib
import importlib.metadata
import importlib.util
import os
import re
import shutil
import sys
import threading
import traceback
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...nodes.vetting import is_plugin
from ...protocol.base import Protocol
from ...protocol.codec import Message, codec_for
from ...protocol.options import options_of
from ...protocol.registry import BASELINE_PROTOCOL, ROUTING, built_in_names, traits_of
from ..inputs.errors import InputError, did_you_mean, suggest
from ..inputs.notes import Note
from ..wording import quote

GROUP = "anabranch.protocols"
FILES_VARIABLE = "ANABRANCH_PLUGINS"
COPIED_FILE = "anabranch_plugin.py"
_IF_IN_A_FILE = (
    "To emulate a protocol in a Python file, give --plugin FILE to run, sweep, chaos, trace or "
    "compose, or call anabranch.register. To model loads or failures, use a built-in one, as with "
    f"--set routing.protocol={BASELINE_PROTOCOL}."
)
_files: dict[str, Path] = {}
"""By protocol."""
_loaded: set[type[Protocol]] = set()
"""From installed packages."""
_identities: dict[type[Protocol], str] = {}
_borrowing = threading.Lock()


def register(plugin: type[Protocol] | str | os.PathLike[str]) -> list[str]:
    """Make known a protocol's class, or all those in a Python file. Returns their names."""
    if isinstance(plugin, type):
        return [_add(plugin, plugin.__name__)]
    if not isinstance(plugin, str | os.PathLike):
        raise InputError(f"{quote(plugin)} is not a plug-in", "Give a protocol's class, or a file.")
    path = Path(plugin).absolute()
    names = [_add(protocol, str(plugin)) for protocol in _run_file(path, str(plugin))]
    _files.update(dict.fromkeys(names, path))
    others = os.environ.get(FILES_VARIABLE, "").split(os.pathsep)
    os.environ[FILES_VARIABLE] = os.pathsep.join(
        [*(p for p in others if p and p != str(path)), str(path)]
    )
    return names


def find(value: object) -> str:
    """The protocol's name, once it is ready to run in this process."""
    name = str(value).strip().lower()
    if _may_be_outside(name):
        for path in filter(None, os.environ.get(FILES_VARIABLE, "").split(os.pathsep)):
            if Path(path) not in _files.values():
                register(path)
    if name not in ROUTING or (_may_be_outside(name) and _is_installed(name)):
        if (entry := _installed().get(name)) is None:
            cure = f"{suggest(value, [*ROUTING, *_installed()])} {_IF_IN_A_FILE}"
            raise InputError(f"{quote(value)} is not known", cure)
        try:
            protocol = entry.load()
        except (Exception, SystemExit) as error:
            raise InputError(
                f"loading it raised {error!r}", "Mend or reinstall the plug-in.", entry.value
            ) from None
        _add(protocol, entry.value, name)
        _loaded.add(protocol)
    return name


def unknown_note(value: object) -> Note | None:
    """For work that needs no protocol, if the one that is named cannot be had."""
    try:
        find(value)
    except InputError:
        text = f"The protocol {quote(value)} is not known, and not needed here (routing.protocol)."
        return Note(f"{text} {did_you_mean(value, [*ROUTING, *_installed()])}".strip())
    return None


def copy(name: str, folder: Path) -> Path | None:
    """Put a plug-in's source into a new folder, for a container or another machine. Returns the
    file that makes it known, given the folder on the import path. None if it is built in."""
    if not is_plugin(ROUTING[name]):
        return None
    folder.mkdir()
    if name in _files:
        return Path(shutil.copyfile(_files[name], folder / COPIED_FILE))
    entry = _installed()[name]
    origin = Path(str(sys.modules[entry.module.partition(".")[0]].__file__))
    if origin.name == "__init__.py":
        shutil.copytree(
            origin.parent, folder / origin.parent.name, ignore=shutil.ignore_patterns("__pycache__")
        )
    else:
        shutil.copyfile(origin, folder / origin.name)
    parent = f"{entry.module}.{entry.attr}"
    text = f"import {entry.module}\nclass Plugin({parent}):\n    name = {name!r}\n"
    (folder / COPIED_FILE).write_text(text, encoding="utf-8")
    return folder / COPIED_FILE


@contextlib.contextmanager
def borrowed(folder: Path) -> Iterator[None]:
    """Use what `copy` wrote, in place of any version that this process has or could import.

    Modules and names belong to the whole process, so its threads take turns.
    """
    own = {path.stem for path in folder.iterdir()}

    def take_modules() -> dict[str, Any]:
        names = [name for name in list(sys.modules) if name.partition(".")[0] in own]
        return {name: sys.modules.pop(name) for name in names}

    with _borrowing:
        modules, known = take_modules(), dict(ROUTING)
        sys.path.insert(0, str(folder))
        try:
            for protocol in _run_file(folder / COPIED_FILE, COPIED_FILE):
                _add(protocol, COPIED_FILE)
            yield
        finally:
            sys.path.remove(str(folder))
            sys.path_importer_cache.pop(str(folder), None)
            take_modules()
            sys.modules.update(modules)
            for name in ROUTING.keys() - known.keys():
                del ROUTING[name]
            ROUTING.update(known)


def notes_on(name: str) -> list[Note]:
    if name in built_in_names() and is_plugin(ROUTING[name]):
        return [Note(f"A plug-in takes the place of the built-in {name}.", "routing.protocol")]
    return []


def fingerprint(name: str) -> str:
    """Tells apart two versions of the file that defines a protocol."""
    source = getattr(sys.modules.get(ROUTING[name].__module__), "__file__", None)
    is_file = source is not None and Path(source).is_file()
    return hashlib.sha256(Path(str(source)).read_bytes() if is_file else b"").hexdigest()


def identity(name: str) -> str:
    """For a class that has no file. It is another once the class is defined again."""
    return _identities.setdefault(ROUTING[name], uuid.uuid4().hex)


def travels(name: str) -> bool:
    """Whether other processes can find the very protocol that this one has."""
    if not is_plugin(ROUTING[name]) or name in _files:
        return True
    entry, protocol = _installed().get(name), ROUTING[name]
    return entry is not None and (protocol in _loaded or protocol.__module__ == entry.module)


def check_travels(name: str, other_cure: str = "") -> None:
    if not travels(name):
        cause = f"{quote(name)} was registered as a class, which other processes cannot find"
        raise InputError(cause, f"Put it in a file of its own, and register that.{other_cure}")


def _may_be_outside(name: str) -> bool:
    return name not in ROUTING or not (traits_of(name).is_reserved or is_plugin(ROUTING[name]))


@functools.cache
def _is_installed(name: str) -> bool:
    return name in _installed()


def _installed() -> dict[str, importlib.metadata.EntryPoint]:
    return {entry.name.lower(): entry for entry in importlib.metadata.entry_points(group=GROUP)}


def _run_file(path: Path, where: str) -> list[type[Protocol]]:
    module_name = "anabranch_plugin_" + re.sub(r"\W", "_", path.stem)
    spec = importlib.util.spec_from_file_location(module_name, path)
    if not (path.is_file() and spec and spec.loader):
        raise InputError("no such Python file", "Name a .py file that defines a protocol.", where)
    module = sys.modules[module_name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)
        ]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        cause = f"raised {type(error).__name__}: {getattr(error, 'msg', error)}"
        raise InputError(
            cause, "Mend the file.", f"{where}, line {line}" if line else where
        ) from None
    classes = [
        each
        for each in vars(module).values()
        if isinstance(each, type) and each.__module__ == module_name
    ]
    if found := [
        each for each in classes if issubclass(each, Protocol) and not each.__name__.startswith("_")
    ]:
        return found
    raise InputError("defines no protocol", "Add a subclass of anabranch.Protocol.", where)


def _add(protocol: object, where: str, name: str = "") -> str:
    if not (isinstance(protocol, type) and issubclass(protocol, Protocol)):
        raise InputError("is not a protocol", "Give a subclass of anabranch.Protocol.", where)
    for option in sorted(options_of(protocol).keys() & {"view", *dir(Protocol)}):
        cause = f"the option {quote(option)} has the name of a part of every protocol"
        raise InputError(cause, "Give it another name.", where)
    name = (
        name
        or vars(protocol).get("name")
        or re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", protocol.__name__)
    ).lower()
    if traits_of(name).is_reserved:
        raise InputError(
            f"the name {quote(name)} is built in", "Give the class another `name`.", where
        )
    try:
        if not all(issubclass(kind, Message) for kind in protocol.messages):
            raise TypeError("one is no subclass of anabranch.Message")
        codec_for(tuple(protocol.messages))
    except (TypeError, NameError) as error:
        cure = "List them as a tuple, each with plain types in its fields."
        raise InputError(f"its `messages` cannot be encoded: {error}", cure, where) from None
    ROUTING[name] = protocol
    _files.pop(name, None)
    return name
