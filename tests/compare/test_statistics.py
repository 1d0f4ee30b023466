"""The intervals cover the truth as often as they say."""

import math

import numpy as np
import pytest
from scipy import stats

from compare import statistics
from tests.support import assert_share

TRIALS = 2000


def covering(estimates, truth):
    return sum(low <= truth <= high for _, low, high in estimates)


@pytest.mark.wrong_model("normal interval for Student's")
def test_the_interval_for_the_mean_of_few_runs_covers():
    samples = np.random.default_rng(1).normal(3, 2, (TRIALS, 5))
    assert_share(covering(map(statistics.mean, samples), 3), TRIALS, 0.95)


@pytest.mark.wrong_model("censored runs dropped")
def test_the_interval_for_a_censored_median_covers():
    """Of 17 times, the 5th to the 13th is the narrowest such interval that reaches 95%."""
    times = np.random.default_rng(1).exponential(1, (TRIALS, 17))
    times[times > 1] = math.inf
    exact = 1 - 2 * stats.binom.cdf(4, 17, 0.5)
    # An upper limit that is censored is inf, and covers just as the true time would.
    assert_share(covering(map(statistics.censored_median, times), math.log(2)), TRIALS, exact)


@pytest.mark.parametrize("bottom", [0.5, 3.0])
@pytest.mark.wrong_model("a ratio's pairs are parted")
def test_fiellers_interval_covers_at_its_rate(bottom):
    rng, covariance = np.random.default_rng(1), [[16, 3.6], [3.6, 1]]
    samples = rng.multivariate_normal([2 * bottom, bottom], covariance, (3000, 40))
    found = [statistics.ratio(*each.T) for each in samples]
    assert_share(sum(each.low <= 2 <= each.high for each in found), 3000, 0.95)


def test_a_ratio_at_the_edges():
    assert statistics.ratio([3, 6, 9], [10, 20, 30]).value == pytest.approx(0.3)
    assert statistics.ratio([30, 33, 36], [10, 11, 12]) == pytest.approx((3, 3, 3))
    assert np.isnan(statistics.ratio([1, 2], [1, -3])).all()
    value, low, high = statistics.ratio([10] * 4, [1, -1, 2, -1])
    assert 0 < low < value < high == np.inf
    assert statistics.ratio([-10] * 4, [1, -1, 2, -1]) == pytest.approx((-value, -np.inf, -low))
