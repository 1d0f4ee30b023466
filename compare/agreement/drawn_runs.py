"""Runs that each drew their own parameters: how much of their spread is chance."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from chagas import Model, Scenario
from chagas.estimates import Estimate
from chagas.notices import Notice, method, warning
from compare import statistics
from compare.agreement.summaries import Summary


def chance_table(model: Model, ensemble: xr.Dataset) -> pd.DataFrame:
    """Return each variable's sd at the end, and the share of its variance that is chance."""
    rows = [
        (name, float(ensemble[name].isel(time=-1).std()), *_chance(ensemble, [name]))
        for name in model.variables
        if name in ensemble
    ]
    return pd.DataFrame(rows, columns=["variable", "sd", "chance", "low", "high"])


def _chance(ensemble: xr.Dataset, names: list[str]) -> Estimate:
    runs = np.sum([ensemble[name].isel(time=-1).to_numpy() for name in names], axis=0)
    twins = np.sum([ensemble[f"{name}_twin"].to_numpy() for name in names], axis=0)
    return statistics.chance_share(runs, twins)


def notes(scenario: Scenario, ensemble: xr.Dataset, summary: Summary) -> Iterator[Notice]:
    model, first = scenario.model, next(iter(summary.tables))
    solved = {
        prefix: own.replicates if (own := summary.own_theory.get((first, prefix))) else 0
        for prefix in ("", "household_")
    }
    if missing := summary.replicates - solved[""]:
        yield warning(
            "unsolved-draws",
            f"The ODE could not be solved for {missing:,} draws, so those go unchecked.",
        )
    names = model.case_compartments or [first]
    what = "infected people" if model.case_compartments else first
    yield from statistics.chance_note(f"{what} at the end", _chance(ensemble, names))
    yield method(
        "drawn-parameters",
        f"Each run drew its own {', '.join(scenario.uncertain.names)}, and is held against the "
        "ODE for those values. The curve is the mean of those ODEs. R0 is at the values under "
        "[parameters].",
    )
    if scenario.has_households and f"{first}_household_ode" not in ensemble:
        yield warning(
            "household-theory-left-out",
            "The pooled ODE is a poor guide to households. The household ODE takes seconds for "
            "each draw, and so was left out: --household-theory adds it.",
        )
    elif scenario.has_households and (missing := summary.replicates - solved["household_"]):
        yield warning(
            "unsolved-draws",
            f"There is no household ODE for {missing:,} draws, so those go unchecked.",
        )
