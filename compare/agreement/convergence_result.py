"""The result on the gap to the ODE by size."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from chagas import Scenario
from chagas.answers import Answer, Table
from chagas.estimates import estimates
from chagas.notices import Notice
from chagas.results import GREY, Page, Result, cell, drawing, labels
from chagas.wording import counted, listed, significant
from deterministic import setting

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIZE, _GAP = "Population size (people)", "Runs minus ODE (per 100 people)"


@dataclass(frozen=True, repr=False)
class Convergence(Result):
    """`table` has a row for each size.

    `gap` is mean minus ODE in the infected people, and `sd` their spread, both averaged over
    time and given per person. Theory expects the gap to fall as 1/size and the sd as 1/√size.
    """

    scenario: Scenario
    table: pd.DataFrame
    notes: list[Notice]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"convergence": self.table}

    def _per_100(self) -> tuple[pd.DataFrame, str]:
        """Return the table as it is shown, and what it counts."""
        model, table = self.scenario.model, self.table.sort_values("size")
        table[["gap", "low", "high", "sd"]] *= 100
        return table, labels.followed_in_words(model)

    def answer(self) -> Answer:
        scenario, (table, what) = self.scenario, self._per_100()
        gaps = Table.of_columns(
            f"Mean of runs minus the ODE, in {what} per 100 people, averaged over time",
            [
                ("People", [f"{size:,}" for size in table["size"]]),
                ("Gap (95% interval)", map(cell, estimates(table, "gap", "low", "high"))),
                ("Standard deviation of runs", map(significant, table["sd"])),
                ("Verdict", table["verdict"]),
            ],
        )
        sizes = f"{listed([f'{size:,}' for size in table['size']])} people"
        design = (
            "The start and any imports were scaled with the population. We averaged over time the "
            f"gap per person between the runs' mean number of {what} and the ODE's, with "
            "Student's 95% interval."
        )
        trend = "Theory expects the gap to fall as 1/size, and the deviation as 1/√size."
        runs = f"{counted(scenario.replicates, 'stochastic run')} at each size, each"
        return Answer(
            title=f"The gap by size: {scenario.model.title}",
            about=setting.about(
                scenario, f"{counted(scenario.replicates, 'run')} at each size", sizes
            ),
            parts=[
                gaps,
                "A gap from waits stays at any size." if scenario.network.waits else trend,
            ],
            notes=self.notes,
            methods=setting.methods(
                scenario, self.notes, design, runs=runs, people=sizes, varied=["size"]
            ),
        )

    def _report(self, page: Page) -> None:
        scenario, (table, what) = self.scenario, self._per_100()
        figure, axes = drawing.column()
        _draw_gap(axes, table)
        drawing.finish(figure, _SIZE, _GAP)
        page.figure(
            "gap",
            figure,
            f"The difference in {what} between the mean of the runs and the ODE, against the size "
            "of the population. It is averaged over time and divided by that size. Bars are 95% "
            "confidence intervals. The dashed line starts at the first point and falls as 1/size, "
            "as theory expects where waits are exponential.",
        )

        page.heading("Bias and stochastic variation by population size")
        figure, (gaps, spreads) = drawing.panels(2, height=3.2)
        _draw_gap(gaps, table)
        first, last = table.iloc[0], table.iloc[-1]
        sizes = np.geomspace(first["size"], last["size"])
        spreads.plot(table["size"], table["sd"], "o", markersize=4, label="Runs")
        expected = last["sd"] * np.sqrt(last["size"] / sizes)
        spreads.plot(sizes, expected, **drawing.THEORY, label="Proportional to 1/√size")
        _mark_sizes(spreads, table)
        for axes, name in ((gaps, _GAP), (spreads, "Standard deviation (per 100 people)")):
            drawing.label(axes, _SIZE, name)
            drawing.legend(axes)
        page.figure(
            "convergence",
            figure,
            "The difference from the ODE (left) and the standard deviation between runs (right), "
            "both averaged over time and divided by the size of the population.",
        )
        page.provenance(scenario, "converge", "--sizes", ",".join(map(str, table["size"])))


def _draw_gap(axes: Axes, table: pd.DataFrame) -> None:
    first, sizes = table.iloc[0], np.geomspace(table["size"].min(), table["size"].max())
    drawing.with_intervals(axes, table["size"], table[["gap", "low", "high"]], label="Runs")
    expected = first["gap"] * first["size"] / sizes
    axes.plot(sizes, expected, **drawing.THEORY, label="Proportional to 1/size")
    axes.axhline(0, color=GREY, lw=0.6)
    _mark_sizes(axes, table)


def _mark_sizes(axes: Axes, table: pd.DataFrame) -> None:
    axes.set_xscale("log")
    axes.set_xticks(table["size"], map(cell, table["size"].tolist()))
    axes.minorticks_off()
