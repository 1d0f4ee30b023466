"""The report on a threshold check."""

import numpy as np

from compare.persistence import ThresholdCheck
from compare.reports import drawing, wording
from compare.reports.curves import HOUSEHOLD_ODE, ODE
from compare.reports.drawing import BAND, GREY
from compare.reports.page import Page


def threshold_page(check: ThresholdCheck) -> Page:
    scenario, table = check.scenario, check.table
    page = Page.of(check)
    figure, axes = drawing.column()
    year = float(drawing.in_years(scenario, 1))
    rates = table["growth_rate"].to_numpy() + np.outer([0, -1.96, 1.96], table["standard_error"])
    drawing.with_intervals(axes, table["value"], rates.T / year, label="Runs")
    axes.axvspan(
        check.crossing.low, check.crossing.high, **BAND, label="Threshold in the runs (95%)"
    )
    pooled = "Pooled R0 = 1" if scenario.has_households else "ODE's R0 = 1"
    if not np.isnan(check.theory):
        axes.axvline(check.theory, **ODE._replace(name=pooled).line)
    if not np.isnan(check.household_theory):
        axes.axvline(check.household_theory, **HOUSEHOLD_ODE._replace(name="Household R* = 1").line)
    axes.axhline(0, color=GREY, lw=0.6)
    across = wording.parameter_axis(scenario.model, check.vary)
    drawing.finish(figure, across, "Growth rate of cases (per year)")
    caption = (
        f"The growth rate of the mean number of cases against {check.vary}, measured over the last "
        "four fifths of each run. Bars are 95% confidence intervals, and the band is that of the "
        "value at which growth is zero."
    )
    if not np.isnan([check.theory, check.household_theory]).all():
        caption += " A vertical line marks where theory puts the threshold."
    page.figure("threshold", figure, caption)
    between = f"{float(table['value'].min())!r},{float(table['value'].max())!r}"
    page.provenance(
        scenario, "threshold", "--vary", check.vary, "--between", between, varied=[check.vary]
    )
    return page
