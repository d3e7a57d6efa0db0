"""Real packets in the plane. They queue as any other; only what a node does with one differs.

A host is its node, so the first hop and the last leave the TTL alone. A node with no host answers
as a router does. `is_real`, `forget` and `visit` are the hooks (see `features`).
"""

import numpy as np

from ...estimator.jit.compiled import Record, Records, hot, step
from ...estimator.sampling import NOTHING, foresee
from ..hosts import FIRST_IP
from . import ipv4
from .calendar import put
from .ipv4 import Bytes
from .layout import NONE, Arrays
from .pairs import deliver, drop
from .pool import acquire
from .real_layout import RealArrays
from .routes import link_at, next_link

_PCAP_RECORD = 16


@step
def is_real(plane: Arrays, real: RealArrays | None, index: int) -> bool:
    """Not to be asked of a cell, which has no pair."""
    if real is None:
        return False
    return bool(plane.pair_of[index] >= real.books[0].first_pair)


@step
def forget(plane: Arrays, real: RealArrays | None, index: int) -> None:
    """Free the bytes of a packet that has just been dropped, if it has any."""
    if real is None:
        return
    if is_real(plane, real, index):
        _free(real, real.slot_of[index])


@step
def _free(real: RealArrays, number: int) -> None:
    books, place = real.books[0], real.slots[number].place
    books.held -= 1
    last = real.order[books.held]
    real.order[place], real.slots[last].place = last, place
    real.order[books.held] = number


@hot
def accept(plane: Arrays, real: RealArrays, data: Bytes, parcels: Records, now: float) -> int:
    """Take packets from the hosts, each at its own time, unless the plane is past that. Returns
    how many the pool had room for."""
    books = real.books[0]
    for count in range(len(parcels)):
        if not plane.totals[0].free:
            return count
        parcel = parcels[count]
        given, node = (
            data[parcel.start : parcel.start + parcel.length],
            real.host_nodes[parcel.host],
        )
        length = ipv4.sound_length(given)
        if not length or ipv4.read(given, ipv4.SOURCE, 4) != FIRST_IP + node:
            books.malformed += 1
            continue
        sink = ipv4.read(given, ipv4.DESTINATION, 4) - FIRST_IP
        if not 0 <= sink < len(plane.nodes) or plane.nodes[sink].address < 0:
            books.unknown += 1
        elif books.held == len(real.slots):
            books.no_room += 1
        else:
            number = np.int64(real.order[books.held])
            real.slots[number].place = books.held
            books.held += 1
            _copy(given, real.payloads[number], length)
            pair = 2 * (parcel.host * len(plane.nodes) + sink)
            put(plane, _begin(plane, real, number, length, pair, max(parcel.time_s, now)))  # type: ignore[arg-type]
    return len(parcels)


@step
def _copy(source: Bytes, target: Bytes, length: int) -> None:
    for position in range(np.uint64(length)):
        target[position] = source[position]


@step
def _begin(plane: Arrays, real: RealArrays, number: int, length: int, pair: int, now: float) -> int:
    """Make the slot's bytes a new packet, at its source's gate."""
    totals, slot, index = plane.totals[0], real.slots[number], acquire(plane)
    packet, own_pair = plane.packets[index], real.books[0].first_pair + pair
    totals.sent += 1
    real.sent[pair] += 1
    packet.born_s = packet.arrives_s = now
    packet.bits, packet.address = 8 * length, plane.pair_address[own_pair]
    packet.gate = len(plane.links) + plane.pairs[own_pair].source
    plane.pair_of[index], real.slot_of[index] = own_pair, number
    slot.packet, slot.length = index, length
    slot.stream = ipv4.flow_of(real.payloads[number, :length])
    return index


