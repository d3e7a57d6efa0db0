"""Channels set up by messages, and their cells."""

import itertools

import msgpack
import pytest
from builders import books_balance, ring, run
from tandems import check, line

import anabranch
from anabranch.orchestrator.engine.wires import Wires
from anabranch.orchestrator.papers.rate_controlled import END_TO_END, observe
from anabranch.protocol.channels.machine import Channels
from anabranch.protocol.channels.state import Release

BASE = [(50, 2), (100, 3), (50, 2)]
VOICE = {"from": "west", "to": "east", "x_ave": "20ms", "max_delay": "300ms"}
FAT = VOICE | {"x_ave": "0.2ms"}  # two fifths of a link


def on_ring(requests, faults=(), duration="20s", **section):
    scenario = ring(faults, duration, period="1s") | {"packets": None}
    return scenario | {"channels": {"frames": ["10ms", "50ms"], "requests": requests} | section}


def sound(scenario, **overrides):
    summary = run(scenario, **overrides).summary
    assert (summary["violations"], summary["reservations"]["leaked"]) == ([], 0)
    return summary


@pytest.mark.parametrize("seed", range(30))
def test_no_cell_of_a_random_tandem_is_late_or_lost(seed):
    assert check(seed)["faults"] == []


def test_the_papers_bounds_are_exceeded_where_ours_hold():
    [channel] = sound(line(BASE, duration="200s"))["channels"]
    assert any(
        h["paper_buffer_bound"] < h["max_queue"] <= h["buffer_bound"] for h in channel["hops"]
    )
    assert any(
        h["paper_delay_bound_s"] < h["max_delay_s"] <= h["delay_bound_s"] for h in channel["hops"]
    )


@pytest.mark.parametrize("title", list(END_TO_END)[1:])
def test_delay_grows_as_in_the_papers_tables(title):
    cases = [settings for settings, *_ in END_TO_END[title].values()]
    cases = cases[::2] if len(cases) > 3 else cases
    means_s = [sum(each["mean_delay_s"] for each in observe(4, **case)) for case in cases]
    assert all(a < b for a, b in itertools.pairwise(means_s))


@pytest.mark.parametrize(("placement", "frames"), [("early", 0.5), ("random", 1), ("edges", 1)])
def test_a_lone_cell_waits_for_its_frame_and_then_for_its_place(placement, frames):
    scenario = line([(50, 1)], duration="500s", x_ave="117.3ms", interval="117.3ms")
    [channel] = sound(scenario, channels__placement=placement)["channels"]
    assert channel["mean_delay_s"] == pytest.approx(0.05 * frames, rel=0.03)


def test_stop_and_go_keeps_the_jitter_within_two_frames():
    scenario = line([(50, 2)] * 6, duration="100s", source="random")
    [channel] = sound(scenario, channels__discipline="stop-and-go")["channels"]
    assert channel["lost"] == 0
    [hrr] = sound(scenario)["channels"]
    assert (
        channel["max_delay_s"] - channel["mean_delay_s"]
        < 0.1
        < hrr["max_delay_s"] - hrr["mean_delay_s"]
    )
    assert channel["mean_delay_s"] > 6 * 0.05


def test_a_source_that_breaks_its_contract_harms_only_itself():
    def channels(source):
        scenario = line(BASE, "80kbps", "100s")
        requests = scenario["channels"]["requests"]
        requests.append(requests[0] | {"name": "other", "source": source})
        return sound(scenario)["channels"]

    victim, cheat = channels("violating")
    assert victim["lost"] == victim["late"] == 0
    assert victim["delivered"] == pytest.approx(channels("greedy")[0]["delivered"], abs=5)
    assert cheat["lost"] > cheat["delivered"]
    assert 0.95 * 30 * 100 < cheat["delivered"] <= 30 * 100  # its slowest hop's chunks, and no more


