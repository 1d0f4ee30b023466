"""The report on the gap to the ODE by size."""

import numpy as np
import pandas as pd

from chagas import Scenario
from compare.reports import drawing
from compare.reports.drawing import THEORY
from compare.reports.page import Page, cell, study_notes
from compare.statistics import Estimate


def convergence_page(scenario: Scenario, table: pd.DataFrame) -> Page:
    table = table.sort_values("size")
    first, last = table.iloc[0], table.iloc[-1]
    headline = (
        f"From {first['size']:,} to {last['size']:,} people, the mean gap to the ODE goes from "
        f"{first['gap']:.2g} to {last['gap']:.2g} infected per person."
    )
    page = Page.about(scenario, "The gap by size", headline, study_notes(scenario, table))
    figure, (gaps, spreads) = drawing.panels(2, height=3.2)
    drawing.with_intervals(gaps, table["size"], table[["gap", "low", "high"]], label="Runs")
    sizes = np.geomspace(first["size"], last["size"])
    gaps.plot(sizes, first["gap"] * first["size"] / sizes, **THEORY, label="As 1/size")
    spreads.plot(table["size"], table["sd"], "o", markersize=4, label="Runs")
    spreads.plot(sizes, last["sd"] * np.sqrt(last["size"] / sizes), **THEORY, label="As 1/√size")
    for axes, name in (
        (gaps, "Mean − ODE, infected per person"),
        (spreads, "Standard deviation, per person"),
    ):
        axes.set_xscale("log")
        axes.set_xticks(table["size"], map(cell, table["size"].tolist()))
        axes.minorticks_off()
        drawing.label(axes, "People", name)
        drawing.legend(axes)
    page.figure("convergence", figure, "The gap and the spread, averaged over time.")
    page.table(
        ["People", "Verdict", "Gap per person", "Spread per person"],
        ((r.size, r.verdict, Estimate(r.gap, r.low, r.high), r.sd) for r in table.itertuples()),
    )
    page.provenance(scenario, "converge", "--sizes", ",".join(map(str, table["size"])))
    return page
