"""What the coordinator needs of whoever started the workers."""

import typing
from collections.abc import Callable

from ..session import WorkerLabel
from ..transport.connection import Connection, TransportError
from ..transport.secret import SecretFile


class Fleet(typing.Protocol):
    @property
    def runtime(self) -> str: ...

    @property
    def secret(self) -> SecretFile:
        """The one that `anabranch ctl` must prove."""

    def label(self, worker: int) -> WorkerLabel: ...

    async def connect(
        self, worker: int, on_refusal: Callable[[TransportError], None]
    ) -> Connection:
        """Keep trying until cancelled. The other end is for `worker_main.work`."""

    def find_fault(self) -> str | None:
        """While the workers start: why one of them never will answer, if that is so."""


class LaunchError(Exception):
    """The workers could not be started."""

    def __init__(self, reason: str, cure: str = "") -> None:
        super().__init__(reason)
        self.cure = cure
