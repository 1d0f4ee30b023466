"""How far prevalence by age group lies from a serosurvey, and which losses the data allow."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special
from scipy.optimize import brentq, minimize_scalar

from chagas import InputError
from chagas.lazy import defer_imports
from chagas.models import GROUPS
from deterministic.numerics import Array

if TYPE_CHECKING:
    import scipy.stats as stats
defer_imports(__name__)

GROUP_EDGES = np.array([0, 10, 20, 30, 40, 50, 130.0])
OPEN_BAND = 20  # years that a band with no upper end is taken to span
_FEWEST_GROUPS = 3
POOR_FIT = 0.01  # a p-value
_LOG_FORCES = (math.log(1e-12), math.log(10.0))  # per year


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


def check_has_every_group(first: pd.DataFrame) -> None:
    if (empty := np.flatnonzero(overlap(first).sum(axis=0) == 0)).size:
        raise InputError(
            f"The survey of {first['year'].iloc[0]:g} has nobody aged {GROUPS[empty[0]]}, so the "
            "model cannot start from it: fit each survey alone, picking it with --where."
        )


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

    def inflation(self, expected: Array, slope: Array, carried: Array) -> float:
        """Return by how much an earlier survey's sampling error widens an estimate's variance.

        `slope` is a small change in `expected` with the estimate. Each row of `carried` is its
        change with one of that survey's independent errors.
        """
        score = slope * self.tested / np.maximum(expected * (1 - expected), 1e-9)
        return 1 + float(((carried @ score) ** 2).sum()) / max(float(score @ slope), 1e-300)

    def misfit(
        self, expected: Array, groups: Array, carried: Array | None = None
    ) -> tuple[float | None, float]:
        """Return the p-value of Pearson's test, with bands pooled by age group, if there is one.

        After it comes the factor by which a poor fit widens variances, as in quasi-likelihood.
        """
        pools = groups.argmax(axis=1)
        if len(set(pools)) < _FEWEST_GROUPS:  # as in a survey of children, whose bands stand alone
            pools = np.arange(len(pools))
        pooled = (np.unique(pools)[:, None] == pools) * self.tested
        pooled = pooled[pooled @ (expected * (1 - expected)) >= 1]
        if not self.binomial or (spare := len(pooled) - 1) < 1:
            return None, 1.0
        gap = pooled @ (self.observed - expected)
        covariance = np.diag(pooled @ (expected * (1 - expected)))
        if carried is not None:
            covariance += pooled @ carried.T @ carried @ pooled.T
        pearson = float(gap @ np.linalg.solve(covariance, gap))
        if (p_value := float(stats.chi2.sf(pearson, spare))) >= POOR_FIT:
            return p_value, 1.0
        return p_value, pearson / spare * stats.f.ppf(0.95, 1, spare) / stats.chi2.ppf(0.95, 1)


def force(
    expected: Callable[[float], Array], loss: Loss, inflation: float = 1.0
) -> tuple[float, float, float]:
    """Return the force of infection whose `expected` prevalence fits best, and its 95% interval."""

    def of_log(log_force: float) -> float:
        return loss(expected(math.exp(log_force)))

    grid = np.linspace(*_LOG_FORCES, 60)
    near = int(np.argmin([of_log(each) for each in grid]))
    bounds = grid[max(near - 1, 0)], grid[min(near + 1, len(grid) - 1)]
    search = minimize_scalar(of_log, bounds=bounds, options={"xatol": 1e-9})
    best = float(minimum(search, "the force of infection"))
    low, high = interval(of_log, best, loss.allowed(of_log(best), inflation), _LOG_FORCES, 1e-8)
    return (
        math.exp(best) if near else 0.0,
        0.0 if low == _LOG_FORCES[0] or not near else math.exp(low),
        math.inf
        if high == _LOG_FORCES[1] or not (loss.binomial or loss.observed.any())
        else math.exp(high),
    )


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
