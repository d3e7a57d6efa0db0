"""Real packets in the plane, on virtual time and with no namespace: bytes in, and bytes out."""

import random
import socket
import struct
from collections import Counter

import numpy as np
import pytest

import anabranch
from anabranch.nodes.plane.real_layout import MOST_HELD, PARCEL
from anabranch.orchestrator.engine.fault import Fault, FaultKind
from anabranch.orchestrator.engine.partition import Partition
from anabranch.orchestrator.engine.warmup import Nobody

A, B, C, D = (f"10.0.0.{n}" for n in (1, 2, 3, 4))
LINE = [{"a": a, "b": b} for a, b in ("ab", "bc", "cd")]


def checksum(data):
    """RFC 1071, by arithmetic modulo 65,535."""
    return -int.from_bytes(data + bytes(len(data) % 2), "big") % 0xFFFF


def sealed(data, at):
    return data[:at] + checksum(data).to_bytes(2, "big") + data[at + 2 :]


def packet(body=bytes(8), source=A, sink=D, ttl=64, kind=17, fragment=0, options=b""):
    ends, words = socket.inet_aton(source) + socket.inet_aton(sink), 5 + len(options) // 4
    fields = 0x40 | words, 0, 4 * words + len(body), 0, fragment, ttl, kind, 0
    return sealed(struct.pack("!BBHHHBBH", *fields) + ends + options, 10) + body


def udp(port, size=100, **header):
    return packet(struct.pack("!4H", port, 9, size - 20, 0) + bytes(size - 28), **header)


def icmp(kind, code=0, rest=bytes(4), **header):
    return packet(sealed(bytes([kind, code, 0, 0]) + rest, 2), kind=1, **header)


class Lab:
    def __init__(self, links=LINE, hosts=("a", "d"), buffer=10_000, **more):
        defaults = {"capacity": "8Mbps", "delay": "1ms", "buffer": buffer}
        topology = {"defaults": defaults, "nodes": list("abcd"), "links": links}
        hosts = list(hosts) if isinstance(hosts, tuple) else hosts
        scenario = {"topology": topology, "hosts": hosts, "routing": {"protocol": "ecmp"}} | more
        self.blueprint = anabranch.load(scenario)._experiment.blueprint
        self.host = Partition(self.blueprint, range(4), Nobody())
        self.host.run_until(0.0)
        self.plane = self.host.plane

    def send(self, packets, gap_s=0.0, lasts_s=0.2):
        """From the first host. Returns the host, delay and bytes of each packet that comes out."""
        parcels, start_s = np.zeros(len(packets), PARCEL), self.plane.now
        parcels["length"] = [len(each) for each in packets]
        parcels["start"] = np.cumsum(parcels["length"]) - parcels["length"]
        parcels["time_s"] = start_s + gap_s * np.arange(len(packets))
        self.plane.accept(np.frombuffer(bytearray(b"".join(packets)), np.uint8), parcels)
        self.host.run_until(start_s + gap_s * len(packets) + lasts_s)
        counts = self.plane.counts()
        assert counts.sent == counts.delivered + counts.dropped + counts.in_flight
        return [
            (host, time_s - start_s, self.plane.payloads[start : start + length].tobytes())
            for host, start, length, time_s in self.plane.take_delivered()[0].tolist()
        ]

    def carried(self):
        """The packets that each of the first node's links has taken."""
        return self.plane.counts().link_packets[self.blueprint.network.links_of(0)]


def test_packets_queue_keep_their_size_and_lose_a_hop_at_each_router():
    lab = Lab(packets={"resample_size": True, "flows": []})
    out = lab.send([udp(1, 1000), udp(2, 1000) + b"padding"])
    assert [(host, data) for host, _, data in out] == [(1, udp(n, 1000, ttl=62)) for n in (1, 2)]
    assert [delay_s for _, delay_s, _ in out] == pytest.approx([0.006, 0.007])
    reading = lab.plane.measure(0)
    assert (reading.links["packets"][0], reading.traffic_pps[3]) == (2, pytest.approx(2 / 0.2))


def test_routers_answer_as_the_rfcs_say():
    lab, to_a = Lab(), {"sink": A}
    probe, echo = udp(7, ttl=1, options=bytes([1] * 4)), b"\0\1\0\2odd"
    for asked, answer in [
        (probe, icmp(11, 0, bytes(4) + probe[:32], source=B, **to_a)),
        (udp(7, ttl=2), icmp(11, 0, bytes(4) + udp(7, ttl=1)[:28], source=C, ttl=63, **to_a)),
        (udp(7, sink=B), icmp(3, 3, bytes(4) + udp(7, sink=B)[:28], source=B, **to_a)),
        (icmp(8, 0, echo, sink=B, ttl=1), icmp(0, 0, echo, source=B, **to_a)),
    ]:
        assert [(host, data) for host, _, data in lab.send([asked])] == [(0, answer)]
    assert lab.send([icmp(11, ttl=1), udp(7, ttl=1, fragment=5), icmp(0, sink=B)]) == []
    assert (lab.plane.counts().expired, lab.plane.real_counts()["held"]) == (4, 0)


