"""Traces as tables and as captures. The captures are built here, from the formats' drafts."""

import gzip
import struct

import numpy as np
import pytest

import anabranch
from anabranch import InputError
from anabranch.orchestrator.inputs import captures
from anabranch.orchestrator.inputs.notes import Notes, note_fields
from anabranch.orchestrator.scenario.packets.traces import read_trace

START_S = 1_712_000_000
PACKETS = [(0.0, 100), (0.25, 1500), (0.5, 64), (1.75, 9000)]
KEPT = bytes(40)


def pcap(packets=PACKETS, order="<", per_second=10**6):
    magic = 0xA1B2C3D4 if per_second == 10**6 else 0xA1B23C4D
    data = struct.pack(f"{order}IHHiIII", magic, 2, 4, 0, 0, len(KEPT), 1)
    for time_s, length in packets:
        stamp = START_S + int(time_s), round(time_s % 1 * per_second)
        data += struct.pack(f"{order}IIII", *stamp, len(KEPT), length) + KEPT
    return data


def pcapng(packets=PACKETS, order="<", interfaces=((1, 40, 6, 0),)):
    """Each interface has a link type, a snap length, a time resolution and an offset."""

    def block(kind, form, *values):
        body = struct.pack(order + form, *values)
        size = struct.pack(f"{order}I", len(body) + 12)
        return struct.pack(f"{order}I", kind) + size + body + size

    data = block(0x0A0D0D0A, "IHHq", 0x1A2B3C4D, 1, 0, -1)
    for kind, snap, resolution, offset_s in interfaces:
        data += block(1, "HHIHHB3xHHqI", kind, 0, snap, 9, 1, resolution, 14, 8, offset_s, 0)
    for number, (time_s, length) in enumerate(packets):
        *_, resolution, offset_s = interfaces[port := number % len(interfaces)]
        per_second = 2 ** (resolution - 128) if resolution > 127 else 10**resolution
        ticks = (START_S - offset_s) * per_second + round(time_s * per_second)
        data += block(6, "IIIII40s", port, *divmod(ticks, 2**32), len(KEPT), length, KEPT)
    return data


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "trace").write_bytes(content.encode() if isinstance(content, str) else content)
        times_s, bits = read_trace(tmp_path / "trace", notes := Notes())
        return list(zip(times_s.tolist(), (bits / 8).tolist(), strict=True)), note_fields(notes)

    return read


