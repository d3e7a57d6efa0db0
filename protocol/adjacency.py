"""A reliable, ordered connection with one neighbour, over a link that loses frames.

Each end names its side of the connection with a session number, which only ever grows: it is
read from the clock, so it grows across restarts too. An adjacency is a pair of session numbers. It
is up at one end once a frame from the other shows both. An end that sees a new number from its
neighbour first ends the old adjacency. So a restarted node is a new neighbour, and by the time it
hears its own number back, the neighbour has dropped every route that led through it.

Messages are numbered, and sent again until acknowledged. Any frame counts as a hello. A neighbour
that falls silent is probed several times before it is given up, so a lossy link stays up.
"""

from collections.abc import Callable, Sequence
from enum import Enum
from math import inf
from typing import final

from .codec import DECODING_ERRORS, Codec, Hello, MalformedError, Message

PROBE_AFTER_HELLOS = 1.25
DEAD_AFTER_HELLOS = 2.5
PROBES_PER_HELLO = 8
ACKNOWLEDGEMENTS_PER_HELLO = 10
RESENDS_PER_HELLO = 8
"""Beyond a round trip. Fewer than the acknowledgements, so that a sound link needs none."""
MAX_UNACKNOWLEDGED = 8192
"""A neighbour that falls this far behind is given up, which bounds the queues at both ends."""
_ACKNOWLEDGE_AFTER = 256
_NO_SESSION = -(2**63)
_HELLO, _PROBE = Hello(wants_reply=False), Hello(wants_reply=True)


@final
class Change(Enum):
    UP = "up"
    DOWN = "down"


