"""Fit a constant force of infection by exact age: from birth, or from an earlier survey."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from deterministic.numerics import Array
from deterministic.serology import survey_loss
from deterministic.serology.survey_loss import Loss

_PLACES = (np.arange(50) + 0.5) / 50  # spread evenly over a band
_STEEPEST = 0.2  # per year, of a curve that only interpolates


class Catalytic(NamedTuple):
    force: tuple[float, float, float]  # per year, with its 95% interval
    curve: Callable[[Array], Array]  # prevalence by age, at the last survey
    p_value: float | None  # of Pearson's test
    widening: float  # of variances, for a poor fit


def fit_by_exact_age(survey: pd.DataFrame, earlier: pd.DataFrame | None = None) -> Catalytic:
    """Those who were alive at an `earlier` survey begin with the prevalence of their age in it."""
    loss, ages = Loss(survey), _ages(survey)
    years = math.inf if earlier is None else survey["year"].iloc[0] - earlier["year"].iloc[0]
    healthy_then, errors = (None, np.empty((0, 6))) if earlier is None else _interpolated(earlier)

    def curve(force: float, ages: Array, error: Array | float = 0.0) -> Array:
        at_risk = healthy_then((ages - years).clip(0), error) if healthy_then else 1
        return 1 - at_risk * np.exp(-force * np.minimum(ages, years))

    def expected(force: float, error: Array | float = 0.0) -> Array:
        return np.asarray(curve(force, ages, error).mean(axis=1))

    best = survey_loss.force(expected, loss)[0]
    fitted = expected(best)
    # What each band owes to the sampling error of each age group in the earlier survey.
    carried = np.array([expected(best, error) - fitted for error in errors]).reshape(-1, len(ages))
    p_value, widening = loss.misfit(fitted, survey_loss.overlap(survey), carried)
    inflation = widening * loss.inflation(fitted, expected(best + 1e-6) - fitted, carried)
    force = survey_loss.force(expected, loss, inflation)
    return Catalytic(force, lambda ages: curve(best, ages), p_value, widening)


def _ages(survey: pd.DataFrame) -> Array:
    young, old = survey_loss.band_ends(survey)
    return young[:, None] + np.outer(old - young, _PLACES)


def _interpolated(survey: pd.DataFrame) -> tuple[Callable[[Array, Array | float], Array], Array]:
    """Return the share uninfected by age, and a standard error for each age group, as rows.

    It is the survey's own catalytic curve, scaled to meet the survey in each age group.
    """
    loss, ages = Loss(survey), _ages(survey)
    force = min(fit_by_exact_age(survey).force[0], _STEEPEST)
    tested = survey_loss.overlap(survey).T * loss.tested
    weights = tested / tested.sum(axis=1, keepdims=True)
    healthy, on_curve = weights @ (1 - loss.observed), weights @ np.exp(-force * ages).mean(axis=1)
    knots = np.append(0, weights @ ages.mean(axis=1))

    def at(ages: Array, error: Array | float) -> Array:
        scale = np.interp(ages, knots, np.append(1, (healthy + error) / on_curve))
        return np.asarray(scale * np.exp(-force * ages)).clip(0, 1)

    variance = loss.binomial * (healthy * (1 - healthy)).clip(0) / tested.sum(axis=1)
    return at, -np.diag(np.sqrt(variance))
