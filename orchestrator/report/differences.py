"""What differs between runs, by the scenarios that their folders hold."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TypeAlias

from ..inputs.document import parse_yaml
from ..inputs.errors import InputError
from ..scenario.family.interface import Kinds

Place: TypeAlias = tuple[int, ...]
"""A value's position in each list that holds it."""
Settings: TypeAlias = dict[str, dict[Place, str]]
"""The values under each dotted key. A list's items share their keys: `topology.links.delay`."""

NETWORK = "network"
SETTINGS = "settings"
"""The group of the keys that leave a comparison fair."""
_GROUPS = {
    SETTINGS: ("topology.links.weight", "topology.clusters.*"),
    NETWORK: ("topology.*",),
    "traffic": ("packets.*",),
    "faults": ("faults*",),
    "length": ("duration", "warmup"),
}
_IGNORED = ("name", "version", "topology.nodes*")
"""The links name the nodes, and where a node is drawn does not matter."""


def settings_of(folder: Path) -> Settings | None:
    """None if the folder's scenario is gone or damaged."""
    path = folder / "scenario.yaml"
    settings: Settings = defaultdict(dict)
    try:
        files = {file.name: file for file in folder.glob("*.csv")}
        scenario = parse_yaml(path.read_text(encoding="utf-8"), str(path))[0]
        for key, place, value in _leaves(scenario, "", ()):
            settings[key][place] = _digest(files[value]) if value in files else value
    except (OSError, ValueError, InputError):
        return None
    return settings or None


def differences(runs: list[Settings | None], families: Kinds) -> dict[str, list[str]] | None:
    """The keys that differ, in groups such as `network`. None if that cannot be told."""
    known = [run for run in runs if run is not None]
    if len(known) < len(runs):
        return None
    traffic = (f"{kind.key}.{key}" for kind in families for key in kind.traffic_keys)
    groups = _GROUPS | {"traffic": (*_GROUPS["traffic"], *traffic)}
    found: dict[str, list[str]] = {}
    for key in dict.fromkeys(key for run in known for key in run):
        if not _matches(key, _IGNORED) and any(run.get(key) != known[0].get(key) for run in known):
            group = next((name for name, keys in groups.items() if _matches(key, keys)), SETTINGS)
            found.setdefault(group, []).append(key)
    return found


def _leaves(value: object, key: str, place: Place) -> Iterator[tuple[str, Place, str]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _leaves(item, f"{key}.{name}" if key else name, place)
    elif isinstance(value, list):
        for position, item in enumerate(value):
            yield from _leaves(item, key, (*place, position))
    else:
        yield key, place, str(value)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _matches(key: str, patterns: tuple[str, ...]) -> bool:
    return any(fnmatchcase(key, pattern) for pattern in patterns)
