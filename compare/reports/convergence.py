"""The report on the gap to the ODE by size."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from compare.agreement import Convergence
from compare.reports import drawing, wording
from compare.reports.drawing import THEORY
from compare.reports.page import Page, cell

_SIZE, _GAP = "Population size (people)", "Runs minus ODE (per 100 people)"


def convergence_page(study: Convergence) -> Page:
    page, scenario, table = Page.of(study), study.scenario, study.table.sort_values("size")
    table[["gap", "low", "high", "sd"]] *= 100
    what = wording.INFECTED.lower() if scenario.model.case_compartments else "the first compartment"
    figure, axes = drawing.column()
    _draw_gap(axes, table)
    drawing.finish(figure, _SIZE, _GAP)
    page.figure(
        "gap",
        figure,
        f"The difference in {what} between the mean of the runs and the ODE, against the size of "
        "the population. It is averaged over time and divided by that size. Bars are 95% "
        "confidence intervals. The dashed line starts at the first point and falls as 1/size, as "
        "theory expects.",
    )

    page.heading("Bias and stochastic variation by population size")
    figure, (gaps, spreads) = drawing.panels(2, height=3.2)
    _draw_gap(gaps, table)
    first, last = table.iloc[0], table.iloc[-1]
    sizes = np.geomspace(first["size"], last["size"])
    spreads.plot(table["size"], table["sd"], "o", markersize=4, label="Runs")
    expected = last["sd"] * np.sqrt(last["size"] / sizes)
    spreads.plot(sizes, expected, **THEORY, label="Proportional to 1/√size")
    _mark_sizes(spreads, table)
    for axes, name in ((gaps, _GAP), (spreads, "Standard deviation (per 100 people)")):
        drawing.label(axes, _SIZE, name)
        drawing.legend(axes)
    page.figure(
        "convergence",
        figure,
        "The difference from the ODE (left) and the standard deviation between runs (right), both "
        "averaged over time and divided by the size of the population.",
    )
    page.provenance(scenario, "converge", "--sizes", ",".join(map(str, table["size"])))
    return page


def _draw_gap(axes: Axes, table: pd.DataFrame) -> None:
    first, sizes = table.iloc[0], np.geomspace(table["size"].min(), table["size"].max())
    drawing.with_intervals(axes, table["size"], table[["gap", "low", "high"]], label="Runs")
    axes.plot(sizes, first["gap"] * first["size"] / sizes, **THEORY, label="Proportional to 1/size")
    axes.axhline(0, color=drawing.GREY, lw=0.6)
    _mark_sizes(axes, table)


def _mark_sizes(axes: Axes, table: pd.DataFrame) -> None:
    axes.set_xscale("log")
    axes.set_xticks(table["size"], map(cell, table["size"].tolist()))
    axes.minorticks_off()
