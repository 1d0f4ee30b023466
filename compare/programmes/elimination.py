"""The chance that young children are all but free of infection, which shows recent transmission."""

import pandas as pd
import xarray as xr

from chagas import Model
from compare import statistics

GOAL = 0.02  # the share of children under 5 who are infected
_CASES, _CHILDREN = "infected_under5", "people_under5"
COLUMNS = ["time", "runs", "probability", "low", "high"]


def applies_to(model: Model) -> bool:
    return {_CASES, _CHILDREN} <= set(model.variables)


def goal_met(model: Model, values: xr.DataArray) -> pd.DataFrame:
    """Return by time the share of runs below the goal, among those that have such children."""
    rows = []
    if applies_to(model):
        cases, children = (values.sel(variable=name).values.T for name in (_CASES, _CHILDREN))
        counts = zip((cases < GOAL * children).sum(axis=1), (children > 0).sum(axis=1), strict=True)
        rows = [
            (time, runs, *statistics.proportion(met, runs))
            for time, (met, runs) in zip(values["time"].values, counts, strict=True)
            if runs
        ]
    return pd.DataFrame(rows, columns=COLUMNS)
