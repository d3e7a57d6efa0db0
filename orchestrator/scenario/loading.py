"""Finding what a user means by a scenario: a file, an example, a catalogue name or a mapping."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .. import examples
from ..errors import InputError, quote, suggest
from ..text import read_text
from ..topology import catalogue
from .document import MAX_BYTES, Document, parse_yaml
from .experiment import Experiment, resolve


def load(
    source: str | os.PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any]
) -> Experiment:
    if isinstance(source, Mapping):
        document, name = Document(dict(source), "the scenario"), "scenario"
    else:
        document, name = _find(os.fspath(source)), Path(source).stem
    for key, value in overrides.items():
        document.override(key, value)
    return resolve(document, name)


def parse_settings(settings: list[str]) -> dict[str, Any]:
    """The overrides in `--set KEY=VALUE` options. A value is read as YAML."""
    overrides = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not (key.strip() and equals):
            cure = "Write KEY=VALUE, such as routing.step=1e-4."
            raise InputError(f"{quote(setting)} sets nothing", cure, "--set")
        overrides[key.strip()] = parse_yaml(text, f"--set {key}")[0]
    return overrides


def _find(source: str) -> Document:
    path = Path(source)
    exists = os.path.exists(path)  # noqa: PTH110 (Path.exists raises on an overlong name)
    if exists and not path.is_dir():
        return _read(path, source)
    if source in examples.names():
        return _read(examples.path_of(source), source)
    if exists and (path / "scenario.yaml").is_file():
        return _read(path / "scenario.yaml", str(path / "scenario.yaml"))
    if catalogue.is_catalogue_name(source):
        return Document({"topology": {"import": source}}, source)
    cure = suggest(source, [*examples.names(), *catalogue.names()])
    if path.suffix or not cure.endswith("?"):
        cure = "Check the path. `anabranch examples` lists what runs without a file."
    raise InputError("no such scenario file, example or catalogue network", cure, source)


def _read(path: Path, origin: str) -> Document:
    notes: list[str] = []
    data, lines = parse_yaml(read_text(path, notes, MAX_BYTES), origin)
    if not isinstance(data, dict):
        cause = "is empty" if data is None else "is not a mapping of keys to values"
        raise InputError(
            cause, "`anabranch examples diamond` prints a scenario to start from.", origin
        )
    return Document(data, origin, path.parent, lines, notes)
