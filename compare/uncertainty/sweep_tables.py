"""What a sweep found."""

from dataclasses import dataclass

import pandas as pd

from chagas import Scenario
from chagas.notices import Notice
from chagas.results import Result


@dataclass(frozen=True, repr=False)
class Sweep(Result):
    """All figures are at `duration`, and `low` and `high` bound the mean.

    `table` has a row for each point and variable. `points` has one for each point, of the infected
    people, with the verdicts over all variables. With one parameter, `equilibria` has the infected
    people in each that was found, on a finer grid; and `thresholds` has the values at which `r0`,
    and `r_star`, pass 1. Those are of the start. If timed events change them, the tables and
    `thresholds` also have `r0_after_events`, and `r_star_after_events`.

    Where `size` is varied, `points` also has the runs' `median_time` to extinction, and the finite
    theory's `finite_median` and chance of extinction. `critical_sizes` then has the size at which
    that median reaches `duration`, for each value of the other parameter.
    """

    scenario: Scenario
    grid: dict[str, list[float]]
    table: pd.DataFrame
    points: pd.DataFrame
    equilibria: pd.DataFrame
    thresholds: dict[str, list[float]]
    headline: str
    notes: list[Notice]
    critical_sizes: pd.DataFrame

    @property
    def varies_size(self) -> bool:
        return "size" in self.grid.keys() - self.scenario.model.parameters.keys()
