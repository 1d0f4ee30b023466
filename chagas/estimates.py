"""A value with its 95% interval, and how a table holds one."""

import math
from typing import TYPE_CHECKING, NamedTuple

from chagas.lazy import defer_imports

if TYPE_CHECKING:
    import pandas as pd
    import scipy.stats as stats
defer_imports(__name__)

LEVEL = 0.95


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    def __format__(self, spec: str) -> str:
        bounds = "" if math.isnan(self.low) else f" ({self.low:{spec}} to {self.high:{spec}})"
        return f"{self.value:{spec}}{bounds}"


def with_interval(column: str) -> list[str]:
    """Name the three columns in which a table holds an estimate."""
    return [column, f"{column}_low", f"{column}_high"]


def estimates(table: "pd.DataFrame", *columns: str) -> list[Estimate]:
    """Read them from three columns, or from one with its `_low` and `_high`."""
    names = list(columns) if columns[1:] else with_interval(columns[0])
    return list(map(Estimate._make, table[names].to_numpy().tolist()))


def proportion(successes: int, trials: int) -> Estimate:
    """Wilson's interval for a proportion."""
    low, high = stats.binomtest(successes, trials).proportion_ci(LEVEL, method="wilson")
    return Estimate(successes / trials, float(low), float(high))
