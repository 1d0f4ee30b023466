"""The chance that young children are all but free of infection, which shows recent transmission."""

import pandas as pd
import xarray as xr

from chagas import Model
from chagas.estimates import proportion

GOAL = 0.02  # the share of children under 5 who are infected
_CASES, _CHILDREN = "infected_under5", "people_under5"
COLUMNS = ["time", "runs", "probability", "low", "high", "prevalence"]


def applies_to(model: Model) -> bool:
    return {_CASES, _CHILDREN} <= set(model.variables)


def goal_met(model: Model, values: xr.DataArray) -> pd.DataFrame:
    """Return by time the share of runs below the goal, among those that have such children.

    `prevalence` is that among the children of all runs together.
    """
    rows = []
    if applies_to(model):
        cases, children = (values.sel(variable=name).values.T for name in (_CASES, _CHILDREN))
        for time, infected, everyone in zip(values["time"].values, cases, children, strict=True):
            if runs := (everyone > 0).sum():
                met = proportion((infected < GOAL * everyone).sum(), runs)
                rows.append((time, runs, *met, infected.sum() / everyone.sum()))
    return pd.DataFrame(rows, columns=COLUMNS)


def time_of_the_goal(met: pd.DataFrame) -> float:
    """Return the first record from which prevalence stays below the goal, or NaN if there is none.

    `met` has one scenario's rows of `goal_met`.
    """
    stays_below = (met["prevalence"] < GOAL)[::-1].cummin()[::-1]
    return float(met["time"][stays_below].min())
