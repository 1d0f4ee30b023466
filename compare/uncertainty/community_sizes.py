"""How long infection lasts at each point of a sweep over size, and the critical community size."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from chagas import Scenario, notices
from chagas.estimates import Estimate
from chagas.wording import significant
from compare import statistics
from deterministic import equilibria, finite
from deterministic.numerics import Array

COLUMNS = ["median_time", "median_low", "median_high", "finite_median", "finite_theory"]
COLUMNS += ["finite_is_rough"]


def can_end(scenario: Scenario) -> bool:
    return bool(scenario.model.infected.states) and not equilibria.unlisted_carriers(scenario)


def median_time(scenario: Scenario, ensemble: xr.Dataset) -> Estimate:
    """A run ends between two records. The estimate takes halfway, and the interval either."""
    present = sum(ensemble[name].to_numpy() for name in scenario.model.infected_compartments) > 0
    records = np.concatenate([[0], scenario.times, [math.inf]])
    last = (present * np.arange(1, len(scenario.times) + 1)).max(axis=1)
    early, late = records[last], records[last + 1]
    value, _, _ = statistics.censored_median((early + late) / 2)
    low = statistics.censored_median(np.where(np.isinf(late), late, early)).low
    return Estimate(value, low, statistics.censored_median(late).high)


def in_finite_theory(scenario: Scenario) -> dict[str, Any]:
    """Return the finite theory's columns at one point, with its notes."""
    theory = finite.persistence(scenario)
    return {
        "finite_median": theory.median,
        "finite_theory": float(theory.extinct[-1]),
        "finite_is_rough": theory.rough,
    } | notices.as_attributes(theory.notes)


def critical_sizes(scenario: Scenario, points: pd.DataFrame, other: str | None) -> pd.DataFrame:
    """Return the size at which the theory's median time reaches `duration`, by the other parameter.

    It is interpolated on log scales. It is 0 or inf where it lies beyond the sizes of the sweep.
    """
    if other is None:
        return pd.DataFrame({"critical_size": [_crossing(points, scenario.duration)]})
    rows = [(value, _crossing(line, scenario.duration)) for value, line in points.groupby(other)]
    return pd.DataFrame(rows, columns=[other, "critical_size"])


def _crossing(line: pd.DataFrame, duration: float) -> float:
    if line["finite_median"].isna().any():
        return math.nan
    sizes: Array = np.log(line["size"].to_numpy(float))
    excess = np.log(line["finite_median"].to_numpy(float).clip(1e-300, 1e300) / duration)
    if excess[-1] < 0 or excess.min() >= 0:
        return math.inf if excess[-1] < 0 else 0.0
    last = int(np.flatnonzero(excess < 0)[-1])
    return math.exp(np.interp(0, excess[last : last + 2], sizes[last : last + 2]))


def critical_sizes_in_words(critical: pd.DataFrame, sizes: list[float]) -> Iterator[str]:
    """Yield each critical size, with the other parameter's value."""
    for *value, size in critical.dropna().itertuples(index=False):
        at = f" at {critical.columns[0]} = {value[0]:.4g}" if value else ""
        if 0 < size < math.inf:
            yield f"about {significant(size, 2)}{at}"
        else:
            yield f"over {sizes[-1]:,}{at}" if size else f"under {sizes[0]:,}{at}"
