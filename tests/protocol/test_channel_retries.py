"""Which channels a source asks for again, when, and over which links."""

import random

import pytest
from builders import run
from channel_cases import VOICE, network

import anabranch
from anabranch.protocol.channels.machine import Channels
from anabranch.protocol.channels.origin import Origin
from anabranch.protocol.channels.state import Release


def channels(scenario):
    summary = run(scenario).summary
    assert (summary["violations"], summary["reservations"]["leaked"]) == ([], 0)
    return summary["channels"]


def states(scenario):
    return [channel["state"] for channel in channels(scenario)]


@pytest.fixture
def requests(monkeypatch, unrehearsed):
    """The time of each request that a source makes."""
    times_s, try_next = [], Origin._try_next

    def spy(origin, now):
        request = try_next(origin, now)
        times_s.extend([now] * (request is not None))
        return request

    monkeypatch.setattr(Origin, "_try_next", spy)
    return times_s


SLOW_DETOUR = ["A m", "m B", "A C 10Mbps 40ms", "C B 10Mbps 40ms"]
MB = ["m", "B"]
OUTAGES = {
    "link": [("link-down", MB), ("link-up", MB)],
    "silent": [("link-cut", MB), ("link-up", MB)],
    "relay": [("node-crash", "m"), ("node-restart", "m")],
    "destination": [("node-crash", "B"), ("node-restart", "B")],
    "source": [("node-crash", "A"), ("node-restart", "A")],
    "partition": [("partition", ["A", "C"]), ("heal",)],
    "narrow": [("link-set", MB, {"capacity": c}) for c in ("9kbps", "10Mbps")],
    "slow": [("link-set", MB, {"delay": d}) for d in ("50ms", "1ms")],
}


@pytest.mark.slow
@pytest.mark.parametrize("start_s", [0, 2, 2.1, 9])
@pytest.mark.parametrize("kind", OUTAGES)
def test_a_channel_comes_up_soon_after_the_repair_whenever_it_started(kind, start_s):
    faults = [(at_s, *fault) for at_s, fault in zip((2, 10), OUTAGES[kind], strict=True)]
    wanted = [VOICE | {"max_delay": "50ms", "start": f"{start_s}s"}]
    assert states(network(SLOW_DETOUR, wanted, faults, "9.9s")) != ["up"]
    assert states(network(SLOW_DETOUR, wanted, faults, "10.5s")) == ["up"]


@pytest.mark.parametrize("kind", ["link", "narrow", "partition"])
def test_a_source_that_restarts_in_an_outage_asks_again_after_it(kind):
    (down, up), wanted = OUTAGES[kind], [VOICE | {"max_delay": "50ms"}]
    faults = [(2, *down), (3, "node-restart", "A"), (15, *up)]
    [channel] = channels(network(SLOW_DETOUR, wanted, faults))
    assert (channel["state"], channel["setups"]) == ("up", 2)


def test_a_channel_that_has_stopped_stays_so_after_a_restart_or_a_repair():
    wanted = [VOICE | {"stop": "3s"}, VOICE | {"start": "5s", "stop": "6s", "max_delay": "50ms"}]
    faults = [(4, "link-down", MB), (7, "link-up", MB), (8, "node-restart", "A")]
    first, second = channels(network(SLOW_DETOUR, wanted, faults))
    assert (first["state"], first["setups"], second["setups"]) == ("stopped", 1, 0)


ROOM_FOR_ONE = ["A m", "X m", "m B 100kbps"]


def test_room_that_a_crashed_source_still_held_is_taken_once_it_is_free():
    wanted = [VOICE | {"from": "X"}, VOICE | {"start": "5.1s"}]
    assert states(network(ROOM_FOR_ONE, wanted, [(5, "node-crash", "X")])) == ["down", "up"]


def test_room_that_comes_free_only_by_expiry_is_taken_too(monkeypatch):
    hear = Channels.on_message
    monkeypatch.setattr(
        Channels, "on_message", lambda *args: () if isinstance(args[3], Release) else hear(*args)
    )
    wanted = [VOICE | {"from": "X"}, VOICE | {"start": "7s"}]
    links, faults = ["X Y", "Y m", "A m", "m B 100kbps"], [(5, "node-crash", "X")]
    assert states(network(links, wanted, faults, "8s")) == ["down", "refused"]
    assert states(network(links, wanted, faults, "13s")) == ["down", "up"]


