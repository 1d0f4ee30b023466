"""The infected people, all stages together, beside each ODE. An answer leads with them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from chagas import Model
from chagas.estimates import Estimate
from chagas.results import labels
from compare.agreement.spreads import Spreads
from compare.agreement.summaries import summarise
from compare.agreement.verdicts import VariableCheck, check_variables


@dataclass(frozen=True)
class Cases:
    """In a model without infected people, they are what `followed` gives instead.

    `table` has the columns of a comparison's. `checks` are by the column of their theory, `ode` or
    `household_ode`, and have no part in the verdict, which is on each variable alone.
    """

    name: str
    table: pd.DataFrame
    checks: dict[str, VariableCheck]
    at_the_end: Estimate  # the mean of the runs


def check_cases(
    model: Model,
    ensemble: xr.Dataset,
    theories: Mapping[str, xr.Dataset],
    spreads: Spreads,
    tolerance: float,
) -> Cases | None:
    """`theories` are by the prefix of their column. None if the runs left the variables out."""
    name, terms = labels.followed_in_words(model), labels.followed(model)
    summary = summarise(model, ensemble, {}, {name: terms})
    if not summary.tables:
        return None
    checks = {
        f"{prefix}ode": check
        for prefix, theory in theories.items()
        for check in check_variables(summary, ensemble, theory, spreads, tolerance, prefix).values()
    }
    last = sum(ensemble[each].isel(time=-1).to_numpy().astype(float) for each in terms)
    table = summary.tables[name]
    # The household ODE, where there is one, is the better guide to what the runs have missed.
    theory = table[[*checks][-1]].iloc[-1] if checks else math.nan
    return Cases(name, table, checks, spreads[tuple(terms)].last_mean(last, theory))