UNLIKE = ((1, 40, 6, 0), (113, 262144, 9, 0), (101, 96, 148, 1000))
CAPTURES = {
    "little-endian": pcap(),
    "big-endian": pcap(order=">"),
    "nanoseconds": pcap(per_second=10**9),
    "big-endian nanoseconds": pcap(order=">", per_second=10**9),
    "out of order": pcap([PACKETS[i] for i in (1, 0, 3, 2)]),
    "pcapng": pcapng(),
    "resolutions": pcapng(interfaces=((1, 40, 3, 0), (1, 40, 9, 50))),
    "unlike interfaces": pcapng(interfaces=UNLIKE),
    "big-endian unlike interfaces": pcapng(order=">", interfaces=UNLIKE),
    "two sections": pcapng(PACKETS[:2]) + pcapng(PACKETS[2:], interfaces=UNLIKE[1:]),
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("name", CAPTURES)
def test_a_capture_gives_its_times_and_original_lengths(read, name, pack):
    packets, notes = read(pack(CAPTURES[name]))
    assert packets == PACKETS
    assert not notes["caveats"]


@pytest.mark.parametrize("name", ["little-endian", "unlike interfaces"])
def test_a_capture_cut_anywhere_keeps_its_whole_packets_or_is_refused(read, name):
    data, each = CAPTURES[name], 56 if name == "little-endian" else 72
    for size in range(4, len(data), 3):
        whole, rest = divmod(size - (len(data) - 4 * each), each)
        if whole < 1:
            with pytest.raises(InputError, match=r"truncated|no packets|as a capture"):
                read(data[:size])
        else:
            packets, notes = read(data[:size])
            assert packets == PACKETS[:whole]
            assert ("cut off" in str(notes["caveats"])) == bool(rest)


def test_a_cut_gzip_keeps_its_whole_packets(read):
    packets, notes = read(gzip.compress(pcap(), compresslevel=0)[:-20])
    assert packets == PACKETS[:3]
    assert "cut off" in notes["caveats"][0]


def test_a_damaged_or_overlong_capture_is_refused(read, monkeypatch):
    with pytest.raises(InputError, match="cannot be read as a capture"):
        read(pcap() + b"\xff" * 100)
    monkeypatch.setattr(captures, "MAX_COPIED_BYTES", 100)
    with pytest.raises(InputError, match="trace: comes to more than"):
        read(gzip.compress(pcap()))
    monkeypatch.setattr(captures, "MAX_PACKETS", 3)
    with pytest.raises(InputError, match="trace: holds more than 3 packets"):
        read(pcap())


@pytest.mark.parametrize(
    "text",
    [
        "0 100\n0.25 1500",
        "time,size\n0,100B\n250ms,12000bit",
        "time,size\n1712000000.5,100\n1712000000.75,1500",
        "timestamp,len\n1712000000500,100\n1712000000750,1500",
        "timestamp,len\n1712000000500000000,100\n1712000000750000000,1500",
        "Time (ms);Size (bits)\n0;800\n250;12000",
        "time,size (kB)\n0,0.1\n0.25,1.5",
        "time,size_kbit\n0,0.8\n0.25,12",
        "# time length[KiB]\n0 0.09765625\n0.25 1.46484375",
        "Time (µs),bits\n0,800\n250000,12000",
        "id,time_us,pkt_size\n1,0,100\n2,250000,1500",
        "# id time_ms size\n1 0 100\n2 250 1500",
        "Inter-arrival time (ms),size\n0,100\n250,1500",
        "time size\n2024-04-01 12:00:00 100\n2024-04-01 12:00:00.25 1500",
        "gap,time,size\n9,0,100\n9,0.25,1500",
        "time,size\n2024-03-31T23:59:59.9Z,100\n2024-04-01T02:00:00.15+02:00,1500",
        "time;size\n01.04.2024 12:00:59,9;100\n01.04.2024 12:01:00,15;1500",
        '"No.","Time","Length","Info"\n"1","09:59:59.9","100","a, b"\n"2","10:00:00.15","1500",""',
        "frame.time\tframe.cap_len\tframe.len\n"
        "Apr  1, 2024 02:47:23.500000000 CEST\t64\t100\n"
        "Apr  1, 2024 02:47:23.750000000 CEST\t64\t1500",
        "frame.number,frame.time_delta,frame.len\n1,0.000000000,100\n2,0.250000000,1500",
    ],
)
def test_tables_in_many_forms_give_the_same_packets(read, text):
    assert read(text)[0] == PACKETS[:2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 0.05 500\n2 0.10 550\n3 0.15 600", "line 1: the first column seems to number"),
        ("1 1712000000 500\n2 1712000001 550", "line 1: the first column seems to number"),
        ("time\n0.3\n0.1\n0.2", "line 3: the time goes back.*`gap`"),
        ("time\n23:59:59\n00:00:01", "line 3: the time goes back.*midnight need dates"),
        ("time\n00:00.0\n00:00.1", "line 2: '00:00.0' does not give hours, minutes and seconds"),
        ("0,05\n0,15\n1", "line 1: the times seem to have decimal commas"),
        ("gap\n0,5\n0,25", "line 2: the times seem to have decimal commas"),
        ("time,size_kb\n0,8", "line 1: 'kb' may mean bits or bytes"),
        ("time,size (cells)\n0,8", "line 1: 'cells' is not a unit of size"),
        ("time\n1/2/2024 23:59:59\n2/2/2024 00:00:01", "line 3: the date changes"),
        ("time (ticks),size\n1,100", "line 1: .*Head the columns"),
        ("time,size\n1,100\n2,0", "line 3: a packet has no size"),
        ("time,size\n", "holds no packets"),
    ],
)
def test_a_table_that_cannot_be_trusted_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_what_is_assumed_is_said(read):
    assert "'weight'" in read("time,weight\n1,100")[1]["caveats"][0]
    packets, notes = read("0,15\n1,25")
    assert packets == [(0, 15), (1, 25)]
    assert "commas" in notes["caveats"][0]
    packets, notes = read("1 100 6\n2 200 6")
    assert packets == [(1, 100), (2, 200)]
    assert "no header" in notes["caveats"][0]
    packets, notes = read("0 1\n0.501 2\n0.5 3\n1 4")
    assert packets == [(0, 1), (0.5, 3), (0.501, 2), (1, 4)]
    assert "out of order: 1" in notes["notes"][0]


