"""How far prevalence by age group lies from a serosurvey, and which losses the data allow."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special
from scipy.optimize import brentq

from chagas import InputError
from chagas.lazy import defer_imports
from deterministic.numerics import Array

if TYPE_CHECKING:
    import scipy.stats as stats
defer_imports(__name__)

GROUP_EDGES = np.array([0, 10, 20, 30, 40, 50, 130.0])
OPEN_BAND = 20  # years that a band with no upper end is taken to span


def band_ends(survey: pd.DataFrame) -> tuple[Array, Array]:
    low, high = survey["age_from"].to_numpy(float), survey["age_to"].to_numpy(float)
    return low, np.where(np.isinf(high), np.maximum(low, 50) + OPEN_BAND, high)


def overlap(survey: pd.DataFrame) -> Array:
    """Return the share of each band (rows) that lies in each of the model's age groups."""
    low, high = band_ends(survey)
    years = np.diff(GROUP_EDGES.clip(low[:, None], high[:, None]), axis=1)
    years[:, -1] += years.sum(axis=1) == 0
    shares: Array = years / years.sum(axis=1, keepdims=True)
    return shares


class Loss:
    """The binomial deviance where numbers tested are known, and else a sum of squares."""

    def __init__(self, survey: pd.DataFrame) -> None:
        self.binomial = "tested" in survey
        self.observed = survey["prevalence"].to_numpy(float)
        self.tested = survey["tested"].to_numpy(float) if self.binomial else np.ones(len(survey))

    def __call__(self, expected: Array) -> float:
        if not self.binomial:
            return float(((expected - self.observed) ** 2).sum())
        expected = expected.clip(1e-300, 1 - 1e-15)
        each = special.rel_entr(self.observed, expected) + special.rel_entr(
            1 - self.observed, 1 - expected
        )
        return float(2 * self.tested @ each)

    def allowed(self, best: float, inflation: float = 1.0) -> float:
        """Return the greatest loss within the 95% interval of one quantity."""
        if self.binomial and not self.observed.any():
            # The exact one-sided bound: no positives, 5% of the time.
            return best - 2 * math.log(0.05)
        if self.binomial:
            return best + inflation * float(stats.chi2.ppf(0.95, 1))
        spare = len(self.observed) - 1
        return best * (1 + stats.f.ppf(0.95, 1, spare) / spare) if spare else math.inf

    def misfit(self, expected: Array, groups: Array) -> float | None:
        """Return the p-value of Pearson's test, with bands pooled by age group, if any."""
        pooled = np.eye(groups.shape[1])[groups.argmax(axis=1)].T
        variance = pooled @ (self.tested * expected * (1 - expected))
        used = variance >= 1
        if not self.binomial or used.sum() < 2:
            return None
        gap = pooled @ (self.tested * (self.observed - expected))
        return float(stats.chi2.sf((gap[used] ** 2 / variance[used]).sum(), used.sum() - 1))


def interval(
    loss: Callable[[float], float],
    best: float,
    allowed: float,
    bounds: tuple[float, float],
    tolerance: float = 1e-3,
) -> tuple[float, float]:
    """Return where a loss crosses `allowed` on each side of `best`, or the bound if it does not."""

    def end(bound: float) -> float:
        if not (math.isfinite(loss(bound)) and math.isfinite(loss(best))):
            raise solver_failure("the search for an interval's end", "the loss is not a number")
        if loss(bound) <= allowed:
            return bound
        if loss(best) >= allowed:
            return best
        root, status = brentq(
            lambda x: loss(x) - allowed, best, bound, xtol=tolerance, full_output=True, disp=False
        )
        if not status.converged:
            raise solver_failure("the search for an interval's end", status.flag)
        return float(root)

    return end(bounds[0]), end(bounds[1])


def minimum(search: Any, sought: str) -> Any:
    """Return where one of SciPy's minimisers stopped, provided that it converged."""
    if not search.success or not math.isfinite(search.fun):
        cause = "the loss is not a number" if search.success else search.message
        raise solver_failure(f"the search for {sought}", cause)
    return search.x


def solver_failure(task: str, cause: str) -> InputError:
    return InputError(
        f"The fit has no result, because {task} failed ({cause.rstrip('.')}). Check the survey's "
        "years and numbers, and the scenario's rates of birth, death and migration."
    )