class Adjacency:
    """One end of the connection. It hands each frame to `transmit`."""

    def __init__(
        self,
        codec: Codec,
        transmit: Callable[[bytes], None],
        hello_s: float,
        delay_s: float,
        now: float,
    ) -> None:
        self._encode, self._decode = codec.encode, codec.decode
        self._transmit = transmit
        self._hello_s = hello_s
        self._suspect_after_s = PROBE_AFTER_HELLOS * hello_s
        self._dead_after_s = DEAD_AFTER_HELLOS * hello_s
        self._slack_s = hello_s / ACKNOWLEDGEMENTS_PER_HELLO
        """How long an acknowledgement may wait for a message to ride on."""
        self.expect_delay(delay_s)
        self.up = False
        self._session = self._peer_session = _NO_SESSION
        self._received_s = self._sent_s = now
        self._kept: list[Message] = []
        """The last messages sent. `poll` lets go of those that have been acknowledged."""
        self._early: dict[int, Message] = {}
        self._sent = self._acknowledged = self._received = 0
        self.resend_s = self.reply_s = self._probe_s = inf
        self.restart(now)

    def expect_delay(self, delay_s: float) -> None:
        self._retransmit_s = 2 * delay_s + self._hello_s / RESENDS_PER_HELLO

    def restart(self, now: float) -> list[Change]:
        """End the adjacency from this side, and offer a new one."""
        self._session = max(self._session + 1, int(now * 1e9))
        self._probe_s = now
        return self._end()

    def send(self, now: float, message: Message) -> None:
        """Call `poll` by `resend_s`."""
        sent = self._sent
        if self._acknowledged == sent:
            self.resend_s = now + self._retransmit_s
        self._kept.append(message)
        self._sent = sent = sent + 1
        self._sent_s, self.reply_s = now, inf  # `_emit`, without the call
        encode, transmit = self._encode, self._transmit
        transmit(encode((self._session, self._peer_session, sent, self._received, message)))

    def send_once(self, now: float, message: Message) -> None:
        """With no number, so it is neither acknowledged nor sent again."""
        if self.up:
            self._emit(now, 0, message)

    def receive(self, now: float, data: bytes) -> Sequence[Message | Change]:
        """Take a frame. Returns what the node must hear of, in order. Call `poll` by
        `reply_s`."""
        decode = self._decode  # Python 3.11 is slow to call an attribute that is no method
        try:
            session, my_session, sequence, acknowledged, message = decode(data)
        except DECODING_ERRORS as error:
            raise MalformedError(f"not a control frame: {error}") from error
        if session != self._peer_session or my_session != self._session or not self.up:
            return self._handshake(now, session, my_session, data)
        self._received_s = now
        if acknowledged > self._acknowledged and acknowledged <= self._sent:
            self._acknowledged = acknowledged
            self.resend_s = now + self._retransmit_s
        if type(message) is Hello:
            if message.wants_reply:
                self.reply_s = now
            return ()
        if self.reply_s == inf:
            self.reply_s = now + self._slack_s
        if sequence != self._received + 1 or self._early:
            return self._reorder(sequence, message)
        self._received = sequence
        if not sequence % _ACKNOWLEDGE_AFTER:
            self._emit(now, 0, _HELLO)
        return (message,)

    def is_lost(self, now: float) -> bool:
        """Whether it is time to give the neighbour up, with `restart`."""
        return (
            now >= self._received_s + self._dead_after_s
            or self._sent - self._acknowledged > MAX_UNACKNOWLEDGED
        ) and self.up

    def poll(self, now: float) -> float:
        """Send what is due. Returns when to poll next, or to ask `is_lost`."""
        if waiting := self._kept:
            del waiting[: len(waiting) - self._sent + self._acknowledged]
        if waiting and now >= self.resend_s:
            for sequence, message in enumerate(waiting, self._acknowledged + 1):
                self._emit(now, sequence, message)
            self.resend_s = now + self._retransmit_s
        next_s = self._received_s + self._suspect_after_s if self.up else -inf
        if next_s <= now or next_s < self._probe_s:
            next_s = self._probe(now, next_s)
        # A hello that is nearly due goes now, so that a node's ports share their wakings.
        slack_s, hello_s = self._slack_s, self._sent_s + self._hello_s
        if now + slack_s / 2 >= self.reply_s or now + slack_s >= hello_s:
            self._emit(now, 0, _HELLO)
            hello_s = now + self._hello_s
        if self.reply_s < next_s:
            next_s = self.reply_s
        if waiting and self.resend_s < next_s:
            next_s = self.resend_s
        return next_s if next_s < hello_s else hello_s

    def _handshake(
        self, now: float, session: int, my_session: int, data: bytes
    ) -> list[Message | Change]:
        """Take a frame that belongs to no adjacency that is up."""
        events: list[Message | Change] = []
        if session < self._peer_session:
            return events
        if session > self._peer_session:
            events += self._end()
            self._peer_session = session
        self.reply_s = now
        if my_session != self._session:
            return events
        self.up = True
        return [*events, Change.UP, *self.receive(now, data)]

    def _reorder(self, sequence: int, message: Message) -> list[Message]:
        """Take a message that is out of turn, or that others are waiting for."""
        if sequence == 0:
            return [message]
        if self._received < sequence <= self._received + MAX_UNACKNOWLEDGED:
            self._early[sequence] = message
        in_turn = []
        while self._received + 1 in self._early:
            self._received += 1
            in_turn.append(self._early.pop(self._received))
        return in_turn

    def _probe(self, now: float, suspect_s: float) -> float:
        """Ask a silent neighbour to reply. Returns when to ask again, or to give it up."""
        if now >= max(suspect_s, self._probe_s):
            self._emit(now, 0, _PROBE)
            self._probe_s = now + self._hello_s / PROBES_PER_HELLO
        dead_s = self._received_s + self._dead_after_s if self.up else inf
        return min(self._probe_s, dead_s)

    def _end(self) -> list[Change]:
        was_up, self.up = self.up, False
        self._kept.clear()
        self._early.clear()
        self._sent = self._acknowledged = self._received = 0
        return [Change.DOWN] if was_up else []

    def _emit(self, now: float, sequence: int, message: Message) -> None:
        self._sent_s = now
        self.reply_s = inf
        encode, transmit = self._encode, self._transmit
        transmit(encode((self._session, self._peer_session, sequence, self._received, message)))
