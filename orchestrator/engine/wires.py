"""How control frames cross links: delayed, perhaps lost, and perhaps bound for another partition.

Each link has its own random stream and its own hash, so neither depends on the other links here.
"""

import hashlib
import math
import random
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from ...estimator.jit.compiled import Floats
from ...nodes.blueprint import Blueprint
from .scheduler import Mailbox, Scheduler

_DIGEST_BYTES = 32


def add_digests(digests: Iterable[bytes]) -> bytes:
    """One digest for many, whatever their order and however they were grouped."""
    total = sum(int.from_bytes(digest) for digest in digests)
    return (total % (1 << 8 * _DIGEST_BYTES)).to_bytes(_DIGEST_BYTES)


class Wires:
    def __init__(
        self, blueprint: Blueprint, scheduler: Scheduler, mailboxes: Mapping[int, Mailbox]
    ) -> None:
        network = blueprint.network
        self._scheduler, self._seed = scheduler, blueprint.seed
        self._far = [mailboxes.get(node) for node in network.head.tolist()]
        self._far_port: list[int] = (network.reverse - network.first_link[network.head]).tolist()
        starts_here = np.isin(network.tail, list(mailboxes))
        self._crosses = starts_here != starts_here[network.reverse]
        self._hashes = {
            link: hashlib.sha256(link.to_bytes(8)) for link in np.flatnonzero(starts_here).tolist()
        }
        self._streams: dict[int, random.Random] = {}
        self._delay_s: list[float] = []
        self._loss: list[float] = []
        self.messages = self.bytes = 0
        """Sent so far."""
        self.late = 0
        """Frames from other partitions that came after their time."""
        self.lookahead_s = math.inf
        """The least delay of the links to and from other partitions."""
        self.outgoing: list[tuple[int, float, bytes]] = []
        """Link, time of arrival and frame, for nodes of other partitions."""
        self.tapped: list[tuple[float, int, bytes, bool]] | None = None
        """If a list, it is given each frame's time, link and bytes, and whether it was lost."""
        self.set(network.delay_s, np.zeros(len(self._far)))

    def transmitter(self, link: int) -> Callable[[bytes], None]:
        far, port, scheduler = self._far[link], self._far_port[link], self._scheduler
        delay_s, loss = self._delay_s, self._loss
        add_to_hash, rank = self._hashes[link].update, far.rank_of(port, True) if far else 0

        def transmit(frame: bytes) -> None:
            add_to_hash(frame)
            self.messages += 1
            self.bytes += len(frame)
            if (loss[link] or self.tapped is not None) and self._loses(link, frame):
                return
            at_s = scheduler.now + delay_s[link]
            if far is not None:
                scheduler.post(at_s, (rank, far, (port, frame)))
            elif at_s > scheduler.now:
                self.outgoing.append((link, at_s, frame))
            else:  # later than its sending all the same, so that emulated time orders by cause
                self.outgoing.append((link, math.nextafter(at_s, math.inf), frame))

        return transmit

    def digest(self) -> bytes:
        """Of the frames sent so far. `add_digests` joins those of several partitions."""
        return add_digests(each.digest() for each in self._hashes.values())

    def take_in(self, link: int, at_s: float, frame: bytes) -> None:
        """Deliver a frame from another partition: at its time, or now if that has passed."""
        if (far := self._far[link]) is not None and self._loss[link] < 1:
            port, now = self._far_port[link], self._scheduler.now
            if at_s < now:
                self.late += 1
            self._scheduler.post(max(at_s, now), (far.rank_of(port, True), far, (port, frame)))

    def set(self, delay_s: Floats, loss: Floats) -> None:
        """Change the links. Frames on their way over one that now loses everything are lost."""
        self._delay_s[:], self._loss[:] = delay_s.tolist(), loss.tolist()
        self.lookahead_s = float(delay_s[self._crosses].min(initial=math.inf))
        dead = {(self._far[i], self._far_port[i]) for i, p in enumerate(self._loss) if p >= 1}
        self._scheduler.discard(
            lambda mailbox, mail: isinstance(mail[1], bytes) and (mailbox, mail[0]) in dead
        )

    def _loses(self, link: int, frame: bytes) -> bool:
        is_lost = bool(self._loss[link]) and self._draw(link) < self._loss[link]
        if self.tapped is not None:
            self.tapped.append((self._scheduler.now, link, frame, is_lost))
        return is_lost

    def _draw(self, link: int) -> float:
        if link not in self._streams:
            self._streams[link] = random.Random(f"{self._seed}/wires/{link}")
        return self._streams[link].random()