@step
def visit(plane: Arrays, real: RealArrays | None, index: int) -> int:
    """A real packet has reached a node. Returns its next link, or `NOTHING` if it has ended.

    A router's answer takes the place of the packet that it answers, in the pool and in the batch.
    """
    if real is None:
        return NOTHING
    packet, number = plane.packets[index], np.int64(real.slot_of[index])
    at, has_travelled = np.int64(plane.gates[packet.gate].node), packet.gate < len(plane.links)
    slot, data, pair = real.slots[number], real.payloads[number], plane.pairs[plane.pair_of[index]]
    if has_travelled:
        _capture(real, packet, data[: slot.length])
    has_arrived = at == pair.sink
    if has_arrived or (has_travelled and not ipv4.lower_ttl(data)):
        if has_arrived:
            deliver(plane, index, np.int64(0))  # type: ignore[arg-type]
        else:
            plane.totals[0].expired += 1
            drop(plane, index)
        if has_arrived and real.host_of[at] >= 0:
            _hand_to_host(real, number, real.host_of[at], packet.arrives_s)  # type: ignore[arg-type]
            return NOTHING
        length = ipv4.answer(data, np.int64(slot.length), FIRST_IP + at, not has_arrived)  # type: ignore[arg-type]
        if not length:
            _free(real, real.slot_of[index])
            return NOTHING
        back = 2 * (real.host_of[pair.source] * len(plane.nodes) + at) + 1
        _begin(plane, real, number, length, back, packet.arrives_s)  # type: ignore[arg-type]
    node = plane.nodes[at]
    if real.books[0].by_flow:
        link = link_at(plane, node, packet.address, _draw_for(slot, at), real.shares)  # type: ignore[arg-type]
    else:
        link = next_link(plane, node, packet.address)
    if link == NOTHING:
        plane.totals[0].unrouted += 1
        drop(plane, index)
        _free(real, real.slot_of[index])
    return link


@step
def _draw_for(slot: Record, node: int) -> float:
    """Each node has its own, or the flows that one sent left would all go left at the next."""
    return foresee(slot, node + 1)


@step
def _hand_to_host(real: RealArrays, number: int, host: int, now: float) -> None:
    books, slot = real.books[0], real.slots[number]
    parcel, slot.packet = real.parcels[books.ready], NONE
    parcel.host, parcel.length, parcel.time_s = host, slot.length, now
    parcel.start = number * ipv4.MTU
    books.ready += 1


@step
def _capture(real: RealArrays, packet: Record, data: Bytes) -> None:
    for capture in range(len(real.tapped)):
        if not real.tapped[capture, packet.gate]:
            continue
        room = real.captured[capture, real.captured_bytes[capture] :]
        if len(room) < _PCAP_RECORD + len(data):
            real.books[0].uncaptured += 1
            continue
        micros = np.int64((real.books[0].epoch_s + packet.arrives_s) * 1e6)
        fields = micros // 1_000_000, micros % 1_000_000, len(data), len(data)
        for position in range(_PCAP_RECORD):  # each of four bytes, the lowest first
            room[position] = fields[position // 4] >> 8 * (position % 4) & 0xFF
        _copy(data, room[_PCAP_RECORD:], len(data))
        real.captured_bytes[capture] += _PCAP_RECORD + len(data)


@hot
def collect(plane: Arrays, real: RealArrays) -> tuple[int, float, bool]:
    """Free the slots of the ready parcels. Returns how many those are, when a real packet next
    reaches a node, and whether it ends there."""
    books, first = real.books[0], np.uint32(NONE)
    count, books.ready = books.ready, 0
    for parcel in real.parcels[:count]:
        _free(real, np.uint32(parcel.start // ipv4.MTU))  # type: ignore[arg-type]
    for number in real.order[: books.held]:
        index = real.slots[number].packet
        if plane.packets[index].arrives_s < plane.packets[first].arrives_s:
            first = index
    at = plane.gates[plane.packets[first].gate].node
    return count, plane.packets[first].arrives_s, at == plane.pairs[plane.pair_of[first]].sink
