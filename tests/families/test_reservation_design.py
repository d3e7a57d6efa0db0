"""The search for trunk reservations, against trying everything."""

import functools
import itertools
import json
import random

import numpy as np
import pytest

from anabranch.estimator.blocking.design import distinct_reserves, search
from anabranch.orchestrator.families.calls.design import Designer
from anabranch.orchestrator.families.registry import load

VOICE_AND_VIDEO = {
    "topology": {"links": [{"a": "A", "b": "B", "capacity": "34Mbps"}]},
    "calls": {
        "classes": {
            "voice": {"bandwidth": "64kbps", "holding": "3min", "max_blocking": 0.05},
            "video": {"bandwidth": "2048kbps", "holding": "3min", "max_blocking": 0.05},
        },
        "demands": [
            {"from": "A", "to": "B", "class": "voice", "rate": "5000/h"},
            {"from": "A", "to": "B", "class": "video", "rate": "100/h"},
        ],
    },
}


def design(scenario, options, **overrides):
    return Designer(load(scenario, overrides), **options).run(bool, lambda: None)[0]


@pytest.mark.parametrize("seed", range(60))
def test_one_reservation_is_listed_for_each_set_of_states_that_admit_a_call(seed):
    draw = random.Random(seed)
    unit = draw.choice([1, 2, 4])
    widths = [unit * draw.randint(1, 9) for _ in range(draw.randint(1, 3))]
    capacities = [draw.randint(5, 90) for _ in range(draw.randint(1, 3))]
    most = draw.randint(0, 30)
    counts = itertools.product(*(range(90 // width + 1) for width in widths))
    busy = {sum(n * width for n, width in zip(calls, widths, strict=True)) for calls in counts}
    free = {capacity - taken for capacity in capacities for taken in busy}

    def effect(reserve):
        return sum(units >= widths[0] + reserve for units in free)

    listed = distinct_reserves(widths[0], most, np.array(capacities), np.array(widths))
    assert listed[0] == 0 and listed[-1] <= most
    assert list(map(effect, listed)) == sorted(set(map(effect, range(most + 1))), reverse=True)


def roberts(capacity, widths, erlangs, reserves):
    """Each class's blocking on one link, for each row of reservations."""
    busy = np.zeros((capacity + 1, len(reserves)))
    busy[0] = 1
    for n, (s, width) in itertools.product(range(1, capacity + 1), enumerate(widths)):
        if n >= width:
            busy[n] += erlangs[s] * width * busy[n - width] * (n <= capacity - reserves[:, s]) / n
    full = np.arange(capacity + 1)[:, None, None] > capacity - widths - reserves
    return (busy[..., None] * full).sum(axis=0) / busy.sum(axis=0)[:, None]


def random_link(seed):
    """The score of every point, under bounds that some reservations meet."""
    draw = random.Random(seed)
    count, widest = draw.choice([(2, draw.randint(8, 32)), (3, draw.randint(4, 10))])
    widths = np.array([1, *(draw.randint(1, widest) for _ in range(count - 2)), widest])
    capacity = draw.randint(3 * widest, 12 * widest)
    shares = np.array([draw.uniform(0.2, 1) for _ in widths])
    erlangs = draw.uniform(0.6, 1.2) * capacity * shares / shares.sum() / widths
    points = list(itertools.product(range(2 * widest + 1), repeat=count))
    blocking = roberts(capacity, widths, erlangs, np.array(points))
    bounds = blocking[points.index(tuple(draw.randint(0, widest - w) for w in widths))] * 1.1
    excess, mean = np.maximum(blocking - bounds, 0).sum(axis=1), blocking @ erlangs / erlangs.sum()
    return dict(zip(points, zip(excess, mean, strict=True), strict=True)), widths


def test_the_search_finds_the_best_of_random_links_in_a_fraction_of_the_trials():
    ratios = []
    for seed in range(40):
        scores, widths = random_link(seed)
        starts = [(0,) * len(widths), tuple(widths.max() - widths)]
        found = search(scores.get, max(scores), starts, 200)
        assert found.finished and len(found.scores) < len(scores)
        (excess, mean), (_, least) = min(found.scores.values()), min(scores.values())
        assert excess == 0
        ratios.append(mean / least)
    assert ratios.count(1) >= 39 and max(ratios) < 1.05


def test_a_search_is_unfinished_only_if_it_needed_another_trial():
    attempt = functools.partial(search, lambda point: (0, sum(point)), (3, 3), [(2, 2)])
    assert [attempt(budget).finished for budget in (1, 5, 16)] == [False, False, True]


def test_a_capacity_that_no_call_divides_costs_no_trials():
    """The capacity makes the unit 16 kbit/s, a quarter of the narrowest call."""
    found = design(VOICE_AND_VIDEO, {"method": "paper"})
    reserves = np.array(list(itertools.product(range(65), repeat=2)))
    blocking = roberts(531, np.array([1, 32]), [250, 5], reserves)
    mean = np.where(blocking.max(axis=1) <= 0.05, blocking @ [50, 1] / 51, 1)
    assert list(found["reserve_bps"].values()) == list(64e3 * reserves[mean.argmin()])
    assert found["trials"][0]["blocking"] == pytest.approx(mean.min())
    assert not found["trials_ran_out"]
    assert all(bps % 64e3 == 0 for t in found["trials"] for bps in t["reserve_bps"].values())


def test_a_class_with_no_demand_is_left_as_it_is():
    idle = {"calls.classes.idle": {"bandwidth": "1kbps", "reserve": "5kbps", "holding": "1s"}}
    found = design(VOICE_AND_VIDEO, {"method": "paper", "max_reserve_bps": 128e3}, **idle)
    assert found["exhaustive"] and len(found["trials"]) == 9
    assert found["reserve_bps"]["idle"] == 5e3


def test_trials_that_run_out_are_reported(invoke, tmp_path):
    (tmp_path / "link.json").write_text(json.dumps(VOICE_AND_VIDEO))
    options = "--method", "paper", "--trials", 20, "--out", "design"
    printed = invoke("design", "reservation", "link.json", *options).stdout
    saved = json.loads((tmp_path / "design" / "design.json").read_text())
    assert "the trials ran out" in printed
    assert saved["trials_ran_out"] and "Raise --trials above 20" in saved["warnings"][0]
