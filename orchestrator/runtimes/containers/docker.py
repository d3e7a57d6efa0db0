"""The Docker and Compose commands."""

import functools
import io
import os
import re
import shlex
import shutil
import subprocess
import tarfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ...system.progress import stage
from ...system.source import PACKAGE, source_hash
from ..distributed.fleet import LaunchError

PUBLIC_BASE = "python:3.11-slim"
LOCAL_BASE = "anabranch-base"
"""What `docker/build-base-image` makes."""
_UNPACK = "import sys, tarfile; tarfile.open(fileobj=sys.stdin.buffer, mode='r|').extractall('/')"
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_LONGEST_GIST = 400


@dataclass(frozen=True)
class Image:
    name: str
    context: str
    base: str


def call(*command: str, should_stop: Callable[[], bool] = bool) -> str:
    """Run a command, out of reach of Ctrl-C, and return what it printed."""
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=pipe,
        stderr=pipe,
        text=True,
        start_new_session=True,
    ) as process:
        while True:
            try:
                out, err = process.communicate(timeout=0.2)
                break
            except subprocess.TimeoutExpired:
                if should_stop():
                    process.terminate()
    if process.returncode:
        name = " ".join(word for word in command[:2] if not word.startswith("-"))
        raise LaunchError(f"`{name}` failed: {_gist(out, err)}.")
    return out


def _gist(out: str, err: str) -> str:
    """The line that says what went wrong, from among a command's progress and notices."""
    lines = [line.strip() for line in _COLOUR.sub("", f"{out}\n{err}").splitlines() if line.strip()]
    errors = [line for line in lines if line.lower().startswith("error")]
    line = (errors or lines or ["it gave no reason"])[-1].rstrip(".")
    half = _LONGEST_GIST // 2
    return line if len(line) <= _LONGEST_GIST else f"{line[:half]} ... {line[-half:]}"


def succeeds(*command: str) -> bool:
    try:
        call(*command)
    except (LaunchError, OSError):
        return False
    return True


def put(container: str, files: dict[str, Path]) -> None:
    """Copy files or folders to these paths in a container, as its own user and with their modes."""
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for target, path in files.items():
            archive.add(path, target.lstrip("/"))
    command = "docker", "exec", "--interactive", container, "python", "-c", _UNPACK
    done = subprocess.run(
        command, input=packed.getvalue(), capture_output=True, start_new_session=True, check=False
    )
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise LaunchError(f"The run's secret could not be given to its containers: {said}")


def is_rootless() -> bool:
    try:
        return "rootless" in call("docker", "info", "--format", "{{.SecurityOptions}}")
    except (LaunchError, OSError):
        return False


def has_engine() -> bool:
    return succeeds("docker", "version")


@functools.cache
def compose_command() -> tuple[str, ...] | None:
    if succeeds("docker", "compose", "version"):
        return "docker", "compose"
    return ("docker-compose",) if shutil.which("docker-compose") else None


def image() -> Image:
    """The image of this very code. Its tag is a hash of the source, so it is never stale."""
    digest = source_hash("*.*", "__init__.py", "__main__.py", "pyproject.toml", "Dockerfile")
    base = os.environ.get("ANABRANCH_BASE_IMAGE") or (
        LOCAL_BASE if _exists(LOCAL_BASE) else PUBLIC_BASE
    )
    return Image(f"anabranch:{digest[:12]}", str(PACKAGE), base)


def ensure(
    wanted: Image,
    should_stop: Callable[[], bool] = bool,
    tell: Callable[[str], None] = lambda _: None,
) -> None:
    if _exists(wanted.name):
        return
    build = ["docker", "build", "--force-rm", "--tag", wanted.name]
    build += ["--build-arg", f"BASE_IMAGE={wanted.base}", wanted.context]
    tell(f"Building the image {wanted.name} from {wanted.base}. That takes some minutes, once.")
    try:
        with stage("Building the image"):
            call(*build, should_stop=should_stop)
    except LaunchError as error:
        cure = "The build needs Python packages, and a base image with Python 3.11 or later."
        if not _exists(wanted.base):
            cure = (
                f"If {wanted.base} cannot be pulled here, name another base in "
                "ANABRANCH_BASE_IMAGE, or make one with docker/build-base-image in a checkout."
            )
        cure += f" To see all of Docker's output, run: {shlex.join(build)}"
        raise LaunchError(str(error), cure) from None


def _exists(name: str) -> bool:
    return succeeds("docker", "image", "inspect", name)
