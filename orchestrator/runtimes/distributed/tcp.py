"""A fleet of workers that listen on TCP, as the coordinator sees it. `service` is their side."""

from collections.abc import Callable
from dataclasses import dataclass

from ....protocol.codec import Message
from ..session import WorkerLabel
from ..transport.connection import Connection, TransportError
from ..transport.secret import SecretFile
from ..transport.sockets import keep_dialling

CONTAINER_PORT = 7700
"""Each container has an address of its own, so all can use one port."""


class Directory(Message, frozen=True):
    """The coordinator's first words."""

    addresses: list[tuple[str, int]]
    """Where each worker can be reached by the others."""


class Introduction(Message, frozen=True):
    """A worker's first words to a neighbour."""

    worker: int


@dataclass(frozen=True)
class Member:
    address: tuple[str, int]
    """As the coordinator reaches it."""
    peer_address: tuple[str, int]
    """As the other workers do."""
    label: WorkerLabel


@dataclass(frozen=True)
class TcpFleet:
    runtime: str
    members: list[Member]
    secret: SecretFile
    find_fault: Callable[[], str | None] = lambda: None

    def label(self, worker: int) -> WorkerLabel:
        return self.members[worker].label

    async def connect(
        self, worker: int, on_refusal: Callable[[TransportError], None]
    ) -> Connection:
        connection = await keep_dialling(
            *self.members[worker].address, self.secret.read, on_refusal
        )
        await connection.offer(Directory([member.peer_address for member in self.members]))
        return connection
