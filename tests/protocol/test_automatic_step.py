"""The automatic step under stress: near full load, after a long calm, and on long routes."""

import numpy as np
import pytest
from builders import run


def fan(paths, load, **more):
    """Equal paths of two links from s to t, so the optimum is an even split."""
    links = [{"a": end, "b": f"m{i}"} for i in range(paths) for end in "st"]
    return {
        "topology": {"defaults": {"capacity": "8Mbps", "delay": "0s"}, "links": links},
        "packets": {
            "resample_size": True,
            "flows": [{"from": "s", "to": "t", "rate": f"{1000 * paths * load}/s"}],
        },
    } | more


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_it_is_quiet_near_full_load(seed):
    rounds = run(fan(3, 0.97, seed=seed, routing={"rounds": 80})).rounds
    assert rounds["gap"][-30:].mean() < 0.02


def test_it_wakes_at_once_after_a_long_calm():
    slower = {"at": "600s", "kind": "link-set", "link": ["m0", "t"], "capacity": "4Mbps"}
    gaps = run(fan(3, 0.6, routing={"rounds": 70, "period": "10s"}, faults=[slower])).rounds["gap"]
    assert gaps[50:59].max() < 0.002
    assert np.isnan(gaps[60])
    assert gaps[65:].max() < 0.05


def test_an_overload_takes_a_detour_of_thousands_of_transmissions():
    links = [{"a": "a", "b": "b"}, {"a": "a", "b": "c", "delay": "40ms"}, {"a": "c", "b": "b"}]
    scenario = {
        "topology": {"defaults": {"capacity": "400Mbps", "delay": "1ms"}, "links": links},
        "packets": {"flows": [{"from": "a", "to": "b", "rate": "520Mbps"}]},
        "routing": {"rounds": 20},
    }
    rounds = run(scenario).rounds
    assert rounds["dropped"][0] > 0.15 * rounds["delivered"][0]
    assert rounds["dropped"][6:].sum() < 0.005 * rounds["delivered"][6:].sum()


def test_the_estimates_still_set_the_costs():
    """Packets of one size queue half as long as M/M/1 says, which moves the best split."""
    links = [{"a": "a", "b": "b"}, {"a": "a", "b": "c", "delay": "5ms"}, {"a": "c", "b": "b"}]
    links[2] |= {"capacity": "1Gbps"}
    scenario = {
        "topology": {"defaults": {"capacity": "8Mbps", "delay": "0s"}, "links": links},
        "packets": {"size": "1000B", "flows": [{"from": "a", "to": "b", "rate": "1000/s"}]},
    }
    by_pa, by_formula = (
        run(scenario, routing__estimator=name).rounds["gap"][-10:].mean() for name in ("pa", "mm1")
    )
    assert by_pa < 0.001 < 0.01 < by_formula
