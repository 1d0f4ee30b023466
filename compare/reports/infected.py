"""The main figure of a run: infected people over time, beside theory."""

import numpy as np
import pandas as pd

from chagas import Scenario
from compare.agreement import Comparison
from compare.reports import drawing, wording
from compare.reports.curves import HOUSEHOLD_ODE, ODE, POOLED_ODE, curves
from compare.reports.page import Page

_THEORIES = {
    ODE: "The dashed line is the ODE.",
    POOLED_ODE: "The dashed line is the pooled ODE, which treats all houses as one.",
    HOUSEHOLD_ODE: "The dash-dotted line is the household ODE, which keeps houses apart.",
}


def add_infected(page: Page, comparison: Comparison) -> None:
    scenario, (figure, axes) = comparison.scenario, drawing.column()
    names, what = wording.followed(scenario.model)
    table, has_quantiles = _total(comparison, names)
    years, lines = drawing.in_years(scenario, scenario.times), curves(comparison)
    caption = [f"{what} over {wording.duration(scenario)}."]
    axes.plot(years, table["mean"], **lines[0].line)
    if comparison.replicates == 1:
        caption.append("The solid line is a single stochastic run.")
    else:
        label = drawing.MIDDLE if has_quantiles else f"{drawing.MIDDLE} (approx.)"
        axes.fill_between(years, table["q025"], table["q975"], **drawing.BAND, label=label)
        caption.append(
            f"The solid line is the mean of {comparison.replicates:,} stochastic runs, and the "
            "band holds the middle 95% of them at each time."
        )
        if not has_quantiles:
            caption.append(
                f"The band is approximate: it adds up the percentiles of {', '.join(names)}."
            )
    for theory in lines[1:]:
        axes.plot(years, table[theory.column], **theory.line)
        caption.append(_THEORIES[theory])
    if scenario.uncertain:
        caption.append("Each run draws its own values of the uncertain parameters.")
        if lines[1:]:
            caption.append("An ODE's curve is the mean over those draws.")
    drawing.from_zero(axes)
    drawing.finish(figure, drawing.YEARS, f"{what} (number)")
    page.figure("infected", figure, " ".join(caption))


def _total(comparison: Comparison, names: list[str]) -> tuple[pd.DataFrame, bool]:
    """Return the summary of a sum of compartments, and whether its quantiles are the sum's own."""
    if cases := getattr(comparison, "cases", None):
        return cases.table, True
    if (same := variable_for(comparison.scenario, names)) and len(table := comparison.of(same)):
        return table, True
    columns = ["q025", "q975", *(each.column for each in curves(comparison))]
    parts = [part[columns] for part in map(comparison.of, names) if len(part)]
    if not parts:  # the quasi-steady state leaves these out
        return pd.DataFrame(np.nan, range(len(comparison.scenario.times)), columns), True
    return pd.DataFrame(np.sum(parts, axis=0), columns=columns), False


def variable_for(scenario: Scenario, names: list[str]) -> str | None:
    """Return the variable that counts just what these compartments hold, if there is one."""
    rows = dict(zip(scenario.model.variables, scenario.network.readout, strict=False))
    total = np.sum([rows[name] for name in names], axis=0)
    return next((name for name, row in rows.items() if np.array_equal(row, total)), None)