@pytest.mark.parametrize("separator", [",", "\t", " ", ";"])
def test_a_long_table_is_read_like_a_short_one(read, separator):
    rows = [f"{i}{separator}{i * 5}{separator}{8 * (i % 900 + 1)}\n" for i in range(6000)]
    text = separator.join(["id", "time_ms", "bits\n"]) + "".join(rows)
    assert read(text)[0] == [(i * 5 / 1000, i % 900 + 1) for i in range(6000)]
    with pytest.raises(InputError, match="line 6002: '-1' is negative"):
        read(text + separator.join(["1", "-1", "8"]))
    with pytest.raises(InputError, match="line 6002: the time goes back"):
        read(text + separator.join(["1", "1", "8"]))


def test_a_long_table_may_have_no_sizes(read):
    times_s, sizes = np.transpose(read("".join(f"{i}.125\n" for i in range(9000)))[0])
    assert times_s.tolist() == [i + 0.125 for i in range(9000)]
    assert np.isnan(sizes).all()
    assert read("".join(f"{i}.125\n" for i in range(9000)) + "9001,64")[0][-1] == (9001, 64)


def playing(path, duration):
    return {
        "topology": {"links": [{"a": "a", "b": "b", "capacity": "1Mbps", "delay": "0s"}]},
        "packets": {"flows": [{"from": "a", "to": "b", "arrivals": str(path)}]},
        "routing": {"protocol": "shortest-path"},
        "duration": duration,
    }


def test_a_run_of_a_capture_repeats_without_it(tmp_path):
    (path := tmp_path / "capture.pcapng").write_bytes(pcapng())
    summary = anabranch.run(playing(path, "2s"), out=tmp_path / "run").summary
    assert summary["packets"]["delivered"] == 4
    assert summary["packets"]["mean_delay_s"] == pytest.approx(10_664 * 8e-6 / 4)
    path.unlink()
    again = anabranch.run(tmp_path / "run").summary
    assert again["digest"] == summary["digest"]
    assert "ignored" not in str(again["caveats"])


def test_a_rate_beside_a_trace_is_pointed_out(tmp_path):
    (path := tmp_path / "times.csv").write_text("1\n2\n")
    scenario = playing(path, "3s")
    scenario["packets"]["flows"][0]["rate"] = "100/s"
    assert "its own rate, 1/s: `rate` is ignored" in str(anabranch.run(scenario).summary["caveats"])


@pytest.mark.parametrize(
    ("duration", "field", "words"),
    [
        ("1s", "warnings", "sends nothing"),
        ("2.5s", "caveats", "sends 1 of its 2 packets"),
        ("10s", "caveats", "from 2 s to 3 s, and the run 10 s"),
    ],
)
def test_a_trace_that_does_not_fit_the_run_is_pointed_out(tmp_path, duration, field, words):
    (path := tmp_path / "times.csv").write_text("2\n3\n")
    assert words in " ".join(anabranch.run(playing(path, duration)).summary[field])
