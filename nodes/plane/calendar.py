"""Which packet reaches a node next: a calendar queue, with a bit to mark each bucket in use.

The calendar shows one page of time, in buckets so fine that few hold a second packet. Putting a
packet in or taking one out is then a few steps, however many are in flight, and neither waits for
the other's result. Packets due after the page wait in a list until it is turned. Each page is
fitted to the rate of events on the one before, which changes the speed but never the order.

A bucket points to the last of its packets, which form a ring in order of time, of gate, and then
of coming. A gate's packets all come from one place, so the order is the same on any split.
"""

import math

import numpy as np

from ...estimator.jit.compiled import Record, Records, hot, inlined, step
from ...estimator.jit.intrinsics import prefetch
from .layout import NONE, PAGE, Arrays

_FETCHED_AHEAD = 16
_BUCKETS_PER_EVENT = 8
_WORDS_FETCHED_AHEAD = 16
"""About two batches."""
_LEAST_BUCKETS = 16384
_BUCKETS_PER_PACKET = 16
"""So that a page lasts for twice the packets that are carried over to it."""


def new_page() -> Records:
    page = np.zeros(1, PAGE)
    page["span_s"], page["later_s"] = 1e-6, math.inf
    return page


def buckets_for(packets: int) -> int:
    """The most that a page could want, with a pool of this size. A multiple of 64."""
    return max(_BUCKETS_PER_PACKET * packets, _LEAST_BUCKETS) // 64 * 64


@inlined
def put(plane: Arrays, index: int) -> None:
    """Enter a packet at its `arrives_s`."""
    page, packet = plane.page[0], plane.packets[index]
    if packet.arrives_s >= page.end_s:
        plane.later[np.uint64(page.later)] = index
        page.later_s = min(page.later_s, packet.arrives_s)
        page.later += 1
        return
    position = np.int64((packet.arrives_s - page.start_s) * page.buckets_per_s)
    bucket = np.uint64(min(max(int(position), 0), page.buckets - 1))
    word, mark = bucket >> np.uint64(6), np.int64(np.uint64(1) << (bucket & np.uint64(63)))
    page.held += 1
    page.written += 1
    if np.int64(word) < page.cursor:
        page.cursor = word
    if plane.marks[word] & mark:
        plane.buckets[bucket] = _join_ring(plane.packets, plane.buckets[bucket], index)
    else:
        plane.marks[word] |= mark
        plane.buckets[bucket] = packet.next = index


@step
def _join_ring(packets: Records, last: int, index: int) -> int:
    """Returns the ring's last packet."""
    packet, before = packets[index], last
    is_last = not _precedes(packet, packets[last])
    while not is_last and not _precedes(packet, packets[packets[before].next]):
        before = packets[before].next
    packets[index].next = packets[before].next
    packets[before].next = index
    return index if is_last else last


@step
def _precedes(packet: Record, other: Record) -> bool:
    if packet.arrives_s == other.arrives_s:
        return bool(packet.gate < other.gate)
    return bool(packet.arrives_s < other.arrives_s)


@step
def _first_ring(plane: Arrays) -> tuple[np.uint64, int]:
    """Of a page that holds a packet: the first word with a mark, and that ring's last packet."""
    page = plane.page[0]
    word = np.uint64(page.cursor)
    while plane.marks[word] == 0:
        word += np.uint64(1)
        page.cursor = word
    return word, _lowest_ring(plane, np.int64(word), plane.marks[word])  # type: ignore[arg-type]


@step
def _lowest_ring(plane: Arrays, word: int, marks: int) -> int:
    """The last packet in the first of a word's buckets that has one of these marks."""
    lowest = (np.float64(marks & -marks).view(np.int64) >> 52 & 2047) - 1023  # a float's exponent
    last: int = plane.buckets[np.uint64(64 * word + lowest)]
    return last


@step
def fetch_next(plane: Arrays) -> None:
    """Ask for the memory of the packets that are due next."""
    page = plane.page[0]
    end = min(page.cursor + _WORDS_FETCHED_AHEAD, (page.buckets + 63) // 64)
    for word in range(max(page.fetched, page.cursor), end):
        marks = plane.marks[np.uint64(word)]
        while marks:
            prefetch(plane.packets, _lowest_ring(plane, word, marks))
            marks &= marks - 1
    page.fetched = max(page.fetched, end)


@step
def first_due_s(plane: Arrays) -> float:
    if plane.page[0].held == 0:
        return float(plane.page[0].later_s)
    last = plane.packets[_first_ring(plane)[1]]
    return float(plane.packets[last.next].arrives_s)


@step
def take_before(plane: Arrays, time_s: float) -> int:
    """Take out the page's first packet if it is due before a time. Else `NONE`."""
    page = plane.page[0]
    if page.held == 0:
        return NONE
    word, ring = _first_ring(plane)
    marks, last = plane.marks[word], plane.packets[ring]
    index: int = last.next
    first = plane.packets[index]
    if first.arrives_s >= time_s:
        return NONE
    page.held -= 1
    if first.next == index:
        plane.marks[word] = marks & (marks - 1)
    else:
        last.next = first.next
    return index


@hot
def turn_page(plane: Arrays, start_s: float) -> None:
    """Begin a page at a time, or at the first packet if that is earlier."""
    page, packets = plane.page[0], plane.packets
    count = page.held + page.later
    for position in range(page.later, count):
        plane.later[position] = index = take_before(plane, math.inf)
        start_s = min(start_s, packets[index].arrives_s)
    _fit_page(page, min(start_s, page.later_s), count, len(plane.buckets))
    for position in range(count):  # those that are still later are listed again, behind this
        prefetch(packets, plane.later[min(position + _FETCHED_AHEAD, count - 1)])
        put(plane, plane.later[position])


@step
def _fit_page(page: Record, start_s: float, carried: int, most_buckets: int) -> None:
    page.buckets = min(max(_BUCKETS_PER_PACKET * carried, _LEAST_BUCKETS), most_buckets)
    gap_s = (min(start_s, page.end_s) - page.start_s) / max(page.written, 1)
    span_s = min(max(gap_s * page.buckets / _BUCKETS_PER_EVENT, page.span_s / 64), page.span_s * 4)
    page.span_s = max(span_s, 1e-12 * (1 + start_s))
    page.start_s, page.end_s = start_s, start_s + page.span_s
    page.buckets_per_s = page.buckets / page.span_s
    page.cursor = page.fetched = page.written = page.later = 0
    page.quota = 2 * page.buckets // _BUCKETS_PER_EVENT
    page.later_s = math.inf
