"""Finding FRR or BIRD on this machine. Neither is ever bundled."""

import os
import platform
import re
import shutil
import subprocess
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from ...inputs.errors import InputError
from ..namespaces.init import Purpose, check_system

ROUTERS = Purpose(
    f"{__package__}.sandbox_init",
    "real routers",
    "routing.protocol",
    "Or use a protocol that is built in: --set routing.protocol=link-state",
)
_USUAL_FOLDERS = "/usr/sbin", "/usr/lib/frr", "/usr/libexec/frr", "/usr/local/sbin", "/usr/bin"
"""Searched after PATH, which seldom has them for a user who is not root."""


class _Package(NamedTuple):
    name: str
    client: str
    tested_major: str
    """BIRD 3 kept wrong routes after a repair, and FRR needs its mgmtd from version 9 on."""


PACKAGES = {"FRR": _Package("frr", "vtysh", "8"), "BIRD": _Package("bird2", "birdc", "2")}


@dataclass(frozen=True)
class Software:
    title: str
    """Its name and version."""
    paths: dict[str, str]
    """Of its programs, by name."""


def find_software(name: str, programs: Iterable[str]) -> Software:
    """The first of the programs is asked for its version. Raises `InputError`."""
    check_system(ROUTERS)
    if (processor := platform.machine()) != "x86_64":
        raise refusal(f"real routers run only on x86-64, and this is {processor}", "Use one.")
    package, paths = PACKAGES[name], {}
    install = f"On Debian 12: apt install {package.name}."
    folders = os.pathsep.join([*os.get_exec_path(), *_USUAL_FOLDERS])
    for program in (*programs, package.client):
        if (path := shutil.which(program, path=folders)) is None:
            raise refusal(f"{name} is not installed: there is no program {program!r}", install)
        paths[program] = os.path.realpath(path)
    version = _version_of(next(iter(paths.values())))
    if version.partition(".")[0] != package.tested_major:
        cause = f"this machine's {name} has version {version}, and only {package.tested_major}.x"
        raise refusal(f"{cause} is known to work on virtual time", install)
    return Software(f"{name} {version}", paths)


def refusal(cause: str, cure: str) -> InputError:
    return InputError(cause, f"{cure} {ROUTERS.without}", ROUTERS.key)


def _version_of(path: str) -> str:
    try:
        done = subprocess.run([path, "--version"], capture_output=True, timeout=60, check=False)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise refusal(f"{path} cannot be run ({error})", "Install it again.") from None
    found = re.search(rb"version v?(\d[\w.+~-]*)", done.stdout + done.stderr)
    return found[1].decode() if found else "unknown"
