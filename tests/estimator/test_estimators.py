import numpy as np
import pytest
from builders import interval
from estimators import LINKS, estimates_s, exact_s

from anabranch.estimator import marginal


@pytest.mark.parametrize("method", marginal.METHODS)
def test_each_estimator_finds_the_marginal_delay_of_an_mm1_link(method):
    mean, half_width = interval(estimates_s(method, LINKS["M/M/1"][0], 200))
    assert half_width < 25
    assert abs(mean - 200) < half_width


@pytest.mark.parametrize("method", ["per-class", "pa", "ipa", "rejection", "likelihood-ratio"])
@pytest.mark.parametrize(("link", "expected"), [("M/D/1", 104), ("two sizes", 122.375)])
def test_sample_path_estimators_agree_with_pollaczek_khinchin(method, link, expected):
    size, mean_square = LINKS[link]
    assert exact_s(mean_square) == pytest.approx(expected)
    mean, half_width = interval(estimates_s(method, size, 200))
    assert abs(mean - expected) < half_width < 15


def test_pa_is_the_finite_difference_of_two_whole_simulations():
    random = np.random.default_rng(1)
    gaps, services = random.exponential(10, 500), random.exponential(8, 500)

    def responses(gaps):
        free, found = 0.0, []
        for now, service in zip(np.cumsum(gaps), services, strict=True):
            free = max(free, now) + service
            found.append(free - now)
        return np.array(found)

    nominal, stretched = responses(gaps), responses(gaps * 1.001)
    sums = np.zeros(1, marginal.SUMS)[0]
    for now, response, service in zip(np.cumsum(gaps), nominal, services, strict=True):
        marginal.observe(marginal.PA, sums, np.zeros((1, 1)), 0, now, response - service, service)
    expected = nominal.mean() - (stretched.mean() - nominal.mean()) / 0.001
    unknown_period = np.nan
    assert marginal.estimate(marginal.PA, sums, unknown_period) == pytest.approx(expected)
