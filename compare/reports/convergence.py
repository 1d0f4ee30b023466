"""The report on the gap to the ODE by size."""

import numpy as np
import pandas as pd

from chagas import Scenario
from compare.reports import drawing
from compare.reports.drawing import BLACK
from compare.reports.page import Page, cell, study_notes, subtitle
from compare.statistics import Estimate


def convergence_page(scenario: Scenario, table: pd.DataFrame) -> Page:
    table = table.sort_values("size")
    first, last = table.iloc[0], table.iloc[-1]
    headline = (
        f"From {first['size']:,} to {last['size']:,} people, the mean gap to the ODE goes from "
        f"{first['gap']:.2g} to {last['gap']:.2g} infected per person."
    )
    page = Page(
        f"The gap by size: {scenario.model.title}",
        subtitle(scenario),
        headline,
        study_notes(scenario, table),
    )
    figure, (gaps, spreads) = drawing.panels(2, height=3.2)
    drawing.with_intervals(gaps, table["size"], table[["gap", "low", "high"]], label="Runs")
    sizes = np.geomspace(first["size"], last["size"])
    gaps.plot(
        sizes, first["gap"] * first["size"] / sizes, "--", color=BLACK, lw=1, label="As 1/size"
    )
    spreads.plot(table["size"], table["sd"], "o", markersize=4, label="Runs")
    spreads.plot(
        sizes,
        last["sd"] * np.sqrt(last["size"] / sizes),
        "--",
        color=BLACK,
        lw=1,
        label="As 1/√size",
    )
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
    page.describe(
        scenario,
        f"chagas converge scenario.toml --sizes {','.join(map(str, table['size']))} --out again",
    )
    return page