def test_a_channel_that_found_the_network_full_does_not_profit_from_a_fault(requests):
    wanted = [VOICE | {"from": "X"}, VOICE | {"start": "1s"}]
    faults = [(5, "link-down", ["X", "m"]), (8, "link-up", ["X", "m"])]
    assert states(network(ROOM_FOR_ONE, wanted, faults)) == ["up", "refused"]
    assert len(requests) == 3


def test_after_a_repair_a_channel_that_was_up_goes_first():
    wanted = [VOICE | {"start": "6s"}, VOICE | {"from": "X"}]
    links = ["A m", "X m 10Mbps 10ms", "m B 100kbps"]
    first, second = states(network(links, wanted, [(5, "link-down", MB), (8, "link-up", MB)]))
    assert (first, second) == ("refused", "up")


def test_a_full_link_that_is_widened_takes_those_it_refused():
    faults = [(10, "link-set", MB, {"capacity": "1Mbps"})]
    assert states(network(ROOM_FOR_ONE, [VOICE] * 3, faults)) == ["up"] * 3


def test_two_requests_that_each_hold_what_the_other_needs_do_not_fail_for_ever():
    links = ["A B 100kbps", "B C", "C D 100kbps", "D A"]
    wanted = [
        VOICE | {"from": route[0], "to": route[-1], "route": list(route), "start": "3s"}
        for route in ("ABCD", "CDAB")
    ]
    faults = [(2, "partition", ["A", "B"]), (5, "heal")]
    assert sorted(states(network(links, wanted, faults))) == ["refused", "up"]


def test_retries_die_away(requests):
    faults = [(1, "link-down", MB), (3, "link-up", MB)]
    wanted = [VOICE | {"start": "2s"}] * 6 + [VOICE | {"start": "2s", "max_delay": "1ms"}] * 5
    assert states(network(ROOM_FOR_ONE, wanted, faults, "200s")).count("up") == 1
    assert len(requests) < 5 * 25 and sum(at_s > 100 for at_s in requests) <= 5 * 3


def fan(capacity, wide="1Gbps"):
    narrow = [f"{end} {i} {capacity}" for i in range(5) for end in "AB"]
    return [*narrow, f"A w {wide} 2ms", f"B w {wide} 2ms"]


@pytest.mark.parametrize(
    ("capacity", "config"),
    [
        ("79kbps", {}),
        ("100kbps", {"max_delay": "30ms"}),  # only the shortest frames will do, and take more
        ("100kbps", {"hops": [{"frame": "10ms", "chunk": 2}] * 2}),
    ],
)
def test_no_try_is_spent_on_a_link_that_is_too_narrow(capacity, config, requests):
    scenario = network(fan(capacity), [VOICE | config], duration="1s", routes=1)
    for [channel] in (channels(scenario), anabranch.bounds(scenario)["channels"]):
        assert channel["hops"][0]["to"] == "w"
    assert len(requests) == 1


def test_a_link_that_is_just_wide_enough_is_used():
    [channel] = channels(network(fan("80kbps"), [VOICE], duration="1s"))
    assert channel["hops"][0]["to"] == "0"


def test_with_no_link_wide_enough_the_refusal_names_the_best_routes(requests):
    [channel] = channels(network(fan("64kbps", "70kbps"), [VOICE], duration="5s"))
    assert (channel["state"], requests) == ("refused", [])
    assert "'0' has only 64 kbps of capacity, and the channel needs 80 kbps" in channel["reason"]


@pytest.mark.parametrize("seed", range(15))
def test_the_model_agrees_with_the_nodes_on_random_networks(seed):
    draw = random.Random(seed)
    pairs = {(draw.randrange(b), b) for b in range(1, 7)}
    pairs |= {tuple(sorted(draw.sample(range(7), 2))) for _ in range(8)}
    links = [
        f"{a} {b} {draw.choice([50, 100, 200, 1000])}kbps {draw.randint(1, 5)}ms"
        for a, b in sorted(pairs)
    ]
    wanted = [
        dict(zip(("from", "to"), draw.sample(range(7), 2), strict=True))
        | {"x_ave": f"{draw.choice([4, 10, 20])}ms", "start": f"{i / 5}s"}
        | {"max_delay": f"{draw.choice([30, 60, 500])}ms"}
        for i in range(10)
    ]
    scenario = network(links, wanted, duration="3s")
    emulated, modelled = (
        [(c["reason"], c["delay_bound_s"], [hop["to"] for hop in c["hops"]]) for c in results]
        for results in (channels(scenario), anabranch.bounds(scenario)["channels"])
    )
    assert emulated == modelled
