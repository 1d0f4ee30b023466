"""The intervals cover the truth as often as they say."""

import math

import numpy as np
from scipy import stats

from compare import statistics
from tests.support import assert_share

TRIALS = 2000


def covering(estimates, truth):
    return sum(low <= truth <= high for _, low, high in estimates)


def test_the_interval_for_the_mean_of_few_runs_covers():
    samples = np.random.default_rng(1).normal(3, 2, (TRIALS, 5))
    assert_share(covering(map(statistics.mean, samples), 3), TRIALS, 0.95)


def test_the_interval_for_a_censored_median_covers():
    """Of 17 times, the 5th to the 13th is the narrowest such interval that reaches 95%."""
    times = np.random.default_rng(1).exponential(1, (TRIALS, 17))
    times[times > 1] = math.inf
    exact = 1 - 2 * stats.binom.cdf(4, 17, 0.5)
    # An upper limit that is censored is inf, and covers just as the true time would.
    assert_share(covering(map(statistics.censored_median, times), math.log(2)), TRIALS, exact)