def test_bad_packets_are_dropped_and_counted():
    lab, good = Lab(), udp(1)
    bad = [good[:cut] for cut in (0, 1, 19, 20, 99)] + [udp(1, 1501), udp(1, source=D)]
    bad += [bytes([first]) + good[1:] for first in (0x65, 0x44, 0x4F)] + [
        good[:8] + b"!" + good[9:]
    ]
    unknown = [udp(1, sink=sink) for sink in ("10.0.0.0", "10.0.0.5", "0.0.0.0", "255.255.255.255")]
    assert len(lab.send([*bad, *unknown, good])) == 1
    counts = lab.plane.real_counts()
    assert (counts["malformed"], counts["unknown"], counts["sent"]) == (len(bad), len(unknown), 1)


def test_whatever_is_sent_only_sound_packets_come_out_and_none_is_held():
    lab, draw = Lab([*LINE[:2], LINE[2] | {"loss": 0.2}], buffer=5), random.Random(1)
    packets = [
        packet(
            draw.choice([b"", b"\x08"]) + draw.randbytes(draw.choice([0, 3, 7, 8, 1400])),
            sink=draw.choice([A, B, C, D]),
            ttl=draw.randrange(4),
            kind=draw.choice([1, 6, 17, 99]),
            fragment=draw.choice([0, 0, 0x2000, 9]),
            options=draw.randbytes(draw.choice([0, 4, 40])),
        )
        for _ in range(3000)
    ]
    out = lab.send(packets, gap_s=0.0002)
    for _, _, data in out:
        assert checksum(data[: 4 * (data[0] & 15)]) == 0
        assert int.from_bytes(data[2:4], "big") == len(data)
    lab.host.apply(Fault(lab.plane.now, FaultKind.NODE_CRASH, (0,)))
    assert lab.send([udp(1)]) == []
    counts = lab.plane.counts()
    assert min(len(out), counts.lost, counts.expired, counts.link_overflows.sum(), counts.unrouted)
    assert lab.plane.real_counts()["held"] == 0


def test_memory_for_payloads_is_bounded():
    lab = Lab(buffer=100_000)
    assert len(lab.send([udp(1, 28)] * (MOST_HELD + 5), lasts_s=2.0)) == MOST_HELD
    assert lab.plane.real_counts()["no_room"] == 5
    assert len(lab.send([udp(1)])) == 1


@pytest.mark.parametrize("shares", [[0.3, 0.7, 0], [0.2, 0.5, 0.3]])
def test_a_flow_keeps_to_one_link_and_flows_follow_the_shares(shares):
    parallel = [{"a": "a", "b": "b", "name": name} for name in "xyz"] + LINE[1:]

    def lab_with(split, shares):
        lab = Lab(parallel, {"nodes": ["a", "d"], "split": split})
        lab.plane.install(0, np.array([3]), np.array([shares]))
        return lab

    for split, ports in (("flow", range(2000)), ("packet", [1] * 2000)):
        (lab := lab_with(split, shares)).send([udp(port) for port in ports], lasts_s=0)
        lab.host.run_until(0.0001)
        assert lab.carried() / 2000 == pytest.approx(shares, abs=0.04)
    (lab := lab_with("flow", shares)).send([udp(1)] * 50)
    assert sorted(lab.carried()) == [0, 0, 50]


def test_a_small_change_of_shares_moves_few_flows():
    links = [{"a": "a", "b": "b", "name": n, "delay": f"{n}ms"} for n in "19"] + LINE[1:]
    was_quick = Counter()
    for share in (0.49, 0.51):
        (lab := Lab(links)).plane.install(0, np.array([3]), np.array([[share, 1 - share]]))
        for _, delay_s, data in lab.send([udp(port) for port in range(500)], gap_s=0.0005):
            port = int.from_bytes(data[20:22], "big")
            was_quick[port] += delay_s - port * 0.0005 < 0.008
    assert 0 < list(was_quick.values()).count(1) < 25


def test_real_and_synthetic_packets_share_a_queue_and_a_pair():
    flows = [{"from": "a", "to": "d", "rate": "500/s"}]
    lab = Lab(packets={"size": "1000B", "flows": flows})
    out = lab.send([udp(1, 28)] * 1000, gap_s=0.02)
    waits_s = [delay_s - 0.02 * n - 3 * 0.001028 for n, (_, delay_s, _) in enumerate(out)]
    # M/D/1 at the first link. At the others it waits only behind a packet that it has caught up.
    assert 0.0005 < np.mean(waits_s) < 0.0005 + 2 * 0.001
    pairs = lab.plane.pair_counts()
    assert (pairs.source.tolist(), pairs.sent.tolist()) == ([0], [lab.plane.counts().sent])
    assert pairs.max_delay_s[0] < 0.02