@pytest.mark.parametrize("deadline_ms", [45, 120, 300, 700, 2000])
def test_the_nodes_choose_the_least_capacity_that_any_uniform_choice_needs(deadline_ms):
    bursty = {"x_min": "2ms", "x_ave": "40ms", "interval": "1s", "max_delay": f"{deadline_ms}ms"}
    fixed = [
        VOICE | bursty | {"hops": [{"frame": f"{frame}ms", "chunk": chunk}] * 2}
        for frame, least in ((10, 1), (50, 2))
        for chunk in range(least, 26)
    ]
    scenario = on_ring(fixed)
    scenario["topology"]["defaults"]["capacity"] = "1Gbps"
    options = [
        c["hops"][0]["reserved_bps"]
        for c in anabranch.bounds(scenario)["channels"]
        if c["admitted"]
    ]
    [channel] = sound(on_ring([VOICE | bursty]))["channels"]
    assert channel["max_delay_s"] <= channel["delay_bound_s"] <= deadline_ms / 1000
    assert max(hop["reserved_bps"] for hop in channel["hops"]) <= min(options)


def test_an_impossible_deadline_is_a_refusal_with_the_best_bound():
    summary = sound(on_ring([VOICE | {"max_delay": "20ms"}]))
    [channel] = summary["channels"]
    assert (channel["admitted"], channel["delay_bound_s"]) == (False, pytest.approx(0.044))
    assert "'east'" in channel["reason"] and "44 ms" in channel["reason"]
    assert summary["reservations"]["peak_share"] == 0


def test_a_refused_request_tries_another_route_and_then_names_the_node():
    channels = sound(on_ring([FAT] * 5, duration="1s"))["channels"]
    assert [c["hops"][0]["to"] for c in channels[:4]] == ["north", "north", "south", "south"]
    assert "Node 'west': its link to 'north' has 2 Mbps of capacity free" in channels[4]["reason"]


def test_a_refusal_for_want_of_buffer_frees_the_hops_before():
    scenario = line(BASE, x_min="2ms")
    scenario["topology"]["links"][2]["buffer"] = 5
    summary = sound(scenario)
    assert "Node '2': its link to '3' has buffer for 5" in summary["channels"][0]["reason"]
    assert summary["reservations"]["held"] == 0


def test_requests_that_race_fill_a_link_exactly():
    links = [{"a": i, "b": "in", "capacity": "1Gbps"} for i in range(12)]
    links.append({"a": "in", "b": "out", "capacity": "400kbps"})
    requests = [{"from": i, "to": "out", "x_ave": "10ms"} for i in range(12)]
    section = {"frames": ["50ms"], "placement": "edges", "requests": requests}
    summary = sound({"duration": "10s", "topology": {"links": links}, "channels": section})
    assert sum(channel["admitted"] for channel in summary["channels"]) == 5
    assert summary["reservations"] == {"held": 10, "leaked": 0, "peak_share": pytest.approx(1)}
    assert not any(channel["lost"] for channel in summary["channels"])


def test_a_channel_that_stops_drains_and_makes_room():
    whole = FAT | {"x_ave": "0.1ms", "route": ["west", "north", "east"]}
    scenario = on_ring(
        [whole | {"stop": "2s"}, whole | {"start": "1s"}, whole | {"start": "3s", "stop": "4s"}]
    )
    summary = sound(scenario)
    assert [c["state"] for c in summary["channels"]] == ["stopped", "refused", "stopped"]
    assert [c["admitted"] for c in anabranch.bounds(scenario)["channels"]] == [True, False, True]
    assert all(channel["sent"] == channel["delivered"] for channel in summary["channels"])
    assert summary["reservations"]["held"] == 0


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "link-down", "link": ["north", "east"]},
        {"kind": "link-cut", "link": ["north", "east"]},
        {"kind": "node-crash", "node": "north"},
        {"kind": "link-set", "link": ["north", "east"], "capacity": "1Mbps"},
    ],
    ids=lambda fault: fault["kind"],
)
def test_after_a_fault_a_channel_is_set_up_on_another_route(fault):
    summary = sound(on_ring([FAT], [{"at": "5s"} | fault]))
    [channel] = summary["channels"]
    assert (channel["state"], channel["setups"], channel["hops"][0]["to"]) == ("up", 2, "south")
    assert 0 < channel["lost"] < 5000 * 1.5
    assert summary["reservations"]["held"] == 2


