import numpy as np
import pytest
from builders import one_link, run

import anabranch
from anabranch.nodes.plane import sources
from anabranch.orchestrator.families.registry import load

PARETO = {"kind": "pareto", "on": "100s", "off": "400s"}


@pytest.mark.parametrize(("given", "shape"), [({"shape": 1.2}, 1.2), ({}, 1.5)])
def test_periods_have_the_tail_of_a_pareto_distribution_with_the_given_mean(given, shape):
    blueprint = load(one_link(arrivals=PARETO | given), {}).blueprint
    source = sources.build_sources(blueprint)[0][-1]
    source["gap_s"] = 1e-6  # so the first packet of a period marks its start
    on_s, off_s = [], []
    for _ in range(20_000):
        source["on_until_s"] = 0.0
        off_s.append(began_s := sources._next_while_on(source, 0.0))
        on_s.append(source["on_until_s"] - began_s)
    for periods_s, mean_s in ((np.array(on_s), 100), (np.array(off_s), 400)):
        least_s = mean_s * (shape - 1) / shape
        assert periods_s.min() == pytest.approx(least_s, rel=1e-3)
        for times in (2, 10, 30):
            count = len(periods_s) * times**-shape
            assert (periods_s > times * least_s).sum() == pytest.approx(count, abs=4 * count**0.5)


def test_the_rate_is_the_long_run_mean():
    scenario = one_link("0.02/s", None, PARETO | {"shape": 2.5}, "20000000s")
    assert run(scenario).summary["packets"]["sent"] == pytest.approx(400_000, rel=0.02)


def test_a_saved_run_repeats_and_a_study_of_loads_warns(tmp_path):
    scenario = one_link("0.02/s", None, PARETO | {"shape": 1.4}, "100000s")
    first = anabranch.run(scenario, out=tmp_path / "first").summary
    assert anabranch.run(tmp_path / "first" / "scenario.yaml").summary["digest"] == first["digest"]
    assert "1 bursty flow" in " ".join(anabranch.link_loads(scenario)["warnings"])


@pytest.mark.parametrize(
    ("arrivals", "said"),
    [
        (PARETO | {"shape": 1}, "must be more than 1"),
        (PARETO | {"shape": "heavy"}, "shape"),
        ({"kind": "on-off", "shape": 1.4}, "belongs to pareto arrivals"),
        ({"kind": "constant", "on": "1s"}, "belongs to on-off or pareto arrivals"),
    ],
)
def test_bad_keys_are_named(arrivals, said):
    with pytest.raises(anabranch.InputError, match=said):
        anabranch.load(one_link(arrivals=arrivals))
