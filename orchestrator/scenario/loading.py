"""Finding what a user means by a scenario: a file, an example, a topology or a mapping."""

import difflib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..inputs.document import Document, RawMapping, parse_yaml
from ..inputs.errors import InputError, did_you_mean
from ..inputs.fields import NULLS
from ..system.garbage import seldom_collected
from ..system.progress import stage
from ..topology import catalogue
from ..topology.file import File
from ..topology.reading import reader_of
from ..wording import quote
from . import examples, plugins
from .experiment import Experiment, resolve
from .family.interface import Kinds
from .network.importing import is_file
from .schema import Scenario


def load(
    source: Any, overrides: Mapping[str, Any], families: Kinds, needs_protocol: bool = True
) -> Experiment:
    return resolve(*open_document(source, overrides, needs_protocol), families)


@seldom_collected()
@stage("Reading")
def open_document(
    source: Any, overrides: Mapping[str, Any], needs_protocol: bool = True
) -> tuple[Document, str]:
    """The scenario, not yet checked, and its name. A topology becomes one that imports it.

    Without `needs_protocol` it may come with the default in place of a plug-in that is not at
    hand, and so must be neither run nor saved.
    """
    if isinstance(source, Mapping):
        document, name = Document(dict(source), "the scenario"), "scenario"
    elif isinstance(source, str | os.PathLike):
        path = Path(source)
        document, name = _find(os.fspath(source)), Path(path.name.removesuffix(".gz")).stem
    else:
        document, name = Document({"topology": {"import": source}}, "the scenario"), "network"
    for key, value in overrides.items():
        document.override(key, value)
    if not needs_protocol:
        _leave_out_unknown_protocol(document)
    return document, name


def _leave_out_unknown_protocol(document: Document) -> None:
    routing = document.data.get("routing")
    if not isinstance(routing, dict) or document.is_set("routing", "protocol"):
        return
    name = routing.get("protocol")
    if isinstance(name, str) and name not in NULLS and (note := plugins.unknown_note(name)):
        document.notes.append(note)
        document.data["routing"] = routing | {"protocol": None, "options": None, "weights": None}


def parse_settings(settings: list[str]) -> RawMapping:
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
    if is_file(path):
        return _read(path, source)
    if source in examples.names():
        return _read(examples.path_of(source), source)
    if is_file(path / "scenario.yaml"):
        return _read(path / "scenario.yaml", str(path / "scenario.yaml"))
    if catalogue.is_catalogue_name(source):
        return Document({"topology": {"import": source}}, source)
    cure = did_you_mean(source, [*examples.names(), *catalogue.names()])
    if path.suffix or not cure:
        cure = "Check the path. `anabranch examples` lists what runs without a file."
    cause = "no such scenario or topology file, example or catalogue network"
    raise InputError(cause, cure, source)


def _is_scenario(file: File) -> bool:
    """YAML in no format of a topology is a scenario if it has anything of one about it."""
    if file.sheets is None and not file.first_lines:
        return True
    if reader_of(file) is not None:
        return False
    if keys := file.mapping():
        misspelt = difflib.get_close_matches("topology", [key[:20] for key in keys], cutoff=0.75)
        return bool(misspelt or keys.keys() & Scenario.model_fields.keys() - {"name", "version"})
    return file.is_named(".yaml", ".yml", ".json") or (file.is_yaml and "topology" in file.head)


def _read(path: Path, origin: str) -> Document:
    file = File.read(path)
    if not _is_scenario(file):
        return Document({"topology": {"import": file}}, origin)
    data, lines = file.yaml
    if not isinstance(data, dict):
        cause = "is empty" if data is None else "is not a mapping of keys to values"
        cure = "Give a topology file, or start from the scenario of `anabranch examples diamond`."
        raise InputError(cause, cure, f"{origin}, line 1")
    return Document(data, origin, path.parent, lines, file.notes)
