"""The per-run secret, in a file that only its owner can read."""

import os
import secrets
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from .connection import TransportError

_BYTES = 32


@dataclass(frozen=True)
class SecretFile:
    path: Path

    def create(self) -> None:
        self.path.unlink(missing_ok=True)
        with os.fdopen(
            os.open(self.path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb"
        ) as file:
            file.write(secrets.token_bytes(_BYTES))

    def read(self) -> bytes:
        try:
            with self.path.open("rb") as file:
                secret = file.read(_BYTES + 1)
        except OSError as error:
            raise TransportError(f"the run's secret cannot be read ({error.strerror})") from None
        if len(secret) != _BYTES:
            raise TransportError("the run's secret is damaged")
        return secret


@contextmanager
def temporary_secret() -> Iterator[SecretFile]:
    """A new secret, in a private folder away from the results, for as long as a run lasts."""
    with tempfile.TemporaryDirectory(prefix="anabranch-") as folder, _removed_if_killed(folder):
        secret = SecretFile(Path(folder, "secret"))
        secret.create()
        yield secret


@contextmanager
def _removed_if_killed(folder: str) -> Iterator[None]:
    """By a shell that waits for the end of its input, which comes however this process dies."""
    with subprocess.Popen(
        ["/bin/sh", "-c", 'read -r line; command -p rm -rf -- "$0"', folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as shell:
        try:
            yield
        finally:
            shell.kill()
