"""The report on a threshold check."""

import numpy as np

from compare.persistence import ThresholdCheck
from compare.reports import drawing
from compare.reports.drawing import BAND, GREY, ORANGE, THEORY
from compare.reports.page import Page


def threshold_page(check: ThresholdCheck) -> Page:
    scenario, table = check.scenario, check.table
    page = Page.about(scenario, "The threshold", check.headline, check.notes)
    figure, [axes] = drawing.panels()
    year = float(drawing.in_years(scenario, 1))
    rates = table["growth_rate"].to_numpy() + np.outer([0, -1.96, 1.96], table["standard_error"])
    drawing.with_intervals(axes, table["value"], rates.T / year, label="Runs")
    axes.axvspan(check.crossing.low, check.crossing.high, **BAND, label="Crossing (95%)")
    pooled = "Pooled R0 = 1" if scenario.has_households else "ODE's R0 = 1"
    if not np.isnan(check.theory):
        axes.axvline(check.theory, **THEORY, label=pooled)
    if not np.isnan(check.household_theory):
        axes.axvline(check.household_theory, color=ORANGE, linestyle="--", label="Household R* = 1")
    axes.axhline(0, color=GREY, lw=0.6)
    drawing.label(axes, check.vary, "Growth of the mean number of cases (per year)")
    drawing.legend(axes)
    page.figure("threshold", figure, "Growth over the last four fifths of the run.")
    between = f"{float(table['value'].min())!r},{float(table['value'].max())!r}"
    page.provenance(scenario, "threshold", "--vary", check.vary, "--between", between)
    return page
