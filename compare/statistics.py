"""Intervals that the comparisons share. All are at 95%."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from chagas import round_off
from chagas.estimates import LEVEL, Estimate
from chagas.lazy import defer_imports
from chagas.notices import Notice, method
from deterministic.numerics import Array, single_threaded

if TYPE_CHECKING:
    import scipy.stats as stats
defer_imports(__name__)

_DRAWS = 4000


def mean(
    sample: ArrayLike,
    within: tuple[float, float] = (-math.inf, math.inf),
    least_variance: float = 0.0,
) -> Estimate:
    """Student's interval for a mean, cut to the values that are possible."""
    values = np.asarray(sample, dtype=float)
    if len(values) < 2:
        return Estimate(float(values.mean()) if len(values) else math.nan, math.nan, math.nan)
    half = width(len(values)) * math.sqrt(max(values.var(ddof=1), least_variance) / len(values))
    centre = _mean(values)
    return Estimate(centre, *np.clip([centre - half, centre + half], *within).tolist())


def _mean(values: Array) -> float:
    """That of values which cancel is 0, and not what rounding leaves."""
    return float(round_off.cleared(values.mean(), abs(values).mean()))


def difference(a: Estimate, b: Estimate) -> Estimate:
    """The interval for a - b, of independent estimates, from their own (Newcombe's method)."""
    gap = a.value - b.value
    below = math.hypot(a.value - a.low, b.high - b.value)
    above = math.hypot(a.high - a.value, b.value - b.low)
    return Estimate(gap, gap - below, gap + above)


def ratio(tops: ArrayLike, bottoms: ArrayLike) -> Estimate:
    """Fieller's interval for the ratio of two means of paired values, if the lower is above 0.

    Where that may be 0, the interval is the unbounded piece of his set that holds the estimate.
    """
    pairs = np.array([tops, bottoms], dtype=float)
    means, size = list(map(_mean, pairs)), pairs.shape[1]
    value = float(means[0] / means[1]) if means[1] > 0 else math.nan
    if size < 2 or math.isnan(value):
        return Estimate(value, math.nan, math.nan)
    # About the estimate, so that nothing cancels where the two are in proportion.
    pairs[0] -= value * pairs[1]
    (top, both), (_, bottom) = np.cov(pairs) * width(size) ** 2 / size
    clearance = means[1] ** 2 - bottom
    if (square := both**2 + clearance * top) < 0 or clearance == 0:
        return Estimate(value, -math.inf, math.inf)
    low, high = sorted(value + (each * math.sqrt(square) - both) / clearance for each in (-1, 1))
    if clearance < 0:
        low, high = (high, math.inf) if value >= (low + high) / 2 else (-math.inf, low)
    return Estimate(value, float(low), float(high))


def chance_share(runs: ArrayLike, twins: ArrayLike) -> Estimate:
    """The share of the runs' variance that would be left if their parameters were known.

    `twins` are second runs of the same parameters, or NaN. The interval is by the delta method.
    """
    values = np.asarray(runs, dtype=float)
    halves = (values - np.asarray(twins, dtype=float)) ** 2 / 2
    has_twin, squares = ~np.isnan(halves), (values - values.mean()) ** 2
    if has_twin.sum() < 2 or not squares.any():
        return Estimate(math.nan, math.nan, math.nan)
    chance, whole = halves[has_twin].mean(), values.var(ddof=1)
    influence = np.nan_to_num(halves - chance) / has_twin.mean() - chance * (squares / whole - 1)
    half = width(int(has_twin.sum())) * influence.std() / math.sqrt(len(values))
    return as_a_share((chance + np.array([0, -half, half])) / whole)


def as_a_share(estimate: ArrayLike) -> Estimate:
    """Cut it to 0 to 1. One that was the same in every run has no interval."""
    value, low, high = np.clip(estimate, 0, 1).tolist()
    return Estimate(value, low, high) if low < high else Estimate(value, math.nan, math.nan)


def chance_note(what: str, share: Estimate) -> Iterator[Notice]:
    """Say what a `chance_share` means."""
    if not math.isnan(share.value):
        yield method(
            "chance-share",
            f"Of the variance in {what}, {share:.0%} is stochastic variation. The rest is "
            "parameter uncertainty: it would go if the uncertain parameters were known.",
        )


def censored_median(times: Array) -> Estimate:
    """The median of times that are inf where censored, with a distribution-free interval."""
    ordered = np.concatenate([[0], np.sort(times), [math.inf]])
    rank = int(stats.binom.ppf((1 - LEVEL) / 2, len(times), 0.5))
    middle = ordered[(len(times) + 1) // 2]
    return Estimate(float(middle), float(ordered[rank]), float(ordered[len(times) + 1 - rank]))


@single_threaded
def band_width(trajectories: Array, replicates: int) -> float:
    """Return how many standard errors wide a band must be to cover the mean at all times at once.

    The greatest error along a trajectory is simulated with the correlations that the sample
    shows (a multiplier bootstrap), and then widened as Student's t is for few replicates.
    """
    residuals = trajectories - trajectories.mean(axis=0)
    lengths = np.linalg.norm(residuals, axis=0)
    if not lengths.any():
        return _t_above((1 - LEVEL) / (2 * len(lengths)), replicates)
    directions = residuals[:, lengths > 0] / lengths[lengths > 0]
    weights = np.random.default_rng(0).standard_normal((_DRAWS, len(directions)))
    greatest = np.zeros(_DRAWS)
    for first in range(0, directions.shape[1], 256):
        greatest = np.maximum(
            greatest, abs(weights @ directions[:, first : first + 256]).max(axis=1)
        )
    return _t_above(special.ndtr(-np.quantile(greatest, LEVEL)), replicates)


def width(sample_size: int) -> float:
    """Return the number of standard errors on each side of Student's interval."""
    return _t_above((1 - LEVEL) / 2, sample_size)


def widened(width: float, sample_size: int, *, among: int = 1, size: float | None = None) -> float:
    """Return the width at which all `among` several cover (Bonferroni), or at another `size`."""
    return _t_above(float(special.stdtr(sample_size - 1, -width)) / among, size or sample_size)


def _t_above(tail: float, sample_size: float) -> float:
    """Return the value that Student's t exceeds with this chance, without loading scipy.stats."""
    return -float(special.stdtrit(sample_size - 1, tail))