@pytest.mark.parametrize("node", ["west", "east"])
def test_a_channel_is_down_while_an_end_is_and_comes_back(node):
    faults = [
        {"at": "5s", "kind": "node-crash", "node": node},
        {"at": "15s", "kind": "node-restart", "node": node},
    ]
    down = sound(on_ring([VOICE], faults, "12s"))
    assert (down["channels"][0]["state"], down["reservations"]["held"]) == ("down", 0)
    assert sound(on_ring([VOICE], faults))["channels"][0]["state"] == "up"


def test_a_reservation_expires_if_its_release_is_never_acted_on(monkeypatch):
    hear = Channels.on_message
    monkeypatch.setattr(
        Channels, "on_message", lambda *args: () if isinstance(args[3], Release) else hear(*args)
    )
    held = [
        sound(on_ring([VOICE | {"stop": "2s"}], duration=d))["reservations"]["held"]
        for d in ("4s", "9s")
    ]
    assert held == [1, 0]


@pytest.mark.slow
def test_best_effort_gets_the_spare_slots_and_routes_by_them():
    scenario = on_ring([FAT | {"x_ave": "0.13ms"}], duration="120s") | {
        "packets": ring()["packets"]
    }
    result = run(scenario, routing__period="4s")
    assert result.summary["violations"] == [] and books_balance(result.summary)
    assert result.summary["channels"][0]["lost"] == 0
    assert result.tables["west"]["east"]["south"] > 0.8
    assert result.rounds["gap"][-1] < 0.05


def test_set_up_messages_stay_small_over_twenty_hops(monkeypatch):
    sizes, transmitter = [], Wires.transmitter

    def spy(wires, link):
        def transmit(frame, send=transmitter(wires, link)):  # noqa: B008
            sizes.extend([len(frame)] * (msgpack.unpackb(frame)[4][0] == "Request"))
            send(frame)

        return transmit

    monkeypatch.setattr(Wires, "transmitter", spy)
    scenario = line(
        [(50, 1)] * 20, duration="1s", x_min="0.1ms", x_ave="1ms", interval="4s", max_delay="5s"
    )
    del scenario["channels"]["requests"][0]["hops"]
    assert sound(scenario)["channels"][0]["admitted"]
    assert max(sizes) < 800


def test_the_saved_scenario_repeats_a_run_with_channels(tmp_path):
    first = anabranch.run("channels", out=tmp_path).summary
    assert anabranch.run(tmp_path).summary["digest"] == first["digest"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"x_min": "50ms"}, "above x_ave of 40ms. Use an x_min of 40ms or less"),
        ({"hops": [{"frame": "50ms", "chunk": 1}] * 3}, "too small .* Use a chunk of 2 or more"),
        ({"hops": [{"frame": "70ms"}] * 3}, "no frame of 70ms. Use one of 50ms, 100ms"),
        ({"hops": [{"frame": "50ms"}] * 2}, "the route 0, 1, 2, 3 has 3 hops. List 3"),
        ({"interval": "1ms"}, "Use 40ms or more"),
        ({"x_ave": "1ns"}, "more than 100,000 cells"),
        ({"route": [0, 2, 3]}, "'0' has no link to '2'"),
        ({"to": 9}, "unknown node '9'"),
        ({"start": "2s", "stop": "1s"}, "stops before it starts"),
    ],
)
def test_a_bad_request_gets_a_value_that_would_work(change, words):
    scenario = line(BASE)
    scenario["channels"]["requests"][0] |= change
    with pytest.raises(anabranch.InputError, match=words):
        anabranch.load(scenario)


def test_cells_are_not_held_up_behind_those_sent_before_a_link_became_quicker():
    scenario = line([(20, 2)], duration="4s", x_ave="10ms")
    scenario["topology"]["defaults"]["delay"] = "200ms"
    summary = run(
        scenario, faults=[{"at": "2s", "kind": "link-set", "link": [0, 1], "delay": "0s"}]
    ).summary
    assert (summary["channels"][0]["setups"], summary["channels"][0]["late"]) == (2, 0)
