"""The result of a search for the threshold in the runs."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from chagas import Scenario, units, wording
from chagas.answers import Answer, Table
from chagas.estimates import Estimate
from chagas.notices import Notice
from chagas.results import BAND, GREY, HOUSEHOLD_ODE, ODE, Curve, Page, Result, drawing, labels
from chagas.wording import counted, significant
from deterministic import setting, waits


@dataclass(frozen=True, repr=False)
class ThresholdCheck(Result):
    """`crossing` is where the runs neither grow nor decline, and `theory` where R0 is 1.

    With households, `household_theory` is where R* is 1. Both are of the parameters in force while
    growth is measured, and are NaN if timed events fall in that time, or theory is withheld.
    """

    scenario: Scenario
    vary: str
    crossing: Estimate
    theory: float
    table: pd.DataFrame  # the growth rate at each value, with its standard error
    notes: list[Notice]
    steady: bool = False  # whether uninfected bugs were held at their mean
    household_theory: float = math.nan
    events: Literal["none", "before", "during"] = "none"  # where they fall, beside the measurement
    measured_from: float = 0.0  # the time from which growth is measured

    @property
    def _window(self) -> str:
        return (
            f"after the first {units.describe(self.measured_from, self.scenario.model.time_unit)}"
        )

    def _contains(self, root: float) -> bool | None:
        return None if math.isnan(root) else self.crossing.low <= root <= self.crossing.high

    @property
    def contains_theory(self) -> bool | None:
        return self._contains(self.theory)

    @property
    def contains_household_theory(self) -> bool | None:
        return self._contains(self.household_theory)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"threshold": self.table}

    def _theories(self) -> dict[Curve, float]:
        """Return where each theory puts the threshold."""
        if not self.scenario.has_households:
            return {ODE._replace(name="ODE's R0 = 1"): self.theory}
        return {
            HOUSEHOLD_ODE._replace(name="Household R* = 1"): self.household_theory,
            ODE._replace(name="Pooled R0 = 1"): self.theory,
        }

    def to_dict(self) -> dict[str, Any]:
        in_houses = {
            "household_theory": self.household_theory,
            "contains_household_theory": self.contains_household_theory,
        }
        return {
            "vary": self.vary,
            "crossing": self.crossing._asdict(),
            "theory": self.theory,
            "contains_theory": self.contains_theory,
            "steady": "on" if self.steady else "off",
            "measured_from": self.measured_from,
        } | (in_houses if self.scenario.has_households else {})

    def answer(self) -> Answer:
        scenario, (value, low, high) = self.scenario, self.crossing
        digits = wording.digits_to_tell(low, high) + 1
        interval = f"95% interval {significant(low, digits)} to {significant(high, digits)}"
        if math.isinf(high - low):
            interval = f"95% interval {wording.bounds(low, high)}"
        rows = [("Runs", significant(value, digits), interval)]
        for theory, root in self._theories().items() if self.events != "during" else ():
            if not math.isnan(root):
                place = "inside" if low <= root <= high else "outside"
                rows.append((theory.name, significant(root, digits), f"{place} the runs' interval"))
            elif not waits.why_withheld(scenario):
                rows.append((theory.name, "", "the theory has no such value"))
        events = {
            "none": "",
            "before": "The theory is for the parameters in force after the timed events.",
            "during": "Timed events fall while growth is measured, so R0 need not be 1 there.",
        }
        meaning = labels.meaning(scenario.model, self.vary)
        name = f"{self.vary} ({meaning})" if meaning else self.vary
        values = f"at each of {len(self.table)} values"
        study = (
            "We measured the growth rate of the mean number of cases at each value of "
            f"{self.vary}, {self._window}, and took the threshold as the zero of a weighted "
            "parabola through those rates. Its 95% interval holds the values at which zero growth "
            "is not rejected."
        )
        runs = f"{counted(scenario.replicates, 'stochastic run')} {values}, each"
        return Answer(
            title=f"The threshold: {scenario.model.title}",
            about=setting.about(scenario, f"{counted(scenario.replicates, 'run')} {values}"),
            parts=[
                Table(f"Value of {name} at which infection neither grows nor declines", [], rows),
                "" if waits.why_withheld(scenario, r0=True) else events[self.events],
            ],
            notes=self.notes,
            methods=setting.methods(scenario, self.notes, study, runs=runs, varied=[self.vary]),
        )

    def _report(self, page: Page) -> None:
        scenario, table = self.scenario, self.table
        figure, axes = drawing.column()
        year = setting.years(scenario, 1)
        margins = np.outer([0, -1.96, 1.96], table["standard_error"])
        rates = table["growth_rate"].to_numpy() + margins
        drawing.with_intervals(axes, table["value"], rates.T / year, label="Runs")
        _, low, high = np.clip(self.crossing, table["value"].min(), table["value"].max())
        axes.axvspan(low, high, **BAND, label="Threshold in the runs (95%)")
        marked = {each: root for each, root in self._theories().items() if not math.isnan(root)}
        for theory, root in reversed(marked.items()):
            axes.axvline(root, **theory.line)
        axes.axhline(0, color=GREY, lw=0.6)
        across = labels.parameter_axis(scenario.model, self.vary)
        drawing.finish(figure, across, "Growth rate of cases (per year)")
        caption = (
            f"The growth rate of the mean number of cases against {self.vary}, measured "
            f"{self._window} of each run. Bars are 95% confidence intervals, and the band is "
            "that of the value at which growth is zero."
        )
        if marked:
            caption += " A vertical line marks where theory puts the threshold."
        page.figure("threshold", figure, caption)
        between = f"{float(table['value'].min())!r},{float(table['value'].max())!r}"
        page.provenance(
            scenario, "threshold", "--vary", self.vary, "--between", between, varied=[self.vary]
        )
