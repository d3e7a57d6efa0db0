import heapq
import itertools
import random

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from anabranch.protocol.adjacency import Adjacency, Change
from anabranch.protocol.codec import Codec, MalformedError, Message


class Note(Message, frozen=True):
    number: int


CODEC = Codec([Note])


class Pair:
    """Two ends of a wire that loses and reorders frames, passed through the real encoding."""

    def __init__(self, loss=0.0, jitter_s=0.0, seed=0):
        self.now, self.loss, self.jitter_s, self.random = 0.0, loss, jitter_s, random.Random(seed)
        self.wire, self.order, self.heard = [], itertools.count(), ([], [])
        self.ends = [self.new_end(0), self.new_end(1)]

    def new_end(self, side):
        def transmit(frame):
            if self.random.random() >= self.loss:
                at_s = self.now + 0.001 + self.jitter_s * self.random.random()
                heapq.heappush(self.wire, (at_s, next(self.order), 1 - side, frame))

        return Adjacency(CODEC, transmit, 1.0, 0.001, self.now)

    def run(self, duration_s):
        end_s = self.now + duration_s
        while self.now < end_s:
            for end, heard in zip(self.ends, self.heard, strict=True):
                heard += end.restart(self.now) if end.is_lost(self.now) else []
            due_s = min(end.poll(self.now) for end in self.ends)
            self.now = min(due_s, end_s, self.wire[0][0] if self.wire else end_s)
            if self.wire and self.wire[0][0] <= self.now:
                _, _, side, frame = heapq.heappop(self.wire)
                self.heard[side].extend(self.ends[side].receive(self.now, frame))


@given(st.floats(0, 0.3), st.floats(0, 0.05), st.integers(0, 999))
def test_messages_arrive_once_and_in_order_over_a_bad_wire(loss, jitter_s, seed):
    pair = Pair(loss, jitter_s, seed)
    pair.run(3)
    for number in range(50):
        pair.ends[0].send(pair.now, Note(number))
        pair.run(0.01)
    pair.run(3)
    assert pair.heard == ([Change.UP], [Change.UP, *map(Note, range(50))])


def test_silence_ends_the_adjacency_and_speech_begins_a_new_one():
    pair = Pair()
    pair.run(0.1)
    pair.loss = 1.0
    pair.run(2.3)
    assert pair.heard == ([Change.UP],) * 2
    pair.run(0.3)
    assert pair.heard == ([Change.UP, Change.DOWN],) * 2
    pair.loss = 0.0
    pair.run(0.2)
    assert pair.heard == ([Change.UP, Change.DOWN, Change.UP],) * 2


def test_a_restarted_node_comes_up_only_after_its_neighbour_has_let_go():
    pair = Pair()
    pair.run(0.1)
    pair.ends[1].send(pair.now, Note(1))
    pair.ends[0] = pair.new_end(0)
    pair.heard[0].clear()
    while not pair.ends[0].up:
        pair.run(0.0005)
    assert Change.DOWN in pair.heard[1]
    pair.run(3)
    assert pair.heard == ([Change.UP], [Change.UP, Change.DOWN, Change.UP])


VALUES = st.recursive(
    st.none() | st.integers(-(2**63), 2**63) | st.sampled_from(["Note", "Hello", b"x", True, 0.5]),
    lambda inner: (
        st.lists(inner, max_size=7) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
)


def receive(data):
    return Adjacency(CODEC, len, 1.0, 0.001, 0.0).receive(0.0, data)


@pytest.mark.slow
@settings(max_examples=300)
@given(
    st.binary()
    | VALUES.map(msgpack.packb)
    | VALUES.map(lambda v: msgpack.packb([1, 2, 3, 4, ["Note", v]]))
)
def test_any_bytes_are_a_frame_that_encodes_back_or_a_clear_error(data):
    try:
        receive(data)
    except MalformedError:
        return
    frame = CODEC.decode(data)
    assert isinstance(frame[4], Message)
    assert CODEC.decode(CODEC.encode(frame)) == frame


@pytest.mark.parametrize("length", range(11))
def test_a_truncated_frame_is_refused(length):
    with pytest.raises(MalformedError):
        receive(CODEC.encode((1, 2, 3, 4, Note(5)))[:length])
